"""What the distances between detections show, before any of them is tracked."""
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .sample import Sample, SampleSize

_NEIGHBOURS = 6  # Enough to hold an object's successor, even if it moves past its neighbours.
_FEED_NEIGHBOURS = 16  # An object's own later reports are among them too.
_RADII = np.geomspace(1e-3, 1, 70)  # The steps that are tried, as shares of the spacing.
# The median of a few steps may be far too short, and too long a guess does less harm.
_STEPS_ABOVE_MEDIAN = 2
# If this quantile of the steps is so many times their median, most objects only jitter in place.
# The guess must then follow the others, or their moves would never be learnt from.
_LONG_STEPS, _FAR_LONGER = 0.85, 10
USUAL_DETECTION = 0.9  # Most detectors miss about one object in ten, or fewer.
_LEAST_FOLLOWED = 0.02  # Some detections are always taken to be real.
# This share of real detections is seen to have a successor, and this share at most is real.
_FOLLOWED_IF_REAL, _MOST_REAL = 0.85, 0.95
# Offspring are looked for at about the spacing, but within this range of steps.
_OFFSPRING_STEPS = 2, 8
# Where nothing can be measured: steps as shares of the spacing, and that of the field's width.
_SHORT_STEP, _LONG_STEP, _CLOSE_SPACING = 1 / 10, 1 / 2, 1 / 100

FREQUENT_REPEATS = 0.05
"""A smaller share of steps that repeat a position exactly cannot mislead the fit of the motion."""


class Survey(NamedTuple):
    """The measurements and assumptions from which each learner makes its first guess."""

    step: float  # of a typical object from one scan to the next
    spacing: float  # from a detection to the nearest in its scan
    followed: float  # the share of the detections that have a successor
    offsets: np.ndarray  # (scans, ndim) of the whole field into each scan of the recording
    detection: float = USUAL_DETECTION  # the probability to assume
    # Whether to allow for everything that may happen. Learning soon drops what is not there, but
    # is slow to find what the model all but forbids.
    allow_all: bool = False

    @property
    def real_share(self) -> float:
        """The share of the detections that are objects."""
        return min(self.followed / _FOLLOWED_IF_REAL, _MOST_REAL)

    @property
    def reach(self) -> float:
        """How far from a parent to look for its offspring."""
        fewest, most = _OFFSPRING_STEPS
        return min(max(self.spacing, fewest * self.step), most * self.step)

    def with_reach(self, reach: float) -> "Survey":
        """Return a survey that looks for offspring at this distance."""
        fewest, most = _OFFSPRING_STEPS
        return self._replace(spacing=reach, step=min(max(self.step, reach / most), reach / fewest))


class Predecessors(NamedTuple):
    """From some detections to the nearest in any earlier scan."""

    distance: np.ndarray
    seconds: np.ndarray


def survey_of(whole: Sample, size: SampleSize, offsets: np.ndarray) -> Survey:
    """Measure a part of a recording, whose field moves by ``offsets`` into each scan.

    A detection has more close neighbours in the next scan than in its own, and the excess is the
    object itself. The median distance of that excess is the step. Where many detections repeat
    their position exactly, it is measured among the others.
    """
    sample = whole.part(size)
    pairs = _consecutive(sample, offsets[slice(*whole.central(size))])
    across, within = _neighbours(pairs)
    width = float(sample.extent.max())
    if not len(across):
        spacing = width / max(sample.n_detections, 1) ** (1 / sample.ndim)
        return Survey(spacing * _SHORT_STEP, spacing, USUAL_DETECTION, offsets)
    spacing = min(float(np.median(within[:, 0])), width) or width * _CLOSE_SPACING
    radii = spacing * _RADII
    excess = _excess(across, within, radii)
    if excess.max() <= 0:
        return Survey(spacing * _LONG_STEP, spacing, USUAL_DETECTION, offsets)
    followed = float(np.clip(excess.max(), _LEAST_FOLLOWED, 1))
    if (across[:, 0] == 0).mean() > FREQUENT_REPEATS:
        moves = _neighbours([(_apart(one, other), _apart(other, one)) for one, other in pairs])
        if len(moves[0]) and (moved := _excess(*moves, radii)).max() > 0:
            across, excess = moves[0], moved
    share = min(1 / 2 + _STEPS_ABOVE_MEDIAN / len(across), 1)
    usual, long = (radii[(excess >= each * excess.max()).argmax()] for each in (share, _LONG_STEPS))
    step = max(long if long > _FAR_LONGER * usual else usual, sample.grid.min())
    return Survey(float(step), spacing, followed, offsets)


def _consecutive(sample: Sample, offsets: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the points of each of the busiest sensor's scans and of its next, less the drift."""
    located = np.array([np.isfinite(points).all() * len(points) for points in sample.points])
    busiest = np.bincount(sample.source + 1, located).argmax() - 1
    steady = [points - drift for points, drift, usable in zip(
        sample.points, offsets.cumsum(axis=0), located * (sample.source == busiest)) if usable]
    return list(pairwise(steady))


def _apart(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the points that are not exactly at any of the others."""
    return points[KDTree(others).query(points)[0] > 0]


def _excess(across: np.ndarray, within: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Return how many more neighbours a detection has in the next scan, within each radius."""
    return (np.sort(across, axis=None).searchsorted(radii, "right")
            - np.sort(within, axis=None).searchsorted(radii, "right")) / len(across)


def _neighbours(pairs: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances to the nearest detections: in the next scan, and in the same scan."""
    across, within = [np.empty((0, _NEIGHBOURS))], [np.empty((0, _NEIGHBOURS))]
    for points, following in pairs:
        across.append(KDTree(following).query(points, _NEIGHBOURS)[0])
        within.append(KDTree(points).query(points, _NEIGHBOURS + 1)[0][:, 1:])
    return np.concatenate(across), np.concatenate(within)


def predecessors(sample: Sample) -> Predecessors:
    """Return how far each of the later detections lies from the nearest before it."""
    return predecessors_among(np.concatenate(sample.points), sample.scan_of,
                              sample.detection_seconds)


def predecessors_among(points: np.ndarray, scan: np.ndarray, seconds: np.ndarray) -> Predecessors:
    """Return the same for any points, given the scan and the time of each."""
    distance, near = KDTree(points).query(
        points, [*range(1, min(_FEED_NEIGHBOURS, len(points)) + 1)])
    earlier = (scan[near] < scan[:, None]) & (seconds[near] < seconds[:, None])
    # In the first half, many have no predecessor yet.
    later = (earlier.any(axis=1) & (np.arange(len(points)) >= len(points) / 2)).nonzero()[0]
    nearest = earlier[later].argmax(axis=1)
    return Predecessors(distance[later, nearest], seconds[later] - seconds[near[later, nearest]])
