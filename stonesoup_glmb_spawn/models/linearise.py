"""Stone Soup's models as batches of linear Gaussian maps, so that one filter serves them all."""
from collections.abc import Callable, Iterable
from datetime import timedelta
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.base import GaussianModel, LinearModel, Model
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.angle import Bearing, Longitude
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.state import State

from ..base import check_type
from ..core.numerics.mixture import Mixtures
from ..core.numerics.ragged import all_finite
from ..core.predict.maps import mapped_covars, mapped_means
from .motion import HeavyTailedMotion
from .orbit import OrbitalMotion, bend, linearise_orbit
from .switching import SwitchingMotion, long_run, switches
from .walks import Walks, walks_of

Interval = timedelta | np.ndarray
"""One for all objects, or the seconds for which each goes forwards."""

LINEARISATIONS = ("extended", "unscented")
# A mode that shrinks the state space by this factor, as one at rest does, cannot be run backwards.
_FORGOTTEN = 1e-12


class Branch(NamedTuple):
    """One term of a mixture: with probability ``weight``, ``matrix @ x + offset + noise``.

    Each field is shared by all ``n`` objects of a batch, or has a leading axis of length ``n``.
    """

    matrix: np.ndarray
    """Shape ``(rows, ndim_state)``."""
    offset: np.ndarray
    """Shape ``(rows,)``."""
    covar: np.ndarray
    """The covariance of the noise, shape ``(rows, rows)``."""
    weight: float | np.ndarray = 1.0
    """A kernel's weights sum to 1."""

    def apply(self, means: np.ndarray) -> np.ndarray:
        """Return ``matrix @ x + offset`` for each row ``x`` of ``means``."""
        if self.matrix.ndim == 2:
            return means @ self.matrix.T + self.offset
        return np.einsum("nij,nj->ni", self.matrix, means) + self.offset

    def spread(self, covars: np.ndarray) -> np.ndarray:
        """Return the covariance of the result for each of ``covars``."""
        return self.matrix @ covars @ np.swapaxes(self.matrix, -1, -2) + self.covar


