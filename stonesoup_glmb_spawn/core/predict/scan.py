"""All the arrays that describe one sensor's scan of a predicted density."""
from collections.abc import Callable
from typing import Any, NamedTuple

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


class Survey(NamedTuple):
    """What explains the detections if no track does, and the extremes of a scan's models."""

    log_clutter: np.ndarray  # (D + 1,) 0 where there is none, and in the last, which MISSED indexes
    log_births: np.ndarray  # (D,) odds against clutter
    log_evidence: float  # of the scan, were it all clutter
    least_clutter: float  # in logs
    unexplained: float  # the highest density of clutter and births together
    clutterless: int  # detections
    births: int  # detections that may be one
    objects: float  # expected in the prior
    # The highest chances that any track has, and the lowest of a child.
    die: float
    spawn: float
    divide: float
    least_spawn: float

    def rarest_event(self) -> float:
        """Return the lesser chance, of death or of offspring, each where it is likeliest."""
        return min(self.die or 1.0, max(self.spawn, self.divide) or 1.0)


def survey_scan(scan: Scan, probability: np.ndarray) -> Survey:
    """Survey a scan of the tracks that have these probabilities."""
    predicted, count = scan.predicted, len(scan.clutter)
    log_clutter, log_births = np.zeros(count + 1), np.empty(count)
    return Survey(log_clutter, log_births, *_survey(
        scan.clutter, scan.births, probability, predicted.die, predicted.spawn, predicted.divide,
        predicted.start.item(-1 - scan.sites), log_clutter, log_births))


@kernel
def _survey(clutter: np.ndarray, births: np.ndarray, probability: np.ndarray, die: np.ndarray,
            spawn: np.ndarray, divide: np.ndarray, parts: int, log_clutter: np.ndarray,
            log_births: np.ndarray) -> tuple[Any, ...]:
    total, least, unexplained, clutterless, possible = 0.0, np.inf, 0.0, 0, 0
    for detection in range(len(clutter)):
        absent, born = clutter[detection] == 0, births[detection] > 0
        own = log_clutter[detection] = 0.0 if absent else np.log(clutter[detection])
        log_births[detection] = np.log(births[detection]) - own if born else -np.inf
        least, clutterless, possible = min(least, own), clutterless + absent, possible + born
        total, unexplained = total + own, max(unexplained, clutter[detection] + births[detection])
    objects, most_die, most_spawn, most_divide, least_spawn = 0.0, 0.0, 0.0, 0.0, 1.0
    for track in range(len(probability)):
        objects += probability[track]
    for part in range(parts):
        most_die, most_divide = max(most_die, die[part]), max(most_divide, divide[part])
        most_spawn, least_spawn = max(most_spawn, spawn[part]), min(least_spawn, spawn[part])
    return (total, least, unexplained, clutterless, possible, objects, most_die, most_spawn,
            most_divide, least_spawn)
