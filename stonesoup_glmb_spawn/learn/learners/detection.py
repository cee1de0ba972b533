"""Learn the probability that an object is detected in a scan."""
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ..filter_run import FilterRun
from ..learner import HasRate, Learner, Parameters, TrackerParts
from ..sample import Sample
from ..statistics import rounded
from ..survey import Survey

_PRIOR_LOOKS = 10  # One miss in so many looks is added, so that the probability is never 1.


class Exposures(NamedTuple):
    """What a unit of each density counts for in each scan."""

    clutter: np.ndarray
    births: np.ndarray
    initial: np.ndarray  # of the objects that were there from the start


@dataclass(frozen=True)
class Detection(Learner, HasRate):
    """Each scan detects each object with the same probability."""

    probability: float

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> "Detection":
        return cls(survey.detection)

    def update(self, run: FilterRun, learnt: Parameters) -> Parameters:
        return learnt.replace(
            Detection(detected_share(run.events.looks, run.events.states.detected)))

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        parts.updater["prob_detection"] = rounded(self.probability)

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        return {"detection": f"probability {self.probability:.4g}"}

    def log_rate(self) -> float:
        return -logit(self.probability)

    def with_log_rate(self, log_rate: float) -> "Detection":
        return replace(self, probability=expit(-log_rate))

    def count(self, run: FilterRun) -> float:
        return run.events.states.weight[~run.events.states.detected].sum()

    def period(self, sample: Sample) -> str:
        """Return the words for the time that the other rates are given for."""
        return "a scan"

    def likeliest_miss(self) -> float:
        """Return the highest probability of a miss that any object has."""
        return 1 - self.probability

    def undetected_share(self, sample: Sample) -> float:
        """Return the share of the first objects that each scan leaves undetected."""
        in_turn = max(len(sample.sources) - 1, 1) * len(set(sample.times)) / len(sample.times)
        return 1 - self.probability / max(in_turn, 1)

    def exposures(self, sample: Sample) -> Exposures:
        """Return how much each scan could show of clutter, of births and of the first objects."""
        elapsed = np.append(0, sample.durations[:-1])
        earlier_scans = (elapsed > 0).cumsum()
        return Exposures(np.ones(len(elapsed)), np.where(elapsed > 0, elapsed, earlier_scans > 0),
                         self.undetected_share(sample) ** earlier_scans)


def detected_share(looks: np.ndarray, detected: np.ndarray) -> float:
    """Return the probability of detection, given how often each state was looked at."""
    return float(1 - (looks[~detected].sum() + 1) / (max(looks.sum(), 0) + _PRIOR_LOOKS))


def density_of(count: float, exposure: np.ndarray, sample: Sample) -> float:
    """Return the density that gives so many events. One is added, so that it is never 0."""
    return float((count + 1) / max(exposure @ sample.volumes, sample.volume / 2))
