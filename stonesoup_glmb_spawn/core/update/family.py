"""The exact joint update of a parent and its children (the paper's Proposition 2).

Given the parent's previous state, the members of its family are independent. So that state is
conditioned on each detection in turn, and each member is then read off from it. This equals
conditioning the stacked Gaussian, at a cost that is linear in the number of members.
"""
from typing import NamedTuple

import numpy as np

from ..density.glmb import ALMOST_NEVER, CHILD, MISSED, Outcomes
from ..numerics.gaussian import (
    add_sandwich,
    assign,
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
from ..predict.transition import Predicted, role_branches

# Mixture kernels multiply out, so only the heaviest combinations of branches are followed.
_WIDE_BEAM, _NARROW_BEAM, _SMALL_FAMILY = 512, 8, 4
_NEGLIGIBLE = 32.0


class Beam(NamedTuple):
    """Combinations of a parent's component and a branch for each detected member.

    The leading axis alternates between the current combinations and their extensions.
    """

    log_weight: np.ndarray  # (2, W)
    part: np.ndarray  # (2, W)
    branch: np.ndarray  # (2, W, members)
    shift: np.ndarray  # (2, W, d) of the parent's previous state from its mean
    covar: np.ndarray  # (2, W, d, d)
    order: np.ndarray  # (W,) heaviest first
    mean: np.ndarray  # (d,)
    squares: np.ndarray  # (3, d, d)
    wide: np.ndarray  # (2, m, d)
    root: np.ndarray  # (m, m)
    difference: np.ndarray  # (m,)


@inner
def new_beam(heap: Heap, parts: int, branches: int, members: int, ndim: int, size: int) -> Beam:
    """Return scratch space for families of up to ``members``."""
    width = parts
    for _ in range(members - 1):
        width = max(min(width * branches, _WIDE_BEAM), parts)
    width *= branches
    return Beam(floats(heap, 2, width), integers(heap, 2, width), integers(heap, 2, width, members),
                floats(heap, 2, width, ndim), floats(heap, 2, width, ndim, ndim),
                integers(heap, width), floats(heap, ndim), floats(heap, 3, ndim, ndim),
                floats(heap, 2, size, ndim), floats(heap, size, size), floats(heap, size))


@inner
def chance_missed(predicted: Predicted, sensed: Sensed, part: int, role: int) -> float:
    """Return the probability that one component's survivor or child is not detected."""
    first, end = role_branches(predicted, role)
    chance = 0.0
    for branch in range(first, end):
        chance += predicted.share[part, branch] * max(1 - sensed.detection[part, branch],
                                                      ALMOST_NEVER)
    return chance


@inner
def log_prior(predicted: Predicted, sensed: Sensed, part: int, roles: np.ndarray,
               detections: np.ndarray) -> float:
    """Return one component's log weight for all but the likelihoods of the detections."""
    children, log_weight, chances = 0, 0.0, predicted.max_children
    survives = len(roles) > 0 and roles[0] != CHILD
    weight = predicted.weight[part] * (predicted.stay if survives else predicted.die)[part]
    for member in range(len(roles)):
        if roles[member] == CHILD:
            # One order of the children stands for all; missed ones are alike even in order.
            weight *= predicted.spawn[part] * (chances - children)
            children += 1
        if detections[member] == MISSED:
            weight *= chance_missed(predicted, sensed, part, roles[member])
            weight /= len(roles) - member if roles[member] == CHILD else 1
        if not 1e-100 < weight < 1e100:
            log_weight, weight = log_weight + np.log(weight), 1.0
    if chances > children:
        log_weight += (chances - children) * np.log(max(1 - predicted.spawn[part], 1e-60))
    return log_weight + np.log(weight)


@inner
def _innovate(predicted: Predicted, sensed: Sensed, part: int, branch: int, detection: int,
              shift: np.ndarray, beam: Beam) -> None:
    """Write a detection's residual and covariance, were the parent's previous state known.

    ``wide`` is left holding ``H @ A`` and ``H @ Q``.
    """
    flat = part * predicted.share.shape[1] + branch
    matrix = sensed.matrices[linearised_at(sensed, flat)]
    multiply(matrix, predicted.matrices[predicted.matrix_index[part, branch]], beam.wide[0])
    residual(sensed, detection, flat, beam.difference)
    for row in range(len(matrix)):
        for column in range(len(shift)):
            beam.difference[row] -= beam.wide[0, row, column] * shift[column]
    sensor_noise(sensed, detection, flat, beam.root)
    add_sandwich(matrix, predicted.noises[predicted.noise_index[part, branch]], beam.wide[1],
                 beam.root)


@inner
def _extend(predicted: Predicted, sensed: Sensed, side: int, count: int, member: int, role: int,
            detection: int, conditioned: bool, beam: Beam) -> int:
    """Extend each combination by each branch of one detected member; return how many result."""
    first, end = role_branches(predicted, role)
    other, made = 1 - side, 0
    for entry in beam.order[:count]:
        part = beam.part[side, entry]
        for branch in range(first, end):
            weight = predicted.share[part, branch] * sensed.detection[part, branch]
            if weight == 0:
                continue
            _innovate(predicted, sensed, part, branch, detection, beam.shift[side, entry], beam)
            add_sandwich(beam.wide[0], beam.covar[side, entry], beam.wide[1], beam.root)
            peak = factorise(beam.root)
            beam.log_weight[other, made] = (beam.log_weight[side, entry] + np.log(weight) + peak
                                            - whiten(beam.root, beam.difference) / 2)
            beam.part[other, made] = part
            for earlier in range(member):
                beam.branch[other, made, earlier] = beam.branch[side, entry, earlier]
            beam.branch[other, made, member] = branch
            if conditioned:
                for axis in range(len(beam.mean)):
                    beam.shift[other, made, axis] = beam.shift[side, entry, axis]
                assign(beam.covar[other, made], beam.covar[side, entry])
                correct(beam.shift[other, made], beam.covar[other, made], beam.root, beam.wide[1],
                        beam.difference)
            made += 1
    return made


@inner
def trim(beam: Beam, side: int, count: int, most: int) -> int:
    """Order the combinations by weight; return how many of the first ``most`` matter."""
    log_weight = beam.log_weight[side]
    rank(beam.order, log_weight, count)
    count = min(count, most)
    while count and not log_weight[beam.order[count - 1]] > log_weight[beam.order[0]] - _NEGLIGIBLE:
        count -= 1
    return count


@inner
def condition_family(predicted: Predicted, sensed: Sensed, outcomes: Outcomes, outcome: int,
                     reduction: Reduction, beam: Beam, into: Mixtures, written: int) -> float:
    """Return an outcome's log evidence: one factor a parent, since its members share an integral.

    Unless ``written`` is negative, write the members' marginals from that mixture on.
    """
    roles = outcomes.role[outcomes.start[outcome]:outcomes.start[outcome + 1]]
    detections = outcomes.detection[outcomes.start[outcome]:outcomes.start[outcome + 1]]
    track, side, count, last = outcomes.source[outcome], 0, 0, -1
    for member in range(len(roles)):
        last = member if detections[member] != MISSED else last
    for part in range(predicted.start[track], predicted.start[track + 1]):
        beam.log_weight[0, count] = log_prior(predicted, sensed, part, roles, detections)
        beam.part[0, count], beam.order[count] = part, count
        for axis in range(len(beam.mean)):
            beam.shift[0, count, axis] = 0.0
        assign(beam.covar[0, count], predicted.covar[part])
        count += 1
    most = _WIDE_BEAM if last < _SMALL_FAMILY else _NARROW_BEAM
    for member in range(last + 1):
        if detections[member] != MISSED:
            count = _extend(predicted, sensed, side, count, member, roles[member],
                            detections[member], member < last or written >= 0, beam)
            side = 1 - side
            if member < last:
                rank(beam.order, beam.log_weight[side], count)
                count = min(count, most)
    count = trim(beam, side, count, most)
    if count == 0:
        return -np.inf
    log_weight, total = beam.log_weight[side], 0.0
    best = log_weight[beam.order[0]]
    for entry in beam.order[:count]:
        log_weight[entry] = np.exp(log_weight[entry] - best)
        total += log_weight[entry]
    for member in range(len(roles) if written >= 0 else 0):
        into.start[written + member + 1] = into.start[written + member]
        for entry in beam.order[:count]:
            _write_member(predicted, sensed, side, entry, member, roles, detections[member],
                          log_weight[entry] / total, reduction, beam, into, written + member)
    return best + np.log(total)


@inner
def _write_member(predicted: Predicted, sensed: Sensed, side: int, entry: int, member: int,
                  roles: np.ndarray, detection: int, weight: float, reduction: Reduction,
                  beam: Beam, into: Mixtures, index: int) -> None:
    """Add one combination's share of a member's marginal."""
    part, mean, covar = beam.part[side, entry], beam.mean, beam.squares[0]
    first, end = role_branches(predicted, roles[member])
    if detection == MISSED:
        weight /= chance_missed(predicted, sensed, part, roles[member])
    else:
        first = beam.branch[side, entry, member]
        end = first + 1
    for branch in range(first, end):
        share = 1.0 if detection != MISSED else predicted.share[part, branch] * max(
            1 - sensed.detection[part, branch], ALMOST_NEVER)
        if share == 0:
            continue
        for axis in range(len(mean)):
            mean[axis] = predicted.branch_mean[part, branch, axis]
        _update_in_family(predicted, sensed, side, entry, branch, detection, beam)
        absorb(into, index, weight * share, mean, covar, mode_of(predicted.mode, part), reduction)


@inner
def _update_in_family(predicted: Predicted, sensed: Sensed, side: int, entry: int, branch: int,
                      detection: int, beam: Beam) -> None:
    part, shift = beam.part[side, entry], beam.shift[side, entry]
    covar, passed = beam.squares[0], beam.squares[1]
    assign(covar, predicted.noises[predicted.noise_index[part, branch]])
    assign(passed, predicted.matrices[predicted.matrix_index[part, branch]])
    for row in range(len(shift)):
        for column in range(len(shift)):
            beam.mean[row] += passed[row, column] * shift[column]
    if detection != MISSED:
        _innovate(predicted, sensed, part, branch, detection, shift, beam)
        factorise(beam.root)
        whiten(beam.root, beam.difference)
        correct(beam.mean, covar, beam.root, beam.wide[1], beam.difference)
        # Only (I - K H) A of the parent's uncertainty passes on to a member that was seen.
        whiten_columns(beam.root, beam.wide[0])
        subtract_product(beam.wide[1], beam.wide[0], passed)
    add_sandwich(passed, beam.covar[side, entry], beam.squares[2], covar)
