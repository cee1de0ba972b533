"""Read the cardinality and the best estimate off a density."""
import numpy as np

from ..numerics.jit import Heap, floats, full, inner, integers, ref
from ..numerics.mixture import pool, separation, write_moments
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


@inner
def best_estimate(heap: Heap, density: Density) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the tracks to report, and the mean and covariance of each with its label's near it.

    They are those of each group's best hypothesis of its most probable cardinality.
    """
    chosen, count = full(heap, len(density.label), False), 0
    _choose(heap, ref(density.groups), density.detection, chosen)
    tracks = integers(heap, len(chosen) + 1)
    for track in range(len(chosen)):
        tracks[count] = track
        count += chosen[track]
    ndim = density.mixtures.mean.shape[1]
    mean, covar = floats(heap, count, ndim), floats(heap, count, ndim, ndim)
    means, covars = floats(heap, 2, ndim), floats(heap, 2, ndim, ndim)
    for place in range(count):
        _pool_nearby(density, tracks[place], mean[place], covar[place], means, covars)
    return tracks[:count], mean, covar


@inner
def _choose(heap: Heap, groups: Groups, detection: np.ndarray, chosen: np.ndarray) -> None:
    """The surest groups choose first, and later ones avoid the detections already used."""
    count, detections = len(groups.start) - 1, 0
    for seen in detection:
        detections = max(detections, seen)
    used, mass = full(heap, detections + 2, False), full(heap, longest(groups.item_start) + 1, 0.0)
    doubt, order = integers(heap, count), integers(heap, count)
    start = full(heap, _DOUBTS + 2, 0)
    for group in range(count):
        doubt[group] = int(_DOUBTS * max(1 - np.exp(groups.log_weight[groups.start[group]]), 0.0))
        start[doubt[group] + 1] += 1
    accumulate(start)
    for group in range(count):
        order[start[doubt[group]]] = group
        start[doubt[group]] += 1
    for group in order:
        first, end, likeliest, most = groups.start[group], groups.start[group + 1], 0, 0
        for hypothesis in range(first, end):
            length = _free_length(groups, hypothesis, detection, used)
            if length >= 0:
                mass[length] += np.exp(groups.log_weight[hypothesis])
                likeliest = length if mass[length] > mass[likeliest] else likeliest
                most = max(most, length)
        for length in range(most + 1):
            mass[length] = 0.0
        best = first
        for hypothesis in range(first, end):
            if _free_length(groups, hypothesis, detection, used) == likeliest:
                best = hypothesis
                break
        for track in groups.items[groups.item_start[best]:groups.item_start[best + 1]]:
            chosen[track] = not used[detection[track]]
            used[detection[track]] = detection[track] != MISSED


@inner
def _free_length(groups: Groups, hypothesis: int, detection: np.ndarray, used: np.ndarray) -> int:
    """Return a hypothesis's number of objects, or -1 if one of its detections is used."""
    tracks = groups.items[groups.item_start[hypothesis]:groups.item_start[hypothesis + 1]]
    for track in tracks:
        if used[detection[track]]:
            return -1
    return len(tracks)


@inner
def _pool_nearby(density: Density, track: int, mean: np.ndarray, covar: np.ndarray,
                 means: np.ndarray, covars: np.ndarray) -> None:
    """The last two are scratch space for two tracks."""
    label, mixtures = density.label, ref(density.mixtures)
    write_moments(mixtures, track, mean, covar)
    write_moments(mixtures, track, means[0], covars[0])
    total, first, end = density.probability[track], track, track + 1
    while first and label[first - 1] == label[track]:
        first -= 1
    while end < len(label) and label[end] == label[track]:
        end += 1
    for other in range(first, end):
        write_moments(mixtures, other, means[1], covars[1])
        if other != track and separation(means[0], covars[0], means[1], covars[1]) < _ONE_PLACE:
            total += density.probability[other]
            pool(mean, covar, density.probability[other] / total, means[1], covars[1])
