"""Learn the probability that an object lasts from one scan to the next."""
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from ..filter_run import FilterRun
from ..learner import HasRate, Learner, Parameters, TrackerParts
from ..sample import Sample
from ..statistics import rounded
from ..survey import Survey
from .detection import Detection

LEAST_DEATH = 5e-4
"""Near the filter's threshold, below which a track that has lost its object could never end."""

PRIOR_LIFETIME = 50
"""One death in so many scans is added to the counts, so that objects are never immortal."""

_MOST_DEATH = 0.9  # Beyond this, objects could not be told from clutter.
# Objects are first taken to last a hundred scans; half that where all is allowed for; and in a
# feed, where an interval is one object's own, five hundred.
_USUAL, _SHORT_LIVED, _IN_A_FEED = 0.99, 0.98, 0.998


@dataclass(frozen=True)
class Survival(Learner, HasRate):
    """Each object survives each usual interval with the same probability."""

    probability: float

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> "Survival":
        return cls(_SHORT_LIVED if survey.allow_all else _USUAL)

    def update(self, run: FilterRun, learnt: Parameters) -> Parameters:
        death = (self.count(run) + 1) / (run.events.time_at_risk.sum() + PRIOR_LIFETIME)
        return learnt.replace(replace(self,
                                      probability=1 - np.clip(death, LEAST_DEATH, _MOST_DEATH)))

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        parts.predictor["prob_survival"] = 1 - rounded(1 - self.probability)

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        return {"survival": f"probability {self.probability:.4g} "
                            f"{parameters[Detection].period(sample)}"}

    def log_rate(self) -> float:
        return -logit(self.probability)

    def with_log_rate(self, log_rate: float) -> "Survival":
        return replace(self, probability=min(expit(-log_rate), 1 - LEAST_DEATH))

    def count(self, run: FilterRun) -> float:
        return run.events.died.sum()


class FeedSurvival(Survival):
    """The same, for objects that report at their own pace."""

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> Survival:
        return cls(_IN_A_FEED)
