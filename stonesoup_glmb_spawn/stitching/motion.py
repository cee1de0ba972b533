"""What the motion before a cut expects of the motion after it."""
from typing import NamedTuple

import numpy as np

from ..smoother import invertible_covar
from .mixture import log_normal
from .points import Points
from .transitions import advanced, transition

WINDOW = 24
"""The detections on each side of a cut that are used. Earlier ones add next to nothing."""

_VAGUE = 100.0  # Times the variance over all objects: a prior that lets a stretch speak for itself.
# An object may be calmer or rougher than the model says. The model counts for this many steps.
_MODEL_STEPS = 4.0
# The factors on the variance of a predicted velocity that are allowed for.
_VELOCITY_LEVELS = np.array([0.25, 1, 4, 16])


class Ends(NamedTuple):
    """The state at one end of each of some runs of points."""

    mean: np.ndarray  # (n, d)
    covar: np.ndarray  # (n, d, d)
    modes: np.ndarray  # (n, modes)
    seconds: np.ndarray
    surprise: np.ndarray  # the sum of the run's squared innovations, in standard deviations
    steps: np.ndarray  # that this sum is over

    def take(self, which: np.ndarray) -> "Ends":
        """Return some of the ends."""
        return Ends(*(column.take(which, 0) for column in self))

    def variance(self, axes: list[int]) -> np.ndarray:
        """Return each state's mean variance along some axes."""
        return np.mean([self.covar[:, axis, axis] for axis in axes], axis=0)


class Mismatch(NamedTuple):
    """How far the starts of some runs lie from where the ends of others expect them."""

    distance: np.ndarray  # squared, of the position, in standard deviations
    variance: np.ndarray  # the geometric mean over the axes
    # (n, shapes) the log likelihood of the velocity, over that of any object's: at each level of
    # noise, and last for a velocity that has nothing to do with the past.
    velocity: np.ndarray
    ndim: int

    def take(self, which: np.ndarray) -> "Mismatch":
        """Return some of the mismatches."""
        return Mismatch(self.distance[which], self.variance[which], self.velocity[which], self.ndim)

    def position(self, levels: np.ndarray) -> np.ndarray:
        """Return the log density of the position, with its variance scaled by each level."""
        return -(self.distance[:, None] / levels
                 + self.ndim * np.log(2 * np.pi * levels * self.variance[:, None])) / 2


def tails(points: Points, last: np.ndarray, length: np.ndarray) -> Ends:
    """Return the filtered state at the last point of each of some runs."""
    length = np.minimum(length, WINDOW)
    return _filtered(points, last - length + 1, length, at_start=False)


def heads(points: Points, first: np.ndarray, length: np.ndarray) -> Ends:
    """Return the state at the first point of each of some runs, as the run alone tells it."""
    return _filtered(points, first, np.minimum(length, WINDOW), at_start=True)


