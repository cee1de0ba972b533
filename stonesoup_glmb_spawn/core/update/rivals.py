"""Give an object its likeliest label, once no later scan could tell its labels apart."""
import numpy as np

from ..density.groups import Groups
from ..numerics.jit import Heap, full, inner, integers
from ..numerics.mixture import separation
from ..numerics.sorting import count_up, sort_by_key
from .aggregation import Members, Tracks


@inner
def resolve_rivals(heap: Heap, hypotheses: Groups, members: Members, tracks: Tracks,
                   settled: np.ndarray, threshold: float) -> None:
    """Replace each settled track by the likeliest of its group that is within ``threshold``.

    The hypotheses, and the tracks' probabilities and heirs, are changed in place.
    """
    room = len(tracks.label)
    winner, holder, after = integers(heap, room), full(heap, room, -1), full(heap, room, 0.0)
    count_up(winner, 0)
    for group in range(len(hypotheses.start) - 1):
        first, end, count = tracks.start[group], tracks.start[group + 1], 0
        for track in range(first, end):
            leader = tracks.leader[track]
            source = members.source[leader]
            if source < len(settled) and settled[source] and members.sibling[leader] == 0:
                tracks.work[count], count = track, count + 1
        if count > 1 and _find_winners(tracks.work[:count], members, tracks, threshold, winner):
            for hypothesis in range(hypotheses.start[group], hypotheses.start[group + 1]):
                _substitute(hypotheses, hypothesis, tracks.label, winner, holder, after)
            for track in range(first, end):
                if after[track] < tracks.probability[track] / 2:
                    tracks.heir[track] = winner[track]
                tracks.probability[track] = after[track]


@inner
def _find_winners(order: np.ndarray, members: Members, tracks: Tracks, threshold: float,
                  winner: np.ndarray) -> bool:
    """Give each track the likeliest near one with its detection; return if any gives way."""
    sort_by_key(order, tracks.detection, tracks.probability)
    first, found = 0, False
    for place, track in enumerate(order):
        first = first if tracks.detection[order[first]] == tracks.detection[track] else place
        own = tracks.leader[track]
        for other in order[first:place]:
            leader = tracks.leader[other]
            if winner[other] == other and separation(
                    members.mean[own], members.covar[own], members.mean[leader],
                    members.covar[leader]) <= threshold:
                winner[track], found = other, True
                break
    return found


@inner
def _substitute(hypotheses: Groups, hypothesis: int, label: np.ndarray, winner: np.ndarray,
                holder: np.ndarray, probability: np.ndarray) -> None:
    """Replace a hypothesis's tracks by their winners, if its labels stay distinct."""
    items = hypotheses.items[hypotheses.item_start[hypothesis]:
                             hypotheses.item_start[hypothesis + 1]]
    distinct, weight = True, np.exp(hypotheses.log_weight[hypothesis])
    for track in items:
        distinct &= holder[label[winner[track]]] != hypothesis
        holder[label[winner[track]]] = hypothesis
    for item in range(len(items)):
        items[item] = winner[items[item]] if distinct else items[item]
        probability[items[item]] += weight
