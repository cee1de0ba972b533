"""Learn how often the objects of a feed report."""
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from ...models.reports import ReportRate
from ..filter_run import FilterRun
from ..learner import Parameters, TrackerParts
from ..sample import Sample
from ..statistics import rounded
from ..survey import Survey
from .detection import Detection, Exposures

_EVEN_CHANCE = 0.5  # An object is as likely as not to report within the median interval.


@dataclass(frozen=True)
class Reports(Detection):
    """Objects report at their own pace, and silence is no miss."""

    mean_seconds: float  # between one object's reports

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> "Reports":
        return cls(_EVEN_CHANCE, sample.interval)

    def update(self, run: FilterRun, learnt: Parameters) -> Parameters:
        events = run.events
        reports = events.looks[events.states.detected].sum()
        return learnt.replace(replace(
            self, mean_seconds=run.sample.interval * (events.time_at_risk.sum() + 1)
            / (reports + 1)))

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        parts.updater["prob_detection"] = ReportRate(timedelta(seconds=rounded(self.mean_seconds)))

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        return {"detection": "objects report at their own pace, about every "
                             f"{self.mean_seconds:.3g} s"}

    def period(self, sample: Sample) -> str:
        return f"in {sample.interval:.3g} seconds"

    def exposures(self, sample: Sample) -> Exposures:
        elapsed = np.append(self.mean_seconds / sample.interval, sample.durations[:-1])
        waited = self.mean_seconds + sample.seconds
        return Exposures(elapsed, elapsed,
                         np.diff(waited / (self.mean_seconds + waited), prepend=0))
