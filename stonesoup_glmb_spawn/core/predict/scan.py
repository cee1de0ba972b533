"""All the arrays that describe one sensor's scan of a predicted density."""
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numerics.jit import kernel
from .measurement import Sensed
from .transition import Division, Predicted


class Scan(NamedTuple):
    """Everything that the models say about one scan."""

    predicted: Predicted
    division: Division | None
    sensed: Sensed
    clutter: np.ndarray  # (D,) density
    births: np.ndarray  # (D,) density of adaptive births
    sites: int  # birth sites, which are the last tracks
    # The log likelihood ratio of features, given tracks, roles, and first and second detections.
    features: Callable[..., np.ndarray] | None = None

    def rarest_event(self) -> float:
        """Return the lesser chance, of death or of offspring, each where it is likeliest."""
        predicted = self.predicted
        return _rarest(predicted.die, predicted.spawn, predicted.divide,
                       predicted.start.item(-1 - self.sites))


@kernel
def _rarest(die: np.ndarray, spawn: np.ndarray, divide: np.ndarray, parts: int) -> float:
    deaths = offspring = 0.0
    for part in range(parts):
        deaths = max(deaths, die[part])
        offspring = max(offspring, spawn[part], divide[part])
    return min(deaths if deaths > 0 else 1.0, offspring if offspring > 0 else 1.0)
