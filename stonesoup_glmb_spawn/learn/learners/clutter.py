"""Learn the density of false alarms."""
from dataclasses import dataclass, replace

from ..filter_run import FilterRun
from ..learner import Learner, Parameters, TrackerParts
from ..sample import Sample
from ..statistics import rounded
from ..survey import Survey
from .detection import Detection, density_of

_FALSE_REPORTS = 0.02  # Objects that report themselves send few false positions.


@dataclass(frozen=True)
class Clutter(Learner):
    """False alarms fall anywhere, at one density."""

    density: float

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> "Clutter":
        return cls(sample.detection_density * (1 - survey.real_share))

    def update(self, run: FilterRun, learnt: Parameters) -> Parameters:
        exposure = learnt[Detection].exposures(run.sample).clutter
        return learnt.replace(replace(
            self, density=density_of(run.events.false.sum(), exposure, run.sample)))

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        parts.updater["clutter_spatial_density"] = rounded(self.density)

    def expected_unexplained(self, parameters: Parameters, sample: Sample) -> float:
        exposure = parameters[Detection].exposures(sample).clutter
        return self.density * float(sample.volumes @ exposure)

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        return {"clutter": f"{self.density * sample.volume:.3g} "
                           f"{parameters[Detection].period(sample)} (density {self.density:.3g})"}


class FeedClutter(Clutter):
    """The same, among objects that report at their own pace."""

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> Clutter:
        return cls(_FALSE_REPORTS * sample.report_density)
