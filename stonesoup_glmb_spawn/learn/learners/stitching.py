"""Give the tracker its second look at whole tracks."""
from dataclasses import dataclass

import numpy as np

from ...stitcher import LineageStitcher
from ...stitching.points import LENGTHS
from ..learner import Estimate, Learner, Parameters, Task, TrackerParts
from ..sample import Sample
from ..survey import Survey
from .features.columns import numeric_columns, words

_SIZES = {"area", "volume"}  # Only these add up when two objects are detected as one.
_LOOKED_AT = 200  # So many detections, spread evenly, show whether there is a size.


@dataclass(frozen=True)
class Stitching(Learner):
    """The stitcher learns its own scores from the whole recording. It is only told the size."""

    size_key: str | None = None
    length_key: str | None = None  # Stands in for the size, where objects merge.
    merging: bool = False
    shedding: bool = False  # What merges may also break away, unless the user rules that out.

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> "Stitching":
        columns = numeric_columns(sample.examples(_LOOKED_AT), None)
        sizes = [key for key, values in columns.items()
                 if words(key) & _SIZES and np.nanmin(values) >= 0]
        return cls(min(sizes, key=len, default=None),
                   next((key for key in columns if key.casefold() in LENGTHS), None))

    def select(self, estimate: Estimate, task: Task) -> Estimate:
        return estimate._replace(parameters=estimate.parameters.replace(self.for_task(task)))

    def for_task(self, task: Task) -> "Stitching":
        """Where the user names the features, the size is used only if it is among them."""
        key = self.size_key or (self.length_key if task.merging else None)
        allowed = task.features is None or key in task.features
        return Stitching(key if allowed else None, merging=task.merging,
                         shedding=task.merging and task.lineage in ("auto", "spawning"))

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        parts.tracker["stitcher"] = LineageStitcher(size_key=self.size_key, merging=self.merging,
                                                    shedding=self.shedding,
                                                    position_mapping=sample.position_mapping)
