"""The motion of many states, each over its own interval, with few calls of the model."""
from datetime import timedelta

import numpy as np

from ..core.numerics.ragged import group_by
from ..models.linearise import Branch
from ..smoother import mixed, spread
from .points import Points

# Up to the first of these many distinct intervals, which covers a film's gaps, the motion is exact.
# With more, it is interpolated between the second many.
_MOST_EXACT, _KNOTS = 128, 64


def transition(points: Points, means: np.ndarray, covars: np.ndarray, seconds: np.ndarray,
               modes: np.ndarray) -> Branch:
    """Return the motion of each state over its own interval. All may share one matrix."""
    if len(seconds) and (seconds == seconds[0]).all():
        return _over(points, means, covars, float(seconds[0]), modes)
    knots, motion = np.unique(seconds), points.motion
    if points.is_feed and motion.walks is not None and (seconds >= 0).all():
        chances = (modes + motion.switched(modes, seconds)) / 2 if motion.switching else None
        return motion(means, covars, seconds, chances)
    if len(knots) <= _MOST_EXACT:
        return _over_each(points, means, covars, knots, knots.searchsorted(seconds), modes)
    knots = np.append(0, np.geomspace(knots[knots > 0][0], knots[-1], _KNOTS))
    place, twice = np.interp(seconds, knots, np.arange(len(knots))), np.arange(len(means)).repeat(2)
    around = np.column_stack([np.floor(place), np.ceil(place)]).astype(np.int64)
    shares = np.column_stack([1 - place % 1, place % 1])
    both = _over_each(points, means[twice], covars[twice], knots, around.ravel(), modes[twice])
    matrix, offset, covar = (
        np.einsum("nk,nk...->n...", shares, each.reshape(-1, 2, *each.shape[1:]))
        for each in (both.matrix, both.offset, both.covar))
    return Branch(matrix, offset, covar)


def advanced(points: Points, means: np.ndarray, covars: np.ndarray, seconds: np.ndarray,
             modes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the covariance of each state after its own interval."""
    knots = seconds[:1] if (seconds == seconds[:1]).all() else np.unique(seconds)
    if 1 < len(knots) <= _MOST_EXACT and not points.is_feed:
        start, order = group_by(knots.searchsorted(seconds), len(knots))
        mean, covar = np.empty(means.shape), np.empty(covars.shape)
        for own in np.split(order, start[1:-1]):
            mean[own], covar[own] = advanced(points, *(each.take(own, 0) for each
                                                       in (means, covars, seconds, modes)))
        return mean, covar
    if len(knots) == 1 and knots[0] and points.motion.switching:
        return _switching(points, means, covars, float(knots[0]), modes)[1:]
    step = transition(points, means, covars, seconds, modes)
    return step.apply(means), spread(step, covars)


def _over_each(points: Points, means: np.ndarray, covars: np.ndarray, knots: np.ndarray,
               knot: np.ndarray, modes: np.ndarray) -> Branch:
    """Return the motion of each state over its choice among a few intervals."""
    whole = Branch(np.empty(covars.shape), np.empty(means.shape), np.empty(covars.shape))
    start, order = group_by(knot, len(knots))
    for seconds, own in zip(knots.tolist(), np.split(order, start[1:-1])):
        if len(own):
            step = points.transitions.get(seconds) or _over(points, means[own], covars[own],
                                                            seconds, modes[own])
            whole.matrix[own], whole.offset[own], whole.covar[own] = step[:3]
    return whole


def _over(points: Points, means: np.ndarray, covars: np.ndarray, seconds: float,
          modes: np.ndarray) -> Branch:
    """Return the motion of some states over one interval."""
    motion, ndim = points.motion, means.shape[1]
    if not seconds:
        return Branch(np.eye(ndim), np.zeros(ndim), np.zeros((ndim, ndim)))
    if seconds in points.transitions:
        return points.transitions[seconds]
    if motion.switching:
        matrix, mean, covar = _switching(points, means, covars, seconds, modes)
        step = Branch(matrix, np.zeros(ndim), np.zeros((ndim, ndim)))
        return Branch(matrix, mean - step.apply(means),
                      covar - spread(step, covars) if covars.any() else covar)
    step = motion(means, covars, timedelta(seconds=seconds))
    if step.matrix.ndim == step.covar.ndim == 2:
        points.transitions[seconds] = step
    return step


def _switching(points: Points, means: np.ndarray, covars: np.ndarray, seconds: float,
               modes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the `mixed` motion. Over a long gap, an object spends time in other modes too."""
    motion, interval = points.motion, timedelta(seconds=seconds)
    chances = (modes + modes @ motion.switches(interval)) / 2
    return mixed(motion.branches(means, covars, interval, chances), (means, covars))
