"""Move every component along every branch."""
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..density.glmb import CHILD, SURVIVOR
from ..numerics.gaussian import add_sandwich, assign
from ..numerics.jit import inner, kernel
from ..numerics.mixture import Mixtures, moments
from ..numerics.ragged import gather, sizes

Map = tuple[np.ndarray, np.ndarray, np.ndarray, float | np.ndarray]
"""A branch's matrix, offset, noise and weight, each shared or given for every component."""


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


class Maps(NamedTuple):
    """The part of a `Predicted` that gives each branch's Gaussian."""

    start: np.ndarray
    covar: np.ndarray
    branch_mean: np.ndarray
    matrix_index: np.ndarray
    noise_index: np.ndarray
    matrices: np.ndarray
    noises: np.ndarray
    mode: np.ndarray


class Predicted(NamedTuple):
    """Each track's possible survivor and offspring, as linear maps of its previous state.

    The first ``own`` branches are the survivor's, the last ``daughters`` a daughter's, and
    those between a child's. A birth site is a track that stays with the probability of birth. An
    object that divides releases no child in that scan.
    """

    start: np.ndarray  # (R + 1,)
    weight: np.ndarray  # (C,)
    covar: np.ndarray  # (C, d, d) of the previous state
    stay: np.ndarray  # (C,) probability that the object itself goes on
    die: np.ndarray  # (C,)
    spawn: np.ndarray  # (C,) probability of each child
    divide: np.ndarray  # (C,)
    share: np.ndarray  # (C, B) weight of a branch among those of its role
    branch_mean: np.ndarray  # (C, B, d)
    matrix_index: np.ndarray  # (C, B) into matrices
    noise_index: np.ndarray  # (C, B) into noises
    matrices: np.ndarray  # (any, d, d)
    noises: np.ndarray  # (any, d, d)
    own: int
    max_children: int  # 0 if none are released
    daughters: int
    mode: np.ndarray  # (C,) as in `Mixtures`

    def maps(self) -> Maps:
        """Return all but the probabilities."""
        return Maps(self.start, self.covar, self.branch_mean, self.matrix_index, self.noise_index,
                    self.matrices, self.noises, self.mode)

    def covars(self, parts: np.ndarray | None = None) -> np.ndarray:
        """Return the covariance of each branch of some components. They are too large to keep."""
        parts = np.arange(len(self.weight)) if parts is None else np.array(parts, np.int64)
        covars = np.empty((len(parts), self.share.shape[1], *self.covar.shape[1:]))
        _spread(self.covar, self.matrix_index, self.noise_index, self.matrices, self.noises, parts,
                np.empty(self.covar.shape[1:]), covars)
        return covars


def predict(mixtures: Mixtures, moved: int, maps: Sequence[Map], own: int, max_children: int,
            fates: np.ndarray, daughters: int = 0) -> Predicted:
    """Predict the tracks. ``fates`` holds each component's stay, die, spawn and divide.

    The maps are for the first ``moved`` components. The rest are birth sites, which stay put.
    """
    (count, ndim), branches = mixtures.mean.shape, len(maps)
    resting = _resting(ndim)
    (matrices, offsets, noises, weights), places = zip(*map(_stack, zip(*maps), resting))
    stay, die, spawn, divide = fates
    predicted = Predicted(
        mixtures.start, mixtures.weight, mixtures.covar, stay, die, spawn, divide,
        np.empty((count, branches)), np.empty((count, branches, ndim)),
        np.empty((count, branches), np.int32), np.empty((count, branches), np.int32), matrices,
        noises, own, max_children, daughters,
        mixtures.mode)
    _move(mixtures.mean, matrices, offsets, weights, np.array(places), moved, predicted.share,
          predicted.branch_mean, predicted.matrix_index, predicted.noise_index)
    return predicted


@lru_cache
def _resting(ndim: int) -> tuple[np.ndarray, ...]:
    """Return the fields of the map that changes nothing, each as a stack of one."""
    return np.eye(ndim)[None], np.zeros((1, ndim)), np.zeros((1, ndim, ndim)), np.ones(1)


def _stack(blocks: Sequence[Any], resting: np.ndarray) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """Store each distinct block once; say where each branch's begin, and their stride."""
    stack, end, last = [resting], 1, None
    places: list[tuple[int, int]] = []
    for block in blocks:
        if block is not last:
            last, own = block, np.asarray(block)
            shared = own.ndim < resting.ndim
            stack.append(own[None] if shared else own)
            place, end = (end, int(not shared)), end + len(stack[-1])
        places.append(place)
    return np.ascontiguousarray(np.concatenate(stack)), places


def mode_probabilities(mixtures: Mixtures, usual: np.ndarray) -> np.ndarray:
    """Return the probability of each mode in each mixture. ``usual`` holds where it is unknown."""
    shares = mixtures.weight[:, None] * np.vstack([np.eye(len(usual)), usual])[mixtures.modes()]
    return np.add.reduceat(shares, mixtures.start[:-1]) if len(shares) else shares


def switch_modes(mixtures: Mixtures, chances: np.ndarray) -> Mixtures:
    """Return one Gaussian for each track and next mode: the mixing step of an IMM filter.

    ``chances`` holds each component's probability of each next mode.
    """
    tracks, modes = len(mixtures.start) - 1, chances.shape[1]
    start, parts = gather(mixtures.start, np.arange(tracks).repeat(modes))
    mode = np.tile(np.arange(modes), tracks)
    weight = np.maximum(mixtures.weight[parts] * chances[parts, mode.repeat(sizes(start))], 1e-100)
    mixed = Mixtures(start, weight, mixtures.mean[parts], mixtures.covar[parts])
    return Mixtures(np.arange(tracks + 1) * modes, np.add.reduceat(weight, start[:-1]),
                    *moments(mixed), mode)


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
            covars: np.ndarray) -> None:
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
