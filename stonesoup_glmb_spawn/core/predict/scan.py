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
        """Return the least of the odds of birth, death and spawning, each where it is likeliest."""
        return _rarest(self.predicted, self.sites, self.clutter, self.births)


@kernel
def _rarest(predicted: Predicted, last: int, clutter: np.ndarray, new: np.ndarray) -> float:
    sites = deaths = offspring = false = births = 0.0
    for detection in range(len(clutter)):
        false, births = false + clutter[detection], births + new[detection]
    for part in range(len(predicted.weight)):
        if part < predicted.start[len(predicted.start) - 1 - last]:
            deaths = max(deaths, predicted.die[part])
        else:
            sites = max(sites, predicted.stay[part])
        offspring = max(offspring, predicted.spawn[part], predicted.divide[part])
    least = 1.0
    for odds in (births / false if false else 0.0, sites, deaths, offspring):
        least = min(least, odds) if odds > 0 else least
    return least
