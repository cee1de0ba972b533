"""Give each part of a group its own hypotheses, and sum those that are equal."""
from typing import NamedTuple

import numpy as np

from ..associate.budget import Budget, threshold
from ..density.groups import Groups, empty_groups, first_groups, items_of
from ..numerics.jit import INT, inlined, kernel, plain, record, unnamed
from ..numerics.sorting import rank, scramble

_DISTINCT = record(  # A hypothesis of one part.
    key=np.uint64,  # a hash of its tracks
    example=int)  # a hypothesis of the whole group that restricts to it


class _Tally(NamedTuple):
    """Scratch space for the distinct hypotheses of one part."""

    buckets: np.ndarray  # a hash map of their numbers
    entries: np.ndarray
    weight: np.ndarray
    order: np.ndarray


def project(hypotheses: Groups, part: np.ndarray, peak: np.ndarray, budget: Budget) -> Groups:
    """Return each part's own hypotheses that reach their thresholds, heaviest first.

    Equal hypotheses are summed, and a part that is certainly empty is dropped.
    """
    count, items = len(hypotheses.log_weight), len(hypotheses.items)
    tally = unnamed(_Tally, np.empty(4 * count + 2, INT), np.empty(count, _DISTINCT),
                    np.empty(count), np.empty(count, INT))
    # No two parts share an item, and each has at most one hypothesis without any.
    into = empty_groups(len(part) + 1, items + len(part), items)
    return first_groups(into, _project(
        plain(hypotheses), np.empty(count), part, peak, plain(budget),
        np.zeros(len(part), bool), tally, into))


@kernel
def _project(hypotheses: Groups, weight: np.ndarray, part: np.ndarray, peak: np.ndarray,
             budget: Budget, done: np.ndarray, tally: _Tally, into: Groups) -> int:
    """Return the number of groups written."""
    hypotheses, budget, count = Groups(*hypotheses), Budget(*budget), 0
    tally, into = _Tally(*tally), Groups(*into)
    for hypothesis in range(len(weight)):
        weight[hypothesis] = np.exp(hypotheses.log_weight[hypothesis])
    for group in range(len(hypotheses.start) - 1):
        begin, end = items_of(hypotheses, group)
        for item in range(begin, end):
            which = part[hypotheses.items[item]]
            if not done[which]:
                done[which] = True
                distinct = _tally(hypotheses, weight, group, part, which, tally)
                rank(tally.order, tally.weight, distinct)
                distinct = _prune(hypotheses, part, which, peak, budget, distinct, tally)
                count += _write_part(hypotheses, part, which, distinct, tally, count, into) > 0
    return count


@inlined
def _tally(hypotheses: Groups, weight: np.ndarray, group: int, part: np.ndarray, which: int,
           tally: _Tally) -> int:
    """Sum the weights of a group's hypotheses that agree on one part; return how many differ."""
    (start, _, item_start, items), (buckets, entries, sums, _) = hypotheses, tally
    size, distinct = 2, 0
    while size < 2 * (start[group + 1] - start[group]):
        size *= 2
    for bucket in range(size):
        buckets[bucket] = -1
    for hypothesis in range(start[group], start[group + 1]):
        key, item = np.uint64(0), item_start[hypothesis]
        while item < item_start[hypothesis + 1]:
            if part[items[item]] == which:
                key += scramble(np.uint64(items[item]))
            item += 1
        bucket = int(np.int64(key >> np.uint64(20))) & (size - 1)
        while buckets[bucket] >= 0 and entries[buckets[bucket]].key != key:
            bucket = (bucket + 1) & (size - 1)
        if buckets[bucket] < 0:
            buckets[bucket], sums[distinct] = distinct, 0.0
            entries[distinct].key, entries[distinct].example = key, hypothesis
            distinct += 1
        sums[buckets[bucket]] += weight[hypothesis]
    return distinct


@inlined
def _prune(hypotheses: Groups, part: np.ndarray, which: int, peak: np.ndarray, budget: Budget,
           distinct: int, tally: _Tally) -> int:
    """Take the entries that are too light out of the order; return how many are left."""
    (_, _, item_start, items), (_, entries, weight, order) = hypotheses, tally
    best, kept = weight[order[0]], 0
    for place in range(distinct):
        entry, lowest = order[place], 1.0
        if weight[entry] < budget.ratio * best:
            example = entries[entry].example
            for item in range(item_start[example], item_start[example + 1]):
                lowest = min(lowest, peak[items[item]]) if part[items[item]] == which else lowest
        if weight[entry] >= threshold(budget, lowest) * best:
            order[kept], kept = entry, kept + 1
    return kept


@inlined
def _write_part(hypotheses: Groups, part: np.ndarray, which: int, distinct: int, tally: _Tally,
                count: int, into: Groups) -> int:
    """Write a part as group ``count``; return its number of items."""
    (_, _, item_start, items), (_, entries, weight, order) = hypotheses, tally
    written, total = into.start[count], 0.0
    begin = end = into.item_start[written]
    for place in range(distinct):
        total += weight[order[place]]
    for place in range(distinct):
        example = entries[order[place]].example
        for item in range(item_start[example], item_start[example + 1]):
            if part[items[item]] == which:
                into.items[end], end = items[item], end + 1
        into.log_weight[written] = np.log(weight[order[place]] / total)
        written += 1
        into.item_start[written] = end
    into.start[count + 1] = written
    return end - begin
