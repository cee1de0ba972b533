"""Give an object its likeliest label, once no later scan could tell its labels apart."""
import numpy as np

from ..density.groups import Groups
from ..numerics.jit import INT, inlined, kernel, plain, record, zeroed
from ..numerics.mixture import separation
from ..numerics.sorting import sort_by_key
from .aggregation import Shared, Sources

_RIVAL = record(  # A track.
    winner=int,  # the track that it gives way to, or itself
    after=float,  # its probability once its group's have given way
    holder=int)  # one more than the last hypothesis that held the label with its number


def resolve_rivals(hypotheses: Groups, shared: Shared, sources: Sources, threshold: float) -> None:
    """Replace each settled track by the likeliest of its group that is within ``threshold``.

    The hypotheses, and the tracks' probabilities and heirs, are changed in place.
    """
    count = len(shared.tracks)
    _resolve(plain(hypotheses), plain(shared), plain(sources), threshold, zeroed(count, _RIVAL),
             np.empty(count, INT))


@kernel
def _resolve(hypotheses: Groups, shared: Shared, sources: Sources, threshold: float,
             rivals: np.ndarray, order: np.ndarray) -> None:
    hypotheses, (start, tracks, members, _, mean, covar) = Groups(*hypotheses), shared
    label, began, settled = sources
    for group in range(len(start) - 1):
        first, end, count = start[group], start[group + 1], 0
        for track in range(first, end):
            leader, rivals[track].winner = members[tracks[track].leader], track
            if (leader.source < len(label) and leader.sibling == 0
                    and began[label[leader.source]] <= settled):
                order[count], count = track, count + 1
        if count > 1 and _find_winners(order[:count], tracks, members, mean, covar, threshold,
                                       rivals):
            for hypothesis in range(hypotheses.start[group], hypotheses.start[group + 1]):
                _substitute(hypotheses, hypothesis, tracks, rivals)
            for track in range(first, end):
                if rivals[track].after < tracks[track].probability / 2:
                    tracks[track].heir = rivals[track].winner
                tracks[track].probability = rivals[track].after


@inlined
def _find_winners(order: np.ndarray, tracks: np.ndarray, members: np.ndarray, mean: np.ndarray,
                  covar: np.ndarray, threshold: float, rivals: np.ndarray) -> bool:
    """Give each track the likeliest near one with its detection; return if any gives way."""
    sort_by_key(order, tracks["detection"], tracks["probability"])
    first, found = 0, False
    for place in range(len(order)):
        track = tracks[order[place]]
        first = first if tracks[order[first]].detection == track.detection else place
        for earlier in range(first, place):
            other = order[earlier]
            mine, theirs = members[track.leader].mixture, members[tracks[other].leader].mixture
            if rivals[other].winner == other and separation(mean[mine], covar[mine], mean[theirs],
                                                            covar[theirs]) <= threshold:
                rivals[order[place]].winner, found = other, True
                break
    return found


@inlined
def _substitute(hypotheses: Groups, hypothesis: int, tracks: np.ndarray,
                rivals: np.ndarray) -> None:
    """Replace a hypothesis's tracks by their winners, if its labels stay distinct."""
    _, log_weight, item_start, items = hypotheses
    distinct, weight = True, np.exp(log_weight[hypothesis])
    for item in range(item_start[hypothesis], item_start[hypothesis + 1]):
        label = rivals[tracks[rivals[items[item]].winner].label]
        distinct &= label.holder != hypothesis + 1
        label.holder = hypothesis + 1
    for item in range(item_start[hypothesis], item_start[hypothesis + 1]):
        items[item] = rivals[items[item]].winner if distinct else items[item]
        rivals[items[item]].after += weight
