"""Gaussian mixtures: their moments, and pruning, merging and capping that preserve them."""
from typing import NamedTuple

import numpy as np

from .gaussian import assign
from .jit import INT, inlined, inner, kernel, plain, unnamed
from .ragged import gather, join_lists

NO_MODES = np.empty(0, INT)
_LIGHTEST = 1 / 8


class Mixtures(NamedTuple):
    """Gaussian mixtures."""

    start: np.ndarray  # (R + 1,)
    weight: np.ndarray  # (C,) sums to 1 in each mixture
    mean: np.ndarray  # (C, d)
    covar: np.ndarray  # (C, d, d)
    mode: np.ndarray = NO_MODES  # (C,) of motion, or -1 if unknown; empty where there is one mode

    def take(self, which: np.ndarray) -> "Mixtures":
        """Return the mixtures with these indices."""
        start, parts = gather(self.start, which)
        return Mixtures(start, self.weight[parts], self.mean.take(parts, 0),
                        self.covar.take(parts, 0), self.mode[parts] if len(self.mode) else NO_MODES)

    def join(self, other: "Mixtures") -> "Mixtures":
        """Return these mixtures followed by the others."""
        mode = NO_MODES
        if len(self.mode) or len(other.mode):
            mode = np.append(self.modes(), other.modes())
        return Mixtures(*join_lists(*self[:2], *other[:2]),
                        np.concatenate([self.mean, other.mean]),
                        np.concatenate([self.covar, other.covar]), mode)

    @property
    def ndim(self) -> int:
        """The size of a state."""
        return self.mean.shape[1]

    def modes(self) -> np.ndarray:
        """Return each component's mode, or -1."""
        return self.mode if len(self.mode) else np.full(len(self.weight), -1)


class Reduction(NamedTuple):
    """When a new component joins its nearest neighbour instead of standing alone."""

    cap: int  # the mixture has this many already
    distance: float  # or one lies within this `separation`
    weight: float  # or it is lighter than this
    modes: int = 1  # each of which keeps a component in any case


def empty_mixtures(count: int, room: int, ndim: int, modes: int) -> Mixtures:
    """Return `plain` space to write ``count`` mixtures in, with so many components in all."""
    return unnamed(Mixtures, np.zeros(count + 1, INT), np.empty(room), np.empty((room, ndim)),
                   np.empty((room, ndim, ndim)), np.empty(room, INT) if modes > 1 else NO_MODES)


def written(mixtures: Mixtures) -> Mixtures:
    """Return the mixtures without the room that they did not need."""
    start, weight, mean, covar, mode = mixtures
    end = start.item(-1)
    return Mixtures(start, weight[:end], mean[:end], covar[:end], mode[:end])


@inner
def separation(mean: np.ndarray, covar: np.ndarray, other_mean: np.ndarray,
               other_covar: np.ndarray) -> float:
    """Return a squared distance between two Gaussians, in means and in variances.

    It is summed axis by axis, so it suits any unit and singular covariances.
    """
    total = 0.0
    for axis in range(len(mean)):
        scale = 2 / max(covar[axis, axis] + other_covar[axis, axis], 1e-200)
        shift = mean[axis] - other_mean[axis]
        widening = (covar[axis, axis] - other_covar[axis, axis]) * scale
        total += shift * shift * scale + widening * widening
    return total


@inner
def merging_distance(reduction: Reduction, weight: float, other: float) -> float:
    """Return the separation at which a merger widens as much as one of equal weights (Salmond).

    It has a bound, because a light one that lies far off may yet prove right. Motion that switches
    has no such allowance: its widest mode already makes the others' separation look small.
    """
    if reduction.modes > 1:
        return reduction.distance
    return reduction.distance / max(
        4 * weight * other / max((weight + other) * (weight + other), 1e-300), _LIGHTEST)


@inner
def pool(mean: np.ndarray, covar: np.ndarray, share: float, other_mean: np.ndarray,
         other_covar: np.ndarray) -> None:
    """Give a Gaussian the moments of its mixture with another that has ``share`` of the weight."""
    for row in range(len(mean)):
        shift = (1 - share) * (other_mean[row] - mean[row])
        for column in range(row + 1):
            covar[row, column] += share * (other_covar[row, column] - covar[row, column]
                                           + shift * (other_mean[column] - mean[column]))
            covar[column, row] = covar[row, column]
    for row in range(len(mean)):
        mean[row] += share * (other_mean[row] - mean[row])


