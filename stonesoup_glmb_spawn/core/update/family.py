"""The exact joint update of a parent and its children (the paper's Proposition 2).

Given the parent's previous state, the members of its family are independent. So that state is
conditioned on each detection in turn, and each member is then read off from it. This equals
conditioning the stacked Gaussian, at a cost that is linear in the number of members.
"""
from typing import NamedTuple

import numpy as np

from ..density.glmb import ALMOST_NEVER, MISSED, Outcomes
from ..numerics.gaussian import (
    add_product,
    add_sandwich,
    assign,
    correct,
    factorise,
    multiply,
    subtract_product,
    whiten,
    whiten_columns,
)
from ..numerics.jit import INT, inlined, kernel, plain
from ..numerics.mixture import Mixtures, Reduction, absorb, mode_of
from ..numerics.parallel import per_thread
from ..numerics.sizes import Sizes, check_matrices, check_vectors, known_sizes
from ..numerics.sorting import rank
from ..predict.measurement import Sensed, residual, sensor_noise
from ..predict.scan import Scan
from ..predict.transition import Chances, Maps, role_branches
from .members import Work, chance_missed, check_models, log_prior, normalise

# Mixture kernels multiply out, so only the heaviest combinations of branches are followed.
_WIDE_BEAM, _NARROW_BEAM, _SMALL_FAMILY = 512, 8, 4


class _Beam(NamedTuple):
    """Combinations of a parent's component and a branch for each detected member.

    The leading axis alternates between the current combinations and their extensions.
    """

    log_weight: np.ndarray  # (2, W)
    part: np.ndarray  # (2, W)
    branch: np.ndarray  # (2, W, members)
    shift: np.ndarray  # (2, W, d) of the parent's previous state from its mean
    covar: np.ndarray  # (2, W, d, d)
    order: np.ndarray  # (W,) heaviest first


class _Member(NamedTuple):
    """Scratch space for one member along one branch."""

    mean: np.ndarray  # (d,)
    covar: np.ndarray  # (d, d)
    passed: np.ndarray  # (d, d) from the parent's previous state
    square: np.ndarray  # (d, d)
    seen: np.ndarray  # (m, d) from that state to the measurement
    cross: np.ndarray  # (m, d)
    root: np.ndarray  # (m, m)
    difference: np.ndarray  # (m,)


@per_thread
def _new_scratch(parts: int, members: int, branches: int, size: int,
                 ndim: int) -> tuple[_Beam, _Member]:
    width = parts
    for _ in range(members - 1):
        width = max(min(width * branches, _WIDE_BEAM), parts)
    width *= branches
    beam = _Beam(np.empty((2, width)), np.empty((2, width), INT),
                 np.empty((2, width, members), INT), np.empty((2, width, ndim)),
                 np.empty((2, width, ndim, ndim)), np.empty(width, INT))
    member = _Member(np.empty(ndim), np.empty((ndim, ndim)), np.empty((ndim, ndim)),
                     np.empty((ndim, ndim)), np.empty((size, ndim)), np.empty((size, ndim)),
                     np.empty((size, size)), np.empty(size))
    return plain(beam), plain(member)


def condition_families(scan: Scan, work: Work, parts: int, members: int) -> None:
    """Weigh some outcomes of no member or of several, or write their marginals."""
    predicted, (_, size, ndim) = scan.predicted, scan.sensed.matrices.shape
    _condition(predicted.chances(), predicted.maps(), plain(scan.sensed), *work,
               *_new_scratch(parts, members, predicted.share.shape[1], size, ndim),
               known_sizes(ndim, size))


@kernel
def _condition(chances: Chances, maps: Maps, sensed: Sensed, outcomes: Outcomes, which: np.ndarray,
               score: np.ndarray, into: Mixtures, written: int, reduction: Reduction, beam: _Beam,
               scratch: _Member, sizes: Sizes) -> None:
    into, reduction = Mixtures(*into), Reduction(*reduction)
    sources, member_start, roles, detections = outcomes
    log_weights, _, _, _, _, order = beam
    _check_sizes(maps, sensed, beam, scratch, sizes)
    for outcome in which:
        first, end, last, side = member_start[outcome], member_start[outcome + 1], -1, 0
        for member in range(end - first):
            last = member if detections[first + member] != MISSED else last
        count = _begin(chances, maps, sensed[3], sources[outcome], roles, detections, first, end,
                       beam)
        most = _WIDE_BEAM if last < _SMALL_FAMILY else _NARROW_BEAM
        for member in range(last + 1):
            if detections[first + member] != MISSED:
                count = _extend(chances, maps, sensed, side, count, member, roles[first + member],
                                detections[first + member], member < last or written >= 0, beam,
                                scratch)
                side = 1 - side
                if member < last:
                    rank(order, log_weights[side], count)
                    count = min(count, most)
        # One factor per parent: its members share a single integral.
        count, evidence = normalise(log_weights[side], order, count, most)
        if written < 0:
            score[outcome] += evidence
            continue
        for member in range(end - first):
            into.start[written + 1] = into.start[written]
            _write_member(chances, maps, sensed, side, count, member, roles[first + member],
                          detections[first + member], beam, scratch, into, written, reduction)
            written += 1


@inlined
def _check_sizes(maps: Maps, sensed: Sensed, beam: _Beam, scratch: _Member, sizes: Sizes) -> None:
    _, _, _, shifts, covars, _ = beam
    mean, covar, passed, square, seen, cross, root, difference = scratch
    ndim, size = len(sizes[0]) or len(mean), len(sizes[1]) or len(root)
    check_models(maps, sensed, ndim, size)
    check_vectors(shifts, ndim)
    check_matrices(covars, ndim, ndim)
    check_vectors(mean, ndim)
    check_matrices(covar, ndim, ndim)
    check_matrices(passed, ndim, ndim)
    check_matrices(square, ndim, ndim)
    check_matrices(seen, size, ndim)
    check_matrices(cross, size, ndim)
    check_matrices(root, size, size)
    check_vectors(difference, size)