def newborn(points: Points, position: np.ndarray, noise: np.ndarray,
            vagueness: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """Return the state of any object that is detected at each position.

    There are as many covariances as noises.
    """
    (usual, variance), axes = points.usual_state, np.array(points.mapping)
    mean = np.tile(usual, (len(position), 1))
    covar = np.tile(np.diag(vagueness * variance), (len(noise), 1, 1))
    mean[:, axes], covar[:, axes[:, None], axes] = position, noise
    return mean, covar


def _filtered(points: Points, first: np.ndarray, length: np.ndarray, at_start: bool) -> Ends:
    """Run a Kalman filter along the runs, and with it smooth each one's first state.

    While runs have had the same noise and the same motion, one covariance is broadcast to all.
    """
    def noise(at: np.ndarray) -> np.ndarray:
        return points.noise[at[:1] if points.has_one_noise else at]

    # The longest come first, so that those still going are always the first few.
    axes, order = np.array(points.mapping), (-length).argsort(kind="stable")
    mean, covar = newborn(points, points.position[first[order]], noise(first[order]),
                          _VAGUE if at_start else 1.0)
    first_covar = cross = covar
    end_mean, end_covar = mean.copy(), np.empty((len(first), *covar.shape[1:]))
    end_covar[:], surprise = covar, np.zeros(len(first))
    for depth in range(1, int(length.max(initial=0))):
        run = slice(np.count_nonzero(length > depth))
        at = first[order[run]] + depth
        exact = np.broadcast_to(0.0, end_covar[run].shape)
        step = transition(points, points.state.take(at - 1, 0), exact,
                          points.seconds[at] - points.seconds[at - 1], points.modes[at])
        expected, spread = step.apply(mean[run]), step.spread(covar[run])
        error = points.position.take(at, 0) - expected[:, axes]
        precision = np.linalg.inv(invertible_covar(spread[:, axes[:, None], axes] + noise(at)))
        gain = spread[:, :, axes] @ precision
        mean, covar = expected + _times(gain, error), spread - gain @ spread[:, axes]
        if depth > 1:  # The first step only finds the velocity.
            surprise[run] += np.einsum("ni,ni->n", error, _times(precision, error)) / len(axes)
        if at_start:
            moved = cross[run] @ np.swapaxes(step.matrix, -1, -2)
            gain = moved[:, :, axes] @ precision
            first_covar = first_covar[run] - gain @ np.swapaxes(moved[:, :, axes], 1, 2)
            cross = moved - gain @ spread[:, axes]
            end_mean[run] += _times(gain, error)
            end_covar[run] = first_covar
        else:
            end_mean[run], end_covar[run] = mean, covar
    end, back = first if at_start else first + length - 1, order.argsort()
    return Ends(end_mean[back], end_covar[back], points.modes[end], points.seconds[end],
                surprise[back], np.maximum(length - 2, 0))


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply each vector by its own matrix, or all by the only one."""
    if len(matrices) == 1:
        return vectors @ matrices[0].T
    return np.einsum("nij,nj->ni", matrices, vectors)


def moved(points: Points, ends: Ends, seconds: np.ndarray) -> Ends:
    """Return some ends as they are expected at later times."""
    mean, covar = advanced(points, ends.mean, ends.covar, seconds - ends.seconds, ends.modes)
    return ends._replace(mean=mean, covar=covar, seconds=seconds)


def centre(one: Ends, other: Ends, share: np.ndarray) -> Ends:
    """Return the centre of mass of two objects, of which the first has this share."""
    first, second = share[:, None], 1 - share[:, None]
    return Ends(first * one.mean + second * other.mean,
                first[:, None]**2 * one.covar + second[:, None]**2 * other.covar,
                first * one.modes + second * other.modes,
                share * one.seconds + (1 - share) * other.seconds, one.surprise + other.surprise,
                one.steps + other.steps)


def mismatch(points: Points, expected: Ends, found: Ends) -> Mismatch:
    """Compare states that have been `moved` with the `heads` that are found then."""
    axes = points.mapping
    rest = np.delete(np.arange(expected.mean.shape[1]), axes)
    # The states run along the last axis, which is much faster than many small matrices.
    covar = np.ascontiguousarray((expected.covar + found.covar).transpose(1, 2, 0))
    error = np.ascontiguousarray((found.mean - expected.mean).T)
    least = np.where(covar[axes, axes] > 0, 1e-12 * covar[axes, axes], 1)
    distance, log_determinant = np.zeros((2, len(found.mean)))
    for axis, jitter in zip(axes, least):  # Condition on one coordinate at a time.
        spread = np.maximum(covar[axis, axis], 0) + jitter
        distance += error[axis]**2 / spread
        log_determinant += np.log(spread)
        gain = covar[:, axis] / spread
        error -= gain * error[axis]
        covar -= gain[:, None] * covar[axis]
    roughness = (_MODEL_STEPS + expected.surprise + found.surprise) / (
        _MODEL_STEPS + expected.steps + found.steps)

    usual, usual_variance = (each[rest, None] for each in points.usual_state)
    own_variance = np.ascontiguousarray(found.covar[:, rest, rest].T)
    floor = np.where(usual_variance > 0, 1e-9 * usual_variance, 1)
    remaining = np.maximum(covar[rest, rest], floor)
    # What the later run leaves open does not grow with the level of noise.
    unknown = np.clip(own_variance - usual_variance, 0, remaining)
    anyone = log_normal(found.mean.T[rest] - usual,
                        usual_variance + np.abs(own_variance) + floor).sum(axis=0)
    velocity = [log_normal(error[rest], unknown + level * (remaining - unknown) + floor).sum(axis=0)
                - anyone for level in _VELOCITY_LEVELS]
    return Mismatch(distance / roughness, np.exp(log_determinant / len(axes)) * roughness,
                    np.array([*velocity, np.zeros(len(distance))]).T, len(axes))
