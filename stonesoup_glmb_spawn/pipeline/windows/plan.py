"""Where to cut a recording. That depends on it and the tracker, and never on the machine."""
from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from ...models.birth import AdaptiveBirthModel
from ...models.intermittent import IntermittentDetection
from ...models.offspring import Offspring
from ...reporting.diagnosis import longest_silence
from ...tracker import GLMBTracker

MOST_DETECTIONS = 130_000
"""A recording with no more is one window."""

_WINDOW = 110_000  # Detections. It is smaller, since a long recording's own rows take memory too.
# An overlap has this many scans at least, so that both windows have settled by its middle, and
# this share of a window's detections, which in a sparse scene spans the stitcher's longest gap.
_FEWEST_SCANS, _LEAST_SHARE = 12, 1 / 12
_HIDINGS = 3  # It also lasts so many times as long as an object usually hides, or a feed is silent.


class Window(NamedTuple):
    """Some consecutive scans."""

    first: int
    end: int


def is_long(detections: int) -> bool:
    """Return whether a recording with so many detections is more than a window should hold."""
    return detections > MOST_DETECTIONS


def can_start_anywhere(tracker: GLMBTracker) -> bool:
    """Return whether a tracker finds objects that are under way, and needs nothing of the past."""
    predictor = tracker.hypothesiser.predictor
    return (isinstance(predictor.birth_model, AdaptiveBirthModel) and not tracker.initial_states
            and tracker.history_limit is None
            and Offspring.of(predictor.spawn_model).breakup is None)


def plan_windows(start: np.ndarray, times: Sequence[datetime],
                 tracker: GLMBTracker) -> list[Window]:
    """Return windows with about equal numbers of detections, of which at most two overlap.

    ``start`` holds the number of detections before each scan, and then that of all.
    """
    chances = [tracker.updater.prob_detection,
               *(sensor.prob_detection for sensor in tracker.updater.sensors)]
    hidden = [each.mean_hidden for each in chances if isinstance(each, IntermittentDetection)]
    scans = max(_FEWEST_SCANS, ceil(_HIDINGS * max(hidden, default=0)))
    silence, shared = _HIDINGS * longest_silence(chances), _LEAST_SHARE * _WINDOW

    def overlap_at(seam: int) -> Window:
        first, end = start.searchsorted(start[seam] + np.array([-shared, shared]) / 2).tolist()
        return Window(
            min(first, seam - scans // 2, bisect_left(times, times[seam] - silence / 2)),
            max(end, seam + (scans + 1) // 2, bisect_left(times, times[seam] + silence / 2)))

    count = ceil((start[-1] - shared) / (_WINDOW - shared))
    overlaps = [Window(0, 0)]
    for seam in start.searchsorted(start[-1] * np.arange(1, count) / count).tolist():
        first, end = overlap_at(min(seam, len(times) - 1))
        # Where scans are very full, windows grow so that half of each is still its own.
        if min(first - overlaps[-1].end, len(times) - end) >= end - first:
            overlaps.append(Window(first, end))
    overlaps.append(Window(len(times), len(times)))
    return [Window(before.first, after.end) for before, after in pairwise(overlaps)]