@inlined
def _begin(chances: Chances, maps: Maps, chance: np.ndarray, track: int, roles: np.ndarray,
           detections: np.ndarray, first: int, end: int, beam: _Beam) -> int:
    """Make each of the parent's components a combination; return how many."""
    log_weights, parts, _, shifts, covars, order = beam
    start, previous = maps[0], maps[1]
    for entry in range(start[track + 1] - start[track]):
        part = parts[0, entry] = start[track] + entry
        log_weights[0, entry] = log_prior(chances, chance, part, roles, detections, first, end)
        order[entry] = entry
        for axis in range(shifts.shape[2]):
            shifts[0, entry, axis] = 0.0
        assign(covars[0, entry], previous[part])
    return start[track + 1] - start[track]


@inlined
def _extend(chances: Chances, maps: Maps, sensed: Sensed, side: int, count: int, member: int,
            role: int, detection: int, conditioned: bool, beam: _Beam, scratch: _Member) -> int:
    """Extend each combination by each branch of one detected member; return how many result."""
    (share, own, daughters), chance = chances[5:8], sensed[3]
    _, _, _, matrix_index, noise_index, matrices, noises, _ = maps
    log_weights, parts, branches, shifts, covars, order = beam
    _, _, _, _, seen, cross, root, difference = scratch
    (first, end), other, made = role_branches(own, daughters, share.shape[1], role), 1 - side, 0
    for place in range(count):
        entry = order[place]
        part = parts[side, entry]
        for branch in range(first, end):
            weight = share[part, branch] * chance[part, branch]
            if weight == 0:
                continue
            _innovate(sensed, detection, part * share.shape[1] + branch,
                      matrices[matrix_index[part, branch]], noises[noise_index[part, branch]],
                      shifts[side, entry], seen, cross, root, difference)
            add_sandwich(seen, covars[side, entry], cross, root)
            weight *= factorise(root)
            log_weights[other, made] = (log_weights[side, entry] + np.log(weight)
                                        - whiten(root, difference) / 2)
            parts[other, made] = part
            for earlier in range(member):
                branches[other, made, earlier] = branches[side, entry, earlier]
            branches[other, made, member] = branch
            if conditioned:
                for axis in range(shifts.shape[2]):
                    shifts[other, made, axis] = shifts[side, entry, axis]
                assign(covars[other, made], covars[side, entry])
                correct(shifts[other, made], covars[other, made], root, cross, difference)
            made += 1
    return made


@inlined
def _innovate(sensed: Sensed, detection: int, flat: int, matrix: np.ndarray, noise: np.ndarray,
              shift: np.ndarray, seen: np.ndarray, cross: np.ndarray, root: np.ndarray,
              difference: np.ndarray) -> None:
    """Write a detection's residual and covariance, were the parent's previous state known.

    ``seen`` is left holding ``H @ A``, and ``cross`` holding ``H @ Q``.
    """
    values, sensor_noises, angles, _, expected, sensors, errors = sensed
    sensor = sensors[min(flat, len(sensors) - 1)]
    multiply(sensor, matrix, seen)
    residual(values, expected, angles, detection, flat, difference)
    add_product(seen, shift, -1.0, difference)
    sensor_noise(sensor_noises, errors, detection, flat, root)
    add_sandwich(sensor, noise, cross, root)


@inlined
def _write_member(chances: Chances, maps: Maps, sensed: Sensed, side: int, count: int, member: int,
                  role: int, detection: int, beam: _Beam, scratch: _Member, into: Mixtures,
                  index: int, reduction: Reduction) -> None:
    """Add each combination's share of a member's marginal to mixture ``index``."""
    (share, own, daughters), chance = chances[5:8], sensed[3]
    _, _, branch_mean, matrix_index, noise_index, matrices, noises, modes = maps
    weights, parts, branches, shifts, covars, order = beam
    mean, covar, passed, square, seen, cross, root, difference = scratch
    for place in range(count):
        entry = order[place]
        part, weight = parts[side, entry], weights[side, entry]
        if detection == MISSED:
            first, end = role_branches(own, daughters, share.shape[1], role)
            weight /= chance_missed(share, chance, part, first, end)
        else:
            first, end = branches[side, entry, member], branches[side, entry, member] + 1
        for branch in range(first, end):
            portion = 1.0 if detection != MISSED else share[part, branch] * max(
                1 - chance[part, branch], ALMOST_NEVER)
            if portion == 0:
                continue
            for axis in range(len(mean)):
                mean[axis] = branch_mean[part, branch, axis]
            assign(covar, noises[noise_index[part, branch]])
            assign(passed, matrices[matrix_index[part, branch]])
            add_product(passed, shifts[side, entry], 1.0, mean)
            if detection != MISSED:
                _innovate(sensed, detection, part * share.shape[1] + branch, passed, covar,
                          shifts[side, entry], seen, cross, root, difference)
                factorise(root)
                whiten(root, difference)
                correct(mean, covar, root, cross, difference)
                # Only (I - K H) A of the parent's uncertainty passes on to a member that was seen.
                whiten_columns(root, seen)
                subtract_product(cross, seen, passed)
            add_sandwich(passed, covars[side, entry], square, covar)
            absorb(into, index, weight * portion, mean, covar, mode_of(modes, part), reduction)
