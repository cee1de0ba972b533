"""One sensor's detections in one scan, checked and in a fixed order."""
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.detection import Detection

from ..models.reports import ProbDetection
from ..models.spatial import SpatialDensity


class Rows(Sequence[Any]):
    """Detections that came as an array. Each ``Detection`` is built when it is read."""

    def __init__(self, values: np.ndarray, timestamp: datetime, model: MeasurementModel | None,
                 chosen: np.ndarray | None = None) -> None:
        self.values, self.timestamp, self.model, self.chosen = values, timestamp, model, chosen

    def __len__(self) -> int:
        return len(self.values if self.chosen is None else self.chosen)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return [self[each] for each in range(len(self))[place]]
        if self.chosen is not None and (place := self.chosen[place]) < 0:
            return None
        return Detection(self.values[place].copy(), self.timestamp, self.model)


def pick(detections: Sequence[Detection], indices: np.ndarray) -> Sequence[Detection | None]:
    """Return some of a scan's detections, and ``None`` for each miss."""
    if isinstance(detections, Rows):
        return Rows(detections.values, detections.timestamp, detections.model,
                    indices.astype(np.int32))
    return [None if index < 0 else detections[index] for index in indices.tolist()]


@dataclass(frozen=True)
class SensorScan:
    """One sensor's detections in one scan, with what the updater needs to know of them."""

    timestamp: datetime
    detections: Sequence[Detection]
    model: MeasurementModel | None
    prob_detection: ProbDetection
    clutter: float | SpatialDensity
    values: np.ndarray  # (D, m)
    noises: np.ndarray  # (D or 1, m, m)
    lags: np.ndarray | None = None  # (D,) seconds before `timestamp`, if any is earlier
    poses: list[MeasurementModel] | None = None  # (D,) if the sensor moved; `model` is the last
    profile: int = 0  # its place among the updater's sensors, or one past the last

    def __iter__(self) -> Iterator[Detection]:
        return iter(self.detections)

    def __len__(self) -> int:
        return len(self.values)
