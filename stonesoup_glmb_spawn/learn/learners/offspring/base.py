"""What every model of offspring shares: how often objects split."""
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit, logit

from ....models.division import DivisionModel
from ....models.probability import AgeProbability
from ....models.spawn import LMBSpawnModel
from ...events import Events
from ...filter_run import FilterRun
from ...learner import HasRate, Learner, Parameters, TrackerParts
from ...sample import Sample
from ...statistics import rounded
from ...survey import Survey
from ..motion.forecast import Forecast, log_density
from ..motion.learner import Motion

FEWEST_EVENTS = 3
"""With fewer splits than this, only their rate is learnt."""

LIGHTEST = 0.01
"""Less likely events than this are left out of the shape of a model."""

MOST_PROBABILITY = 0.9
"""No object is ever certain to split."""

USUAL_RATE = 0.01
"""Objects are first taken to split once in a hundred scans."""

_HIGH_RATE = 0.05  # The same, where all is allowed for.
# Half a split in so many scans is added to the counts, and the mean rate stays below this.
_PRIOR_SCANS, _MOST_RATE = 10, 0.5
# The factors by which one round may change the variance of a young object's velocity.
_VELOCITY_FACTORS = np.geomspace(0.25, 4, 9)
LEAST_SHARE = 1 / 4
"""Taking away a known part of a variance leaves at least this share, since both are estimates."""


@dataclass(frozen=True)
class Offspring(Learner, HasRate):
    """Objects neither divide nor spawn. Subclasses add a model that says how they do."""

    rate: float  # the probability of a split in a usual interval, over all ages
    model: DivisionModel | LMBSpawnModel | None = None

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> "Offspring":
        return cls.broad(survey, sample, _HIGH_RATE if survey.allow_all else USUAL_RATE)

    @classmethod
    def broad(cls, survey: Survey, sample: Sample, rate: float) -> "Offspring":
        """Return a model with this rate that allows offspring anywhere within reach."""
        return cls(rate)

    def update(self, run: FilterRun, learnt: Parameters) -> Parameters:
        events, motion = run.events, learnt[Motion]
        at_risk = events.time_at_risk.sum() - events.divides * events.died.sum()
        rate = min((events.splits.sum() + 0.5) / (max(at_risk, 0) + _PRIOR_SCANS), _MOST_RATE)
        if self.model is None or not motion.has_next_scan:
            return learnt.replace(self.with_rate(rate))
        return learnt.replace(replace(self, rate=rate,
                                      model=self.likeliest_model(run, motion.forecast(run), rate)))

    def likeliest_model(self, run: FilterRun, ahead: Forecast,
                        rate: float) -> DivisionModel | LMBSpawnModel | None:
        """Return the model that fits a run's events."""
        return None

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        parts.predictor["spawn_model"] = self.model

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        return {"lineage": "none: objects neither divide nor spawn"}

    def with_rate(self, rate: float) -> "Offspring":
        """Return the learner with another rate, and its model's probability to match."""
        def scaled(probability: Any) -> Any:
            return rounded(np.minimum(np.multiply(probability, rate / self.rate), MOST_PROBABILITY))

        model = copy(self.model)
        if model is not None and isinstance(by_age := model.probability, AgeProbability):
            model.probability = AgeProbability(by_age.ages, scaled(by_age.probabilities),
                                               scaled(by_age.unknown_age))
        elif model is not None:
            model.probability = scaled(model.probability)
        return replace(self, rate=rate, model=model)

    def log_rate(self) -> float:
        return logit(self.rate)

    def with_log_rate(self, log_rate: float) -> "Offspring":
        return self.with_rate(expit(log_rate))

    def count(self, run: FilterRun) -> float:
        return run.events.children.weight.sum()


def velocity_variance(survey: Survey, sample: Sample) -> float:
    """Return the variance of a typical object's velocity on one axis."""
    return (survey.step / sample.interval)**2 / sample.ndim


def young_velocity(events: Events, ahead: Forecast, assumed: np.ndarray) -> np.ndarray:
    """Return the variance that splitting adds to velocities, given what the filter assumed."""
    states, steps = events.states, events.steps
    steps = steps.take((states.age[steps.source] == 0) & states.located[steps.source]
                       & states.located[steps.target] & (steps.weight > LIGHTEST))
    if steps.weight.sum() < FEWEST_EVENTS:
        return assumed
    errors, variance = ahead.errors(steps.source, steps.target), ahead.variance[steps.source]
    spread = (ahead.reach[steps.source]**2 * assumed)[:, None]
    fits = [steps.weight @ log_density(
        errors, np.maximum(variance + (factor - 1) * spread, variance * LEAST_SHARE), ahead.walk)
        for factor in _VELOCITY_FACTORS]
    return assumed * _VELOCITY_FACTORS[np.argmax(fits - np.log(_VELOCITY_FACTORS)**2)]
