"""Track one window, with nothing but its own rows and the tracker's settings."""
import gc
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ...base import rebuilt
from ...core.numerics.memory import return_freed_memory
from ...io.exports.paths import paths_of
from ...models.birth import AdaptiveBirthModel
from ...stitching.points import THINNEST
from ...tracker import GLMBTracker, faults_of
from ...types.rows import RowScan, RowTable
from ..configuration import fresh
from ..feeds import track_gathered
from ..filtering import seldom_collecting, track_with_hindsight
from ..source import RecordedSource, Scan
from .plan import Window
from .solved import packed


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
    _release_memory()
    with seldom_collecting():
        arrays = _tracked(task, on_scan)
    _release_memory()
    return arrays


def _tracked(task: Task, on_scan: Callable[[int], None]) -> dict[str, np.ndarray]:
    tracker, scans = fresh(task.tracker), task.scans()
    if feed := track_gathered(tracker, scans, task.time_limit, on_scan):
        return packed(feed.history, paths_of(feed.history.trajectories(), task.times), feed.faults)
    history = track_with_hindsight(tracker, scans, task.time_limit, on_scan)
    trajectories = history.trajectories()
    return packed(history, paths_of(trajectories, task.times), faults_of(tracker, trajectories))


def _release_memory() -> None:
    gc.collect()
    return_freed_memory()


def _joining_in(tracker: GLMBTracker, values: np.ndarray, present: int) -> GLMBTracker:
    """Return a tracker that expects so many objects in its first scan, anywhere among some values.

    The recording itself may have begun with far fewer, or with an empty field.
    """
    tracker, extent = fresh(tracker), np.ptp(values, axis=0)
    predictor = tracker.hypothesiser.predictor
    births = predictor.birth_model
    assert isinstance(births, AdaptiveBirthModel)
    volume = np.maximum(extent, THINNEST * (extent.max() or 1)).prod()
    densities = (max(present, 1) / volume, births.initial_spatial_density,
                 births.birth_spatial_density)
    predictor.birth_model = rebuilt(births, initial_spatial_density=max(
        float(density) for density in densities if isinstance(density, float)))
    return fresh(tracker)