@inner
def mode_of(modes: np.ndarray, part: int) -> int:
    """Return a component's mode, or -1."""
    return modes[part] if len(modes) else -1


@inner
def absorb(into: Mixtures, index: int, weight: float, mean: np.ndarray, covar: np.ndarray,
           mode: int, reduction: Reduction) -> None:
    """Add a component to mixture ``index``, the last one written. Add heavy ones first."""
    first, end = into.start[index], into.start[index + 1]
    nearest, least = first, np.inf
    for part in range(first, end):
        distance = separation(into.mean[part], into.covar[part], mean, covar)
        distance = distance if distance < 1e300 else 1e300
        if distance < least and (reduction.modes == 1 or into.mode[part] == mode):
            nearest, least = part, distance
    if least == np.inf or (end - first < reduction.cap and weight >= reduction.weight
                           and least > merging_distance(reduction, weight, into.weight[nearest])):
        into.weight[end] = weight
        if reduction.modes > 1:
            into.mode[end] = mode
        for axis in range(len(mean)):
            into.mean[end, axis] = mean[axis]
        assign(into.covar[end], covar)
        into.start[index + 1] = end + 1
    elif weight > 0:
        into.weight[nearest] += weight
        pool(into.mean[nearest], into.covar[nearest], weight / into.weight[nearest], mean, covar)


def moments(mixtures: Mixtures, which: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and covariance of some mixtures. Those of all may be the mixtures' own."""
    count, ndim = len(mixtures.start) - 1, mixtures.mean.shape[1]
    if which is None and count == len(mixtures.weight):
        return mixtures.mean, mixtures.covar
    which = np.arange(count) if which is None else np.ascontiguousarray(which, np.int64)
    mean, covar = np.empty((len(which), ndim)), np.empty((len(which), ndim, ndim))
    _moments(*mixtures[:4], which, mean, covar)
    return mean, covar


@kernel
def _moments(start: np.ndarray, weight: np.ndarray, means: np.ndarray, covars: np.ndarray,
             which: np.ndarray, mean: np.ndarray, covar: np.ndarray) -> None:
    for place in range(len(which)):
        write_moments(start, weight, means, covars, which[place], mean[place], covar[place])


@inner
def write_moments(start: np.ndarray, weight: np.ndarray, means: np.ndarray, covars: np.ndarray,
                  index: int, mean: np.ndarray, covar: np.ndarray) -> None:
    """Write the ``mean`` and ``covar`` of one of some mixtures."""
    first = start[index]
    total = weight[first]
    for axis in range(len(mean)):
        mean[axis] = means[first, axis]
    assign(covar, covars[first])
    for part in range(first + 1, start[index + 1]):
        if weight[part] > 0:
            total += weight[part]
            pool(mean, covar, weight[part] / total, means[part], covars[part])


def blend(source: Mixtures, start: np.ndarray, which: np.ndarray, share: np.ndarray,
          into: Mixtures, first: int, reduction: Reduction) -> None:
    """Write mixtures from number ``first`` on. Each has a list of the sources, and their shares."""
    _blend(plain(source), start, which, share, into, first, plain(reduction))


_absorb_here = inlined(absorb)  # Most blends only copy, which takes less time than a call.


@kernel
def _blend(source: Mixtures, start: np.ndarray, which: np.ndarray, share: np.ndarray,
           into: Mixtures, first: int, reduction: Reduction) -> None:
    source, into, reduction = Mixtures(*source), Mixtures(*into), Reduction(*reduction)
    for index in range(len(start) - 1):
        into.start[first + index + 1] = into.start[first + index]
        for entry in range(start[index], start[index + 1]):
            for part in range(source.start[which[entry]], source.start[which[entry] + 1]):
                _absorb_here(into, first + index, share[entry] * source.weight[part],
                             source.mean[part], source.covar[part], mode_of(source.mode, part),
                             reduction)
