"""Notice scans in which the whole field seems to have moved."""
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial import KDTree

from ..models.shift import CommonShift
from .parameters import tidy
from .sample import Sample, spacing

_FEWEST_OBJECTS, _VOTERS, _VOTES_EACH = 8, 40, 24
# In standard deviations. Chance must seldom reach it in a recording of thousands of scans.
_SIGNIFICANT = 4.5
_MOST_SUSPECTS = 3


def common_offsets(sample: Sample) -> np.ndarray:
    """Return the offset of each scan from the one before, or zeros where none stands out."""
    offsets = np.zeros((len(sample.points), sample.size))
    for before, scan in _full_pairs(sample):
        offsets[scan] = _offset(sample.points[before], sample.points[scan], sample.least_noise)
    return offsets


def _full_pairs(sample: Sample) -> list[tuple[int, int]]:
    return list(pairwise(scan for scan, points in enumerate(sample.points)
                         if sample.direct and len(points) >= _FEWEST_OBJECTS))


def _offset(points: np.ndarray, following: np.ndarray, least_noise: np.ndarray) -> np.ndarray:
    """Let pairs of detections vote for an offset, and refine it by the nearest pairs."""
    voters, tree = points[::len(points) // _VOTERS + 1], KDTree(following)
    radius = spacing(following, len(following) // _VOTERS + 1) / 4
    votes = following[tree.query(voters, min(_VOTES_EACH, tree.n))[1]] - voters[:, None]
    votes = np.vstack([0 * least_noise, *votes])
    support = KDTree(votes).query_ball_point(votes, radius, return_length=True)
    moved = support.max() - support[0] > max(len(voters) / 2, _SIGNIFICANT)
    centre = votes[support.argmax() * moved]
    steps = following[tree.query(voters + centre)[1]] - voters
    offset = np.median(steps, axis=0)
    # The variance of a median, from the median deviation, which the wrong pairs cannot spoil.
    variance = 3.5 * np.median((steps - offset)**2, axis=0) / len(steps) + least_noise
    return offset * (moved or (offset**2 / variance).sum() > _SIGNIFICANT**2 * (1 + 8 / len(steps)))


def guess_shift(offsets: np.ndarray) -> CommonShift | None:
    """Return a model that covers the offsets, if there are any."""
    moved = offsets[offsets.any(axis=1)]
    if not len(moved):
        return None
    return CommonShift(tidy(max(np.sqrt((moved**2).mean()), np.abs(moved).max() / 2)),
                       tidy(np.clip(len(moved) / len(offsets), 0.05, 0.95)),
                       tuple(range(0, 2 * offsets.shape[1], 2)))


def suspected_jumps(sample: Sample, offsets: np.ndarray) -> Iterator[tuple[CommonShift, int]]:
    """Yield the scans that stand out as least like the one before, each after a wide model for it.

    Where steps are a good part of the spacing the votes scatter, and only the filter finds a jump.
    """
    pairs = _full_pairs(sample)
    if not pairs:
        return
    gaps = np.array([np.median(KDTree(sample.points[scan]).query(
        sample.points[before] + offsets[scan])[0]) for before, scan in pairs])
    usual = median_filter(gaps, 7, mode="mirror") + np.sqrt(sample.least_noise.sum())
    # The median of a few distances strays by chance, by about one part in their root.
    excess = (gaps / usual - 1) * np.sqrt([len(sample.points[before]) for before, _ in pairs])
    for place in (-excess).argsort()[:min(_MOST_SUSPECTS, (excess > _SIGNIFICANT).sum())]:
        scan = pairs[place][1]
        yield CommonShift(tidy(max(spacing(sample.points[scan]), gaps[place])), 0.05,
                          tuple(range(0, 2 * sample.size, 2))), scan
