"""Move every component along every branch."""
from collections.abc import Sequence
from functools import lru_cache
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from ..density.glmb import CHILD, SURVIVOR
from ..numerics.gaussian import add_sandwich, assign
from ..numerics.jit import inner, kernel
from ..numerics.mixture import Mixtures, moments, pool
from ..numerics.ragged import gather, sizes
from ..numerics.sizes import Sizes, check_matrices, known_shape
from .maps import Map


class Division(NamedTuple):
    """Half the separation of two daughters: K Gaussians with one covariance."""

    weight: np.ndarray  # (K,)
    offset: np.ndarray  # (K, d)
    covar: np.ndarray  # (d, d)
    spread: np.ndarray  # (d, d) of the whole mixture
    axes: np.ndarray  # (up to 3,) along which offsets lie

    @classmethod
    def of(cls, weight: np.ndarray, offset: np.ndarray, covar: np.ndarray) -> "Division":
        """Return the division with this mixture."""
        return cls(weight, offset, covar, covar + (weight * offset.T) @ offset,
                   np.flatnonzero(offset.any(axis=0)).copy())


Maps = tuple[Any, ...]
"""The fields of a `Predicted` that give each branch's Gaussian, from ``start`` to ``mode``."""
Chances = tuple[Any, ...]
"""Its probabilities, from ``weight`` on."""


class Predicted(NamedTuple):
    """Each track's possible survivor and offspring, as linear maps of its previous state.

    The first ``own`` branches are the survivor's, the last ``daughters`` a daughter's, and
    those between a child's. A birth site is a track that stays with the probability of birth. An
    object that divides releases no child in that scan.
    """

    start: np.ndarray  # (R + 1,)
    covar: np.ndarray  # (C, d, d) of the previous state
    branch_mean: np.ndarray  # (C, B, d)
    matrix_index: np.ndarray  # (C, B) into matrices
    noise_index: np.ndarray  # (C, B) into noises
    matrices: np.ndarray  # (any, d, d)
    noises: np.ndarray  # (any, d, d)
    mode: np.ndarray  # (C,) as in `Mixtures`
    weight: np.ndarray  # (C,)
    stay: np.ndarray  # (C,) probability that the object itself goes on
    die: np.ndarray  # (C,)
    spawn: np.ndarray  # (C,) probability of each child
    divide: np.ndarray  # (C,)
    share: np.ndarray  # (C, B) weight of a branch among those of its role
    own: int
    daughters: int
    max_children: int  # 0 if none are released

    def maps(self) -> Maps:
        """Return all but the probabilities, for a kernel."""
        return self[:8]

    def chances(self) -> Chances:
        """Return the probabilities, for a kernel."""
        return self[8:]

    def covars(self, parts: np.ndarray | None = None) -> np.ndarray:
        """Return the covariance of each branch of some components. They are too large to keep."""
        parts = np.arange(len(self.weight)) if parts is None else np.array(parts, np.int64)
        covars = np.empty((len(parts), self.share.shape[1], *self.covar.shape[1:]))
        _spread(self.covar, self.matrix_index, self.noise_index, self.matrices, self.noises, parts,
                np.empty(shape := self.covar.shape[1:]), covars, known_shape(*shape))
        return covars


def predict(mixtures: Mixtures, moved: int, maps: Sequence[Map], own: int, max_children: int,
            fates: np.ndarray, daughters: int = 0) -> Predicted:
    """Predict the tracks. ``fates`` holds each component's stay, die, spawn and divide.

    The maps are for the first ``moved`` components. The rest are birth sites, which stay put.
    """
    (count, ndim), branches = mixtures.mean.shape, len(maps)
    places: list[int] = []
    matrices, offsets, noises, weights = map(_stack, zip(*maps), _resting(ndim), repeat(places))
    share, branch_mean = np.empty((count, branches)), np.empty((count, branches, ndim))
    matrix_index, noise_index = np.empty(share.shape, np.int32), np.empty(share.shape, np.int32)
    _move(mixtures.mean, matrices, offsets, weights, np.array(places).reshape(4, branches, 2),
          moved, share, branch_mean, matrix_index, noise_index)
    return Predicted(mixtures.start, mixtures.covar, branch_mean, matrix_index, noise_index,
                     matrices, noises, mixtures.mode, mixtures.weight, fates[0], fates[1], fates[2],
                     fates[3], share, own, daughters, max_children)


@lru_cache
def _resting(ndim: int) -> tuple[np.ndarray, ...]:
    """Return the fields of the map that changes nothing, each as a stack of one."""
    return np.eye(ndim)[None], np.zeros((1, ndim)), np.zeros((1, ndim, ndim)), np.ones(1)


def _stack(blocks: Sequence[Any], resting: np.ndarray, places: list[int]) -> np.ndarray:
    """Store each distinct block once. Add where each branch's begin, and their stride."""
    stack, end, last = [resting], 1, None
    for block in blocks:
        if block is not last:
            last, own = block, np.asarray(block)
            shared = own.ndim < resting.ndim
            stack.append(own[None] if shared else own)
            place, end = (end, int(not shared)), end + len(stack[-1])
        places += place
    return np.ascontiguousarray(np.concatenate(stack))


