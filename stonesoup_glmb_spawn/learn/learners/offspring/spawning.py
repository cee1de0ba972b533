"""Learn how a parent releases a child and goes on."""
from dataclasses import dataclass

import numpy as np

from ....models.spawn import LinearSpawnKernel, LMBSpawnModel
from ...events import Events, Links
from ...filter_run import FilterRun
from ...learner import Parameters
from ...sample import Sample
from ...statistics import by_axis, rounded, state_covar
from ...survey import Survey
from ..motion.forecast import Forecast
from .base import (
    FEWEST_EVENTS,
    LEAST_SHARE,
    LIGHTEST,
    Offspring,
    velocity_variance,
    young_velocity,
)

_REACH_DEVIATIONS = 2  # The first guess puts the reach at this many standard deviations.
# A direction is kept only if it stands out from chance by so many standard errors, in so many
# events.
_CLEAR_DIRECTION, _EVENTS_FOR_DIRECTION = 3, 2 * FEWEST_EVENTS


def seen_children(events: Events) -> Links:
    """Return the links to children that were detected, other than the very unlikely."""
    children = events.children
    return children.take(events.states.located[children.target] & (children.weight > LIGHTEST))


@dataclass(frozen=True)
class Spawning(Offspring):
    """The parent goes on, and a child appears near it."""

    model: LMBSpawnModel

    @classmethod
    def broad(cls, survey: Survey, sample: Sample, rate: float) -> "Spawning":
        ones = np.ones(sample.ndim)
        return cls(rate, LMBSpawnModel(rate, LinearSpawnKernel(state_covar(
            ones * (survey.reach / _REACH_DEVIATIONS)**2,
            ones * velocity_variance(survey, sample)))))

    def likeliest_model(self, run: FilterRun, ahead: Forecast, rate: float) -> LMBSpawnModel:
        events, children = run.events, seen_children(run.events)
        count, weight = children.weight.sum(), children.weight
        errors = ahead.errors(children.source, children.target)
        mean = weight @ errors / (count + 1)
        mean *= (mean**2 * count**2 > _CLEAR_DIRECTION**2 * weight @ (errors - mean)**2) & (
            count >= _EVENTS_FOR_DIRECTION)
        # What was assumed counts as one event.
        spread = (weight @ (errors - mean)**2 + self._variances[::2]) / (count + 1)
        spread = np.maximum(spread - weight @ ahead.variance[children.source, 0] / (count + 1),
                            spread * LEAST_SHARE)
        return LMBSpawnModel(rounded(rate), LinearSpawnKernel(
            state_covar(spread, young_velocity(events, ahead, self._variances[1::2])),
            np.column_stack([rounded(mean), 0 * mean]).reshape(1, -1) if mean.any() else None))

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        return {"spawning": f"probability {self.model.probability:.3g}; children spread by "
                            f"{by_axis(np.sqrt(self._variances[::2]))}"}

    def n_parameters(self, sample: Sample) -> int:
        """A rate and a spread."""
        return 2

    @property
    def _variances(self) -> np.ndarray:
        assert isinstance(self.model.kernel, LinearSpawnKernel)
        return np.diag(self.model.kernel.covar)
