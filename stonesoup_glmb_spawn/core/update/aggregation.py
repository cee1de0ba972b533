"""Let the members of the outcomes that are alike share a track, and name those tracks."""
from typing import NamedTuple

import numpy as np

from ..density.glmb import SURVIVOR, Outcomes
from ..density.groups import Groups, expand
from ..numerics.jit import INT, inlined, kernel, plain, record, unnamed
from ..numerics.mixture import Reduction, merging_distance, moments, separation
from ..numerics.ragged import owners, totals
from ..numerics.sorting import sort_by_key
from .conditioning import Marginals
from .truncation import Kept

# Up to this many children a parent, siblings are numbered 1, 2, ... within each outcome.
_FEW_CHILDREN = 3
_NONE = np.empty(0, INT)

MEMBER = record(  # Of a kept outcome.
    mixture=int,  # its marginal
    sibling=int,  # the index in a child's label, counted from 1; 0 for a survivor
    source=int,
    probability=float,
    key=int,  # orders by label, then detection
    following=int)  # the next likeliest of the same track, or -1
TRACK = record(
    label=int,
    label_source=int,  # the earlier label, or that of the parent
    detection=int,
    probability=float,
    leader=int,  # its likeliest member
    last=int,  # and its least likely
    heir=int)  # the track that inherits its history


class Sources(NamedTuple):
    """The labels of the tracks. Birth sites and adaptive births are numbered on from them."""

    label: np.ndarray  # (R,)
    began: np.ndarray  # (labels,) the number of its first scan
    settled: int  # a label that began by this scan may give way to a rival


class Shared(NamedTuple):
    """The new tracks, group by group, and in a group by label and then detection."""

    start: np.ndarray  # (groups + 1,)
    tracks: np.ndarray
    members: np.ndarray
    track: np.ndarray  # (members,)
    mean: np.ndarray  # (members, d) of each marginal
    covar: np.ndarray  # (members, d, d)


def share_tracks(kept: Kept, sources: Sources, marginals: Marginals, indices: np.ndarray,
                 reduction: Reduction) -> tuple[Shared, Groups]:
    """Return the members' tracks, and the candidates as hypotheses that hold those.

    Members share a track if they have one label and detection, and are near enough to merge.
    """
    outcomes, count = kept.outcomes, len(kept.outcomes.role)
    start, tracks = np.zeros(len(kept.outcome_start), INT), np.empty(count, TRACK)
    members, track = np.empty(count, MEMBER), np.empty(count, INT)
    order, (mean, covar) = np.empty(count, INT), moments(marginals.mixtures)
    count = _share(plain(outcomes), kept.outcome_start, kept.probability, marginals.first,
                   sources.label, len(sources.began), indices, plain(reduction), order,
                   unnamed(Shared, start, tracks, members, track, mean, covar))
    return (Shared(start, tracks[:count], members, track, mean, covar),
            expand(kept.candidates, outcomes.start, track))


def brood_indices(kept: Kept, sources: Sources, max_children: int) -> np.ndarray:
    """Return each member's index in its label, or nothing where its place in its family serves.

    An index follows its detection, likeliest first, so one absent child renames no other.
    """
    if max_children <= _FEW_CHILDREN:
        return _NONE
    outcomes, probability = kept.outcomes, kept.probability
    index = np.zeros(len(outcomes.role), INT)
    members = (outcomes.role != SURVIVOR).nonzero()[0]
    if len(members):
        outcome, seen = owners(outcomes.start)[members], outcomes.detection[members]
        kind = np.where(seen >= 0, seen + max_children, outcomes.start[outcome + 1] - members - 1)
        keys, which = np.unique(sources.label[outcomes.source[outcome]] * (kind.max() + 1) + kind,
                                return_inverse=True)
        family = keys // (kind.max() + 1)
        order = np.lexsort((-totals(which, probability[outcome], 0), family))
        place = np.empty(len(keys), INT)
        place[order] = np.arange(len(keys)) - family.searchsorted(family) + 1
        index[members] = place[which]
    return index


@inlined
def _order_members(outcomes: Outcomes, outcome_start: np.ndarray, probability: np.ndarray,
                   first_mixture: np.ndarray, label: np.ndarray, labels: int, indices: np.ndarray,
                   members: np.ndarray, order: np.ndarray) -> tuple[int, int]:
    """Describe the members, and order each group's; return the two scales of their keys."""
    sources, start, role, detection = outcomes
    detections, span = 1, _FEW_CHILDREN + 1
    for number in range(len(role)):
        detections, order[number] = max(detections, detection[number] + 2), number
    for number in range(len(indices)):
        span = max(span, indices[number] + 1)
    for outcome in range(len(sources)):
        source, young = sources[outcome], 0
        earlier = label[source] if source < len(label) else labels + source - len(label)
        for number in range(start[outcome], start[outcome + 1]):
            member, young = members[number], young + (role[number] != SURVIVOR)
            member.mixture = first_mixture[outcome] + number - start[outcome]
            member.sibling = indices[number] if len(indices) else young
            member.key = (earlier * span + member.sibling) * detections + detection[number] + 1
            member.source, member.probability, member.following = source, probability[outcome], -1
    for group in range(len(outcome_start) - 1):
        first, end = start[outcome_start[group]], start[outcome_start[group + 1]]
        if end > first + 1:
            sort_by_key(order[first:end], members["key"], members["probability"])
    return detections, span


@kernel
def _share(outcomes: Outcomes, outcome_start: np.ndarray, probability: np.ndarray,
           first_mixture: np.ndarray, label: np.ndarray, known: int, indices: np.ndarray,
           reduction: Reduction, order: np.ndarray, shared: Shared) -> int:
    """Write the tracks; return how many."""
    (start, tracks, members, track_of, mean, covar), reduction = shared, Reduction(*reduction)
    detections, span = _order_members(outcomes, outcome_start, probability, first_mixture, label,
                                      known, indices, members, order)
    member_start = outcomes[1]
    count = first = labels = label_source = detection = 0
    for group in range(len(start) - 1):
        key = name = -1
        for place in range(member_start[outcome_start[group]],
                           member_start[outcome_start[group + 1]]):
            number = order[place]
            member = members[number]
            if member.key != key:
                first, key = count, member.key
                if key // detections != name:
                    name, labels = key // detections, labels + 1
                    label_source = name // span
                detection = key - name * detections - 1
            own = track_of[number] = _alike(member, members, mean, covar, tracks, first, count,
                                            reduction)
            track = tracks[own]
            if own == count:
                track.label, track.label_source, track.leader = labels - 1, label_source, number
                track.detection, track.heir, track.probability = detection, own, 0.0
                count += 1
            else:
                members[track.last].following = number
            track.last, track.probability = number, track.probability + member.probability
        start[group + 1] = count
    return count


@inlined
def _alike(member: np.record, members: np.ndarray, mean: np.ndarray, covar: np.ndarray,
           tracks: np.ndarray, first: int, end: int, reduction: Reduction) -> int:
    """Return the first of some tracks whose leader is near a member, or ``end``."""
    for track in range(first, end):
        own, other = member.mixture, members[tracks[track].leader].mixture
        if separation(mean[own], covar[own], mean[other], covar[other]) <= merging_distance(
                reduction, member.probability, tracks[track].probability):
            return track
    return end
