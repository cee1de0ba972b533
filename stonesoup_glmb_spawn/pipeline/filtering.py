"""Run a tracker through scans."""
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from stonesoup.types.track import Track

from ..stitcher import LineageStitcher
from ..tracker import GLMBTracker
from .source import Scan


def track_online(tracker: GLMBTracker, scans: Iterable[Scan]) -> set[Track]:
    """Return what the tracker reported at each scan, without the gaps that it fills later."""
    reported: dict[str, tuple[dict[datetime, Any], Any]] = {}
    for time, detections in scans:
        for track in tracker.update_tracker(time, detections)[1]:
            reported.setdefault(track.id, ({}, track.init_metadata))[0][time] = track.states[-1]
    return {Track(list(states.values()), name, metadata)
            for name, (states, metadata) in reported.items()}


def track_with_hindsight(tracker: GLMBTracker, scans: Iterable[Scan],
                         time_limit: float | None) -> set[Track]:
    """Return the best history of all the scans."""
    backfill, tracker.backfill = tracker.backfill, 0  # It serves only the online tracks.
    # Only a tracker with a stitcher keeps the clutter, which a review needs too.
    stitcher, tracker.stitcher = tracker.stitcher, tracker.stitcher or LineageStitcher()
    for time, detections in scans:
        tracker.update_tracker(time, detections)
    tracker.backfill, tracker.stitcher = backfill, stitcher
    return tracker.trajectories(time_limit)


def history_warning(tracker: GLMBTracker, scan_count: int) -> str | None:
    """Return a sentence if hindsight would not reach back to the first scan."""
    if tracker.history_limit is None or tracker.history_limit >= scan_count:
        return None
    return f"history_limit keeps only the last {tracker.history_limit} scans of the tracks."
