"""The predictor: survival, motion, birth and spawning."""
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.transition.base import TransitionModel
from stonesoup.predictor.base import Predictor
from stonesoup.types.mixture import GaussianMixture
from stonesoup.types.state import GaussianState, ParticleState

from .base import Component, as_choice, check_mapping, check_ndim, check_type, prop
from .core.numerics.mixture import Mixtures, moments
from .core.numerics.ragged import filled, owners, sizes, starts
from .core.predict.transition import Division, predict, switch_modes
from .models.alignment import VelocityAlignment, velocity_changes
from .models.birth import AdaptiveBirthModel, LMBBirthModel, gaussian_components, site_components
from .models.linearise import LINEARISATIONS, Branch, Motion, check_model, pooled
from .models.offspring import Offspring, SpawnModel, spawn_chance
from .models.probability import StateProbability, as_state_probability, each_or_all, over_interval
from .models.shift import CommonShift, LocalShift
from .models.switching import switches
from .types.batch import ObjectBatch
from .types.density import GLMBState, certain_density, check_whole
from .types.hypotheses import AdaptiveBirth, BreakupRisk, GLMBPrediction
from .types.instants import as_instants
from .types.label import SpawnLabel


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
    spawn_model: SpawnModel | Sequence[SpawnModel] | None = prop(
        default=None, doc="How objects give rise to others: one model, or a list. An object that "
        "divides releases no child in that scan. Default: they do not, which is the plain GLMB "
        "filter.")
    linearisation: str = prop(
        default="extended", doc="``'extended'`` or ``'unscented'``; ignored for a linear model.")
    reference_interval: timedelta | None = prop(
        default=None, doc="If set, the probabilities of survival, birth and spawning hold for "
        "this interval and are scaled to the time elapsed. Default: they hold for any scan.")
    alignment: VelocityAlignment | None = prop(
        default=None, doc="How neighbours move together. Default: they do not.")
    common_shift: CommonShift | None = prop(
        default=None, doc="How the whole field moves between scans. Default: it does not.")
    local_shift: LocalShift | None = prop(
        default=None, doc="How neighbours stray from their predictions together. Default: they "
        "do not.")
    control_model = None  # type: ignore[assignment]  # Withdraws Stone Soup's property.

    def _setup(self) -> None:
        self._sites: tuple[Any, ...] = (None,)  # What they were made from, and the arrays.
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
        if self.common_shift is not None:
            check_type("common_shift", self.common_shift, CommonShift)
            check_mapping("common_shift", self.common_shift.position_mapping,
                          self.transition_model.ndim_state)
        if self.local_shift is not None:
            check_type("local_shift", self.local_shift, LocalShift)
        if self.birth_model is not None:
            check_type("birth_model", self.birth_model, LMBBirthModel, AdaptiveBirthModel)
            for state in (self.birth_model.states if isinstance(self.birth_model, LMBBirthModel)
                          else [self.birth_model.prior_state]):
                check_ndim("A state of birth_model", state.ndim, self.transition_model.ndim_state)
        if isinstance(self.spawn_model, tuple):
            self.spawn_model = list(self.spawn_model)
        Offspring.of(self.spawn_model).check(self.transition_model.ndim_state)

    def initial_density(self, states: Sequence[
            GaussianState | GaussianMixture | ParticleState] = ()) -> GLMBState:
        """Return the density before the first scan, in which ``states`` certainly exist.

        They are labelled (0, 1), (0, 2) and so on, and are moved to the latest of their times.
        """
        ndim = self.transition_model.ndim_state
        parts = [gaussian_components("initial_states", state) for state in states]
        if any(state.timestamp is None for state in states):
            raise ValueError("Each of initial_states needs a timestamp.")
        times = as_instants((state.timestamp for state in states), "The timestamp of a state")
        latest = max(times, default=None)
        for place, ((weights, means, covars), time) in enumerate(zip(parts, times)):
            check_ndim("A state of initial_states", means.shape[1], ndim)
            if latest is not None and time < latest:
                motion = Motion(self)(means, covars, latest - time)
                parts[place] = weights, motion.apply(means), motion.spread(covars)
        return certain_density(_stack(parts, ndim), latest, times)

    def predict(self, prior: GLMBState, timestamp: datetime | None = None,
                **kwargs: Any) -> GLMBPrediction:
        """Predict a density to ``timestamp``.

        At the density's own time nothing moves, dies or spawns, and only the first scan has
        birth sites: that is a second sensor's view of the same scan.
        """
        check_whole(self, "The prior of a GLMBPredictor", prior, GLMBState,
                    "ExtendedKalmanPredictor(predictor.transition_model)")
        step = _step(prior, timestamp, self.reference_interval)
        motion, offspring = Motion(self), Offspring.of(self.spawn_model)
        mixtures, seconds = _switched(prior, step, motion)
        division = self._division(offspring)
        (moves, children, daughters), fates = self._transitions(prior, mixtures, seconds, step,
                                                                offspring, division)
        sites, site_fates = self._birth_sites(prior, step)
        predicted = predict(mixtures if sites is None else mixtures.join(sites),
                            len(mixtures.weight), moves + children + daughters, len(moves),
                            offspring.max_children, np.concatenate([fates[:4], site_fates], axis=1),
                            len(daughters))
        risk = None if offspring.breakup is None else BreakupRisk(offspring.breakup, fates[4])
        if seconds is None:
            seconds = filled(len(mixtures.weight), step.interval.total_seconds())
        return GLMBPrediction(prior, step.timestamp, step.scan, predicted, division,
                              0 if sites is None else len(sites.start) - 1,
                              self._adaptive_birth(step), motion, risk, moved=(mixtures, seconds))

    def _transitions(self, prior: GLMBState, mixtures: Mixtures, seconds: np.ndarray | None,
                     step: "_Step", offspring: Offspring,
                     division: Division | None) -> tuple[list[list[Branch]], np.ndarray]:
        """Return the branches of a survivor, a child and a daughter, and each fate's chances.

        The last fate, a break-up, is among the deaths too: its fragments are new objects.
        """
        arrays, means, covars = prior.arrays, *mixtures[2:4]
        count, ndim = means.shape
        if not count or (seconds is None and not step.interval):
            return ([[Branch(np.eye(ndim), np.zeros(ndim), np.zeros((ndim, ndim)))], [], []],
                    np.repeat([[1.0], [0.0], [0.0], [0.0], [0.0]], count, axis=1))
        parents = _Parents(prior, mixtures, step)
        if seconds is None:
            moves = Motion(self).branches(means, covars, step.interval)
        else:
            moves = Motion(self).by_component(mixtures, seconds)
        scale = step.scale if seconds is None else step.scales(seconds)
        if self.alignment is not None:
            changes = velocity_changes(self.alignment, moments(arrays.mixtures)[0],
                                       arrays.probability, (arrays.label, arrays.detection)
                                       ).repeat(sizes(mixtures.start), 0)
            moves = [move._replace(offset=move.apply(changes)) for move in moves]
        fates = np.zeros((5, count))
        survives = each_or_all("prob_survival", self.prob_survival, parents) ** scale
        if offspring.breakup is not None:
            fates[4] = survives * spawn_chance(offspring.breakup, parents, scale)
            survives = survives - fates[4]
        if prior.debris is not None:
            survives = survives * ~prior.debris.ended[parents.numbers]
        fates[0], fates[1], daughters = survives, 1 - survives, []
        children: list[Branch] = []
        if offspring.releases:
            fates[2], children = offspring.children(parents, pooled(moves), scale)
        if offspring.division is not None and division is not None:
            divide = spawn_chance(offspring.division, parents, scale)
            fates[0], fates[3] = survives * (1 - divide), survives * divide
            extra = 0 if offspring.division.covar is None else offspring.division.covar
            levels = Motion(self).noise_scales(mixtures)
            daughters = [move._replace(covar=move.covar + division.spread + level * extra)
                         for move, level in zip(moves, levels)]
        return [moves, children, daughters], fates

    def _birth_sites(self, prior: GLMBState, step: "_Step") -> tuple[Mixtures | None, np.ndarray]:
        """Return the sites' mixtures, and the chances of each component's fates."""
        birth = self.birth_model
        if not isinstance(birth, LMBBirthModel) or step.scan == prior.scan:
            return None, np.empty((4, 0))
        parts, given = site_components(birth), (*birth.probabilities, step.scale)
        if self._sites[0] is not parts or self._sites[1] != given:
            sites = _stack(parts, self.transition_model.ndim_state)
            chances = over_interval(np.repeat(birth.probabilities, sizes(sites.start)), step.scale)
            self._sites = parts, given, (
                sites, np.array([chances, 1 - chances, 0 * chances, 0 * chances]))
        return self._sites[2]

    def _adaptive_birth(self, step: "_Step") -> AdaptiveBirth:
        birth = self.birth_model
        if not isinstance(birth, AdaptiveBirthModel):
            return AdaptiveBirth(0.0, 1.0, None)
        if step.scan == 1 and birth.initial_spatial_density is not None:
            return AdaptiveBirth(birth.initial_spatial_density, 1.0, birth.prior_state)
        return AdaptiveBirth(birth.birth_spatial_density, step.scale, birth.prior_state,
                             birth.initial_spatial_density or 0.0,
                             birth.initial_decay ** (step.scan - 1))

    def _division(self, offspring: Offspring) -> Division | None:
        if offspring.division is None:
            return None
        ndim = self.transition_model.ndim_state
        weights, offsets, covar = offspring.division.half_separation(ndim)
        return Division.of(weights, offsets, covar)


