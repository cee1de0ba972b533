"""Run a tracker through scans."""
import gc
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from stonesoup.types.track import Track

from ..stitcher import LineageStitcher
from ..tracker import GLMBTracker
from .source import Scan

_RARELY = 100_000  # New objects between two searches for cycles.


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """A run makes many objects and few cycles, so looking for those often only costs time."""
    usual = gc.get_threshold()
    changed = usual[0] != _RARELY  # Otherwise a run in another thread set it, and restores it.
    if changed:
        gc.set_threshold(_RARELY)
    try:
        yield
    finally:
        if changed:
            gc.set_threshold(*usual)


@contextmanager
def leaving_no_garbage() -> Iterator[None]:
    """Free the cycles that are made meanwhile. Older objects are many, and are seldom searched."""
    def agings() -> int:
        return sum(generation["collections"] for generation in gc.get_stats()[1:])

    before = agings()
    with seldom_collecting():
        yield
    gc.collect(1 if agings() == before else 2)


def track_online(tracker: GLMBTracker, scans: Iterable[Scan]) -> set[Track]:
    """Return what the tracker reported at each scan, without the gaps that it fills later."""
    reported: dict[str, tuple[dict[datetime, Any], Any]] = {}
    for time, detections in scans:
        for track in tracker.update_tracker(time, detections)[1]:
            reported.setdefault(track.id, ({}, track.init_metadata))[0][time] = track.states[-1]
    return {Track(list(states.values()), name, metadata)
            for name, (states, metadata) in reported.items()}


def filter_for_hindsight(tracker: GLMBTracker, scans: Iterable[Scan]) -> GLMBTracker:
    """Return the tracker once it has taken all the scans, and kept what looking back needs."""
    backfill, tracker.backfill = tracker.backfill, 0  # It serves only the online tracks.
    # Only a tracker with a stitcher keeps the clutter, which a review needs too.
    stitcher, tracker.stitcher = tracker.stitcher, tracker.stitcher or LineageStitcher()
    for time, detections in scans:
        tracker.update_tracker(time, detections)
    tracker.backfill, tracker.stitcher = backfill, stitcher
    return tracker


def counted(scans: Iterable[Scan], on_scan: Callable[[int], None]) -> Iterator[Scan]:
    """Yield the scans, and say how many have been taken after each."""
    for count, scan in enumerate(scans, 1):
        yield scan
        on_scan(count)


def history_warning(tracker: GLMBTracker, scan_count: int) -> str | None:
    """Return a sentence if hindsight would not reach back to the first scan."""
    if tracker.history_limit is None or tracker.history_limit >= scan_count:
        return None
    return f"history_limit keeps only the last {tracker.history_limit} scans of the tracks."
