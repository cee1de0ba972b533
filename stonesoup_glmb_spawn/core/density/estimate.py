"""Read the cardinality and the best estimate off a density."""
import numpy as np

from ..numerics.gaussian import assign
from ..numerics.jit import inner, kernel, plain
from ..numerics.mixture import moments, pool, separation
from ..numerics.ragged import accumulate, longest, owners, sizes
from .glmb import MISSED, Density
from .groups import Groups

# Tracks further apart than this `separation` are different places, and their mean is neither.
_ONE_PLACE = 32.0
_DOUBTS = 255  # Groups are ordered in this many steps of probability, which needs no sort.


def cardinality(groups: Groups) -> np.ndarray:
    """Return the probability of each number of objects, from 0."""
    lengths = sizes(groups.item_start)
    parts = np.zeros((groups.size + 1, lengths.max(initial=0) + 1))
    parts[-1, 0] = 1
    np.add.at(parts, (owners(groups.start), lengths), np.exp(groups.log_weight))
    # Convolved in pairs, dropping the tails that underflow, so that huge scenes stay quick.
    pending = [_trimmed(0, part) for part in parts]
    while len(pending) > 1:
        pending = [_trimmed(low + high, np.convolve(one, other)) for (low, one), (high, other)
                   in zip(pending[::2], pending[1::2])] + pending[len(pending) // 2 * 2:]
    least, probabilities = pending[0]
    return np.concatenate([np.zeros(least), probabilities])


def _trimmed(least: int, probabilities: np.ndarray) -> tuple[int, np.ndarray]:
    possible = (probabilities > 1e-150).nonzero()[0]
    return least + possible[0], probabilities[possible[0]:possible[-1] + 1]


def best_estimate(density: Density) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the tracks to report, and the mean and covariance of each with its label's near it.

    They are those of each group's best hypothesis of its most probable cardinality.
    """
    groups, count = density.groups, len(density.label)
    order, chosen = np.empty(groups.size, np.int64), np.zeros(count, bool)
    detections = _surest_first(groups.start, groups.log_weight, density.detection,
                               np.empty(len(order), np.int64), np.zeros(_DOUBTS + 2, np.int64),
                               order)
    _choose(plain(groups), order, density.detection, np.zeros(detections + 1, bool),
            np.zeros(longest(groups.item_start) + 1), chosen)
    tracks, kin = chosen.nonzero()[0], np.empty(count, np.int64)
    kin = kin[:_list_kin(density.label, tracks, kin)]
    means, covars = moments(density.mixtures, kin)
    mean, covar = np.empty((len(tracks), *means.shape[1:])), np.empty((len(tracks),
                                                                       *covars.shape[1:]))
    _pool_nearby(density.label, density.probability, tracks, kin, means, covars, mean, covar)
    return tracks, mean, covar


@kernel
def _surest_first(start: np.ndarray, log_weight: np.ndarray, detection: np.ndarray,
                  doubt: np.ndarray, place: np.ndarray, order: np.ndarray) -> int:
    """Order the groups by their best hypotheses; return a bound on the number of detections."""
    for group in range(len(order)):
        doubt[group] = int(_DOUBTS * max(1 - np.exp(log_weight[start[group]]), 0.0))
        place[doubt[group] + 1] += 1
    accumulate(place)
    for group in range(len(order)):
        order[place[doubt[group]]] = group
        place[doubt[group]] += 1
    detections = 0
    for track in range(len(detection)):
        detections = max(detections, detection[track] + 1)
    return detections


@kernel
def _choose(groups: Groups, order: np.ndarray, detection: np.ndarray, used: np.ndarray,
            mass: np.ndarray, chosen: np.ndarray) -> None:
    """The surest groups choose first, and later ones avoid the detections already used."""
    start, log_weight, item_start, items = groups
    for group in order:
        first, end, likeliest, most = start[group], start[group + 1], 0, 0
        for hypothesis in range(first, end):
            length = _free_length(item_start, items, hypothesis, detection, used)
            if length >= 0:
                mass[length] += np.exp(log_weight[hypothesis])
                likeliest = length if mass[length] > mass[likeliest] else likeliest
                most = max(most, length)
        for length in range(most + 1):
            mass[length] = 0.0
        best = first
        for hypothesis in range(first, end):
            if _free_length(item_start, items, hypothesis, detection, used) == likeliest:
                best = hypothesis
                break
        for item in range(item_start[best], item_start[best + 1]):
            track = items[item]
            chosen[track] = not used[detection[track]]
            used[detection[track]] = detection[track] != MISSED


@inner
def _free_length(item_start: np.ndarray, items: np.ndarray, hypothesis: int, detection: np.ndarray,
                 used: np.ndarray) -> int:
    """Return a hypothesis's number of objects, or -1 if one of its detections is used."""
    for item in range(item_start[hypothesis], item_start[hypothesis + 1]):
        if used[detection[items[item]]]:
            return -1
    return item_start[hypothesis + 1] - item_start[hypothesis]


@kernel
def _list_kin(label: np.ndarray, tracks: np.ndarray, kin: np.ndarray) -> int:
    """List each of some tracks, and after it the others of its label; return how many in all."""
    count = 0
    for track in tracks:
        kin[count], count, other = track, count + 1, track
        while other and label[other - 1] == label[track]:
            other -= 1
        while other < len(label) and label[other] == label[track]:
            if other != track:
                kin[count], count = other, count + 1
            other += 1
    return count


@kernel
def _pool_nearby(label: np.ndarray, probability: np.ndarray, tracks: np.ndarray, kin: np.ndarray,
                 means: np.ndarray, covars: np.ndarray, mean: np.ndarray,
                 covar: np.ndarray) -> None:
    """Write each track's ``mean`` and ``covar``, given those of all their ``kin``."""
    other = 0
    for place in range(len(tracks)):
        own, other, total = other, other + 1, probability[tracks[place]]
        for axis in range(mean.shape[1]):
            mean[place, axis] = means[own, axis]
        assign(covar[place], covars[own])
        while other < len(kin) and label[kin[other]] == label[kin[own]]:
            if separation(means[own], covars[own], means[other], covars[other]) < _ONE_PLACE:
                total += probability[kin[other]]
                pool(mean[place], covar[place], probability[kin[other]] / total, means[other],
                     covars[other])
            other += 1
