"""Match the kept candidates with a GLMB: the paper's Algorithm 2."""
from typing import NamedTuple

import numpy as np

from ..associate.budget import Budget
from ..associate.tentative import Peaks
from ..density.groups import Groups
from ..numerics.jit import INT, kernel, plain
from ..numerics.mixture import Mixtures, Reduction, blend, empty_mixtures, written
from .aggregation import Shared, Sources, share_tracks
from .conditioning import Marginals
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


def match(kept: Kept, marginals: Marginals, sources: Sources, indices: np.ndarray,
          reduction: Reduction, peaks: Peaks, budget: Budget) -> Matched:
    """Aggregate the members' ``marginals`` into tracks, and split the groups where they allow."""
    shared, hypotheses = share_tracks(kept, sources, marginals, indices, reduction)
    resolve_rivals(hypotheses, shared, sources, reduction.distance)
    peak = np.empty(len(shared.tracks))
    _raise_peaks(shared.tracks, shared.members, *peaks, peak)
    groups = project(hypotheses, find_parts(hypotheses, shared, budget), peak, budget)
    return _held(groups, marginals.mixtures, shared, peak, reduction)


@kernel
def _raise_peaks(tracks: np.ndarray, members: np.ndarray, own: np.ndarray, offspring: np.ndarray,
                 peak: np.ndarray) -> None:
    for track in range(len(tracks)):
        leader = members[tracks[track].leader]
        peak[track] = max(offspring[leader.source] if leader.sibling else own[leader.source],
                          tracks[track].probability)


def _held(groups: Groups, marginals: Mixtures, shared: Shared, peak: np.ndarray,
          reduction: Reduction) -> Matched:
    """Return the tracks and labels that some hypothesis still holds, numbered anew."""
    room, members = len(shared.tracks), len(shared.members)
    names, start = np.empty((4, room), INT), np.zeros(room + 1, INT)
    mixture, share = np.empty(members, INT), np.empty(members)
    probability, target = np.zeros(room), shared.track
    count, labels = _renumber(plain(groups), shared.tracks, shared.members, np.empty(room, INT),
                              probability, peak, target, names, start, mixture, share)
    into = empty_mixtures(count, len(marginals.weight), marginals.ndim, reduction.modes)
    blend(marginals, start[:count + 1], mixture, share, into, 0, reduction)
    return Matched(groups, written(into), names[0, :count], names[1, :count], probability[:count],
                   shared.members["sibling"].copy(), target, names[2, :labels], names[3, :labels],
                   peak[:count])


@kernel
def _renumber(groups: Groups, tracks: np.ndarray, members: np.ndarray, place: np.ndarray,
              probability: np.ndarray, peak: np.ndarray, target: np.ndarray, names: np.ndarray,
              start: np.ndarray, mixture: np.ndarray, share: np.ndarray) -> tuple[int, int]:
    """Return the numbers of tracks and labels. Items, peaks and targets follow them in place.

    The last three list the marginals that each track is a blend of.
    """
    _, log_weight, item_start, items = groups
    label, detection, label_source, label_index = names[0], names[1], names[2], names[3]
    for hypothesis in range(len(log_weight)):
        first, end = item_start[hypothesis], item_start[hypothesis + 1]
        weight = np.exp(log_weight[hypothesis]) if end > first else 0.0
        for item in range(first, end):
            probability[items[item]] += weight
    count, labels, last, end = 0, 0, -1, 0
    for number in range(len(tracks)):
        track, place[number] = tracks[number], count if probability[number] > 0 else -1
        if place[number] < 0:
            continue
        if track.label != last:
            last, label_source[labels] = track.label, track.label_source
            label_index[labels], labels = members[track.leader].sibling, labels + 1
        label[count], detection[count] = labels - 1, track.detection
        probability[count], peak[count] = probability[number], peak[number]
        total, member = 0.0, track.leader
        while member >= 0:
            total, member = total + members[member].probability, members[member].following
        member = track.leader
        while member >= 0:
            mixture[end], share[end] = members[member].mixture, members[member].probability / total
            end, member = end + 1, members[member].following
        start[count + 1], count = end, count + 1
    for item in range(len(items)):
        items[item] = place[items[item]]
    for member in range(len(target)):
        target[member] = place[tracks[target[member]].heir]
    return count, labels
