"""Learn the density of objects that appear without a parent, and of those there at the start."""
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...models.spatial import density_at
from ..filter_run import FilterRun
from ..learner import HasRate, Learner, Parameters, TrackerParts
from ..sample import Sample
from ..statistics import TINY, rounded
from ..survey import Survey
from .clutter import Clutter
from .detection import Detection, density_of

_FIRST_SHARE = 0.005  # Of the real detections, so many are first taken to be births.
# In a feed: the share of reports that are first taken to be births, and the objects that are there
# for each report in a median interval.
_FEED_SHARE, _OBJECTS_A_REPORT = 0.02, 2
_LEAST_REAL = 1 / 20  # Of a first scan's detections, however much clutter is expected.
# A birth that the filter dropped at once could never recover a lost object. So its odds against
# clutter stay this many times above the filter's threshold, which lies within these bounds.
_ABOVE_THRESHOLD, _THRESHOLDS = 10, (1e-4, 1e-3)


@dataclass(frozen=True)
class Births(Learner, HasRate):
    """Objects appear anywhere, at one density."""

    density: float
    initial_density: float

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> "Births":
        return cls(_FIRST_SHARE * sample.detection_density * survey.real_share,
                   max(len(sample.points[0]) * survey.real_share, 1) / sample.volume)

    def update(self, run: FilterRun, learnt: Parameters) -> Parameters:
        sample, births = run.sample, new_births(run).sum()
        exposures = learnt[Detection].exposures(sample)
        return learnt.replace(replace(
            self, density=density_of(births, exposures.births, sample),
            initial_density=density_of(run.events.born.sum() - births, exposures.initial, sample)))

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        parts.birth_model.update(
            birth_spatial_density=self.usable_density(parameters),
            initial_spatial_density=rounded(self.initial_density),
            initial_decay=rounded(parameters[Detection].undetected_share(sample)))

    def expected_unexplained(self, parameters: Parameters, sample: Sample) -> float:
        exposures = parameters[Detection].exposures(sample)
        return float(sample.volumes @ (self.usable_density(parameters) * exposures.births
                                       + self.initial_density * exposures.initial))

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        return {"births": f"{self.density * sample.volume:.3g} "
                          f"{parameters[Detection].period(sample)} (density {self.density:.3g})"}

    def log_rate(self) -> float:
        return np.log(self.density)

    def with_log_rate(self, log_rate: float) -> "Births":
        return replace(self, density=np.exp(log_rate))

    def count(self, run: FilterRun) -> float:
        return run.events.born[run.events.states.scan > 1].sum()

    def weight_threshold(self, parameters: Parameters) -> float:
        """Return the least weight that the filter must keep, for a birth to prove itself."""
        odds = self.density / max(parameters[Clutter].density, TINY)
        return rounded(np.clip(odds / _ABOVE_THRESHOLD, *_THRESHOLDS))

    def usable_density(self, parameters: Parameters) -> float:
        """Return the density that the filter is given, which its threshold may have raised."""
        return rounded(max(self.density, _ABOVE_THRESHOLD * self.weight_threshold(parameters)
                           * parameters[Clutter].density))

    def at_start_of(self, sample: Sample, clutter: float) -> "Births":
        """Return the births with as many objects at first as a sample begins with."""
        detected = len(sample.points[0]) / sample.volume
        return replace(self, initial_density=max(detected - clutter, detected * _LEAST_REAL,
                                                 1 / sample.volume))


class FeedBirths(Births):
    """The same, for objects that report at their own pace."""

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> Births:
        return cls(_FEED_SHARE * sample.report_density, _OBJECTS_A_REPORT * sample.report_density)

    def at_start_of(self, sample: Sample, clutter: float) -> Births:
        """A feed's first scan does not show how many objects there are."""
        return self


def starting(parameters: Parameters, sample: Sample) -> Parameters:
    """Return the parameters for a run that starts with a sample's first scan."""
    return parameters.replace(parameters[Births].at_start_of(sample, parameters[Clutter].density))


def new_births(run: FilterRun) -> np.ndarray:
    """Return the probability that each state is a new object's, not one there from the start."""
    states, exposures = run.events.states, run.parameters[Detection].exposures(run.sample)
    model: Any = run.predictor.birth_model
    new = (density_at(model.birth_spatial_density, states.mean[:, ::2])
           * exposures.births[states.scan])
    old = run.parameters[Births].initial_density * exposures.initial[states.scan]
    return run.events.born * (new / (new + old + TINY))
