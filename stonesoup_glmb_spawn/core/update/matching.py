"""Match the kept candidates with a GLMB: the paper's Algorithm 2."""
from typing import NamedTuple

import numpy as np

from ..associate.budget import Budget
from ..associate.tentative import Peaks
from ..density.groups import Groups
from ..numerics.jit import Heap, floats, full, inner, integers, ref
from ..numerics.mixture import Mixtures, Reduction, blend, empty_mixtures, written
from .aggregation import Members, Sources, Tracks, share_tracks
from .projection import project
from .rivals import resolve_rivals
from .splitting import find_parts
from .truncation import Kept


class Matched(NamedTuple):
    """The posterior of some groups."""

    groups: Groups
    mixtures: Mixtures
    label: np.ndarray
    detection: np.ndarray
    probability: np.ndarray
    sibling: np.ndarray  # (members,)
    target: np.ndarray  # (members,)
    label_source: np.ndarray
    label_index: np.ndarray
    peak: np.ndarray


@inner
def match(heap: Heap, kept: Kept, marginals: Mixtures, sources: Sources, indices: np.ndarray,
          reduction: Reduction, peaks: Peaks, budget: Budget) -> Matched:
    """Aggregate the members' ``marginals`` into tracks, and split the groups where they allow."""
    shared = share_tracks(heap, kept, sources, marginals, indices, reduction)
    members, tracks, hypotheses = ref(shared[0]), ref(shared[1]), ref(shared[2])
    resolve_rivals(heap, hypotheses, members, tracks, sources.settled, reduction.distance)
    part = integers(heap, tracks.start[-1])
    find_parts(heap, hypotheses, tracks, budget, part)
    peak = floats(heap, len(part))
    for track, leader in enumerate(tracks.leader[:len(part)]):
        before = peaks.offspring if members.sibling[leader] else peaks.own
        peak[track] = max(before[members.source[leader]], tracks.probability[track])
    return _held(heap, project(heap, hypotheses, part, peak, budget), marginals, members, tracks,
                 peak, reduction)


@inner
def _held(heap: Heap, groups: Groups, marginals: Mixtures, members: Members, tracks: Tracks,
          peak: np.ndarray, reduction: Reduction) -> Matched:
    """Return the tracks and labels that some hypothesis still holds, numbered anew."""
    room, place = tracks.start[-1], tracks.work
    into = ref(empty_mixtures(heap, room, len(marginals.weight), marginals.mean.shape[1],
                              reduction.modes))
    probability, target = full(heap, room, 0.0), integers(heap, len(members.sibling))
    label, detection = integers(heap, room), integers(heap, room)
    label_source, label_index = integers(heap, room), integers(heap, room)
    for hypothesis in range(len(groups.log_weight)):
        weight = np.exp(groups.log_weight[hypothesis])
        for item in range(groups.item_start[hypothesis], groups.item_start[hypothesis + 1]):
            probability[groups.items[item]] += weight
    count, labels, last = 0, 0, -1
    for track in range(len(probability)):
        place[track] = count if probability[track] > 0 else -1
        if place[track] < 0:
            continue
        if tracks.label[track] != last:
            last = tracks.label[track]
            label_source[labels] = tracks.label_source[last]
            label_index[labels], labels = tracks.label_index[last], labels + 1
        label[count], detection[count] = labels - 1, tracks.detection[track]
        probability[count], into.start[count + 1] = probability[track], into.start[count]
        peak[count] = peak[track]
        total, member = 0.0, tracks.leader[track]
        while member >= 0:
            total, member = total + members.probability[member], members.following[member]
        member = tracks.leader[track]
        while member >= 0:
            blend(marginals, member, members.probability[member] / total, into, count, reduction)
            member = members.following[member]
        count += 1
    for item in range(len(groups.items)):
        groups.items[item] = place[groups.items[item]]
    for member in range(len(target)):
        target[member] = place[tracks.heir[members.track[member]]]
    return Matched(groups, written(into, count), label[:count], detection[:count],
                   probability[:count], members.sibling, target, label_source[:labels],
                   label_index[:labels], peak[:count])
