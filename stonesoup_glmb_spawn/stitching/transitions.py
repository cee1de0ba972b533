"""The motion of many states, each over its own interval, with few calls of the model."""
from datetime import timedelta

import numpy as np

from ..core.numerics.ragged import group_by, sizes, starts
from ..core.predict.maps import mapped_covars, mapped_means
from ..models.linearise import Branch
from .points import Points

# Up to the first of these many distinct intervals, which covers a film's gaps, the motion is exact.
# With more, it is interpolated between the second many.
_MOST_EXACT, _KNOTS = 128, 64


def transition(points: Points, means: np.ndarray, covars: np.ndarray, seconds: np.ndarray,
               modes: np.ndarray) -> Branch:
    """Return the motion of each state over its own interval. All may share one matrix."""
    if (seconds == seconds[:1]).all():
        return _over(points, means, covars, float(seconds[0]) if len(seconds) else 0.0, modes)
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
    step = transition(points, means, covars, seconds, modes)
    return mapped_means(step, means), mapped_covars(step, covars)


def _over_each(points: Points, means: np.ndarray, covars: np.ndarray, knots: np.ndarray,
               knot: np.ndarray, modes: np.ndarray) -> Branch:
    """Return the motion of each state over its choice among a few intervals."""
    start, order = group_by(knot, len(knots))
    used, rank = sizes(start).nonzero()[0], np.empty(len(knot), np.int64)
    rank[order] = np.arange(len(knot)) - start[:-1].repeat(sizes(start))
    steps = [points.transitions.get(seconds) or _over(points, means[own], covars[own], seconds,
                                                      modes[own])
             for seconds, own in zip(knots[used].tolist(), np.split(order, start[used[1:]]))]

    def joined(blocks: tuple[np.ndarray, ...], like: np.ndarray) -> np.ndarray:
        """Each interval has one block for all its states, or one for each."""
        stacks = [block.reshape(-1, *like.shape[1:]) for block in blocks]
        lengths = np.zeros(len(knots), np.int64)
        lengths[used] = [*map(len, stacks)]
        return np.concatenate(stacks).take(starts(lengths)[knot] + rank * (lengths > 1)[knot], 0)

    return Branch(*map(joined, zip(*steps), (covars, means, covars)))


def _over(points: Points, means: np.ndarray, covars: np.ndarray, seconds: float,
          modes: np.ndarray) -> Branch:
    """Return the motion of some states over one interval."""
    motion, ndim = points.motion, means.shape[1]
    if not seconds:
        return Branch(np.eye(ndim), np.zeros(ndim), np.zeros((ndim, ndim)))
    if seconds in points.transitions:
        return points.transitions[seconds]
    interval = timedelta(seconds=seconds)
    if motion.switching:  # Over a long gap, an object spends time in other modes too.
        return motion(means, covars, interval, (modes + modes @ motion.switches(interval)) / 2)
    step = motion(means, covars, interval)
    if step.matrix.ndim == step.covar.ndim == 2:
        points.transitions[seconds] = step
    return step
