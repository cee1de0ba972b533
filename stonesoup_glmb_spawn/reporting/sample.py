"""A bounded sample of a run's scans, to check its tracks against."""
from bisect import bisect
from datetime import datetime
from operator import itemgetter
from typing import NamedTuple

from ..types.scan import SensorScan

_FEWEST_SCANS, _MOST_SCANS, _MOST_DETECTIONS = 4, 128, 10_000
_RUN = 16  # Scans are kept in runs of so many, which can show an object that is in no track.
_GOLDEN = (5**0.5 - 1) / 2


class Sampled(NamedTuple):
    """One scan of the sample."""

    scan: SensorScan
    previous: datetime | None  # the time of the scan before


class ScanSample(NamedTuple):
    """Runs of scans, spread evenly over the recording. It never changes."""

    entries: tuple[tuple[float, int, Sampled], ...] = ()  # by rank, with the scan's number
    times: tuple[datetime | None, datetime | None] = None, None  # of the last two scans
    size: int = 0  # detections in all entries

    def including(self, number: int, scan: SensorScan, limit: int | None) -> "ScanSample":
        """Return the sample once this scan has been offered, within the last ``limit`` scans.

        A track's state names one detection, the last sensor's, so that sensor's scan is kept.
        """
        times = self.times if self.times[1] == scan.timestamp else (self.times[1], scan.timestamp)
        entries, size = list(self.entries), self.size
        if limit is not None or (len(scan) and self.times[1] == scan.timestamp):
            entries = [entry for entry in entries if entry[1] > number - (limit or number + 1)
                       and (entry[1] != number or not len(scan))]
            size = sum(len(entry[2].scan) for entry in entries)
        if len(scan):
            rank, size = (number // _RUN + 1) * _GOLDEN % 1, size + len(scan)
            entries.insert(bisect(entries, rank, key=itemgetter(0)),
                           (rank, number, Sampled(scan, times[0])))
        while len(entries) > _MOST_SCANS or (size > _MOST_DETECTIONS
                                             and len(entries) > _FEWEST_SCANS):
            size -= len(entries.pop()[2].scan)
        return ScanSample(tuple(entries), times, size)

    @property
    def scans(self) -> list[Sampled]:
        """The scans, in order of time."""
        return [entry[2] for entry in sorted(self.entries, key=itemgetter(1))]
