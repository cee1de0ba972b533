"""The model that is learnt, and the tracker that it makes."""
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.state import GaussianState

from ..hypothesiser import GLMBHypothesiser
from ..models.alignment import VelocityAlignment
from ..models.birth import AdaptiveBirthModel
from ..models.division import DivisionModel
from ..models.motion import HeavyTailedMotion, PersistentRandomWalk
from ..models.probability import FieldOfView
from ..models.spatial import DensityGrid
from ..models.spawn import LMBSpawnModel
from ..predictor import GLMBPredictor
from ..tracker import GLMBTracker
from ..updater import GLMBUpdater

_WEIGHT_THRESHOLDS = 1e-4, 1e-3


class Motion(NamedTuple):
    """A persistent random walk with heavy tails, seen with noise. Arrays are by axis."""

    damping: float
    velocity_noise: np.ndarray
    position_noise: np.ndarray
    measurement_noise: np.ndarray  # variance
    initial_velocity: np.ndarray  # variance
    scales: np.ndarray  # of the process noise, by level
    weights: np.ndarray


class Rates(NamedTuple):
    """Probabilities and densities per scan."""

    detection: float
    survival: float
    clutter: float
    birth: float
    initial: float


class Border(NamedTuple):
    """The rim of the field of view, where objects come and go at rates of their own."""

    inner: np.ndarray  # (m, 2) the box inside it
    survival: float
    birth: float


class Parameters(NamedTuple):
    """Everything that is learnt."""

    motion: Motion
    rates: Rates
    offspring: DivisionModel | LMBSpawnModel
    reference_interval: timedelta | None
    alignment: VelocityAlignment | None = None
    border: Border | None = None


def tidy(value: Any) -> Any:
    """Round to the four figures that a person would write."""
    return [tidy(each) for each in value] if np.ndim(value) else float(f"{value:.4g}")


def state_covar(position: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """Return the covariance of a state with these variances on each axis."""
    return np.diag(tidy(np.column_stack([position, velocity]).ravel()))


def build_tracker(parameters: Parameters) -> GLMBTracker:
    """Return a new tracker with these parameters."""
    motion, rates, offspring, reference_interval, alignment, border = parameters
    size = len(motion.velocity_noise)
    transition: TransitionModel = PersistentRandomWalk(
        tidy(motion.velocity_noise), damping_coeff=tidy(motion.damping),
        position_diff_coeffs=tidy(motion.position_noise))
    if len(motion.scales) > 1:
        transition = HeavyTailedMotion(transition, tidy(motion.scales), tidy(motion.weights))
    prior = GaussianState(np.zeros(2 * size),
                          state_covar(motion.measurement_noise, motion.initial_velocity))
    # A birth that the threshold would drop at once could never recover a lost object.
    threshold = tidy(np.clip(rates.birth / max(rates.clutter, 1e-300) / 10, *_WEIGHT_THRESHOLDS))
    birth = tidy(max(rates.birth, 10 * threshold * rates.clutter))
    survival = 1 - tidy(1 - rates.survival)
    if border is not None:
        survival = FieldOfView(survival, border.inner, range(0, 2 * size, 2),
                               1 - tidy(1 - border.survival))
        cells = np.pad(np.full([1] * size, birth), 1,
                       constant_values=tidy(max(border.birth, birth)))
        birth = DensityGrid([[2 * low - high, low, high, 2 * high - low]
                             for low, high in border.inner], cells)
    predictor = GLMBPredictor(
        transition, prob_survival=survival, spawn_model=offspring,
        birth_model=AdaptiveBirthModel(prior, birth, tidy(rates.initial)),
        reference_interval=reference_interval, alignment=alignment)
    updater = GLMBUpdater(
        LinearGaussian(2 * size, tuple(range(0, 2 * size, 2)),
                       np.diag(tidy(motion.measurement_noise))),
        prob_detection=tidy(rates.detection), clutter_spatial_density=tidy(rates.clutter),
        max_components=1, merge_threshold=2.0)
    # In a packed colony a larger budget costs several times as much and gains little.
    hypothesiser = GLMBHypothesiser(predictor, updater, max_hypotheses=50, prob_gate=0.9999,
                                    weight_threshold=threshold)
    return GLMBTracker(hypothesiser, updater)