class _Step(NamedTuple):
    """From one scan to the next."""

    timestamp: datetime
    scan: int
    interval: timedelta
    scale: float  # the interval in units of the reference interval
    reference: timedelta | None

    def scales(self, seconds: np.ndarray) -> np.ndarray:
        """Return other intervals in those units."""
        return seconds / self.reference.total_seconds() if self.reference else 1.0 * (seconds > 0)


class _Parents(ObjectBatch):
    """The prior's components. Constant probabilities never ask who they are."""

    def __init__(self, prior: GLMBState, mixtures: Mixtures, step: _Step) -> None:
        self.means, self.covars, self.timestamp = mixtures.mean, mixtures.covar, step.timestamp
        self.measurements = self.measurement_covars = self.angles = None
        self._prior, self._start, self._scan = prior, mixtures.start, step.scan

    @cached_property
    def numbers(self) -> np.ndarray:
        return self._prior.arrays.label[owners(self._start)]

    @cached_property
    def ages(self) -> np.ndarray:  # type: ignore[override]
        return self._scan - self._prior.label_table.scans[self.numbers]

    @cached_property
    def labels(self) -> Sequence[SpawnLabel]:
        return self._prior.label_table.at(self.numbers).tolist()

    @cached_property
    def generations(self) -> np.ndarray:
        return self._prior.label_table.generations(self.numbers)


