"""The predictor: survival, motion, birth and spawning."""
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.models.transition.base import TransitionModel
from stonesoup.predictor.base import Predictor
from stonesoup.types.mixture import GaussianMixture
from stonesoup.types.state import GaussianState

from .base import Component, as_choice, check_mapping, check_ndim, check_type, prop
from .core.arrays import Division, Mixtures, owners, starts
from .core.predict import predict
from .models.alignment import VelocityAlignment
from .models.birth import AdaptiveBirthModel, LMBBirthModel, gaussian_components
from .models.division import DivisionModel
from .models.linearise import LINEARISATIONS, Branch, check_model, linearise_transition, pooled
from .models.probability import StateProbability, as_state_probability, evaluate
from .models.spatial import SpatialDensity
from .models.spawn import LMBSpawnModel, kernel_branches
from .types.batch import ObjectBatch
from .types.density import GLMBPrediction, GLMBState, certain_density


class GLMBPredictor(Component, Predictor):
    """Predict each distinct track density once, with the children it may have.

    Hypotheses are not expanded here: that waits for the detections.
    """

    transition_model: TransitionModel = prop(
        doc="The motion of one object, with additive Gaussian noise.")
    prob_survival: float | StateProbability = prop(
        default=0.99, doc="The probability that an object lasts from one scan to the next.")
    birth_model: LMBBirthModel | AdaptiveBirthModel | None = prop(
        default=None, doc="How objects appear without a parent. Default: they do not.")
    spawn_model: LMBSpawnModel | DivisionModel | None = prop(
        default=None, doc="How objects give rise to others. Default: they do not, which is the "
        "plain GLMB filter.")
    linearisation: str = prop(
        default="extended", doc="``'extended'`` or ``'unscented'``; ignored for a linear model.")
    reference_interval: timedelta | None = prop(
        default=None, doc="If set, the probabilities of survival, birth and spawning hold for "
        "this interval and are scaled to the time elapsed. Default: they hold for any scan.")
    alignment: VelocityAlignment | None = prop(
        default=None, doc="How neighbours move together. Default: they do not.")
    control_model = None  # type: ignore[assignment]  # Withdraws Stone Soup's property.

    def _setup(self) -> None:
        check_model("transition_model", self.transition_model, TransitionModel)
        self.prob_survival = as_state_probability("prob_survival", self.prob_survival)
        self.linearisation = as_choice("linearisation", self.linearisation, LINEARISATIONS)
        if self.reference_interval is not None and check_type(
                "reference_interval", self.reference_interval, timedelta) <= timedelta(0):
            raise ValueError(f"reference_interval must be above 0, got {self.reference_interval}.")
        if self.alignment is not None:
            check_type("alignment", self.alignment, VelocityAlignment)
            check_mapping("alignment", [*self.alignment.position_mapping,
                                        *self.alignment.velocity_mapping],
                          self.transition_model.ndim_state)
        if self.birth_model is not None:
            check_type("birth_model", self.birth_model, LMBBirthModel, AdaptiveBirthModel)
            for state in (self.birth_model.states if isinstance(self.birth_model, LMBBirthModel)
                          else [self.birth_model.prior_state]):
                check_ndim("A state of birth_model", state.ndim, self.transition_model.ndim_state)
        if self.spawn_model is not None:
            check_type("spawn_model", self.spawn_model, LMBSpawnModel, DivisionModel)
            self._division()
        if isinstance(self.spawn_model, LMBSpawnModel):
            covar = getattr(self.spawn_model.kernel, "covar", None)
            if isinstance(covar, np.ndarray):
                check_ndim("The kernel's covar", len(covar), self.transition_model.ndim_state)

    def initial_density(self,
                        states: Sequence[GaussianState | GaussianMixture] = ()) -> GLMBState:
        """Return the density before the first scan, in which ``states`` certainly exist.

        They are labelled (0, 1), (0, 2) and so on, and are moved to the latest of their times.
        """
        ndim = self.transition_model.ndim_state
        parts = [gaussian_components("initial_states", state) for state in states]
        times = [state.timestamp for state in states]
        if None in times:
            raise ValueError("Each of initial_states needs a timestamp.")
        latest = max(times, default=None)
        for place, ((weights, means, covars), time) in enumerate(zip(parts, times)):
            check_ndim("A state of initial_states", means.shape[1], ndim)
            if latest is not None and time < latest:
                motion = self._motion(means, covars, latest - time)
                parts[place] = weights, motion.apply(means), motion.spread(covars)
        return certain_density(_stack(parts, ndim), latest, times)

    def predict(self, prior: GLMBState, timestamp: datetime | None = None,
                **kwargs: Any) -> GLMBPrediction:
        """Predict a density to ``timestamp``.

        At the density's own time nothing moves, dies or spawns, and only the first scan has
        birth sites: that is a second sensor's view of the same scan.
        """
        check_type("The prior of a GLMBPredictor", prior, GLMBState)
        if not isinstance(timestamp, datetime):
            raise TypeError(f"The time of a scan must be a datetime, got {timestamp!r}.")
        if prior.timestamp and (prior.timestamp.tzinfo is None) != (timestamp.tzinfo is None):
            raise ValueError(f"A scan at {timestamp} follows {prior.timestamp}: give every time "
                             "a time zone, or none.")
        interval = timedelta(0) if prior.timestamp is None else timestamp - prior.timestamp
        if interval < timedelta(0):
            raise ValueError(f"Time runs backwards: a scan at {timestamp} follows one at "
                             f"{prior.timestamp}. Sort the scans by time.")
        scan = prior.scan + bool(interval or not prior.scan)
        scale = interval / self.reference_interval if interval and self.reference_interval else 1.0
        mixtures, division = prior._arrays.mixtures, self._division()
        branches, modes, fates = self._branches(prior, timestamp, scan, interval, scale, division)
        moved = len(mixtures.weight)
        birth, sites, birth_prior = self.birth_model, 0, None
        density: float | SpatialDensity = 0.0
        if isinstance(birth, LMBBirthModel) and scan > prior.scan:
            born = _stack(birth._components, mixtures.mean.shape[1])
            chance = _scaled(np.array(birth.probabilities), scale)[owners(born.start)]
            mixtures, sites = mixtures.join(born), len(birth.states)
            fates = np.concatenate([fates, [chance, 1 - chance, 0 * chance]], axis=1)
        elif isinstance(birth, AdaptiveBirthModel):
            density, birth_prior = birth.birth_spatial_density, birth.prior_state
            if scan == 1 and birth.initial_spatial_density is not None:
                density, scale = birth.initial_spatial_density, 1.0
        children = getattr(self.spawn_model, "max_children", 0)
        return GLMBPrediction(prior, timestamp, scan,
                              predict(mixtures, moved, branches, modes, children, fates), division,
                              sites, density, scale, birth_prior, self._motion)

    def _motion(self, means: np.ndarray, covars: np.ndarray, interval: timedelta) -> Branch:
        return pooled(linearise_transition(self.transition_model, means, covars, interval,
                                           self.linearisation))

    def _branches(self, prior: GLMBState, timestamp: datetime, scan: int, interval: timedelta,
                  scale: float,
                  division: Division | None) -> tuple[list[Branch], int, np.ndarray]:
        """Return all branches, how many are the survivor's, and the chances of each fate."""
        arrays, table = prior._arrays, prior._table
        _, _, means, covars = arrays.mixtures
        (count, ndim), spawning = means.shape, self.spawn_model
        if not (interval and count):
            return ([Branch(np.eye(ndim), np.zeros(ndim), np.zeros((ndim, ndim)))], 1,
                    np.repeat([[1.0], [0.0], [0.0]], count, axis=1))
        row = owners(arrays.mixtures.start)
        label = arrays.label[row]
        parents = ObjectBatch(means, covars, scan - table.scans[label], timestamp,
                              lambda: table.labels[label].tolist())
        moves = linearise_transition(self.transition_model, means, covars, interval,
                                     self.linearisation)
        if self.alignment is not None:
            changes = self.alignment._changes(arrays.mean, arrays.probability,
                                              (arrays.label, arrays.detection))[row]
            moves = [move._replace(offset=move.apply(changes)) for move in moves]
        survives = evaluate("prob_survival", self.prob_survival, parents) ** scale
        stay, spawn, offspring = survives, np.zeros(count), []
        if spawning is not None:
            spawn = _scaled(evaluate("spawn_model.probability", spawning.probability, parents),
                            scale)
        if isinstance(spawning, LMBSpawnModel):
            offspring = kernel_branches(spawning.kernel, parents, pooled(moves))
        elif spawning is not None and division is not None:
            extra = 0 if spawning.covar is None else spawning.covar
            offspring = [move._replace(covar=move.covar + division.spread + level * extra) for
                         move, level in zip(moves, getattr(self.transition_model, "scales", [1]))]
            stay, spawn = survives * (1 - spawn), survives * spawn
        return moves + offspring, len(moves), np.array([stay, 1 - survives, spawn])

    def _division(self) -> Division | None:
        if not isinstance(self.spawn_model, DivisionModel):
            return None
        weights, offsets, covar = self.spawn_model.half_separation(self.transition_model.ndim_state)
        return Division(weights, offsets, covar, covar + (weights * offsets.T) @ offsets)


def _scaled(probability: np.ndarray, scale: float) -> np.ndarray:
    """Return the probability of an event over ``scale`` times its reference interval."""
    return probability if scale == 1 else 1 - (1 - probability) ** scale


def _stack(parts: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]], ndim: int) -> Mixtures:
    nothing = np.empty(0), np.empty((0, ndim)), np.empty((0, ndim, ndim))
    return Mixtures(starts(np.array([len(part[0]) for part in parts], np.int64)),
                    *map(np.concatenate, zip(nothing, *parts)))
