"""Motion in orbit about the Earth."""
import warnings
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.models.base import TimeVariantModel
from stonesoup.models.transition.nonlinear import GaussianTransitionModel
from stonesoup.types.array import CovarianceMatrix, StateVector, StateVectors
from stonesoup.types.state import GaussianState, State

from ..base import Component, as_covariance, as_number, check_ndim, check_type, prop
from ..core.predict.orbit import GM, J2, RADIUS, propagate, propagate_linearised
from .tle import propagate_tle


class _Forces(Component):
    """Declared apart, so that these arguments come before Stone Soup's ``seed``."""

    noise_diff_coeff: float = prop(
        doc="The spectral density of the acceleration that is not modelled, in m²/s³ on each axis.")
    j2: bool = prop(default=True, doc="Whether the Earth is oblate.")


class OrbitalMotion(GaussianTransitionModel, TimeVariantModel, _Forces):
    """Two-body motion about the Earth, with J2, over any interval forwards or backwards.

    The state is (x, vx, y, vy, z, vz) in metres and seconds, in an inertial frame whose z axis is
    the Earth's. The process noise is carried along the orbit, so it depends on the state. Stone
    Soup's own predictors do not pass the state to :meth:`covar`, and get a straight line's noise.
    """

    def _setup(self) -> None:
        self.noise_diff_coeff = as_number("noise_diff_coeff", self.noise_diff_coeff)
        check_type("j2", self.j2, bool)

    @property
    def ndim_state(self) -> int:
        """The size of the state."""
        return 6

    def function(self, state: State, noise: bool | np.ndarray = False, **kwargs: Any) -> Any:
        """Move each of the state's vectors by ``time_interval``, with noise if asked."""
        rows, seconds = _rows(state), kwargs["time_interval"].total_seconds()
        moved = propagate(rows, seconds, J2 * self.j2).T
        if noise is True:
            noise = np.hstack([self.rvs(prior=State(row), **kwargs) for row in rows])
        moved = moved + (0 if noise is None else np.asarray(noise, dtype=float))
        return StateVector(moved) if len(rows) == 1 else StateVectors(moved)

    def jacobian(self, state: State, **kwargs: Any) -> np.ndarray:
        """Return the Jacobian of :meth:`function`."""
        return linearise_orbit(self, _rows(state), kwargs["time_interval"])[1][0]

    def covar(self, time_interval: timedelta,  # type: ignore[override]
              prior: State | None = None, **kwargs: Any) -> CovarianceMatrix:
        """Return the noise gathered along the orbit of ``prior``; without one, along a line."""
        if prior is not None:
            middle = _rows(prior).mean(axis=0, keepdims=True)
            return CovarianceMatrix(linearise_orbit(self, middle, time_interval)[2][0])
        seconds = time_interval.total_seconds()
        return CovarianceMatrix(self.noise_diff_coeff * abs(seconds) * np.kron(
            np.eye(3), [[seconds**2 / 3, seconds / 2], [seconds / 2, 1]]))

    def logpdf(self, state1: State, state2: State, **kwargs: Any) -> Any:
        """Return the log density of moving from ``state2`` to ``state1``."""
        return super().logpdf(state1, state2, **{"prior": state2, **kwargs})

    @staticmethod
    def state_from_tle(line1: str, line2: str, timestamp: datetime | None = None,
                       covar: np.ndarray | None = None) -> GaussianState:
        """Return the state that a two-line element set gives, in its own TEME frame.

        ``timestamp`` is in UTC unless it has a time zone, and is by default the set's epoch.
        ``covar`` is by default that of 1 km and 1 m/s on each axis. This needs the ``orbit`` extra.
        """
        vector, time = propagate_tle(line1, line2, timestamp)
        covar = np.diag([1e6, 1.0] * 3) if covar is None else as_covariance("covar", covar)
        check_ndim("covar", len(covar), 6)
        return GaussianState(vector, covar, time)


def linearise_orbit(model: OrbitalMotion, means: np.ndarray,
                    interval: timedelta) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each state after ``interval``, its Jacobian and its process noise."""
    if len(means) and np.abs(means[:, ::2]).max() < RADIUS / 10:
        warnings.warn("Every object is deep inside the Earth. OrbitalMotion takes metres from its "
                      "centre, in the order (x, vx, y, vy, z, vz).", stacklevel=2)
    moved, matrices, noises = propagate_linearised(means, interval.total_seconds(), J2 * model.j2)
    return moved, matrices, model.noise_diff_coeff * noises


def bend(means: np.ndarray, covars: np.ndarray) -> np.ndarray:
    """Return how far each orbit leaves its tangent, one standard deviation along the track."""
    position, velocity = means[:, ::2], means[:, 1::2]
    squared = np.maximum((position**2).sum(axis=1), RADIUS**2)
    variance = (np.einsum("ni,nij,nj->n", velocity, covars[:, ::2, ::2], velocity)
                / np.maximum((velocity**2).sum(axis=1), GM / np.sqrt(squared)) ** 2)
    # On a circle, the state's second derivative is the state times minus the rate squared.
    return -means * np.minimum(variance * GM / squared**1.5 / 2, 1)[:, None]


def _rows(state: State) -> np.ndarray:
    rows = np.asarray(state.state_vector, dtype=float).T
    check_ndim("The state", rows.shape[1], 6)
    return rows
