"""The update of a family of one, which is a plain Kalman update of each branch."""
import numpy as np

from ..density.glmb import ALMOST_NEVER, MISSED, Outcomes
from ..numerics.gaussian import add_sandwich, correct, factorise, whiten
from ..numerics.jit import inner
from ..numerics.mixture import Mixtures, Reduction, absorb, mode_of
from ..predict.measurement import Sensed, linearised_at, residual, sensor_noise
from ..predict.transition import Predicted, role_branches, write_covar
from .family import Beam, chance_missed, log_prior, trim


@inner
def condition_alone(predicted: Predicted, sensed: Sensed, outcomes: Outcomes, outcome: int,
                    reduction: Reduction, beam: Beam, into: Mixtures, written: int) -> float:
    """Return an outcome's log evidence if ``written`` is negative; else write its density."""
    member, track = outcomes.start[outcome], outcomes.source[outcome]
    roles, detections = outcomes.role[member:member + 1], outcomes.detection[member:member + 1]
    (first, end), count = role_branches(predicted, roles[0]), 0
    # One component's prior weight does not change its member's density.
    weighed = written < 0 or predicted.start[track + 1] - predicted.start[track] > 1
    for part in range(predicted.start[track], predicted.start[track + 1]):
        before = log_prior(predicted, sensed, part, roles, detections) if weighed else 0.0
        for branch in range(first, end):
            share, seen = predicted.share[part, branch], sensed.detection[part, branch]
            if detections[0] == MISSED:
                seen = max(1 - seen, ALMOST_NEVER)
                seen /= chance_missed(predicted, sensed, part, roles[0])
            if share * seen > 0:
                beam.part[0, count] = part
                beam.log_weight[0, count] = before + np.log(share * seen) + _kalman(
                    predicted, sensed, part, branch, detections[0], written >= 0, beam, count)
                count += 1
    count, total = trim(beam, 0, count, count), 0.0
    if count == 0:
        return -np.inf
    best = beam.log_weight[0, beam.order[0]]
    for entry in beam.order[:count]:
        beam.log_weight[0, entry] = np.exp(beam.log_weight[0, entry] - best)
        total += beam.log_weight[0, entry]
    if written < 0:
        return best + np.log(total)
    into.start[written + 1] = into.start[written]
    for entry in beam.order[:count]:
        absorb(into, written, beam.log_weight[0, entry] / total, beam.shift[0, entry],
               beam.covar[0, entry], mode_of(predicted.mode, beam.part[0, entry]), reduction)
    return 0.0


@inner
def _kalman(predicted: Predicted, sensed: Sensed, part: int, branch: int, detection: int,
            updated: bool, beam: Beam, entry: int) -> float:
    """Return a detection's log likelihood, and leave the branch's posterior in the beam."""
    mean, covar = beam.shift[0, entry], beam.covar[0, entry]
    flat = part * predicted.share.shape[1] + branch
    for axis in range(len(mean)):
        mean[axis] = predicted.branch_mean[part, branch, axis]
    write_covar(predicted, part, branch, beam.squares[2], covar)
    if detection == MISSED:
        return 0.0
    residual(sensed, detection, flat, beam.difference)
    sensor_noise(sensed, detection, flat, beam.root)
    add_sandwich(sensed.matrices[linearised_at(sensed, flat)], covar, beam.wide[1], beam.root)
    log_likelihood = factorise(beam.root) - whiten(beam.root, beam.difference) / 2
    if updated:
        correct(mean, covar, beam.root, beam.wide[1], beam.difference)
    return log_likelihood
