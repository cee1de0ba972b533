"""What the page shows, as plain lists. A *mark* is a track's point, or a detection in no track."""
import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from ...io.exports.points import Points
from ..messages import some
from ..run import Run
from ..summary import track_counts
from .outlines import outlines

_MOST_MARKS = 150_000  # With their outlines, so many take under 20 MB.
_MOST_DOUBTS = 5_000  # More than anyone answers before solving again.
_DIGITS = 5  # Of a position, within the scene's width.


def contents(run: Run, warnings: list[str]) -> dict[str, Any]:
    """Return the page's data."""
    assert run.review is not None
    points, recording = run.points, run.points.recording
    times = sorted({*points.clock.spelling, *points.times})
    marks = _marks(points, times)
    counts = _counts(points, len(times))
    notes = list(warnings)
    if len(marks["scan"]) > _MOST_MARKS:
        times = times[:marks["scan"][_MOST_MARKS - 1] + 1]
        notes.append(f"This page shows only the first {_MOST_MARKS:,} of {len(marks['scan']):,} "
                     f"points, up to {points.clock.name} {points.clock.spell(times[-1])}. The "
                     "table of tracks has them all.")
    shown = {name: column[:_MOST_MARKS].tolist() for name, column in marks.items()}
    rows = {*shown["row"], None}
    doubts = [doubt for doubt in zip(*(column.cells for column in run.review.doubt_columns()))
              if rows >= {doubt[0], doubt[1], doubt[3]}]
    held = [answer[:3] for answer in run.review.corrections]
    film = recording and recording.film
    return {
        "name": Path(run.source.name).name,
        "summary": f"{track_counts(points)}, from {some(run.source.detection_count, 'detection')} "
                   f"in {some(len(counts), 'scan')}",
        # The browser keeps answers under this, so they never pass to another result.
        "key": hashlib.sha256(repr((shown, held)).encode()).hexdigest(),
        "learnt": str(run.fitted or "Nothing was learnt, since a configuration was given."),
        "warnings": notes, "clock": points.clock.name,
        "times": [points.clock.spell(time) for time in times],
        "counts": counts[:len(times)].tolist(), "marks": shown,
        "labels": points.labels[:max(shown["track"], default=0)],
        "parents": points.parents[:max(shown["track"], default=0)],
        "hosts": (points.hosts or [])[:max(shown["track"], default=0)],
        "outlines": outlines(recording, len(times)) if recording and film else [],
        "halfPixel": (film.voxel[:-3:-1] / 2).tolist() if film else None,
        "doubts": doubts[:_MOST_DOUBTS], "doubtCount": len(doubts), "held": held}


def _counts(points: Points, scans: int) -> np.ndarray:
    """Return the tracks that span each scan. In a feed, few of them have a point there."""
    scan = points.scans()
    first = scan[np.diff(points.track, prepend=0) != 0]
    last = scan[np.diff(points.track, append=0) != 0]
    changes = np.bincount(first, minlength=scans + 1) - np.bincount(last + 1, minlength=scans + 1)
    return changes[:-1].cumsum()


def _marks(points: Points, times: list[Any]) -> dict[str, np.ndarray]:
    """Return the marks in order of time, each with the mark that leads to it, or -1."""
    recording, scan, place = points.recording, points.scans(), points.coordinates
    row = np.array([-1 if row is None else row for row in points.rows], np.int64)
    if recording is not None:
        number = {time: scan for scan, time in enumerate(times)}
        scans = np.repeat([number[time] for time in recording.clock.spelling],
                          np.diff(recording.start))
        unused = ~np.isin(recording.order, row)
        values = recording.values[recording.order[unused]]
        if recording.globe is not None and len(values):
            values = recording.globe.from_map(values)
        scan, row = np.append(scan, scans[unused]), np.append(row, recording.order[unused])
        place = np.vstack([place, values])
    x, y, *_ = *place.T[points.image_order()[::-1]], np.zeros(len(scan))
    if recording is not None and recording.globe is not None:  # North is up.
        x, y = x * np.cos(np.radians(y.mean())), -y
    width = max(np.ptp(x), np.ptp(y)) if len(scan) else 0
    decimals = _DIGITS - int(np.ceil(np.log10(width or 1)))
    order, others = scan.argsort(kind="stable"), len(scan) - len(points.track)
    before = np.append(order.argsort(), -1)[np.append(points.before, np.full(others, -1))]
    return {name: column[order] for name, column in (
        ("scan", scan), ("x", x.round(decimals)), ("y", y.round(decimals)), ("row", row),
        ("track", np.append(points.track, np.zeros(others, np.int64))), ("before", before))}
