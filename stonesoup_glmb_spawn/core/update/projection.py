"""Give each part of a group its own hypotheses, and sum those that are equal."""
from typing import NamedTuple

import numpy as np

from ..associate.budget import Budget, threshold
from ..density.groups import Groups, empty_groups, enlarged_groups, first_groups, items_of
from ..numerics.jit import Heap, floats, full, inner, integers, ref
from ..numerics.ragged import longest
from ..numerics.sorting import rank, scramble


class _Tally(NamedTuple):
    """Scratch space for the distinct hypotheses of one part."""

    buckets: np.ndarray  # a hash map of their numbers
    key: np.ndarray
    weight: np.ndarray
    example: np.ndarray  # a hypothesis of the whole group that restricts to it
    order: np.ndarray
    parts: np.ndarray  # of the group


@inner
def project(heap: Heap, hypotheses: Groups, part: np.ndarray, peak: np.ndarray,
            budget: Budget) -> Groups:
    """Return each part's own hypotheses that reach their thresholds, heaviest first.

    Equal hypotheses are summed, and a part that is certainly empty is dropped.
    """
    widest, weight = longest(hypotheses.start), floats(heap, len(hypotheses.log_weight))
    for hypothesis in range(len(weight)):
        weight[hypothesis] = np.exp(hypotheses.log_weight[hypothesis])
    tally = ref(_Tally(integers(heap, 4 * widest + 2), full(heap, widest, np.uint64(0)),
                       floats(heap, widest), integers(heap, widest), integers(heap, widest),
                       integers(heap, len(part))))
    room, listed, count = len(hypotheses.items) + len(weight), full(heap, len(part), False), 0
    into = ref(empty_groups(heap, len(part) + 1, room, room))
    for group in range(len(hypotheses.start) - 1):
        (begin, end), parts = items_of(hypotheses, group), 0
        for track in hypotheses.items[begin:end]:
            if not listed[part[track]]:
                listed[part[track]], tally.parts[parts] = True, part[track]
                parts += 1
        for which in tally.parts[:parts]:
            distinct = _tally(hypotheses, weight, group, part, which, tally)
            rank(tally.order, tally.weight, distinct)
            distinct = _prune(hypotheses, part, which, peak, budget, distinct, tally)
            written = into.start[count]
            if max(written + distinct, into.item_start[written] + end - begin) > len(into.items):
                into = ref(enlarged_groups(heap, into, len(into.items) + room))
            count += _write_part(hypotheses, part, which, distinct, tally, count, into) > 0
    return first_groups(into, count)


@inner
def _tally(hypotheses: Groups, weight: np.ndarray, group: int, part: np.ndarray, which: int,
           tally: _Tally) -> int:
    size, distinct = 2, 0
    while size < 2 * (hypotheses.start[group + 1] - hypotheses.start[group]):
        size *= 2
    for bucket in range(size):
        tally.buckets[bucket] = -1
    for hypothesis in range(hypotheses.start[group], hypotheses.start[group + 1]):
        key = np.uint64(0)
        for track in hypotheses.items[hypotheses.item_start[hypothesis]:
                                    hypotheses.item_start[hypothesis + 1]]:
            if part[track] == which:
                key += scramble(np.uint64(track))
        bucket = int(np.int64(key >> np.uint64(20))) & (size - 1)
        while tally.buckets[bucket] >= 0 and tally.key[tally.buckets[bucket]] != key:
            bucket = (bucket + 1) & (size - 1)
        if tally.buckets[bucket] < 0:
            tally.buckets[bucket], tally.key[distinct] = distinct, key
            tally.weight[distinct], tally.example[distinct] = 0.0, hypothesis
            distinct += 1
        tally.weight[tally.buckets[bucket]] += weight[hypothesis]
    return distinct


@inner
def _prune(hypotheses: Groups, part: np.ndarray, which: int, peak: np.ndarray, budget: Budget,
           distinct: int, tally: _Tally) -> int:
    """Take the entries that are too light out of the order; return how many are left."""
    best, kept = tally.weight[tally.order[0]], 0
    for entry in tally.order[:distinct]:
        example, lowest = tally.example[entry], 1.0
        if tally.weight[entry] < budget.ratio * best:
            for track in hypotheses.items[hypotheses.item_start[example]:
                                          hypotheses.item_start[example + 1]]:
                lowest = min(lowest, peak[track]) if part[track] == which else lowest
        if tally.weight[entry] >= threshold(budget, lowest) * best:
            tally.order[kept], kept = entry, kept + 1
    return kept


@inner
def _write_part(hypotheses: Groups, part: np.ndarray, which: int, distinct: int, tally: _Tally,
                count: int, into: Groups) -> int:
    """Write a part as group ``count``; return its number of items."""
    written, total = into.start[count], 0.0
    begin = end = into.item_start[written]
    for entry in tally.order[:distinct]:
        total += tally.weight[entry]
    for entry in tally.order[:distinct]:
        example = tally.example[entry]
        tracks = hypotheses.items[hypotheses.item_start[example]:hypotheses.item_start[example + 1]]
        for track in tracks:
            if part[track] == which:
                into.items[end] = track
                end += 1
        into.log_weight[written] = np.log(tally.weight[entry] / total)
        written += 1
        into.item_start[written] = end
    into.start[count + 1] = written
    return end - begin
