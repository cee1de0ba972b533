"""Models of objects that appear without a parent."""
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import softmax
from stonesoup.base import clearable_cached_property
from stonesoup.models.base import LinearModel, ReversibleModel
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.detection import Detection
from stonesoup.types.mixture import GaussianMixture
from stonesoup.types.state import GaussianState, ParticleState

from ..base import (
    Component,
    as_array,
    as_covariance,
    as_probability,
    as_weights,
    check_type,
    prop,
)
from ..core.numerics.mixture import Mixtures
from .linearise import Branch, linearise_measurement, wrap, wrapping
from .spatial import SpatialDensity, as_density
from .unmeasured import conditioned


class LMBBirthModel(Component):
    """The paper's birth model: in each scan, each of a few sites may release one object."""

    states: Sequence[GaussianState | GaussianMixture] = prop(
        doc="The state of an object born at each site. Timestamps are ignored.")
    probabilities: Sequence[float] = prop(doc="The probability of a birth at each site, per scan.")

    def _setup(self) -> None:
        self.states = list(check_type("states", self.states, list, tuple))
        self.probabilities = [as_probability("probabilities", value) for value in check_type(
            "probabilities", self.probabilities, list, tuple, np.ndarray)]
        if len(self.states) != len(self.probabilities):
            raise ValueError(f"states has {len(self.states)} sites but probabilities has "
                             f"{len(self.probabilities)} values.")
        self._components  # noqa: B018  (checks the states now)

    @clearable_cached_property("states")
    def _components(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        return [gaussian_components("states", state) for state in self.states]


class AdaptiveBirthModel(Component):
    """Any detection may start a track in its own scan.

    The new object is at the detection, with the sensor's uncertainty. If the measurement model
    has no inverse, as with bearings alone, it is ``prior_state`` conditioned on the detection.
    """

    prior_state: GaussianState = prop(
        doc="Gives the dimensions that the sensor does not measure. For bearings alone, its "
        "position must cover the region where objects appear.")
    birth_spatial_density: float | SpatialDensity = prop(
        doc="Expected detections of new objects per scan and unit volume of measurement space.")
    initial_spatial_density: float | SpatialDensity | None = prop(
        default=None, doc="The same for the first scan, when every object is new. Default: "
        "``birth_spatial_density``.")
    initial_decay: float = prop(
        default=0.0, doc="The share of the first objects that each scan leaves undetected, usually "
        "``1 - prob_detection``. They are added to the births of later scans.")

    def _setup(self) -> None:
        gaussian_components("prior_state", check_type("prior_state", self.prior_state,
                                                      GaussianState))
        self.birth_spatial_density = as_density("birth_spatial_density",
                                                self.birth_spatial_density)
        self.initial_decay = as_probability("initial_decay", self.initial_decay)
        if self.initial_spatial_density is not None:
            self.initial_spatial_density = as_density("initial_spatial_density",
                                                      self.initial_spatial_density)


def site_components(model: LMBBirthModel) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Return the weights, means and covariances at each site."""
    return model._components  # noqa: SLF001


def gaussian_components(name: str, state: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the checked weights, means and covariances of a Gaussian or a mixture.

    Particles give one Gaussian, with their mean and covariance.
    """
    if isinstance(state, ParticleState):
        state = _moments_of_particles(name, state)
    check_type(name, state, GaussianState, GaussianMixture)
    parts = state.components if isinstance(state, GaussianMixture) else [state]
    weights = [float(part.weight) for part in parts] if len(parts) > 1 else None
    return (np.array(as_weights(f"{name} weights", weights, len(parts))),
            np.array([as_array(f"{name} state_vector", part.state_vector, 1) for part in parts]),
            np.array([as_covariance(f"{name} covar", part.covar) for part in parts]))


def _moments_of_particles(name: str, state: ParticleState) -> GaussianState:
    points = as_array(f"{name} particles", state.state_vector, 2)
    logs = np.zeros(len(state)) if state.log_weight is None else np.array(state.log_weight, float)
    if not np.isfinite(logs.max()):
        raise ValueError(f"The particles of {name} need finite weights that are not all 0.")
    weights, angles = softmax(logs), wrapping(state.state_vector[:, 0])
    heaviest = points[:, weights.argmax()]
    offsets = wrap(points.T - heaviest, angles)
    return GaussianState(heaviest + weights @ offsets, np.atleast_2d(
        np.cov(offsets, rowvar=False, ddof=0, aweights=weights)))


def invertible(model: MeasurementModel | None) -> bool:
    """Return whether a detection of this model says where its object is."""
    return isinstance(model, LinearModel | ReversibleModel)


def states_at_detections(prior: GaussianState, model: MeasurementModel, values: np.ndarray,
                         noises: np.ndarray) -> Mixtures:
    """Return the state of a new object at each measurement.

    ``noises`` holds one covariance for all measurements, or one for each.
    """
    mean = np.asarray(prior.state_vector, dtype=float)[:, 0]
    covar = np.asarray(prior.covar, dtype=float)
    if isinstance(model, LinearModel):
        sensor = linearise_measurement(model, mean[None], covar[None])
        inverse = _inverse(sensor.matrix.tobytes(), len(sensor.matrix))
        located = (values - sensor.offset) @ inverse.T
    elif isinstance(model, ReversibleModel):
        located = np.array([np.asarray(model.inverse_function(Detection(value)), dtype=float)[:, 0]
                            for value in values])
        # With no spread, the steps of the derivative follow the size of the state alone.
        sizes = np.abs(located).max(axis=1)[:, None, None] * 1e-4
        sensor = linearise_measurement(model, located, sizes**2 * np.eye(len(mean)))
        inverse = np.linalg.pinv(sensor.matrix)
    else:
        return conditioned(mean, covar, model, values, noises)
    unseen = np.eye(len(mean)) - inverse @ sensor.matrix
    means = located + Branch(unseen, np.zeros(1), unseen).apply(mean - located)
    covars = (inverse @ noises @ np.swapaxes(inverse, -1, -2)
              + unseen @ covar @ np.swapaxes(unseen, -1, -2))
    return Mixtures(np.arange(len(means) + 1), np.ones(len(means)), means,
                    np.broadcast_to(covars, (len(means), *covar.shape)))


@lru_cache
def _inverse(entries: bytes, rows: int) -> np.ndarray:
    return np.linalg.pinv(np.frombuffer(entries).reshape(rows, -1))
