"""The likelihood of paths under some motion, by an interacting multiple model filter.

It takes the axes one by one, with each detection's variance along them. That loses what a radar's
slanted errors say, but biases nothing, and is fast enough to be optimised.
"""
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....core.numerics.jit import kernel
from ....models.motion import damped_step
from ...events import Events
from ...sample import Sample
from .walk import Walk

_MOST_POINTS = 12_000  # With fewer, which paths are drawn shows in the tracks.
# Wrong links are far off, so the density falls only slowly beyond this squared distance.
_FAR = 25
_TINY = 1e-300  # Keeps every level possible.


class Paths(NamedTuple):
    """Objects' detected points, in order of time."""

    start: np.ndarray  # (paths + 1,)
    intervals: np.ndarray  # the distinct seconds between points
    interval: np.ndarray  # (points,) which of them led to each
    position: np.ndarray  # (points, ndim)
    variance: np.ndarray  # (points, ndim) or NaN for the motion's own measurement noise
    velocity_change: np.ndarray  # (points, ndim) added before the next step
    repeats: np.ndarray  # (points,) whether it was detected exactly where the last one was

    def steps(self) -> np.ndarray:
        """Return the step from each point to the next of its path."""
        has_earlier = np.isin(np.arange(len(self.position)), self.start, invert=True)
        return np.diff(self.position, axis=0)[has_earlier[1:]]

    def take(self, kept: np.ndarray, begins: np.ndarray) -> "Paths":
        """Return some of the points, as paths that begin where ``begins`` is true."""
        return Paths(np.append(begins[kept].nonzero()[0], kept.sum()), self.intervals,
                     *(column[kept] for column in self[2:]))


def draw_paths(events: Events, sample: Sample, velocity_changes: np.ndarray | float) -> Paths:
    """Return paths drawn from a run's events, less the drift of the whole field."""
    (start, drawn), states = events.draw_paths(_MOST_POINTS), events.states
    detection = states.detection[drawn]
    seconds = np.abs(np.diff(sample.detection_seconds[detection], prepend=0))
    repeats = (np.diff(states.position[drawn], axis=0, prepend=np.nan) == 0).all(axis=1)
    repeats &= np.isin(np.arange(len(drawn)), start, invert=True)
    return Paths(start, *np.unique(seconds, return_inverse=True),
                 states.position[drawn] - events.drift[states.scan[drawn]],
                 np.concatenate(sample.variances)[detection],
                 np.broadcast_to(velocity_changes, states.position.shape)[drawn], repeats)


def log_likelihoods(paths: Paths, walk: Walk, unit: float) -> np.ndarray:
    """Return each point's log likelihood, up to a constant. ``unit`` is the usual interval."""
    ndim, levels, fits = paths.position.shape[1], len(walk.scales), np.zeros(len(paths.interval))
    stay = walk.persistence ** (paths.intervals / unit)
    steps = np.empty((levels, len(stay), 7))
    for level, damping in enumerate(walk.dampings(unit).tolist()):
        steps[level, :, :5] = _damped_steps(damping, paths.intervals.tobytes())
    steps[:, :, 5], steps[:, :, 6] = paths.intervals, stay
    _filter(paths.start, paths.interval, paths.position,
            np.where(np.isnan(paths.variance), walk.measurement_noise, paths.variance),
            paths.velocity_change, steps,
            np.array([walk.velocity_noise, walk.position_noise, walk.initial_velocity]),
            np.array([walk.scales, walk.weights]), np.empty((levels + 1, ndim, 5)),
            np.empty(levels), fits)
    return fits


@lru_cache(maxsize=4)
def _damped_steps(damping: float, intervals: bytes) -> np.ndarray:
    """A feed has thousands of intervals, and most trials of a search keep the damping."""
    return damped_step(damping, np.frombuffer(intervals)).T


@kernel
def _filter(start: np.ndarray, interval: np.ndarray, position: np.ndarray, variance: np.ndarray,
            pulls: np.ndarray, steps: np.ndarray, noise: np.ndarray, levels: np.ndarray,
            modes: np.ndarray, share: np.ndarray, fits: np.ndarray) -> None:
    """``modes`` has position, velocity and their three covariances: at each level, then pooled."""
    count, axes = len(share), position.shape[1]
    for path in range(len(start) - 1):
        for point in range(start[path], start[path + 1]):
            if point == start[path]:
                for level in range(count + 1):
                    share[level % count] = levels[1, level % count]
                    for axis in range(axes):
                        modes[level, axis, 0], modes[level, axis, 1] = position[point, axis], 0.0
                        modes[level, axis, 2], modes[level, axis, 3] = variance[point, axis], 0.0
                        modes[level, axis, 4] = noise[2, axis]
                continue
            total = 0.0
            for level in range(count):
                step = steps[level, interval[point]]
                reach, kept, stay = step[0], step[1], step[6]
                chance = stay * share[level] + (1 - stay) * levels[1, level] + _TINY
                stayed, distance, volume = stay * share[level] / chance, 0.0, 1.0
                for axis in range(axes):
                    # Start from this level's state if it lasted, and else from the pooled one.
                    x, v = modes[count, axis, 0], modes[count, axis, 1]
                    xx, xv, vv = modes[count, axis, 2], modes[count, axis, 3], modes[count, axis, 4]
                    dx, dv = modes[level, axis, 0] - x, modes[level, axis, 1] - v
                    xx += stayed * (modes[level, axis, 2] - xx + (1 - stayed) * dx * dx)
                    xv += stayed * (modes[level, axis, 3] - xv + (1 - stayed) * dx * dv)
                    vv += stayed * (modes[level, axis, 4] - vv + (1 - stayed) * dv * dv)
                    v += stayed * dv + pulls[point - 1, axis]
                    x += stayed * dx + reach * v

                    lasting, sensor = levels[0, level] * noise[0, axis], variance[point, axis]
                    xx += (reach * (2 * xv + reach * vv) + lasting * step[2]
                           + levels[0, level] * noise[1, axis] * step[5])
                    xv = kept * (xv + reach * vv) + lasting * step[3]
                    vv = kept * kept * vv + lasting * step[4]
                    gain, error = 1 / (xx + sensor), position[point, axis] - x
                    distance, volume = distance + error * error * gain, volume * gain
                    modes[level, axis, 0] = x + xx * gain * error
                    modes[level, axis, 1] = kept * v + xv * gain * error
                    modes[level, axis, 2] = xx * gain * sensor
                    modes[level, axis, 3] = xv * gain * sensor
                    modes[level, axis, 4] = vv - xv * xv * gain
                distance = distance if distance < _FAR else _FAR * (1 + np.log(distance / _FAR))
                share[level] = chance * np.exp(-distance / 2) * np.sqrt(volume) + _TINY
                total += share[level]
            fits[point] = np.log(total)
            for level in range(count):
                share[level] /= total
            for axis in range(axes):
                x = v = xx = xv = vv = 0.0
                for level in range(count):
                    x += share[level] * modes[level, axis, 0]
                    v += share[level] * modes[level, axis, 1]
                for level in range(count):
                    dx, dv = modes[level, axis, 0] - x, modes[level, axis, 1] - v
                    xx += share[level] * (modes[level, axis, 2] + dx * dx)
                    xv += share[level] * (modes[level, axis, 3] + dx * dv)
                    vv += share[level] * (modes[level, axis, 4] + dv * dv)
                modes[count, axis, 0], modes[count, axis, 1], modes[count, axis, 2] = x, v, xx
                modes[count, axis, 3], modes[count, axis, 4] = xv, vv
