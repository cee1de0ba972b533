"""Learn whether the whole field drifts, jumps or shakes between scans."""
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial import KDTree

from ...models.shift import CommonShift
from ..learner import Learner, Parameters, Task, TrackerParts
from ..sample import Sample, SampleSize, median_spacing
from ..statistics import bic_penalty, rounded
from ..survey import Survey
from .births import starting

_FEWEST_OBJECTS = 8  # Fewer may all move one way by chance.
# So many detections each vote for the offsets to their nearest few in the next scan. Votes agree
# within this share of the spacing.
_VOTERS, _VOTES_EACH, _AGREEMENT = 40, 24, 1 / 4
_UNMOVED = 1 / 2  # With this share of the voters in place, no other offset could win.
# In standard deviations. Chance must seldom reach it in a recording of thousands of scans.
_SIGNIFICANT = 4.5
# The variance of the median of n normal values is this over n, times their median squared
# deviation, which wrong pairs cannot spoil.
_MEDIAN_VARIANCE = 3.5
_RAREST = 0.05  # The probability of a shift stays this far from 0 and 1, so either may happen.
_WATCHED = 400  # So many detections of a scan show whether the next is like it.
_USUAL_OVER = 7  # A scan is compared with the median of so many around it.
_MOST_SUSPECTS = 3  # Each costs two runs of the filter.
# A shift is tried on this many scans before and after it, and must gain this many times the usual
# penalty, since the likeliest of all scans was picked for it.
_SCANS_AROUND, _BEST_OF_MANY = 3, 2
_TRIAL = SampleSize(1200, 2 * _SCANS_AROUND, 2 * _SCANS_AROUND)


@dataclass(frozen=True)
class Shift(Learner):
    """An offset that is common to all objects, if any scan shows one."""

    model: CommonShift | None = None

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> "Shift":
        moved = survey.offsets[survey.offsets.any(axis=1)]
        if not len(moved):
            return cls()
        std = max(np.sqrt((moved**2).mean()), np.abs(moved).max() / 2)
        probability = np.clip(len(moved) / len(survey.offsets), _RAREST, 1 - _RAREST)
        return cls(CommonShift(rounded(std), rounded(probability), sample.position_mapping))

    def n_parameters(self, sample: Sample) -> int:
        return 2

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        parts.predictor["common_shift"] = self.model

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        return {} if self.model is None else {
            "common shift": f"the whole field moves by about {self.model.std:.3g} in "
                            f"{self.model.probability:.0%} of the scans"}


def choose_shift(parameters: Parameters, sample: Sample, offsets: np.ndarray,
                 task: Task) -> Parameters:
    """Keep a common shift only if it helps around the largest offset, or a suspected jump."""
    def helps(model: CommonShift, scan: int) -> bool:
        near = sample.during(max(scan - _SCANS_AROUND, 0), scan + _SCANS_AROUND).part(_TRIAL)
        adapted = starting(parameters, near)
        with_it, without = (task.run_filter(adapted.replace(shift), near).evidence
                            for shift in (Shift(model), Shift()))
        penalty = bic_penalty(Shift(model).n_parameters(near), near.n_detections)
        return with_it - without > _BEST_OF_MANY * penalty

    found, largest = parameters[Shift].model, int(np.linalg.norm(offsets, axis=1).argmax())
    if found is not None and not helps(found, largest):
        found = None
    for jump, scan in _suspected_jumps(sample, offsets):
        if (found is None or found.std < jump.std) and helps(jump, scan):
            jump.probability = jump.probability if found is None else found.probability
            return parameters.replace(Shift(jump))
    return parameters.replace(Shift(found))


def common_offsets(sample: Sample) -> np.ndarray:
    """Return the offset of each scan from the one before, or zeros where none stands out."""
    offsets = np.zeros((len(sample.points), sample.ndim))
    for before, scan in _full_pairs(sample):
        offsets[scan] = _offset(sample.points[before], sample.points[scan],
                                sample.rounding_variance)
    return offsets


def _full_pairs(sample: Sample) -> list[tuple[int, int]]:
    return list(pairwise(scan for scan, points in enumerate(sample.points)
                         if len(points) >= _FEWEST_OBJECTS))


def _thinned(points: np.ndarray, most: int) -> np.ndarray:
    return points[::len(points) // most + 1]


def _quick_tree(points: np.ndarray) -> KDTree:
    """Return a tree that is asked so little that building it is most of its cost."""
    return KDTree(points, leafsize=32, compact_nodes=False, balanced_tree=False)


def _offset(points: np.ndarray, following: np.ndarray, least_variance: np.ndarray) -> np.ndarray:
    """Let pairs of detections vote for an offset, and refine it by the nearest pairs."""
    voters, tree = _thinned(points, _VOTERS), _quick_tree(following)
    radius = np.median(tree.query(_thinned(following, _VOTERS), [2])[0]) * _AGREEMENT
    (apart, nearest), moved = tree.query(voters), False
    if (apart <= radius).mean() < _UNMOVED:
        votes = following[tree.query(voters, min(_VOTES_EACH, tree.n))[1]] - voters[:, None]
        votes = np.vstack([np.zeros(points.shape[1]), *votes])
        support = KDTree(votes).query_ball_point(votes, radius, return_length=True)
        if moved := support.max() - support[0] > max(len(voters) / 2, _SIGNIFICANT):
            nearest = tree.query(voters + votes[support.argmax()])[1]
    steps = following[nearest] - voters
    offset = np.median(steps, axis=0)
    variance = (_MEDIAN_VARIANCE * np.median((steps - offset)**2, axis=0) / len(steps)
                + least_variance)
    # A variance from few steps is itself uncertain.
    limit = _SIGNIFICANT**2 * (1 + _FEWEST_OBJECTS / len(steps))
    return offset * (moved or (offset**2 / variance).sum() > limit)


def _suspected_jumps(sample: Sample, offsets: np.ndarray) -> Iterator[tuple[CommonShift, int]]:
    """Yield the scans that stand out as least like the one before, each after a wide model for it.

    Where steps are a good part of the spacing the votes scatter, and only the filter finds a jump.
    """
    pairs = _full_pairs(sample)
    if not pairs:
        return
    watched = [_thinned(sample.points[before], _WATCHED) + offsets[scan] for before, scan in pairs]
    gaps = np.array([np.median(_quick_tree(sample.points[scan]).query(points)[0])
                     for points, (_, scan) in zip(watched, pairs)])
    usual = (median_filter(gaps, _USUAL_OVER, mode="mirror")
             + np.sqrt(sample.rounding_variance.sum()))
    # The median of a few distances strays by chance, by about one part in their root.
    excess = (gaps / usual - 1) * np.sqrt([*map(len, watched)])
    for suspect in (-excess).argsort()[:min(_MOST_SUSPECTS, (excess > _SIGNIFICANT).sum())]:
        scan = pairs[suspect][1]
        yield CommonShift(rounded(max(median_spacing(sample.points[scan]), gaps[suspect])), _RAREST,
                          sample.position_mapping), scan
