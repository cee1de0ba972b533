"""Persistent random walks as a table, which moves each object over its own interval in one call.

Stone Soup's models take one interval at a time, and in a feed no two intervals are the same.
"""
from collections.abc import Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from .motion import HeavyTailedMotion, PersistentRandomWalk, walk_steps
from .switching import SwitchingMotion


class Walks(NamedTuple):
    """A walk for each mode of motion."""

    damping: np.ndarray  # (modes,)
    velocity_noise: np.ndarray  # (modes, axes)
    position_noise: np.ndarray  # (modes, axes)
    scales: np.ndarray  # (levels, modes) on the noise
    weights: np.ndarray  # (levels, modes), which are 0 where a mode has fewer levels

    def steps(self, mode: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrix and the unscaled noise of each mode over each interval, forwards."""
        return walk_steps(self.damping[mode], seconds, self.velocity_noise[mode],
                          self.position_noise[mode])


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