def mode_probabilities(mixtures: Mixtures, usual: np.ndarray) -> np.ndarray:
    """Return the probability of each mode in each mixture. ``usual`` holds where it is unknown."""
    shares = mixtures.weight[:, None] * np.vstack([np.eye(len(usual)), usual])[mixtures.modes()]
    return np.add.reduceat(shares, mixtures.start[:-1]) if len(shares) else shares


def switch_modes(mixtures: Mixtures, chances: np.ndarray) -> Mixtures:
    """Return one Gaussian for each track and next mode: the mixing step of an IMM filter.

    ``chances`` holds each component's probability of each next mode.
    """
    tracks, modes, ndim = len(mixtures.start) - 1, chances.shape[1], mixtures.ndim
    count = tracks * modes
    mixed = Mixtures(np.arange(tracks + 1) * modes, np.zeros(count), np.empty((count, ndim)),
                     np.empty((count, ndim, ndim)), np.arange(count) % modes)
    start, weights, means, covars = map(np.ascontiguousarray, mixtures[:4])
    _mix(start, weights, means, covars, np.ascontiguousarray(chances), *mixed[1:4])
    return mixed


@kernel
def _mix(start: np.ndarray, weights: np.ndarray, means: np.ndarray, covars: np.ndarray,
         chances: np.ndarray, weight: np.ndarray, mean: np.ndarray, covar: np.ndarray) -> None:
    for index in range(len(weight)):
        track, mode = divmod(index, chances.shape[1])
        for axis in range(mean.shape[1]):
            mean[index, axis] = means[start[track], axis]
        assign(covar[index], covars[start[track]])
        for part in range(start[track], start[track + 1]):
            own = max(weights[part] * chances[part, mode], 1e-100)
            weight[index] += own
            if part > start[track]:
                pool(mean[index], covar[index], own / weight[index], means[part], covars[part])


@kernel
def _move(means: np.ndarray, matrices: np.ndarray, offsets: np.ndarray, weights: np.ndarray,
          places: np.ndarray, moved: int, share: np.ndarray, branch_mean: np.ndarray,
          matrix_index: np.ndarray, noise_index: np.ndarray) -> None:
    """Write the last four, as in `Predicted`."""
    for part in range(len(means)):
        moves = int(part < moved)
        for branch in range(share.shape[1]):
            matrix = moves * (places[0, branch, 0] + part * places[0, branch, 1])
            offset = moves * (places[1, branch, 0] + part * places[1, branch, 1])
            noise = moves * (places[2, branch, 0] + part * places[2, branch, 1])
            matrix_index[part, branch], noise_index[part, branch] = matrix, noise
            share[part, branch] = (weights[places[3, branch, 0] + part * places[3, branch, 1]]
                                   if moves else 1.0 * (branch == 0))
            for row in range(means.shape[1]):
                value = offsets[offset, row]
                for column in range(means.shape[1]):
                    value += matrices[matrix, row, column] * means[part, column]
                branch_mean[part, branch, row] = value


@kernel
def _spread(covar: np.ndarray, matrix_index: np.ndarray, noise_index: np.ndarray,
            matrices: np.ndarray, noises: np.ndarray, parts: np.ndarray, cross: np.ndarray,
            covars: np.ndarray, known: Sizes) -> None:
    ndim = len(known[0]) or len(cross)
    check_matrices(covar, ndim, ndim)
    check_matrices(matrices, ndim, ndim)
    check_matrices(noises, ndim, ndim)
    for place in range(len(parts)):
        part = parts[place]
        for branch in range(covars.shape[1]):
            assign(covars[place, branch], noises[noise_index[part, branch]])
            add_sandwich(matrices[matrix_index[part, branch]], covar[part], cross,
                         covars[place, branch])


@inner
def role_branches(own: int, daughters: int, branches: int, role: int) -> tuple[int, int]:
    """Return the first branch of a role and the end of its branches, given how many there are."""
    if role <= SURVIVOR:
        return 0, own if role == SURVIVOR else 0
    return (own, branches - daughters) if role == CHILD else (branches - daughters, branches)


def predicted_moments(predicted: Predicted, tracks: np.ndarray,
                      roles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and covariance of each track's survivor, child or daughter."""
    start, parts = gather(predicted.start, tracks)
    branches, ndim = predicted.branch_mean.shape[1:]
    role = SURVIVOR + np.searchsorted([predicted.own, branches - predicted.daughters],
                                      np.arange(branches), "right")
    wanted = role == roles.repeat(sizes(start))[:, None]
    weight = predicted.weight[parts, None] * predicted.share[parts] * wanted
    return moments(Mixtures(start * branches, weight.ravel(),
                            predicted.branch_mean[parts].reshape(-1, ndim),
                            predicted.covars(parts).reshape(-1, ndim, ndim)))
