"""Track one window, with nothing but its own rows and the tracker's settings."""
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ...base import rebuilt
from ...io.exports.paths import paths_of
from ...models.birth import AdaptiveBirthModel
from ...stitching.points import THINNEST
from ...tracker import GLMBTracker, stop_reporting
from ...types.rows import RowScan, RowTable
from ..configuration import fresh
from ..filtering import leaving_no_garbage
from ..source import RecordedSource, Scan
from ..tracking import track_with_hindsight
from .plan import Window
from .solved import packed

_REPORTED_SCANS = 20  # No one reads a window's online tracks, but the first show doubled objects.


class Task(NamedTuple):
    """All that a worker is sent."""

    tracker: GLMBTracker  # which is not itself run
    table: RowTable  # of the window's detections, scan by scan
    start: np.ndarray  # (scans + 1,) into the table
    times: list[datetime]
    time_limit: float | None

    def scans(self) -> list[Scan]:
        """Return each scan's time and rows."""
        return [(time, RowScan(self.table, np.arange(first, end), time))
                for time, first, end in zip(self.times, self.start, self.start[1:])]


def task_for(window: Window, source: RecordedSource, tracker: GLMBTracker,
             time_limit: float | None) -> Task:
    """Return the task of one of a recording's windows."""
    recording = source.recording
    start, whole = recording.start[window.first:window.end + 1], recording.table()
    rows = recording.order[start[0]:start[-1]]
    places = rows.tolist()
    table = RowTable(whole.values[rows], {name: list(map(cells.__getitem__, places))
                                          for name, cells in whole.columns.items()})
    if window.first:
        tracker = _joining_in(tracker, table.values, int(np.diff(start[:4]).max()))
    return Task(tracker, table, start - start[0], source.times[slice(*window)], time_limit)


def solve(task: Task, on_scan: Callable[[int], None] = lambda _: None) -> dict[str, np.ndarray]:
    """Filter a window and look back on it. ``on_scan`` is told how many scans are filtered."""
    with leaving_no_garbage():
        return _tracked(task, on_scan)


def _tracked(task: Task, on_scan: Callable[[int], None]) -> dict[str, np.ndarray]:
    tracker = fresh(task.tracker)

    def after_scan(count: int) -> None:
        if count == _REPORTED_SCANS:
            stop_reporting(tracker)
        on_scan(count)

    history, trajectories, faults = track_with_hindsight(tracker, task.scans(), task.time_limit,
                                                         after_scan)
    return packed(history, paths_of(trajectories, task.times), faults)


def _joining_in(tracker: GLMBTracker, values: np.ndarray, present: int) -> GLMBTracker:
    """Return a tracker that expects so many objects in its first scan, anywhere among some values.

    The recording itself may have begun with far fewer, or with an empty field.
    """
    tracker, extent = fresh(tracker), np.ptp(values.T.copy(), axis=1)
    predictor = tracker.hypothesiser.predictor
    births = predictor.birth_model
    assert isinstance(births, AdaptiveBirthModel)
    volume = np.maximum(extent, THINNEST * (extent.max() or 1)).prod()
    densities = (max(present, 1) / volume, births.initial_spatial_density,
                 births.birth_spatial_density)
    predictor.birth_model = rebuilt(births, initial_spatial_density=max(
        float(density) for density in densities if isinstance(density, float)))
    return fresh(tracker)
