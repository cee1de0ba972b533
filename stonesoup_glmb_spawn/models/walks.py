"""Persistent random walks as a table, which moves each object over its own interval in one call.

Stone Soup's models take one interval at a time, and in a feed no two intervals are the same.
"""
from collections.abc import Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from ..core.numerics.jit import kernel
from .motion import HeavyTailedMotion, PersistentRandomWalk
from .switching import SwitchingMotion


class Walks(NamedTuple):
    """A walk for each mode of motion."""

    damping: np.ndarray  # (modes,)
    velocity_noise: np.ndarray  # (modes, axes)
    position_noise: np.ndarray  # (modes, axes)
    scales: np.ndarray  # (levels, modes) on the noise
    weights: np.ndarray  # (levels, modes), which are 0 where a mode has fewer levels

    def steps(self, mode: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrix, and each level's noise, of each mode over each interval, forwards."""
        shape = len(seconds), 2 * self.velocity_noise.shape[1], 2 * self.velocity_noise.shape[1]
        matrix, covars = np.zeros(shape), np.zeros((len(self.scales), *shape))
        _fill(*self[:4], mode.astype(np.int64), seconds.astype(float), matrix, covars)
        return matrix, covars


@kernel
def _fill(damping: np.ndarray, velocity_noise: np.ndarray, position_noise: np.ndarray,
          scales: np.ndarray, modes: np.ndarray, intervals: np.ndarray, matrix: np.ndarray,
          covars: np.ndarray) -> None:
    """The formulas are those of `damped_step`."""
    for row in range(len(modes)):
        mode, seconds = modes[row], intervals[row]
        decay = max(damping[mode] * seconds, 1e-30)
        once, twice = -np.expm1(-decay) / decay, -np.expm1(-2 * decay) / (2 * decay)
        kept = np.exp(-decay)
        position = (1 / 3 - decay / 4 + 7 * decay * decay / 60 if decay < 1e-3
                    else (1 - 2 * once + twice) / (decay * decay))
        for axis in range(velocity_noise.shape[1]):
            x, v, lasting = 2 * axis, 2 * axis + 1, velocity_noise[mode, axis] * seconds
            matrix[row, x, x], matrix[row, x, v], matrix[row, v, v] = 1.0, seconds * once, kept
            for level in range(len(scales)):
                covar, scale = covars[level, row], scales[level, mode]
                covar[x, x] = scale * seconds * (lasting * seconds * position
                                                 + position_noise[mode, axis])
                covar[x, v] = covar[v, x] = scale * lasting * seconds * once * once / 2
                covar[v, v] = scale * lasting * twice


def walks_of(model: Any) -> Walks | None:
    """Return the table of a model, unless any of its modes is something other than a walk."""
    rows = []
    modes: Sequence[Any] = model.models if isinstance(model, SwitchingMotion) else [model]
    for walk in modes:
        scales, weights = [1.0], [1.0]
        if type(walk) is HeavyTailedMotion:
            scales, weights, walk = list(walk.scales), list(walk.weights), walk.transition_model
        if type(walk) is not PersistentRandomWalk:
            return None
        rows.append((walk.damping_coeff, tuple(walk.noise_diff_coeffs),
                     tuple(walk.position_diff_coeffs), tuple(scales), tuple(weights)))
    return _table(tuple(rows))


@lru_cache
def _table(rows: tuple[Any, ...]) -> Walks:
    damping, velocity_noise, position_noise, *by_level = zip(*rows)
    scales, weights = (np.array([*zip_longest(*each, fillvalue=0.0)]) for each in by_level)
    return Walks(np.array(damping), np.array(velocity_noise), np.array(position_noise), scales,
                 weights)
