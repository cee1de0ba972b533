"""Find the motion that makes some paths likeliest."""
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, approx_fprime, minimize
from scipy.special import logit

from ...sample import Sample
from ...statistics import bic_penalty
from .paths import Paths, log_likelihoods
from .walk import LEAST_NOISE, Walk


class _Unknown(NamedTuple):
    """A positive number whose logarithm is searched for.

    A weak pull to its usual value keeps what the data cannot tell from running to a bound.
    """

    usual: float
    lowest: float
    highest: float
    pull: float  # the precision of a normal prior on the logarithm


# In usual intervals, and as shares of a typical squared step. The bounds reach from straight lines
# to a pure random walk, and the pulls are too weak to matter wherever the data speak.
_DAMPING = _Unknown(0.3, 1e-4, 3, 0.05)
_VELOCITY_NOISE = _Unknown(0.1, 1e-9, 30, 0.05)
_POSITION_NOISE = _Unknown(0.1, 1e-9, 10, 0.05)
_MEASUREMENT_NOISE = _Unknown(0.05, 1e-5, 10, 0.05)
_INITIAL_VELOCITY = _Unknown(0.5, 1e-3, 100, 0.05)
# How a later axis differs from the first, beyond the size of its steps. Axes are mostly alike.
_AXIS_RATIO = _Unknown(1, 1e-3, 1e3, 4)
# The ratio of each level of noise to the last. Large steps that pass at once are moderate, or they
# would explain wrong links. Modes that last range from rest to a manoeuvre.
_PASSING_RATIO, _LASTING_RATIO = _Unknown(4, 2, 12, 0.2), _Unknown(4, 2, 1e5, 0.2)
# The odds of the second and third levels against the one before, and the odds that a level lasts.
_LEVEL_ODDS = _Unknown(0.3, 3e-3, 3, 0.2), _Unknown(0.1, 3e-3, 3, 0.2)
_LASTING_ODDS = _Unknown(math.e, 0.1, 1e3, 0.2)
# Where a search starts, if the last motion had no levels, or none that last.
_FIRST_LEVEL, _FIRST_PERSISTENCE = 0.5, 0.7

_NEAR_BOUND = 0.95  # A search stops short of a bound, by less than this factor.
_TYPICAL_STEP = 0.8  # The quantile of the steps that sets their unit, above objects at rest.
_FLATTEST = 1e-6  # An axis's unit is at least this share of the largest, so that none is zero.
_CLEAR_GAIN = 100.0  # Levels that were learnt before, and gain this much, need no simpler rival.
# The search ends at this gain in log likelihood, or after so many iterations: the next round of
# learning goes on from where it ended.
_SMALL_GAIN, _MOST_ITERATIONS = 1.0, 6
_FIRST_RADIUS = 2.0  # Of the trust region, in logarithms: a first guess may be several times off.
_DIFFERENCE = 1e-4  # The step by which slopes are measured.
_LEAST_PRECISION = 0.3  # Keeps the steps of a value that the data hardly tell within reason.


class _Family(NamedTuple):
    """One kind of motion, and the parameters that Schwarz's criterion charges it for."""

    levels: bool
    lasting: bool
    resting: bool
    charged: int


_PASSING = _Family(True, False, False, 2), _Family(False, False, False, 0)
_SWITCHING = _Family(True, True, False, 4), _Family(True, True, True, 4)


def likeliest_walk(paths: Paths, sample: Sample, guess: Walk, switching: bool) -> Walk:
    """Return the likeliest motion. Levels, and modes that last, are kept where paths show them."""
    steps = paths.steps()
    if len(steps) < 2:
        return guess
    unit = np.quantile(np.abs(steps), _TYPICAL_STEP, axis=0) ** 2
    unit = np.maximum(unit, np.maximum(_FLATTEST * unit.max(), sample.rounding_variance))
    found: list[tuple[float, Walk]] = []
    for family in _PASSING + _SWITCHING if switching else _PASSING:
        problem = _Problem(paths, sample, unit, family)
        start = problem.encode(guess)
        if (not family.levels and len(guess.scales) > 1
                and found[0][0] - _CLEAR_GAIN > problem.log_likelihoods(start).sum()):
            continue
        values, log_posterior = _maximise(problem.log_likelihoods, start, problem.unknowns())
        found.append((log_posterior - bic_penalty(family.charged, len(steps)),
                      problem.decode(values)))
    walk = max(found, key=lambda each: each[0])[1]
    if np.isnan(paths.variance).any():
        return walk
    return walk._replace(
        measurement_noise=np.median(paths.variance, axis=0) + sample.rounding_variance)


def outgrows_levels(walk: Walk) -> bool:
    """Return whether a motion's noise ranges as widely as levels that pass at once can hold."""
    return bool(walk.scales[-1] > _NEAR_BOUND * _PASSING_RATIO.highest**2)