def _step(prior: GLMBState, timestamp: datetime | None, reference: timedelta | None) -> _Step:
    if not isinstance(timestamp, datetime):
        raise TypeError(f"The time of a scan must be a datetime, got {timestamp!r}.")
    _, timestamp = as_instants([prior.timestamp or timestamp, timestamp])
    if prior.feed is not None:
        reference = reference or prior.feed.mean_interval
    interval = timedelta(0) if prior.timestamp is None else timestamp - prior.timestamp
    if interval < timedelta(0):
        raise ValueError(f"Time runs backwards: a scan at {timestamp} follows one at "
                         f"{prior.timestamp}. Sort the scans by time, or give the tracker a "
                         "max_lateness.")
    return _Step(timestamp, prior.scan + bool(interval or not prior.scan), interval,
                 interval / reference if interval and reference else 1.0, reference)


def _switched(prior: GLMBState, step: _Step, motion: Motion) -> tuple[Mixtures, np.ndarray | None]:
    """Return the tracks in their next modes, and their intervals unless all move alike."""
    mixtures, switching, seconds = prior.arrays.mixtures, motion.switching, None
    if prior.feed is not None:
        seconds = prior.feed.seconds(step.timestamp) - prior.memory["clock"]
    elif switching is not None:
        seconds = np.full(len(prior.arrays.label), step.interval.total_seconds())
    if seconds is None or not seconds.any():
        return mixtures, None
    if switching is not None:
        chances = switches(switching, step.scales(seconds))
        mixtures = switch_modes(mixtures, chances[owners(mixtures.start), mixtures.modes()])
    return mixtures, seconds.repeat(sizes(mixtures.start))


def _stack(parts: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]], ndim: int) -> Mixtures:
    nothing = np.empty(0), np.empty((0, ndim)), np.empty((0, ndim, ndim))
    return Mixtures(starts(np.array([len(part[0]) for part in parts], np.int64)),
                    *map(np.concatenate, zip(nothing, *parts)))
