"""The detections to learn from, as arrays."""
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..types.scan import SensorScan


class Source(NamedTuple):
    """One of a recording's sensors."""

    model: Any  # its measurement model, or None if its detections have none
    name: str | None
    limits: np.ndarray | None  # (measured axes, 2) that hold its detections
    volume: float


@dataclass(frozen=True)
class Sample:
    """Scans, each of one sensor: a whole recording, or a part of one."""

    scans: list[SensorScan]  # the model is None where it is to be learnt
    points: list[np.ndarray]  # each (D, m): the positions, or NaN where a sensor cannot tell
    variances: list[np.ndarray]  # each (D, m): of the positions, or NaN if to be learnt
    source: np.ndarray  # (scans,) or -1 if nobody knows who saw nothing
    sources: tuple[Source, ...]  # those with a profile, then one for all the rest
    direct: bool  # whether one sensor measures the positions themselves
    box: np.ndarray  # (m, 2) that holds the positions
    interval: float  # the usual seconds between the recording's scans, or an object's reports
    irregular: bool  # whether the intervals differ much
    least_noise: np.ndarray  # (m,) the variance that rounding the coordinates adds
    reports: bool = False  # whether objects report at their own pace

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return len(self.box)

    @property
    def filmed(self) -> bool:
        """Whether each scan is a picture of the whole box."""
        return self.direct and not self.reports

    @cached_property
    def times(self) -> list[datetime]:
        """The time of each scan."""
        return [scan.timestamp for scan in self.scans]

    @cached_property
    def detections(self) -> list[np.ndarray]:
        """Each scan's detections."""
        return [np.fromiter(scan.detections, object, len(scan)) for scan in self.scans]

    @property
    def extent(self) -> np.ndarray:
        """The size of the box."""
        return self.box[:, 1] - self.box[:, 0]

    @cached_property
    def volumes(self) -> np.ndarray:
        """The volume of measurement space that each scan covers."""
        if self.direct:
            return np.full(len(self.scans), self.extent.prod())
        return np.array([*(source.volume for source in self.sources), 0])[self.source]

    @property
    def volume(self) -> float:
        """That of a usual scan."""
        return float(self.volumes.sum() / max(np.count_nonzero(self.volumes), 1)) or 1.0

    @cached_property
    def seconds(self) -> np.ndarray:
        """The time of each scan since the first."""
        return np.array([(time - self.times[0]).total_seconds() for time in self.times])

    @cached_property
    def moments(self) -> np.ndarray:
        """The time of each detection since the first scan."""
        return np.concatenate([np.full(len(scan), seconds) - (0 if scan.lags is None else scan.lags)
                               for scan, seconds in zip(self.scans, self.seconds)])

    @cached_property
    def scales(self) -> np.ndarray:
        """The time from each scan to the next, in usual intervals; 0 for the last."""
        gaps = np.diff(self.seconds, append=self.seconds[-1])
        return gaps / self.interval if self.irregular else 1.0 * (gaps > 0)

    @cached_property
    def start(self) -> np.ndarray:
        """The number of detections before each scan, and in all."""
        return np.cumsum([0, *map(len, self.points)])

    @property
    def total(self) -> int:
        """The number of detections."""
        return int(self.start[-1])

    def depth(self, positions: np.ndarray) -> np.ndarray:
        """Return how far inside the box each position lies."""
        return np.minimum(positions - self.box[:, 0], self.box[:, 1] - positions).min(axis=1)

    def during(self, first: int, end: int) -> "Sample":
        """Return the scans from ``first`` to before ``end``."""
        return replace(self, scans=self.scans[first:end], points=self.points[first:end],
                       variances=self.variances[first:end], source=self.source[first:end])

    def central(self, detections: int, fewest: int, most: int) -> tuple[int, int]:
        """Return the span of the central scans that hold about this many detections."""
        count, middle = len(self.scans), self.start.searchsorted(self.total / 2)
        lengths = np.arange(min(fewest, count), min(most, count) + 1)
        first = np.clip(middle - (lengths + 1) // 2, 0, count - lengths)
        # A part that is most of the whole saves little.
        enough = (self.start[first + lengths] - self.start[first] >= detections) & (
            self.total > 1.5 * detections)
        chosen = enough.argmax() if enough.any() else -1
        return int(first[chosen]), int(first[chosen] + lengths[chosen])

    def part(self, detections: int, fewest_scans: int, most_scans: int) -> "Sample":
        """Return about this many detections: the central scans, and if need be a central box."""
        sample = self.during(*self.central(detections, fewest_scans, most_scans))
        if sample.total <= 2 * detections or not self.direct:
            return sample
        every = np.concatenate(sample.points)
        centre = np.median(every, axis=0)
        reach = self.extent * max(np.quantile(np.abs((every - centre) / self.extent).max(axis=1),
                                              1.5 * detections / len(every)), 1e-3)
        box = np.clip(np.column_stack([centre - reach, centre + reach]), *self.box.T[:, :, None])
        inside = [(np.abs(each - centre) <= reach).all(axis=1) for each in sample.points]
        return replace(sample, box=box, scans=list(map(_some, sample.scans, inside)),
                       points=[each[own] for each, own in zip(sample.points, inside)],
                       variances=[each[own] for each, own in zip(sample.variances, inside)])


def spacing(points: np.ndarray, step: int = 1) -> float:
    """Return the median distance to the nearest other point, from one in every ``step``."""
    return float(np.median(KDTree(points).query(points[::step], 2)[0][:, 1]))


def _some(scan: SensorScan, kept: np.ndarray) -> SensorScan:
    return replace(scan, detections=[each for each, own in zip(scan.detections, kept) if own],
                   values=scan.values[kept],
                   noises=scan.noises[kept] if len(scan.noises) > 1 and kept.any()
                   else scan.noises[:1],
                   lags=None if scan.lags is None or not kept.any() else scan.lags[kept])
