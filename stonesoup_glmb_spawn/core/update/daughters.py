"""The exact joint update of two daughters.

They are stacked into one state, the midpoint plus and minus half the separation. Every direction
of the separation has the same covariance, so all share one Kalman gain and differ in their means.
"""
from typing import NamedTuple

import numpy as np

from ..density.glmb import ALMOST_NEVER, DAUGHTER, MISSED, Outcomes
from ..numerics.gaussian import (
    add_sandwich,
    clear,
    correct,
    factorise,
    multiply,
    subtract_product,
    whiten,
    whiten_columns,
)
from ..numerics.jit import Heap, floats, inner, integers
from ..numerics.mixture import Mixtures, Reduction, absorb, mode_of
from ..numerics.sorting import rank
from ..predict.measurement import Sensed, linearised_at, residual, sensor_noise
from ..predict.transition import Division, Predicted, role_branches, write_covar

_NEGLIGIBLE = 28.0  # A direction this much less likely, in logs, than the best.


class Pair(NamedTuple):
    """Scratch space for the T terms of one mother."""

    log_weight: np.ndarray  # (T,)
    order: np.ndarray  # (T,)
    mode: np.ndarray  # (T,)
    mean: np.ndarray  # (T, 2d)
    covar: np.ndarray  # (T, 2d, 2d)
    matrix: np.ndarray  # (2m, 2d)
    cross: np.ndarray  # (2m, 2d)
    root: np.ndarray  # (2m, 2m)
    difference: np.ndarray  # (2m,)
    signs: np.ndarray  # (2d, d) takes half the separation to the two daughters
    seen: np.ndarray  # (2m, d) and on to their whitened measurements
    passed: np.ndarray  # (2, 2d, d)
    direction: np.ndarray  # (K,) weight
    centre: np.ndarray  # (d,)
    square: np.ndarray  # (d, d)
    noise: np.ndarray  # (m, m)
    offset: np.ndarray  # (K, 3) along the division's axes, then 0
    form: np.ndarray  # (4, 3) a quadratic's lower triangle, and its linear terms
    total: np.ndarray  # (1,) of the directions' weights


@inner
def new_pair(heap: Heap, terms: int, division: Division, ndim: int, size: int) -> Pair:
    """Return scratch space."""
    both, seen, directions = 2 * ndim, 2 * size, len(division.weight)
    matrix, signs = floats(heap, seen, both), floats(heap, both, ndim)
    offset, form = floats(heap, directions, 3), floats(heap, 4, 3)
    for zeroed in (matrix, signs, offset, form):
        clear(zeroed)
    for axis in range(ndim):
        signs[axis, axis], signs[ndim + axis, axis] = 1.0, -1.0
    for direction in range(directions):
        for place in range(len(division.axes)):
            offset[direction, place] = division.offset[direction, division.axes[place]]
    return Pair(floats(heap, terms), integers(heap, terms), integers(heap, terms),
                floats(heap, terms, both), floats(heap, terms, both, both), matrix,
                floats(heap, seen, both), floats(heap, seen, seen), floats(heap, seen), signs,
                floats(heap, seen, ndim), floats(heap, 2, both, ndim), floats(heap, directions),
                floats(heap, ndim), floats(heap, ndim, ndim), floats(heap, size, size), offset,
                form, floats(heap, 1))


@inner
def condition_daughters(predicted: Predicted, division: Division, sensed: Sensed,
                        outcomes: Outcomes, outcome: int, reduction: Reduction, pair: Pair,
                        into: Mixtures, written: int) -> float:
    """Return a division's log evidence, and unless ``written`` is negative its two marginals."""
    track, ndim, terms = outcomes.source[outcome], len(pair.centre), 0
    detections = outcomes.detection[outcomes.start[outcome]:outcomes.start[outcome + 1]]
    first, end = role_branches(predicted, DAUGHTER)
    for part in range(predicted.start[track], predicted.start[track + 1]):
        for branch in range(first, end):
            weight = predicted.weight[part] * predicted.divide[part] * predicted.share[part, branch]
            weight *= 1 if detections[0] == MISSED else 2  # Either daughter may be the first.
            for detection in detections:
                chance = sensed.detection[part, branch]
                weight *= max(1 - chance, ALMOST_NEVER) if detection == MISSED else chance
            if weight > 0:
                _stack(predicted, division, sensed, part, branch, detections, terms, pair)
                pair.log_weight[terms] = np.log(weight) + _weigh_directions(division, terms, pair)
                if written >= 0:
                    pair.mode[terms] = mode_of(predicted.mode, part)
                    _update(division, terms, pair)
                terms += 1
    if terms == 0:
        return -np.inf
    rank(pair.order, pair.log_weight, terms)
    best, total = pair.log_weight[pair.order[0]], 0.0
    for term in range(terms):
        total += np.exp(pair.log_weight[term] - best)
    for daughter in range(2 if written >= 0 else 0):
        into.start[written + daughter + 1], at = into.start[written + daughter], daughter * ndim
        for term in pair.order[:terms]:
            for one in range(ndim):
                for other in range(ndim):
                    pair.square[one, other] = pair.covar[term, at + one, at + other]
            absorb(into, written + daughter, np.exp(pair.log_weight[term] - best) / total,
                   pair.mean[term][at:at + ndim], pair.square, pair.mode[term], reduction)
    return best + np.log(total)