@dataclass(frozen=True)
class _Problem:
    """The motions of one family as vectors of logarithms, and their likelihood."""

    paths: Paths
    sample: Sample
    unit: np.ndarray  # (ndim,) a typical squared step
    family: _Family

    def unknowns(self) -> list[_Unknown]:
        """Return what each element stands for. Later axes differ in motion, and then in noise."""
        unknowns = [_DAMPING, _VELOCITY_NOISE, _POSITION_NOISE, _MEASUREMENT_NOISE,
                    _INITIAL_VELOCITY, *[_AXIS_RATIO] * (2 * self.sample.ndim - 2)]
        if self.family.lasting:
            return [*unknowns, _LASTING_RATIO, _LASTING_RATIO, *_LEVEL_ODDS, _LASTING_ODDS]
        if self.family.levels:
            return [*unknowns, _PASSING_RATIO, _PASSING_RATIO, *_LEVEL_ODDS]
        return unknowns

    def log_likelihoods(self, values: np.ndarray) -> np.ndarray:
        """Return that of each point."""
        return log_likelihoods(self.paths, self.decode(values), self.sample.interval)

    def decode(self, values: np.ndarray) -> Walk:
        """Return the motion that a vector stands for."""
        interval, later_axes = self.sample.interval, self.sample.ndim - 1
        damping, velocity, position, noise, initial, *rest = np.exp(values).tolist()
        moving = self.unit * [1, *rest[:later_axes]]
        noisy = self.unit * [1, *rest[later_axes:2 * later_axes]]
        levels = rest[2 * later_axes:]
        scales, weights = np.cumprod([[1, *levels[:2]], [1, *levels[2:4]]], axis=1)
        persistence = levels[-1] / (1 + levels[-1]) if self.family.lasting else 0.0
        walk = Walk(damping / interval, moving * velocity / interval**3,
                    moving * position / interval, noisy, moving * initial / interval**2, scales,
                    weights / weights.sum(), persistence, self.family.resting)
        return walk._replace(measurement_noise=noisy * noise + self._least_noise(walk))

    def encode(self, walk: Walk) -> np.ndarray:
        """Return the vector nearest to a motion, with levels added or taken away."""
        interval, had_levels = self.sample.interval, len(walk.scales) > 1
        scale = walk.mean_scale if not self.family.levels else 1 if had_levels else _FIRST_LEVEL
        moving = walk.velocity_noise / self.unit
        noisy = np.maximum((walk.measurement_noise - self._least_noise(walk)) / self.unit,
                           _MEASUREMENT_NOISE.lowest)
        values = np.log([walk.damping * interval, scale * moving[0] * interval**3,
                         scale * walk.position_noise[0] / self.unit[0] * interval, noisy[0],
                         walk.initial_velocity[0] / self.unit[0] * interval**2,
                         *moving[1:] / moving[0], *noisy[1:] / noisy[0]])
        levels = (np.diff(np.log([walk.scales, walk.weights])).ravel() if had_levels else
                  np.log([each.usual for each in (_PASSING_RATIO, _PASSING_RATIO, *_LEVEL_ODDS)]))
        lasting = logit(walk.persistence or _FIRST_PERSISTENCE)
        return np.concatenate([values, levels, [lasting]])[:len(self.unknowns())]

    def _least_noise(self, walk: Walk) -> np.ndarray:
        interval = self.sample.interval
        step = walk.position_noise * interval + walk.lasting_variance(interval)
        return self.sample.rounding_variance + LEAST_NOISE * walk.mean_scale * step


def _maximise(log_likelihoods: Callable[[np.ndarray], np.ndarray], start: np.ndarray,
              unknowns: list[_Unknown]) -> tuple[np.ndarray, float]:
    """Return the values with the highest log posterior, and that log posterior.

    The noises and their levels trade off along narrow ridges, on which a search that must learn
    the curvature stalls. The outer product of the points' slopes gives it at no further cost
    (the BHHH approximation).
    """
    usual, lowest, highest = np.log(unknowns).T[:3]
    pull = np.array([unknown.pull for unknown in unknowns])
    points = _remembering(log_likelihoods)
    slopes = _remembering(lambda values: approx_fprime(values, points, _DIFFERENCE))

    def cost(values: np.ndarray) -> float:
        return float(pull @ (values - usual)**2 / 2 - points(values).sum())

    def gradient(values: np.ndarray) -> np.ndarray:
        return pull * (values - usual) - slopes(values).sum(axis=0)

    def hessian(values: np.ndarray) -> np.ndarray:
        return slopes(values).T @ slopes(values) + np.diag(pull + _LEAST_PRECISION)

    def stop_at_small_gain(intermediate_result: OptimizeResult) -> None:
        costs.append(intermediate_result.fun)
        if 0 < costs[-2] - costs[-1] < _SMALL_GAIN:  # A step that was refused gains exactly 0.
            raise StopIteration

    start = np.clip(start, lowest, highest)
    costs = [cost(start)]
    best = minimize(cost, start, method="trust-constr", jac=gradient, hess=hessian,
                    bounds=Bounds(lowest, highest), callback=stop_at_small_gain,
                    options={"maxiter": _MOST_ITERATIONS, "initial_tr_radius": _FIRST_RADIUS,
                             "sparse_jacobian": False})
    values = np.clip(best.x, lowest, highest)  # A search that ends early may be just outside.
    return values, -cost(values)


def _remembering(function: Callable[[np.ndarray], np.ndarray]
                 ) -> Callable[[np.ndarray], np.ndarray]:
    cached = cache(lambda values: function(np.array(values)))
    return lambda values: cached(tuple(values))
