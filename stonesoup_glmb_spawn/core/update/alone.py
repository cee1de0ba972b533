"""The update of a family of one, which is a plain Kalman update of each branch."""
from typing import NamedTuple

import numpy as np

from ..density.glmb import ALMOST_NEVER, MISSED, Outcomes
from ..numerics.gaussian import add_sandwich, assign, correct, factorise, whiten
from ..numerics.jit import INT, kernel, plain
from ..numerics.mixture import Mixtures, Reduction, absorb, mode_of
from ..numerics.parallel import per_thread
from ..numerics.sizes import Sizes, check_matrices, check_vectors, known_sizes
from ..predict.measurement import Sensed, residual, sensor_noise
from ..predict.scan import Scan
from ..predict.transition import Chances, Maps, role_branches
from .members import Work, chance_missed, check_models, log_prior, normalise


class _Scratch(NamedTuple):
    """For the T terms of one outcome."""

    weight: np.ndarray  # (T,)
    order: np.ndarray  # (T,)
    part: np.ndarray  # (T,)
    mean: np.ndarray  # (T, d)
    covar: np.ndarray  # (T, d, d)
    square: np.ndarray  # (d, d)
    cross: np.ndarray  # (m, d)
    root: np.ndarray  # (m, m)
    difference: np.ndarray  # (m,)


@per_thread
def _new_scratch(terms: int, size: int, ndim: int) -> _Scratch:
    return plain(_Scratch(np.empty(terms), np.empty(terms, INT), np.empty(terms, INT),
                          np.empty((terms, ndim)), np.empty((terms, ndim, ndim)),
                          np.empty((ndim, ndim)), np.empty((size, ndim)), np.empty((size, size)),
                          np.empty(size)))


def condition_alone(scan: Scan, work: Work, parts: int, members: int) -> None:
    """Weigh some outcomes of one member, or write their marginals."""
    predicted, (_, size, ndim) = scan.predicted, scan.sensed.matrices.shape
    _condition(predicted.chances(), predicted.maps(), plain(scan.sensed), *work,
               _new_scratch(parts * predicted.share.shape[1], size, ndim), known_sizes(ndim, size))


@kernel
def _condition(chances: Chances, maps: Maps, sensed: Sensed, outcomes: Outcomes, which: np.ndarray,
               score: np.ndarray, into: Mixtures, written: int, reduction: Reduction,
               scratch: _Scratch, sizes: Sizes) -> None:
    into, reduction = Mixtures(*into), Reduction(*reduction)
    start, covars, branch_mean, matrix_index, noise_index, matrices, noises, modes = maps
    values, sensor_noises, angles, detection, expected, sensors, errors = sensed
    sources, member_start, roles, detections = outcomes
    weight, order, parts, means, posteriors, square, cross, root, difference = scratch
    share, own, daughters = chances[5], chances[6], chances[7]
    ndim, size = len(sizes[0]) or len(square), len(sizes[1]) or len(root)
    check_models(maps, sensed, ndim, size)
    check_vectors(means, ndim)
    check_matrices(posteriors, ndim, ndim)
    check_matrices(square, ndim, ndim)
    check_matrices(cross, size, ndim)
    check_matrices(root, size, size)
    check_vectors(difference, size)
    for outcome in which:
        member, track, count = member_start[outcome], sources[outcome], 0
        first, end = role_branches(own, daughters, share.shape[1], roles[member])
        seen = detections[member]
        # One component's prior weight does not change its member's density.
        weighed = written < 0 or start[track + 1] - start[track] > 1
        for part in range(start[track], start[track + 1]):
            before = log_prior(chances, detection, part, roles, detections, member,
                               member + 1) if weighed else 0.0
            for branch in range(first, end):
                chance = detection[part, branch]
                if seen == MISSED:
                    chance = max(1 - chance, ALMOST_NEVER) / chance_missed(share, detection, part,
                                                                           first, end)
                chance *= share[part, branch]
                if not chance > 0:
                    continue
                mean, covar, distance = means[count], posteriors[count], 0.0
                for axis in range(len(mean)):
                    mean[axis] = branch_mean[part, branch, axis]
                assign(covar, noises[noise_index[part, branch]])
                add_sandwich(matrices[matrix_index[part, branch]], covars[part], square, covar)
                if seen != MISSED:
                    flat = part * share.shape[1] + branch
                    residual(values, expected, angles, seen, flat, difference)
                    sensor_noise(sensor_noises, errors, seen, flat, root)
                    add_sandwich(sensors[min(flat, len(sensors) - 1)], covar, cross, root)
                    chance *= factorise(root)
                    distance = whiten(root, difference)
                    if written >= 0:
                        correct(mean, covar, root, cross, difference)
                weight[count], parts[count] = before + np.log(chance) - distance / 2, part
                count += 1
        count, evidence = normalise(weight, order, count, count)
        if written < 0:
            score[outcome] += evidence
            continue
        into.start[written + 1] = into.start[written]
        for place in range(count):
            term = order[place]
            absorb(into, written, weight[term], means[term], posteriors[term],
                   mode_of(modes, parts[term]), reduction)
        written += 1
