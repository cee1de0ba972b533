"""What the updates of every kind of family share: their chances, and lists of terms."""
from typing import NamedTuple

import numpy as np

from ..density.glmb import ALMOST_NEVER, CHILD, MISSED, Outcomes
from ..numerics.jit import inlined, inner
from ..numerics.mixture import Mixtures, Reduction
from ..numerics.sizes import check_matrices
from ..numerics.sorting import rank
from ..predict.measurement import Sensed
from ..predict.transition import Chances, Maps, role_branches

_NEGLIGIBLE = 32.0  # A term this much less likely, in logs, than the best.


class Work(NamedTuple):
    """Some outcomes of one kind, and where their results go. All that it holds is `plain`."""

    outcomes: Outcomes
    which: np.ndarray
    score: np.ndarray  # (outcomes,) each one's log evidence is added, if `written` is negative
    into: Mixtures  # otherwise its members' marginals are written here,
    written: int  # after so many others
    reduction: Reduction


@inlined
def check_models(maps: Maps, sensed: Sensed, ndim: int, size: int) -> None:
    """Check the sizes of the models' matrices."""
    _, covars, _, _, _, matrices, noises, _ = maps
    check_matrices(covars, ndim, ndim)
    check_matrices(matrices, ndim, ndim)
    check_matrices(noises, ndim, ndim)
    check_matrices(sensed[5], size, ndim)


@inner
def chance_missed(share: np.ndarray, detection: np.ndarray, part: int, first: int,
                  end: int) -> float:
    """Return the probability that a component is not detected, along some of its branches."""
    chance = 0.0
    while first < end:
        chance += share[part, first] * max(1 - detection[part, first], ALMOST_NEVER)
        first += 1
    return chance


@inlined
def log_prior(chances: Chances, detection: np.ndarray, part: int, roles: np.ndarray,
              detections: np.ndarray, first: int, end: int) -> float:
    """Return one component's log weight for some members, but for their detections' likelihoods."""
    weights, stay, die, spawn, _, share, own, daughters, max_children = chances
    children, log_weight = 0, 0.0
    weight = weights[part] * (stay[part] if end > first and roles[first] != CHILD else die[part])
    for member in range(first, end):
        if roles[member] == CHILD:
            # One order of the children stands for all; missed ones are alike even in order.
            weight *= spawn[part] * (max_children - children)
            children += 1
        if detections[member] == MISSED:
            low, high = role_branches(own, daughters, share.shape[1], roles[member])
            weight *= chance_missed(share, detection, part, low, high)
            weight /= end - member if roles[member] == CHILD else 1
        if not 1e-100 < weight < 1e100:
            log_weight, weight = log_weight + np.log(weight), 1.0
    if max_children > children:
        log_weight += (max_children - children) * np.log(max(1 - spawn[part], 1e-60))
    return log_weight + np.log(weight)


@inner
def normalise(weight: np.ndarray, order: np.ndarray, count: int, most: int) -> tuple[int, float]:
    """Order ``count`` log weights, and turn those of the first ``most`` that matter into shares.

    Return how many those are, and the log of their sum.
    """
    rank(order, weight, count)
    count, total = min(count, most), 0.0
    while count and not weight[order[count - 1]] > weight[order[0]] - _NEGLIGIBLE:
        count -= 1
    if count == 0:
        return 0, -np.inf
    best = weight[order[0]]
    if count == 1:
        weight[order[0]] = 1.0
        return 1, best
    for place in range(count):
        weight[order[place]] = np.exp(weight[order[place]] - best)
        total += weight[order[place]]
    for place in range(count):
        weight[order[place]] /= total
    return count, best + np.log(total)