class Motion:
    """Moves batches of Gaussians by a predictor's ``transition_model`` and ``linearisation``."""

    def __init__(self, predictor: Any) -> None:
        self.predictor = predictor

    @property
    def switching(self) -> SwitchingMotion | None:
        """The model, if it has modes."""
        model = self.predictor.transition_model
        return model if isinstance(model, SwitchingMotion) else None

    @property
    def walks(self) -> Walks | None:
        """The model as a table, if it is made of walks. Many intervals then cost as one does."""
        return walks_of(self.predictor.transition_model)

    def switches(self, interval: timedelta) -> np.ndarray:
        """Return the probability of going from each mode to each over ``interval``."""
        return self.switched(np.eye(len(self.predictor.transition_model.models)),
                             np.array([interval.total_seconds()]))

    def switched(self, modes: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """Return each object's probability of each mode, after its own interval."""
        assert self.switching is not None
        reference = self.predictor.reference_interval
        scales = seconds / reference.total_seconds() if reference else np.ones(len(seconds))
        return (modes[:, None] @ switches(self.switching, scales)[:, :-1])[:, 0]

    def branches(self, means: np.ndarray, covars: np.ndarray, interval: Interval,
                 modes: np.ndarray | None = None) -> list[Branch]:
        """Return the motion over ``interval`` as a mixture, given each mode's probability."""
        method, switching = self.predictor.linearisation, self.switching
        if isinstance(interval, np.ndarray):
            return self._over_own_intervals(means, covars, interval, modes)
        if switching is None:
            return linearise_transition(self.predictor.transition_model, means, covars, interval,
                                        method)
        chances = long_run(switching) if modes is None else modes.T
        models = switching.models
        if interval < timedelta(0) and (kept := [
                place for place, model in enumerate(models) if np.all(np.abs(np.linalg.det(
                    linearise_transition(model, means, covars, -interval, method)[0].matrix))
                    > _FORGOTTEN)]):
            models, chances = [models[place] for place in kept], chances[kept] + _FORGOTTEN
            chances = chances / chances.sum(axis=0)
        return [level._replace(weight=level.weight * chance)
                for model, chance in zip(models, chances)
                for level in linearise_transition(model, means, covars, interval, method)]

    def _over_own_intervals(self, means: np.ndarray, covars: np.ndarray, seconds: np.ndarray,
                            modes: np.ndarray | None) -> list[Branch]:
        chances = [1.0] if self.switching is None else (
            long_run(self.switching) if modes is None else modes.T)
        return [level._replace(weight=level.weight * chance) for mode, chance in enumerate(chances)
                for level in self._in_modes(means, covars, np.full(len(means), mode), seconds)]

    def __call__(self, means: np.ndarray, covars: np.ndarray, interval: Interval,
                 modes: np.ndarray | None = None) -> Branch:
        """Return the motion over ``interval`` as one branch, with the same two moments."""
        return mixed(self.branches(means, covars, interval, modes), means, covars)

    def by_component(self, mixtures: Mixtures, seconds: np.ndarray) -> list[Branch]:
        """Return the motion of each component in its own mode, over its own interval."""
        return self._in_modes(mixtures.mean, mixtures.covar, np.maximum(mixtures.modes(), 0),
                              seconds)

    def _in_modes(self, means: np.ndarray, covars: np.ndarray, mode: np.ndarray,
                  seconds: np.ndarray) -> list[Branch]:
        if (walks := self.walks) is not None and (seconds >= 0).all():
            (matrix, noises), offset = walks.steps(mode, seconds), np.zeros(means.shape)
            return [Branch(matrix, offset, noise, weights[mode])
                    for noise, weights in zip(noises, walks.weights)]
        (count, ndim), switching = means.shape, self.switching
        models = [self.predictor.transition_model] if switching is None else switching.models
        depth = max(len(getattr(model, "scales", [1])) for model in models)
        matrix, offset = np.empty((count, ndim, ndim)), np.empty((count, ndim))
        covar, weight = np.zeros((depth, count, ndim, ndim)), np.zeros((depth, count))
        for number, interval in set(zip(mode.tolist(), seconds.tolist())):
            at = ((mode == number) & (seconds == interval)).nonzero()[0]
            levels = linearise_transition(models[number], means[at], covars[at],
                                          timedelta(seconds=interval), self.predictor.linearisation)
            matrix[at], offset[at] = levels[0].matrix, levels[0].offset
            for place, level in enumerate(levels):
                covar[place, at], weight[place, at] = level.covar, level.weight
        return [Branch(matrix, offset, *level) for level in zip(covar, weight)]

    def noise_scales(self, mixtures: Mixtures) -> Iterable[Any]:
        """Return the factor on the noise of each branch: one, or one for each component's mode."""
        if self.switching is None:
            return getattr(self.predictor.transition_model, "scales", [1])
        levels = zip_longest(*(getattr(model, "scales", [1]) for model in self.switching.models),
                             fillvalue=1)
        return np.array([*levels])[:, np.maximum(mixtures.modes(), 0), None, None]

    def move(self, points: np.ndarray, interval: timedelta) -> np.ndarray:
        """Return where each row of ``points`` goes, without noise."""
        if not len(points):
            return points
        return _evaluate(self.predictor.transition_model, points, time_interval=interval)


def check_model(name: str, model: Any, kind: type) -> None:
    """Refuse a model that is not of this kind with additive Gaussian noise."""
    check_type(name, model, kind)
    if not isinstance(model, GaussianModel | HeavyTailedMotion | SwitchingMotion):
        raise TypeError(f"{name} {type(model).__name__} is not supported: the filter needs a "
                        "model with additive Gaussian noise (a GaussianModel).")


def linearise_transition(model: TransitionModel, means: np.ndarray, covars: np.ndarray,
                         interval: timedelta, method: str = "extended") -> list[Branch]:
    """Return the motion over ``interval``, one branch for each level of noise."""
    if isinstance(model, SwitchingMotion):
        raise TypeError("Only a GLMBPredictor can follow the modes of a SwitchingMotion.")
    levels = [(1.0, 1.0)]
    inner: Any = model
    if isinstance(model, HeavyTailedMotion):
        inner, levels = model.transition_model, list(zip(model.scales, model.weights))
    if isinstance(inner, OrbitalMotion) and type(inner).function is OrbitalMotion.function:
        fit, noise = _linearise_orbit(inner, means, covars, interval, method)
    else:
        noise = np.asarray(inner.covar(time_interval=interval), dtype=float)
        fit = _linearise(inner, means, covars, method, time_interval=interval)
    if not all_finite(noise.flatten()):
        raise ValueError(f"{type(inner).__name__} gave a covariance that is not finite.")
    return [Branch(fit.matrix, fit.offset, fit.covar + (noise if scale == 1 else scale * noise),
                   weight) for scale, weight in levels]


def _linearise_orbit(model: OrbitalMotion, means: np.ndarray, covars: np.ndarray,
                     interval: timedelta, method: str) -> tuple[Branch, np.ndarray]:
    """Return the fit, whose error grows as the spread curves along the orbit, and the noise."""
    moved, matrix, noise = linearise_orbit(model, means, interval)
    if method == "unscented":
        return _linearise(model, means, covars, method, time_interval=interval), noise
    error = np.zeros_like(means)
    if covars.any():
        error = (bend(moved, matrix @ covars @ np.swapaxes(matrix, 1, 2))
                 - np.einsum("nij,nj->ni", matrix, bend(means, covars)))
    return Branch(matrix, moved - np.einsum("nij,nj->ni", matrix, means),
                  3 * error[:, :, None] * error[:, None]), noise


def pooled(levels: list[Branch]) -> Branch:
    """Return branches that differ only in their noise as one, with the same covariance."""
    if len(levels) == 1:
        return levels[0]
    covars = [np.asarray(each.weight)[..., None, None] * each.covar for each in levels]
    return levels[0]._replace(covar=np.sum(covars, axis=0), weight=1.0)


def mixed(branches: list[Branch], means: np.ndarray, covars: np.ndarray) -> Branch:
    """Return the one branch that gives some Gaussians the same two moments as a mixture does."""
    if all(each.matrix is branches[0].matrix and each.offset is branches[0].offset
           for each in branches):
        return pooled(branches)
    shares = [np.reshape(each.weight, (-1, 1, 1)) for each in branches]
    matrix, offset, covar = np.zeros(covars.shape), np.zeros(means.shape), np.zeros(covars.shape)
    for share, each in zip(shares, branches):
        matrix += share * each.matrix
        offset += share[:, 0] * each.offset
    for share, each in zip(shares, branches):
        apart = Branch(each.matrix - matrix, each.offset - offset, each.covar)
        shift = mapped_means(apart, means)
        covar += share * (mapped_covars(apart, covars) + shift[:, :, None] * shift[:, None])
    return Branch(matrix, offset, covar)


def linearise_measurement(model: MeasurementModel, means: np.ndarray, covars: np.ndarray,
                          method: str = "extended") -> Branch:
    """Return the sensor's function. ``covar`` is the error of the fit, without sensor noise."""
    return _linearise(model, means, covars, method)


def measure(model: MeasurementModel, states: np.ndarray) -> np.ndarray:
    """Return what the sensor would give for each row of ``states``, without noise."""
    return _evaluate(model, states)


def wrapped_dimensions(model: Model, near: np.ndarray, **kwargs: Any) -> np.ndarray:
    """Return which of the model's outputs wrap at pi, judged by its value at one state."""
    if isinstance(model, LinearModel):
        return np.zeros(model.ndim, bool)
    with np.errstate(all="ignore"):
        return wrapping(model.function(State(StateVector(near.copy())), **kwargs))


def wrapping(vector: Any) -> np.ndarray:
    """Return which elements are of a type that wraps at pi."""
    if (items := np.asarray(vector)).dtype != object:
        return np.zeros(items.size, bool)
    return np.array([isinstance(item, Bearing | Longitude) for item in items.flat])


def wrap(values: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Bring the ``angles`` of the last axis into [-pi, pi), in place."""
    if True in angles.tolist():
        values[..., angles] = (values[..., angles] + np.pi) % (2 * np.pi) - np.pi
    return values


def draw_noise(covar: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Draw with one covariance, or one for each row. They may be singular."""
    # Without units, so that a small variance is not lost beside a large one.
    scale = np.sqrt(np.abs(np.einsum("...ii->...i", covar)))
    unit = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(covar / (unit[..., :, None] * unit[..., None, :]))
    draws = np.sqrt(np.maximum(values, 0)) * random.standard_normal((count, covar.shape[-1]))
    return scale * np.einsum("...ij,...j->...i", vectors, draws)


def _linearise(model: Model, means: np.ndarray, covars: np.ndarray, method: str,
               **kwargs: Any) -> Branch:
    count, ndim = means.shape
    if count and isinstance(model, LinearModel):
        matrix = np.asarray(model.matrix(**kwargs), dtype=float)
        rows, module = len(matrix), getattr(type(model).function, "__module__", "")
        # A user's own function may add a constant to the matrix's product.
        offset = (np.zeros(rows) if module.startswith("stonesoup.")
                  else _evaluate(model, np.zeros((1, ndim)), **kwargs)[0])
        return Branch(matrix, offset, np.zeros((rows, rows)))
    exact = np.zeros((rows := model.ndim, rows))
    if not count:
        return Branch(np.zeros((rows, ndim)), np.zeros(rows), exact)
    angles = wrapped_dimensions(model, means[0], **kwargs)

    def changes(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        points = means[:, None] + np.concatenate([np.zeros((count, 1, ndim)), steps, -steps], 1)
        values = _evaluate(model, points.reshape(-1, ndim), **kwargs).reshape(count, -1, rows)
        moves = wrap(values[:, 1:] - values[:, :1], angles)
        return values[:, 0], moves[:, :ndim], moves[:, ndim:]

    if method == "unscented":
        value, matrix, error = _regress(changes, covars)
    else:
        (value, matrix), error = _differentiate(changes, means, covars), exact
    if not (np.isfinite(value).all() and np.isfinite(matrix).all()):
        raise ValueError(f"{type(model).__name__} gave a value that is not finite.")
    return Branch(matrix, value - np.einsum("nij,nj->ni", matrix, means), error)


_Changes = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


def _differentiate(changes: _Changes, means: np.ndarray,
                   covars: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Central differences, with steps that follow the spread and so suit any unit."""
    sizes = np.maximum(1e-3 * np.sqrt(np.abs(np.einsum("nii->ni", covars))), 1e-8 * np.abs(means))
    sizes[sizes == 0] = 1e-8
    value, ahead, behind = changes(sizes[:, :, None] * np.eye(means.shape[1]))
    return value, np.swapaxes((ahead - behind) / (2 * sizes[:, :, None]), 1, 2)


def _regress(changes: _Changes, covars: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The unscented transform (alpha 0.5, beta 2, kappa 3 - n) as a linear regression."""
    ndim, alpha, beta = covars.shape[1], 0.5, 2.0
    reach = 3 * alpha**2
    variances = np.einsum("nii->ni", covars)
    floor = np.where(variances > 0, 1e-12 * variances, 1e-18)
    try:
        root = np.linalg.cholesky(covars + floor[:, :, None] * np.eye(ndim))
    except np.linalg.LinAlgError:  # Rounding, as when a vague track has been carried for a day.
        scale = 1e6 * np.sqrt(floor)[:, :, None]
        values, vectors = np.linalg.eigh(covars / scale / np.swapaxes(scale, 1, 2))
        root = scale * vectors * np.sqrt(np.maximum(values, 1e-12))[:, None]
    value, ahead, behind = changes(np.sqrt(reach) * np.swapaxes(root, 1, 2))
    slopes, bends = (ahead - behind) / (2 * np.sqrt(reach)), (ahead + behind) / 2
    shift = bends.sum(axis=1) / reach
    error = (np.einsum("nki,nkj->nij", bends, bends) / reach
             + (beta - alpha**2) * shift[:, :, None] * shift[:, None, :])
    matrix = np.swapaxes(np.linalg.solve(np.swapaxes(root, 1, 2), slopes), 1, 2)
    return value + shift, matrix, error


def _evaluate(model: Model, points: np.ndarray, **kwargs: Any) -> np.ndarray:
    """Apply the model to each row of ``points``, in one call if it takes many states."""
    # Stone Soup's angular sensors box each result in an object, at 50 times the cost of the
    # arithmetic. Use the plain values where a subclass has not replaced that step.
    boxed = type(model).function.__qualname__ == "_AngleNonLinearGaussianMeasurement.function"
    function = getattr(model, "_function", model.function) if boxed else model.function
    try:
        values = np.asarray(function(State(StateVectors(points.T.copy())), **kwargs), dtype=float)
        if values.shape == (model.ndim, len(points)):
            return values.T
    except (ValueError, TypeError, IndexError):
        pass  # Written for one state at a time; a real fault is raised again below.
    return np.array([np.asarray(function(State(StateVector(point.copy())), **kwargs),
                                dtype=float).ravel() for point in points])
