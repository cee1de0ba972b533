"""The detections to learn from, as arrays."""
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..types.scan import SensorScan

# A part that is most of the whole saves little, so the whole is used up to this many times the
# detections wanted. A part's scans are cropped in space only beyond the second multiple.
_WORTH_CUTTING, _WORTH_CROPPING = 1.5, 2
_LEAST_CROP = 1e-3  # As a share of the box, so that a cropped box is never empty.


class Source(NamedTuple):
    """One of a recording's sensors."""

    model: Any  # its measurement model, or None if its detections have none
    name: str | None
    limits: np.ndarray | None  # (measured axes, 2) that hold its detections
    volume: float


class SampleSize(NamedTuple):
    """How much of a recording to take."""

    detections: int
    fewest_scans: int
    most_scans: int


@dataclass(frozen=True)
class Sample:
    """Scans, each of one sensor: a whole recording, or a part of one."""

    scans: list[SensorScan]  # the model is None where it is to be learnt
    points: list[np.ndarray]  # each (D, ndim): the positions, or NaN where a sensor cannot tell
    variances: list[np.ndarray]  # each (D, ndim): of the positions, or NaN if to be learnt
    source: np.ndarray  # (scans,) or -1 if nobody knows who saw nothing
    sources: tuple[Source, ...]  # those with a profile, then one for all the rest
    measures_position: bool  # whether one sensor measures the positions themselves
    box: np.ndarray  # (ndim, 2) that holds the positions
    interval: float  # the usual seconds between the recording's scans, or an object's reports
    irregular: bool  # whether the intervals differ much
    rounding_variance: np.ndarray  # (ndim,) that rounding the coordinates adds
    gathering: float = 1.0  # the recording's scans for each of these

    @property
    def ndim(self) -> int:
        """The number of coordinates."""
        return len(self.box)

    @property
    def position_mapping(self) -> tuple[int, ...]:
        """Where the positions lie in the state ``(x, vx, y, vy, ...)``."""
        return tuple(range(0, 2 * self.ndim, 2))

    @property
    def grid(self) -> np.ndarray:
        """The step to which each coordinate was rounded."""
        return np.sqrt(12 * self.rounding_variance)

    @cached_property
    def times(self) -> list[datetime]:
        """The time of each scan."""
        return [scan.timestamp for scan in self.scans]

    @cached_property
    def detections(self) -> list[Any]:
        """All the detections, scan by scan."""
        return [detection for scan in self.scans for detection in scan]

    def examples(self, most: int) -> list[Any]:
        """Return up to so many detections, spread evenly through the scans."""
        chosen = np.arange(0, self.n_detections, self.n_detections // most + 1)
        scans = self.start.searchsorted(chosen, side="right") - 1
        return [self.scans[scan].detections[place]
                for scan, place in zip(scans.tolist(), (chosen - self.start[scans]).tolist())]

    @property
    def extent(self) -> np.ndarray:
        """The size of the box."""
        return self.box[:, 1] - self.box[:, 0]

    @cached_property
    def volumes(self) -> np.ndarray:
        """The volume of measurement space that each scan covers."""
        if self.measures_position:
            return np.full(len(self.scans), self.extent.prod())
        return np.array([*(source.volume for source in self.sources), 0])[self.source]

    @property
    def volume(self) -> float:
        """The volume that a usual scan covers."""
        return float(self.volumes.sum() / max(np.count_nonzero(self.volumes), 1)) or 1.0

    @cached_property
    def seconds(self) -> np.ndarray:
        """The time of each scan since the first."""
        return np.array([(time - self.times[0]).total_seconds() for time in self.times])

    @cached_property
    def detection_seconds(self) -> np.ndarray:
        """The time of each detection since the first scan."""
        return np.concatenate([np.full(len(scan), seconds) - (0 if scan.lags is None else scan.lags)
                               for scan, seconds in zip(self.scans, self.seconds)])

    @cached_property
    def durations(self) -> np.ndarray:
        """The time from each scan to the next, in usual intervals; 0 for the last."""
        gaps = np.diff(self.seconds, append=self.seconds[-1])
        return gaps / self.interval if self.irregular else 1.0 * (gaps > 0)

    @property
    def duration(self) -> float:
        """The length of the sample in usual intervals, and at least 1."""
        return max(self.durations.sum(), 1)

    @cached_property
    def start(self) -> np.ndarray:
        """The number of detections before each scan, and in all."""
        return np.cumsum([0, *map(len, self.points)])

    @cached_property
    def scan_of(self) -> np.ndarray:
        """The scan of each detection."""
        return np.arange(len(self.scans)).repeat(np.diff(self.start))

    @property
    def n_detections(self) -> int:
        """The number of detections."""
        return int(self.start[-1])

    @property
    def detection_density(self) -> float:
        """The detections in a scan and a unit of volume."""
        return max(self.n_detections, 1) / len(self.times) / self.volume

    @property
    def report_density(self) -> float:
        """The detections in a usual interval and a unit of volume."""
        return self.n_detections / self.duration / self.volume

    def depth(self, positions: np.ndarray) -> np.ndarray:
        """Return how far inside the box each position lies."""
        return np.minimum(positions - self.box[:, 0], self.box[:, 1] - positions).min(axis=1)

    def during(self, first: int, end: int) -> "Sample":
        """Return the scans from ``first`` to before ``end``."""
        return replace(self, scans=self.scans[first:end], points=self.points[first:end],
                       variances=self.variances[first:end], source=self.source[first:end])

    def central(self, size: SampleSize) -> tuple[int, int]:
        """Return the span of the central scans that hold about this much."""
        count, middle = len(self.scans), self.start.searchsorted(self.n_detections / 2)
        lengths = np.arange(min(size.fewest_scans, count), min(size.most_scans, count) + 1)
        first = np.clip(middle - (lengths + 1) // 2, 0, count - lengths)
        enough = (self.start[first + lengths] - self.start[first] >= size.detections) & (
            self.n_detections > _WORTH_CUTTING * size.detections)
        chosen = enough.argmax() if enough.any() else -1
        return int(first[chosen]), int(first[chosen] + lengths[chosen])

    def part(self, size: SampleSize) -> "Sample":
        """Return about this much: the central scans, and if need be a central box of them."""
        sample = self.during(*self.central(size))
        if sample.n_detections <= _WORTH_CROPPING * size.detections or not self.measures_position:
            return sample
        points = np.concatenate(sample.points)
        centre = np.median(points, axis=0)
        reach = self.extent * max(np.quantile(np.abs((points - centre) / self.extent).max(axis=1),
                                              _WORTH_CUTTING * size.detections / len(points)),
                                  _LEAST_CROP)
        box = np.clip(np.column_stack([centre - reach, centre + reach]), *self.box.T[:, :, None])
        inside = [(np.abs(each - centre) <= reach).all(axis=1) for each in sample.points]
        return replace(sample, box=box, scans=list(map(_cropped, sample.scans, inside)),
                       points=[each[kept] for each, kept in zip(sample.points, inside)],
                       variances=[each[kept] for each, kept in zip(sample.variances, inside)])


def median_spacing(points: np.ndarray, stride: int = 1) -> float:
    """Return the median distance to the nearest other point, from one in every ``stride``."""
    return float(np.median(KDTree(points).query(points[::stride], 2)[0][:, 1]))


def _cropped(scan: SensorScan, kept: np.ndarray) -> SensorScan:
    return replace(scan, detections=[each for each, keep in zip(scan.detections, kept) if keep],
                   values=scan.values[kept],
                   noises=scan.noises[kept] if len(scan.noises) > 1 and kept.any()
                   else scan.noises[:1],
                   lags=None if scan.lags is None or not kept.any() else scan.lags[kept])
