"""Read the cardinality and the best estimate off a density."""
import numpy as np

from ..numerics.jit import INT, inlined, inner, kernel, plain
from ..numerics.mixture import pool, separation, write_moments
from ..numerics.ragged import accumulate, owners, sizes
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


def best_estimate(density: Density, detections: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the tracks to report, and the mean and covariance of each with its label's near it.

    They are those of each group's best hypothesis of its most probable cardinality. The last scan
    had so many ``detections``.
    """
    groups, mixtures, count = density.groups, density.mixtures, len(density.label)
    tracks, ndim = np.zeros(count, INT), mixtures.mean.shape[1]
    tracks = tracks[:_choose(plain(groups), density.detection, np.empty((2, groups.size), INT),
                             np.zeros(_DOUBTS + 2, INT), np.zeros(detections + 1, bool),
                             np.zeros(count + 1), tracks)]
    mean, covar = np.empty((len(tracks) + 2, ndim)), np.empty((len(tracks) + 2, ndim, ndim))
    _pool_nearby(*mixtures[:4], density.label, density.probability, tracks, mean, covar)
    return tracks, mean[:-2], covar[:-2]


@inlined
def _surest_first(start: np.ndarray, log_weight: np.ndarray, doubt: np.ndarray, place: np.ndarray,
                  order: np.ndarray) -> None:
    """Order the groups by their best hypotheses."""
    for group in range(len(order)):
        doubt[group] = int(_DOUBTS * max(1 - np.exp(log_weight[start[group]]), 0.0))
        place[doubt[group] + 1] += 1
    accumulate(place)
    for group in range(len(order)):
        order[place[doubt[group]]] = group
        place[doubt[group]] += 1


@kernel
def _choose(groups: Groups, detection: np.ndarray, ranks: np.ndarray, place: np.ndarray,
            used: np.ndarray, mass: np.ndarray, chosen: np.ndarray) -> int:
    """List the ``chosen`` tracks, which are first marked there; return how many.

    The surest groups choose first, and later ones avoid the detections already used.
    """
    (start, log_weight, item_start, items), order, count = groups, ranks[0], 0
    _surest_first(start, log_weight, ranks[1], place, order)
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
    for track in range(len(chosen)):
        chosen[count], count = track, count + chosen[track]
    return count


@inner
def _free_length(item_start: np.ndarray, items: np.ndarray, hypothesis: int, detection: np.ndarray,
                 used: np.ndarray) -> int:
    """Return a hypothesis's number of objects, or -1 if one of its detections is used."""
    for item in range(item_start[hypothesis], item_start[hypothesis + 1]):
        if used[detection[items[item]]]:
            return -1
    return item_start[hypothesis + 1] - item_start[hypothesis]


@kernel
def _pool_nearby(start: np.ndarray, weight: np.ndarray, means: np.ndarray, covars: np.ndarray,
                 label: np.ndarray, probability: np.ndarray, tracks: np.ndarray, mean: np.ndarray,
                 covar: np.ndarray) -> None:
    """Write each track's ``mean`` and ``covar``. Two more rows hold its own, and another's."""
    for place in range(len(tracks)):
        track = other = tracks[place]
        total = probability[track]
        for row in (place, -2):
            write_moments(start, weight, means, covars, track, mean[row], covar[row])
        while other and label[other - 1] == label[track]:
            other -= 1
        while other < len(label) and label[other] == label[track]:
            if other != track:
                write_moments(start, weight, means, covars, other, mean[-1], covar[-1])
                if separation(mean[-2], covar[-2], mean[-1], covar[-1]) < _ONE_PLACE:
                    total += probability[other]
                    pool(mean[place], covar[place], probability[other] / total, mean[-1], covar[-1])
            other += 1
