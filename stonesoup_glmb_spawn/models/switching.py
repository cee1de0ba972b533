"""Motion that switches between several models."""
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from stonesoup.models.base import GaussianModel
from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.array import CovarianceMatrix, StateVectors
from stonesoup.types.state import State

from ..base import Component, as_array, check_type, prop
from .motion import HeavyTailedMotion


class SwitchingMotion(Component, TransitionModel):
    """Jump Markov motion: a ship lies at its berth or sails, an aircraft flies straight or turns.

    Each track is an interacting multiple model (IMM) filter, and its metadata holds
    ``mode_probabilities``. A birth starts with the long-run probabilities, and offspring with
    their parent's. To other components this is the long-run average of the models.
    """

    models: Sequence[TransitionModel] = prop(
        doc="The motion in each mode, with Gaussian noise and one state space.")
    transition_matrix: np.ndarray = prop(
        doc="The probability of going from the row's mode to the column's, in one scan or in the "
        "predictor's ``reference_interval``.")

    def _setup(self) -> None:
        self.models = list(check_type("models", self.models, list, tuple))
        for model in self.models:
            check_type("Each of models", model, TransitionModel)
            check_type("Each of models", model, GaussianModel, HeavyTailedMotion)
        if len({model.ndim_state for model in self.models}) != 1:
            raise ValueError("models must be one or more models of one state space, got states of "
                             f"sizes {[model.ndim_state for model in self.models]}.")
        matrix = self.transition_matrix = as_array("transition_matrix", self.transition_matrix, 2)
        if (matrix.shape != (len(self.models),) * 2 or matrix.min() < 0
                or np.abs(matrix.sum(axis=1) - 1).max() > 1e-6):
            raise ValueError(f"transition_matrix must have a row for each of {len(self.models)} "
                             f"models, with probabilities that sum to 1, got {matrix.tolist()}.")

    @property
    def ndim_state(self) -> int:
        """The size of the state."""
        return self.models[0].ndim_state

    def function(self, state: State, noise: bool | np.ndarray = False, **kwargs: Any) -> Any:
        """Move ``state`` by the average of the models, with noise if asked."""
        if noise is True:
            noise = self.rvs(state.state_vector.shape[1], **kwargs)
        return self._average("function", state, **kwargs) + (0 if noise is None else noise)

    def covar(self, **kwargs: Any) -> CovarianceMatrix:
        """Return the average covariance of the noise."""
        return CovarianceMatrix(self._average("covar", **kwargs))

    def rvs(self, num_samples: int = 1, random_state: Any = None, **kwargs: Any) -> Any:
        """Draw noise, each from a mode of its own."""
        modes = (random_state or np.random).choice(len(self.models), num_samples, p=long_run(self))
        return StateVectors([self.models[mode].rvs(random_state=random_state, **kwargs)
                             for mode in modes])

    def pdf(self, state1: State, state2: State, **kwargs: Any) -> Any:
        """Return the density of moving from ``state2`` to ``state1``."""
        return self._average("pdf", state1, state2, **kwargs)

    def _average(self, method: str, *args: Any, **kwargs: Any) -> Any:
        return sum(getattr(model, method)(*args, **kwargs) * weight
                   for weight, model in zip(long_run(self).tolist(), self.models))


def long_run(motion: SwitchingMotion) -> np.ndarray:
    """Return the probability of each mode after a long time, from equal ones."""
    return _long_run(motion.transition_matrix.tobytes(), len(motion.models))


@lru_cache
def _long_run(entries: bytes, modes: int) -> np.ndarray:
    matrix = (np.frombuffer(entries).reshape(modes, modes) + np.eye(modes)) / 2
    for _ in range(50):
        matrix = matrix @ matrix
        matrix /= matrix.sum(axis=1, keepdims=True)
    return matrix.mean(axis=0)


def switches(motion: SwitchingMotion, scales: np.ndarray) -> np.ndarray:
    """Return the transition matrix over each of so many reference intervals.

    A last row is for an unknown mode.
    """
    matrix = motion.transition_matrix
    chances = np.empty((len(scales), len(matrix) + 1, len(matrix)))
    chances[:, :-1], chances[:, -1] = matrix, long_run(motion)
    if (scales != 1).any():
        values, terms = _spectrum(matrix.tobytes(), len(matrix))
        powers = np.maximum((values ** scales[:, None] @ terms).real, 1e-12)
        powers = powers.reshape(-1, *matrix.shape)
        chances[:, :-1] = powers / powers.sum(axis=2, keepdims=True)
    return chances


@lru_cache
def _spectrum(entries: bytes, modes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a matrix's eigenvalues, and the flattened matrix that each of them multiplies."""
    # A slight lean to the diagonal parts equal eigenvalues, which may lack eigenvectors.
    values, vectors = np.linalg.eig(np.frombuffer(entries).reshape(modes, modes)
                                    + 1e-7 * np.diag(np.arange(modes)))
    terms = vectors.T[:, :, None] * np.linalg.inv(vectors)[:, None]
    return values if (values.real > 0).all() else values + 0j, terms.reshape(modes, -1)
