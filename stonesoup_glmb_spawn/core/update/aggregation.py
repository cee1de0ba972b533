"""Let the members of the outcomes that are alike share a track, and name those tracks."""
from typing import NamedTuple

import numpy as np

from ..density.glmb import SURVIVOR
from ..density.groups import Groups, expand, items_of
from ..numerics.jit import Heap, enlarged, floats, full, inner, integers, ref
from ..numerics.mixture import Mixtures, Reduction, merging_distance, separation, write_moments
from ..numerics.ragged import owners, totals
from ..numerics.sorting import count_up, sort_by_key
from .truncation import Kept

# Up to this many children a parent, siblings are numbered 1, 2, ... within each outcome.
_FEW_CHILDREN = 3
_NONE = np.empty(0, np.int64)


class Sources(NamedTuple):
    """The labels of the tracks. Birth sites and adaptive births are numbered on from them."""

    label: np.ndarray  # (R,)
    labels: int
    settled: np.ndarray  # (R,) true if its label may give way to a rival


class Members(NamedTuple):
    """Of all kept outcomes."""

    mean: np.ndarray
    covar: np.ndarray
    sibling: np.ndarray  # the index in a child's label, counted from 1; 0 for a survivor
    source: np.ndarray
    probability: np.ndarray
    key: np.ndarray  # orders by label, then detection
    track: np.ndarray
    following: np.ndarray  # the next likeliest of the same track, or -1
    order: np.ndarray


class Tracks(NamedTuple):
    """The new tracks, group by group, and in a group by label and then detection."""

    start: np.ndarray  # (groups + 1,)
    label: np.ndarray
    detection: np.ndarray
    probability: np.ndarray
    leader: np.ndarray  # its likeliest member
    heir: np.ndarray  # the track that inherits its history
    work: np.ndarray
    label_source: np.ndarray  # (labels,) the earlier label, or that of the parent
    label_index: np.ndarray  # (labels,) 0 for the same label, else the child's index


@inner
def share_tracks(heap: Heap, kept: Kept, sources: Sources, marginals: Mixtures, indices: np.ndarray,
                 reduction: Reduction) -> tuple[Members, Tracks, Groups]:
    """Return the members, their tracks, and the candidates as hypotheses that hold tracks.

    Members share a track if they have one label and detection, and are near enough to merge.
    """
    count, mean, covar = len(marginals.start) - 1, marginals.mean, marginals.covar
    if len(mean) > count:
        mean, covar = floats(heap, count, mean.shape[1]), enlarged(heap, covar[:0], count)
        for member in range(count):
            write_moments(marginals, member, mean[member], covar[member])
    members = Members(mean, covar, enlarged(heap, indices, 0) if len(indices)
                      else full(heap, count, -1), integers(heap, count), floats(heap, count),
                      integers(heap, count), integers(heap, count), integers(heap, count),
                      integers(heap, count))
    tracks = Tracks(full(heap, len(kept.outcome_start), 0), integers(heap, count),
                    integers(heap, count), floats(heap, count), integers(heap, count),
                    integers(heap, count), integers(heap, count), integers(heap, count),
                    integers(heap, count))
    count_up(members.order, 0)
    hypotheses = expand(heap, ref(kept.candidates), kept.outcomes.start, members.order)
    _share(kept, sources, reduction, ref(members), ref(tracks), ref(hypotheses))
    return members, tracks, hypotheses


def brood_indices(kept: Kept, sources: Sources, max_children: int) -> np.ndarray:
    """Return each member's index in its label, or nothing where its place in its family serves.

    An index follows its detection, likeliest first, so one absent child renames no other.
    """
    if max_children <= _FEW_CHILDREN:
        return _NONE
    outcomes, probability = kept.outcomes, kept.probability
    index = np.zeros(len(outcomes.role), np.int64)
    members = (outcomes.role != SURVIVOR).nonzero()[0]
    if len(members):
        outcome, seen = owners(outcomes.start)[members], outcomes.detection[members]
        kind = np.where(seen >= 0, seen + max_children, outcomes.start[outcome + 1] - members - 1)
        keys, which = np.unique(sources.label[outcomes.source[outcome]] * (kind.max() + 1) + kind,
                                return_inverse=True)
        family = keys // (kind.max() + 1)
        order = np.lexsort((-totals(which, probability[outcome], 0), family))
        place = np.empty(len(keys), np.int64)
        place[order] = np.arange(len(keys)) - family.searchsorted(family) + 1
        index[members] = place[which]
    return index


@inner
def _share(kept: Kept, sources: Sources, reduction: Reduction, members: Members, tracks: Tracks,
           hypotheses: Groups) -> None:
    outcomes, known, labels = ref(kept.outcomes), len(sources.label), 0
    detections, span = 1, _FEW_CHILDREN + 1
    for member in range(len(outcomes.role)):
        detections = max(detections, outcomes.detection[member] + 2)
        span = max(span, members.sibling[member] + 1)
    for outcome in range(len(outcomes.source)):
        source = outcomes.source[outcome]
        label = sources.label[source] if source < known else sources.labels + source - known
        young = 0
        for member in range(outcomes.start[outcome], outcomes.start[outcome + 1]):
            young += outcomes.role[member] != SURVIVOR
            if members.sibling[member] < 0:
                members.sibling[member] = young
            members.key[member] = ((label * span + members.sibling[member]) * detections
                                   + outcomes.detection[member] + 1)
            members.source[member], members.probability[member] = source, kept.probability[outcome]
    for group in range(len(hypotheses.start) - 1):
        order = members.order[outcomes.start[kept.outcome_start[group]]:
                              outcomes.start[kept.outcome_start[group + 1]]]
        sort_by_key(order, members.key, members.probability)
        count = first = tracks.start[group]
        for place, member in enumerate(order):
            key, before = members.key[member], members.key[order[place - 1]] if place else -1
            if key != before:
                first = count
                if before < 0 or key // detections != before // detections:
                    tracks.label_source[labels], tracks.label_index[labels] = divmod(
                        key // detections, span)
                    labels += 1
            track = _alike(members, member, tracks, first, count, reduction)
            if track == count:
                tracks.label[track], tracks.leader[track] = labels - 1, member
                tracks.detection[track], tracks.heir[track] = outcomes.detection[member], track
                tracks.probability[track] = 0.0
                count += 1
            else:
                members.following[tracks.work[track]] = member
            members.track[member], members.following[member], tracks.work[track] = track, -1, member
            tracks.probability[track] += members.probability[member]
        tracks.start[group + 1] = count
        begin, end = items_of(hypotheses, group)
        for item in range(begin, end):
            hypotheses.items[item] = members.track[hypotheses.items[item]]


@inner
def _alike(members: Members, member: int, tracks: Tracks, first: int, end: int,
           reduction: Reduction) -> int:
    """Return the first of some tracks whose leader is near a member, or ``end``."""
    for track in range(first, end):
        leader = tracks.leader[track]
        if separation(members.mean[member], members.covar[member], members.mean[leader],
                      members.covar[leader]) <= merging_distance(
                          reduction, members.probability[member], tracks.probability[track]):
            return track
    return end
