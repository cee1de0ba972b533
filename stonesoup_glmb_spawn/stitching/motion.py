"""What the motion before a cut expects of the motion after it."""
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from ..models.linearise import Branch, Motion
from ..smoother import invertible_covar
from .mixture import log_normal
from .points import Points

WINDOW = 24
"""The detections on each side of a cut that are used. Earlier ones add next to nothing."""

_MOST_INTERVALS = 64  # With more distinct intervals, the motion is interpolated between so many.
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
        return Ends(*(column[which] for column in self))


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


def transition(motion: Motion, means: np.ndarray, covars: np.ndarray, seconds: np.ndarray,
               modes: np.ndarray) -> Branch:
    """Return the motion of each state over its own interval."""
    matrix, covar = np.zeros((2, *covars.shape))
    offset = np.zeros(means.shape)
    knots = np.unique(seconds)
    if len(knots) > _MOST_INTERVALS:
        knots = np.append(0, np.geomspace(knots[knots > 0][0], knots[-1], _MOST_INTERVALS))
    place = np.interp(seconds, knots, np.arange(len(knots))) if len(knots) else seconds
    for number, knot in enumerate(knots.tolist()):
        near = (np.abs(place - number) < 1).nonzero()[0]
        share = (1 - np.abs(place[near] - number))[:, None, None]
        if not knot:
            matrix[near] += share * np.eye(means.shape[1])
        elif len(near):
            interval, chances = timedelta(seconds=knot), None
            if motion.switching:  # Over a long gap, an object spends time in other modes too.
                chances = (modes[near] + modes[near] @ motion.switches(interval)) / 2
            step = motion(means[near], covars[near], interval, chances)
            matrix[near] += share * step.matrix
            offset[near] += share[:, 0] * step.offset
            covar[near] += share * step.covar
    return Branch(matrix, offset, covar)


def tails(points: Points, last: np.ndarray, length: np.ndarray) -> Ends:
    """Return the filtered state at the last point of each of some runs."""
    length = np.minimum(length, WINDOW)
    return _filtered(points, last - length + 1, length, at_start=False)


def heads(points: Points, first: np.ndarray, length: np.ndarray) -> Ends:
    """Return the state at the first point of each of some runs, as the run alone tells it."""
    return _filtered(points, first, np.minimum(length, WINDOW), at_start=True)


def newborn(points: Points, position: np.ndarray, noise: np.ndarray,
            vagueness: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """Return the state of any object that is detected at each position."""
    (usual, variance), axes = points.usual_state, np.array(points.mapping)
    mean = np.tile(usual, (len(position), 1))
    covar = np.tile(np.diag(vagueness * variance), (len(position), 1, 1))
    mean[:, axes], covar[:, axes[:, None], axes] = position, noise
    return mean, covar


def _filtered(points: Points, first: np.ndarray, length: np.ndarray, at_start: bool) -> Ends:
    """Run a Kalman filter along the runs, and with it smooth each one's first state."""
    axes = np.array(points.mapping)
    mean, covar = newborn(points, points.position[first], points.noise[first],
                          _VAGUE if at_start else 1.0)
    first_mean, first_covar, cross = mean.copy(), covar.copy(), covar.copy()
    surprise = np.zeros(len(first))
    for depth in range(1, int(length.max(initial=0))):
        run = (length > depth).nonzero()[0]
        at = first[run] + depth
        step = transition(points.motion, points.state[at - 1], 0 * covar[run],
                          points.seconds[at] - points.seconds[at - 1], points.modes[at])
        expected, spread = step.apply(mean[run]), step.spread(covar[run])
        error = (points.position[at] - expected[:, axes])[:, :, None]
        precision = np.linalg.inv(invertible_covar(spread[:, axes[:, None], axes]
                                                   + points.noise[at]))
        gain = spread[:, :, axes] @ precision
        mean[run] = expected + (gain @ error)[:, :, 0]
        covar[run] = spread - gain @ spread[:, axes]
        if depth > 1:  # The first step only finds the velocity.
            surprise[run] += (error * (precision @ error)).sum(axis=(1, 2)) / len(axes)
        if at_start:
            moved = cross[run] @ np.swapaxes(step.matrix, 1, 2)
            gain = moved[:, :, axes] @ precision
            first_mean[run] += (gain @ error)[:, :, 0]
            first_covar[run] -= gain @ np.swapaxes(moved[:, :, axes], 1, 2)
            cross[run] = moved - gain @ spread[:, axes]
    end = first if at_start else first + length - 1
    return Ends(*((first_mean, first_covar) if at_start else (mean, covar)), points.modes[end],
                points.seconds[end], surprise, np.maximum(length - 2, 0))


def moved(points: Points, ends: Ends, seconds: np.ndarray) -> Ends:
    """Return some ends as they are expected at later times."""
    step = transition(points.motion, ends.mean, ends.covar, seconds - ends.seconds, ends.modes)
    return ends._replace(mean=step.apply(ends.mean), covar=step.spread(ends.covar), seconds=seconds)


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
    axes = np.array(points.mapping)
    rest = np.setdiff1d(np.arange(expected.mean.shape[1]), axes)
    covar, error = expected.covar + found.covar, found.mean - expected.mean
    spread = invertible_covar(covar[:, axes[:, None], axes])
    precision = np.linalg.inv(spread)
    roughness = (_MODEL_STEPS + expected.surprise + found.surprise) / (
        _MODEL_STEPS + expected.steps + found.steps)
    distance = np.einsum("ni,nij,nj->n", error[:, axes], precision, error[:, axes])
    variance = np.exp(np.linalg.slogdet(spread)[1] / len(axes))

    usual, usual_variance = (each[rest] for each in points.usual_state)
    cross = covar[:, rest[:, None], axes]
    gain = cross @ precision
    residual = error[:, rest] - np.einsum("nij,nj->ni", gain, error[:, axes])
    floor = np.where(usual_variance > 0, 1e-9 * usual_variance, 1)
    remaining = np.maximum(covar[:, rest, rest] - (gain * cross).sum(axis=2), floor)
    # What the later run leaves open does not grow with the level of noise.
    unknown = np.clip(found.covar[:, rest, rest] - usual_variance, 0, remaining)
    anyone = log_normal(found.mean[:, rest] - usual,
                        usual_variance + np.abs(found.covar[:, rest, rest]) + floor).sum(axis=1)
    velocity = [log_normal(residual, unknown + level * (remaining - unknown) + floor).sum(axis=1)
                - anyone for level in _VELOCITY_LEVELS]
    return Mismatch(distance / roughness, variance * roughness,
                    np.column_stack([*velocity, np.zeros(len(error))]), len(axes))
