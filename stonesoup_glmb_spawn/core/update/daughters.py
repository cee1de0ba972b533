"""The exact joint update of two daughters.

They are stacked into one state, the midpoint plus and minus half the separation. Every direction
of the separation has the same covariance, so all share one Kalman gain and differ in their means.
"""
from typing import NamedTuple

import numpy as np

from ..density.glmb import ALMOST_NEVER, MISSED, Outcomes
from ..numerics.gaussian import (
    add_product,
    add_sandwich,
    assign,
    clear,
    correct,
    factorise,
    multiply,
    subtract_product,
    whiten,
    whiten_columns,
)
from ..numerics.jit import INT, inlined, kernel, plain
from ..numerics.mixture import Mixtures, Reduction, absorb, mode_of
from ..predict.measurement import Sensed, residual, sensor_noise
from ..predict.scan import Scan
from ..predict.transition import Division, Maps
from .members import Work, normalise

_NEGLIGIBLE = 28.0  # A direction this much less likely, in logs, than the best.


class _Terms(NamedTuple):
    """Scratch space for the T terms of one mother."""

    weight: np.ndarray  # (T,)
    order: np.ndarray  # (T,)
    mode: np.ndarray  # (T,)
    mean: np.ndarray  # (T, 2d)
    covar: np.ndarray  # (T, 2d, 2d)


class _Pair(NamedTuple):
    """Scratch space for the joint measurement of one term."""

    matrix: np.ndarray  # (2m, 2d)
    cross: np.ndarray  # (2m, 2d)
    root: np.ndarray  # (2m, 2m)
    difference: np.ndarray  # (2m,)
    signs: np.ndarray  # (2d, d) takes half the separation to the two daughters
    seen: np.ndarray  # (2m, d) and on to their whitened measurements
    passed: np.ndarray  # (2, 2d, d)
    square: np.ndarray  # (d, d)
    noise: np.ndarray  # (m, m)


class _Directions(NamedTuple):
    """The K offsets of the half separation, and scratch space to weigh them."""

    prior: np.ndarray  # (K,) weight
    offset: np.ndarray  # (3, K) along the division's axes, then 0
    axes: np.ndarray
    weight: np.ndarray  # (K,)
    form: np.ndarray  # (4, 3) a quadratic's lower triangle, and its linear terms
    centre: np.ndarray  # (d,)


def condition_daughters(scan: Scan, work: Work, parts: int, members: int) -> None:
    """Weigh some outcomes of two daughters, or write their marginals."""
    predicted, division, (_, size, ndim) = scan.predicted, scan.division, scan.sensed.matrices.shape
    assert division is not None
    count, both, seen = parts * predicted.daughters, 2 * ndim, 2 * size
    terms = _Terms(np.empty(count), np.empty(count, INT), np.empty(count, INT),
                   np.empty((count, both)), np.empty((count, both, both)))
    pair = _Pair(np.zeros((seen, both)), np.empty((seen, both)), np.empty((seen, seen)),
                 np.empty(seen), np.eye(both, ndim) - np.eye(both, ndim, -ndim),
                 np.empty((seen, ndim)), np.empty((2, both, ndim)), np.empty((ndim, ndim)),
                 np.empty((size, size)))
    directions = _Directions(division.weight, np.zeros((3, len(division.weight))), division.axes,
                             np.empty(len(division.weight)), np.zeros((4, 3)), np.empty(ndim))
    directions.offset[:len(division.axes)] = division.offset.T[division.axes]
    _condition(predicted.weight, predicted.divide, predicted.share, predicted.daughters,
               predicted.maps(), plain(division), plain(scan.sensed), *work, plain(terms),
               plain(pair), plain(directions))


@kernel
def _condition(weights: np.ndarray, divide: np.ndarray, share: np.ndarray, branches: int,
               maps: Maps, division: Division, sensed: Sensed, outcomes: Outcomes,
               which: np.ndarray, score: np.ndarray, into: Mixtures, written: int,
               reduction: Reduction, terms: _Terms, pair: _Pair, directions: _Directions) -> None:
    into, reduction = Mixtures(*into), Reduction(*reduction)
    sources, member_start, _, detections = outcomes
    log_weight, order, modes, means, covars = terms
    start, part_modes, chances, square = maps[0], maps[7], sensed[3], pair[7]
    for outcome in which:
        track, member, count = sources[outcome], member_start[outcome], 0
        both = detections[member], detections[member + 1]
        for part in range(start[track], start[track + 1]):
            for branch in range(share.shape[1] - branches, share.shape[1]):
                weight, chance = weights[part] * divide[part] * share[part, branch], chances[part,
                                                                                             branch]
                weight *= 1 if both[0] == MISSED else 2  # Either daughter may be the first.
                for detection in both:
                    weight *= max(1 - chance, ALMOST_NEVER) if detection == MISSED else chance
                if weight > 0:
                    _stack(maps, division, part, branch, pair, means[count], covars[count])
                    _measure(sensed, part * share.shape[1] + branch, both, pair)
                    log_weight[count] = np.log(weight) + _weigh_directions(covars[count], pair,
                                                                           directions)
                    if written >= 0:
                        modes[count] = mode_of(part_modes, part)
                        _update(means[count], covars[count], pair, directions)
                    count += 1
        count, evidence = normalise(log_weight, order, count, count)
        if written < 0:
            score[outcome] += evidence
            continue
        for at in (0, len(square)):
            into.start[written + 1] = into.start[written]
            for place in range(count):
                term = order[place]
                for one in range(len(square)):
                    for other in range(len(square)):
                        square[one, other] = covars[term, at + one, at + other]
                absorb(into, written, log_weight[term], means[term][at:at + len(square)], square,
                       modes[term], reduction)
            written += 1


