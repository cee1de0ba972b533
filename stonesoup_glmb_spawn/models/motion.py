"""Motion for objects that wander, and that take an occasional large step."""
from collections.abc import Sequence
from datetime import timedelta
from functools import lru_cache
from typing import Any

import numpy as np
from stonesoup.models.base import GaussianModel, TimeVariantModel
from stonesoup.models.transition.base import TransitionModel
from stonesoup.models.transition.linear import LinearGaussianTransitionModel
from stonesoup.types.array import CovarianceMatrix, StateVectors
from stonesoup.types.numeric import Probability
from stonesoup.types.state import State

from ..base import Component, as_array, as_number, as_weights, check_type, prop


class PersistentRandomWalk(Component, LinearGaussianTransitionModel, TimeVariantModel):
    r"""Position and velocity on any number of axes, ordered ``(x, vx, y, vy, ...)``.

    .. math:: dx = v \, dt + \sqrt{D} \, dW_1, \quad dv = -K v \, dt + \sqrt{q} \, dW_2

    It ranges from nearly constant velocity (:math:`K = D = 0`) to a random walk.
    """

    noise_diff_coeffs: Sequence[float] = prop(doc="The velocity's :math:`q` on each axis.")
    damping_coeff: float = prop(doc="The rate :math:`K`, per second.")
    position_diff_coeffs: Sequence[float] = prop(doc="The position's :math:`D` on each axis.")

    def _setup(self) -> None:
        self.damping_coeff = as_number("damping_coeff", self.damping_coeff)
        for name in ("noise_diff_coeffs", "position_diff_coeffs"):
            setattr(self, name, [as_number(name, value)
                                 for value in as_array(name, getattr(self, name), 1)])
        if len(self.position_diff_coeffs) != self.ndim_state // 2:
            raise ValueError("position_diff_coeffs must have a value for each of "
                             f"noise_diff_coeffs, got {self.position_diff_coeffs}.")

    @property
    def ndim_state(self) -> int:
        """The size of the state."""
        return 2 * len(self.noise_diff_coeffs)

    def matrix(self, time_interval: timedelta, **kwargs: Any) -> np.ndarray:  # type: ignore[override]
        """Return the transition matrix."""
        return _walk(self.damping_coeff, time_interval.total_seconds(),
                     tuple(self.noise_diff_coeffs), tuple(self.position_diff_coeffs))[0].copy()

    def covar(self, time_interval: timedelta, **kwargs: Any) -> Any:  # type: ignore[override]
        """Return the covariance of the noise."""
        covar = _walk(self.damping_coeff, abs(time_interval.total_seconds()),
                      tuple(self.noise_diff_coeffs), tuple(self.position_diff_coeffs))[1]
        return covar.copy().view(CovarianceMatrix)


@lru_cache
def _walk(damping: float, seconds: float, velocity_noise: tuple[float, ...],
          position_noise: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    reach, kept, position, cross, velocity = damped_step(damping, seconds).tolist()
    matrix, covar = np.zeros((2, 2 * len(velocity_noise), 2 * len(velocity_noise)))
    for axis, (lasting, jump) in enumerate(zip(velocity_noise, position_noise)):
        own = slice(2 * axis, 2 * axis + 2)
        matrix[own, own] = [[1, reach], [0, kept]]
        covar[own, own] = [[lasting * position + seconds * jump, lasting * cross],
                           [lasting * cross, lasting * velocity]]
    return matrix, covar


def damped_step(damping: float, seconds: Any) -> np.ndarray:
    """Return one axis's ``F[0, 1]`` and ``F[1, 1]``, then its ``Q[0, 0]``, ``Q[0, 1]`` and
    ``Q[1, 1]`` for unit noise on the velocity."""
    decay = np.where(damping * seconds == 0, 1e-30, damping * seconds)
    once, twice = -np.expm1(-decay) / decay, -np.expm1(-2 * decay) / (2 * decay)
    # The closed form cancels for weak damping, where its series takes over.
    position = np.where(np.abs(decay) < 1e-3, 1 / 3 - decay / 4 + 7 * decay**2 / 60,
                        (1 - 2 * once + twice) / decay**2)
    return np.array([seconds * once, np.exp(-decay), seconds**3 * position,
                     (seconds * once)**2 / 2, seconds * twice])


class HeavyTailedMotion(Component, TransitionModel):
    r"""A Gaussian transition model whose noise is sometimes larger.

    .. math:: x_+ \sim \sum_i w_i \, \mathcal{N}(f(x), s_i Q)

    :class:`GLMBPredictor` follows each term. To other components it is ``transition_model``
    with the mixture's covariance.
    """

    transition_model: TransitionModel = prop(doc="Gives :math:`f` and :math:`Q`.")
    scales: Sequence[float] = prop(default=(1.0, 9.0), doc="The factors :math:`s_i` on :math:`Q`.")
    weights: Sequence[float] = prop(default=(0.95, 0.05), doc="Their probabilities :math:`w_i`.")

    def _setup(self) -> None:
        check_type("transition_model", self.transition_model, GaussianModel)
        self.scales = as_array("scales", self.scales, 1).tolist()
        if min(self.scales) <= 0:
            raise ValueError(f"scales must be above 0, got {self.scales}.")
        self.weights = as_weights("weights", self.weights, len(self.scales))

    @property
    def _inner(self) -> Any:
        return self.transition_model

    @property
    def ndim_state(self) -> int:
        """The size of the state."""
        return self.transition_model.ndim_state

    def function(self, state: State, noise: bool | np.ndarray = False, **kwargs: Any) -> Any:
        """Move ``state``, with noise if asked."""
        if noise is True:
            noise = self.rvs(state.state_vector.shape[1], **kwargs)
        return self._inner.function(state, noise=noise, **kwargs)

    def matrix(self, **kwargs: Any) -> np.ndarray:
        """Return the matrix of a linear ``transition_model``."""
        return self._inner.matrix(**kwargs)

    def jacobian(self, state: State, **kwargs: Any) -> np.ndarray:
        """Return the Jacobian of ``transition_model``."""
        return self._inner.jacobian(state, **kwargs)

    def covar(self, **kwargs: Any) -> CovarianceMatrix:
        """Return the covariance of the whole mixture."""
        return CovarianceMatrix(np.dot(self.weights, self.scales) * self._inner.covar(**kwargs))

    def rvs(self, num_samples: int = 1, random_state: Any = None, **kwargs: Any) -> Any:
        """Draw noise from the mixture."""
        source = random_state or self._inner.random_state or np.random
        scales = source.choice(self.scales, num_samples, p=self.weights)
        noise = self._inner.rvs(num_samples, random_state=random_state, **kwargs)
        return StateVectors(np.asarray(noise) * np.sqrt(scales))

    def pdf(self, state1: State, state2: State, **kwargs: Any) -> Any:
        """Return the density of moving from ``state2`` to ``state1``."""
        from scipy.stats import multivariate_normal

        steps = np.asarray(state1.state_vector - self.function(state2, **kwargs), dtype=float).T
        covar = self._inner.covar(**kwargs)
        density = sum(weight * multivariate_normal.pdf(steps, cov=scale * covar)
                      for weight, scale in zip(self.weights, self.scales))
        return Probability(density) if np.ndim(density) == 0 else density