@inner
def _stack(predicted: Predicted, division: Division, sensed: Sensed, part: int, branch: int,
           detections: np.ndarray, term: int, pair: Pair) -> None:
    """Load the joint Gaussian, and the joint measurement's matrix, residual and noise."""
    ndim, size, flat = len(pair.centre), len(pair.noise), part * predicted.share.shape[1] + branch
    write_covar(predicted, part, branch, pair.passed[0][:ndim], pair.square)
    for row in range(2 * ndim):
        one = row - ndim * (row >= ndim)
        pair.mean[term, row] = predicted.branch_mean[part, branch, one]
        for column in range(2 * ndim):
            other = column - ndim * (column >= ndim)
            sign = 1 if (row >= ndim) == (column >= ndim) else -1
            pair.covar[term, row, column] = (
                pair.square[one, other] - division.spread[one, other]
                + sign * division.covar[one, other])
    matrix = sensed.matrices[linearised_at(sensed, flat)]
    for daughter in range(2):
        seen, at = detections[daughter] != MISSED, daughter * size
        if seen:
            residual(sensed, detections[daughter], flat, pair.difference[at:at + size])
            sensor_noise(sensed, detections[daughter], flat, pair.noise)
        for row in range(size):
            for column in range(ndim):
                pair.matrix[at + row, daughter * ndim + column] = matrix[row, column] * seen
            for column in range(size):
                pair.root[at + row, size - at + column] = 0.0
                pair.root[at + row, at + column] = pair.noise[row, column] if seen else 0.0
            if not seen:  # A measurement of nothing, whose density is exactly 1.
                pair.difference[at + row], pair.root[at + row, at + row] = 0.0, 0.5 / np.pi


@inner
def _weigh_directions(division: Division, term: int, pair: Pair) -> float:
    """Return the log likelihood of the detections, and leave each direction's weight."""
    add_sandwich(pair.matrix, pair.covar[term], pair.cross, pair.root)
    peak = factorise(pair.root)
    whiten(pair.root, pair.difference)
    multiply(pair.matrix, pair.signs, pair.seen)
    whiten_columns(pair.root, pair.seen)
    # The squared distance is a quadratic in the offset, which lies along a few axes.
    axes, form, constant = division.axes, pair.form, 0.0
    for one in range(len(axes)):
        for other in range(one + 1):
            form[one, other] = 0.0
        form[3, one] = 0.0
    for row in range(len(pair.difference)):
        constant += pair.difference[row] * pair.difference[row]
        for one in range(len(axes)):
            form[3, one] -= 2 * pair.difference[row] * pair.seen[row, axes[one]]
            for other in range(one + 1):
                form[one, other] += ((1 + (other < one)) * pair.seen[row, axes[one]]
                                     * pair.seen[row, axes[other]])
    least, total = np.inf, 0.0
    for direction in range(len(pair.direction)):
        x, y, z = pair.offset[direction, 0], pair.offset[direction, 1], pair.offset[direction, 2]
        distance = (x * (form[3, 0] + x * form[0, 0])
                    + y * (form[3, 1] + x * form[1, 0] + y * form[1, 1])
                    + z * (form[3, 2] + x * form[2, 0] + y * form[2, 1] + z * form[2, 2]))
        pair.direction[direction], least = distance, min(least, distance)
    for direction in range(len(pair.direction)):
        excess = (pair.direction[direction] - least) / 2
        pair.direction[direction] = division.weight[direction] * np.exp(-excess) if (
            excess < _NEGLIGIBLE) else 0.0
        total += pair.direction[direction]
    pair.total[0] = total
    return peak - (constant + least) / 2 + np.log(total)


@inner
def _update(division: Division, term: int, pair: Pair) -> None:
    """Condition the stacked state, with the moments of the directions that remain likely."""
    ndim, passed = len(pair.centre), pair.passed[0]
    _direction_moments(division, pair)
    correct(pair.mean[term], pair.covar[term], pair.root, pair.cross, pair.difference)
    for row in range(2 * ndim):
        for column in range(ndim):
            passed[row, column] = pair.signs[row, column]
    subtract_product(pair.cross, pair.seen, passed)
    for row in range(2 * ndim):
        for column in range(ndim):
            pair.mean[term, row] += passed[row, column] * pair.centre[column]
    add_sandwich(passed, pair.square, pair.passed[1], pair.covar[term])


@inner
def _direction_moments(division: Division, pair: Pair) -> None:
    """Write the mean and covariance of the half separation, given its directions' weights."""
    axes = division.axes
    for row in range(len(pair.centre)):
        pair.centre[row] = 0.0
        for column in range(len(pair.centre)):
            pair.square[row, column] = 0.0
    for direction in range(len(pair.direction)):
        if pair.direction[direction] > 0:
            for one in range(len(axes)):
                moment = pair.direction[direction] * pair.offset[direction, one]
                pair.centre[axes[one]] += moment
                for other in range(len(axes)):
                    pair.square[axes[one], axes[other]] += moment * pair.offset[direction, other]
    for row in axes:
        pair.centre[row] /= pair.total[0]
    for row in axes:
        for column in axes:
            pair.square[row, column] = (pair.square[row, column] / pair.total[0]
                                        - pair.centre[row] * pair.centre[column])