@inlined
def _stack(maps: Maps, division: Division, part: int, branch: int, pair: _Pair, mean: np.ndarray,
           covar: np.ndarray) -> None:
    """Write the joint Gaussian of the two daughters, but for the offset between them."""
    _, covars, branch_mean, matrix_index, noise_index, matrices, noises, _ = maps
    _, _, about, spread, _ = division
    passed, square = pair[6], pair[7]
    ndim = len(square)
    assign(square, noises[noise_index[part, branch]])
    add_sandwich(matrices[matrix_index[part, branch]], covars[part], passed[0], square)
    for row in range(ndim):
        mean[row] = mean[ndim + row] = branch_mean[part, branch, row]
        for column in range(ndim):
            midpoint, half = square[row, column] - spread[row, column], about[row, column]
            covar[row, column] = covar[ndim + row, ndim + column] = midpoint + half
            covar[row, ndim + column] = covar[ndim + row, column] = midpoint - half


@inlined
def _measure(sensed: Sensed, flat: int, detections: tuple[int, int], pair: _Pair) -> None:
    """Write the joint measurement's matrix, residual and noise."""
    values, noises, angles, _, expected, sensors, errors = sensed
    matrix, _, root, difference, _, _, _, square, noise = pair
    sensor, ndim, size = sensors[min(flat, len(sensors) - 1)], len(square), len(noise)
    for daughter in range(2):
        seen, at = detections[daughter] != MISSED, daughter * size
        if seen:
            residual(values, expected, angles, detections[daughter], flat, difference[at:at + size])
            sensor_noise(noises, errors, detections[daughter], flat, noise)
        for row in range(size):
            for column in range(ndim):
                matrix[at + row, daughter * ndim + column] = sensor[row, column] * seen
            for column in range(size):
                root[at + row, size - at + column] = 0.0
                root[at + row, at + column] = noise[row, column] if seen else 0.0
            if not seen:  # A measurement of nothing, whose density is exactly 1.
                difference[at + row], root[at + row, at + row] = 0.0, 0.5 / np.pi


@inlined
def _weigh_directions(covar: np.ndarray, pair: _Pair, directions: _Directions) -> float:
    """Return the log likelihood of the detections, and leave each direction's weight."""
    matrix, cross, root, difference, signs, seen, _, _, _ = pair
    prior, offset, axes, weight, form, _ = directions
    add_sandwich(matrix, covar, cross, root)
    peak = factorise(root)
    constant = whiten(root, difference)
    multiply(matrix, signs, seen)
    whiten_columns(root, seen)
    # The squared distance is a quadratic in the offset, which lies along a few axes.
    clear(form)
    for row in range(len(difference)):
        for one in range(len(axes)):
            form[3, one] -= 2 * difference[row] * seen[row, axes[one]]
            for other in range(one + 1):
                form[one, other] += ((1 + (other < one)) * seen[row, axes[one]]
                                     * seen[row, axes[other]])
    least, total = np.inf, 0.0
    for direction in range(len(weight)):
        x, y, z = offset[0, direction], offset[1, direction], offset[2, direction]
        distance = (x * (form[3, 0] + x * form[0, 0])
                    + y * (form[3, 1] + x * form[1, 0] + y * form[1, 1])
                    + z * (form[3, 2] + x * form[2, 0] + y * form[2, 1] + z * form[2, 2]))
        weight[direction], least = distance, min(least, distance)
    for direction in range(len(weight)):
        excess = (weight[direction] - least) / 2
        weight[direction] = prior[direction] * np.exp(-excess) if excess < _NEGLIGIBLE else 0.0
        total += weight[direction]
    return np.log(peak * total) - (constant + least) / 2


@inlined
def _update(mean: np.ndarray, covar: np.ndarray, pair: _Pair, directions: _Directions) -> None:
    """Condition the stacked state, with the moments of the directions that remain likely."""
    _, cross, root, difference, signs, seen, passed, square, _ = pair
    _direction_moments(directions, square)
    correct(mean, covar, root, cross, difference)
    assign(passed[0], signs)
    subtract_product(cross, seen, passed[0])
    add_product(passed[0], directions[5], 1.0, mean)
    add_sandwich(passed[0], square, passed[1], covar)


@inlined
def _direction_moments(directions: _Directions, square: np.ndarray) -> None:
    """Write the mean and covariance of the half separation, given its directions' weights."""
    _, offset, axes, weight, _, centre = directions
    clear(square)
    for row in range(len(centre)):
        centre[row] = 0.0
    for one in range(len(axes)):
        for other in range(one + 1):
            total = first = second = 0.0
            for direction in range(len(weight)):
                moment = weight[direction] * offset[one, direction]
                total, first = total + weight[direction], first + moment
                second += moment * offset[other, direction]
            centre[axes[one]] = first / total
            square[axes[one], axes[other]] = square[axes[other], axes[one]] = (
                second / total - centre[axes[one]] * centre[axes[other]])
