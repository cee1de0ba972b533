"""Motion that tolerates occasional large steps."""
from collections.abc import Sequence
from typing import Any

import numpy as np
from stonesoup.models.base import GaussianModel
from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.array import CovarianceMatrix, StateVectors
from stonesoup.types.numeric import Probability
from stonesoup.types.state import State

from ..base import Component, as_array, as_weights, check_type, prop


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
