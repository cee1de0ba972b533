"""The recursion that the PHD and CPHD trackers share."""
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple, NoReturn

import numpy as np
from scipy.stats import binom
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.transition.base import TransitionModel
from stonesoup.reader.base import DetectionReader
from stonesoup.tracker.base import Tracker
from stonesoup.types.detection import Detection
from stonesoup.types.mixture import GaussianMixture
from stonesoup.types.state import GaussianState, WeightedGaussianState
from stonesoup.types.track import Track

from ...base import Component, as_count, as_number, as_probability, check_ndim, check_type, prop
from ...core.numerics.ragged import owners
from ...models.birth import AdaptiveBirthModel, LMBBirthModel, gaussian_components, site_components
from ...models.division import DivisionModel
from ...models.linearise import check_model, linearise_transition, pooled, wrap
from ...models.probability import StateProbability, as_state_probability, evaluate
from ...models.spawn import LMBSpawnModel, kernel_branches
from ...predictor import GLMBPredictor
from ...sensing.newborn import when_detected
from ...sensing.sorting import split_scan
from ...types.batch import ObjectBatch
from ...types.scan import SensorScan
from .intensity import Innovations, Intensity, fresh, joined, reduced

_LEAST_CLUTTER = 1e-300  # Stands for none, so that ratios to it stay finite.


class Belief(NamedTuple):
    """The filter's state. The PHD filter leaves ``cardinality`` as it starts."""

    intensity: Intensity
    cardinality: np.ndarray
    time: datetime | None
    scan: int


class Weighing(NamedTuple):
    """What a scan makes of ``C`` Gaussians and ``D`` detections."""

    missed: np.ndarray  # (C,)
    detected: np.ndarray  # (C, D)
    cardinality: np.ndarray


class IntensityTracker(Component, Tracker):
    """Predict, update and reduce a Gaussian-mixture intensity, and report its peaks as tracks."""

    transition_model: TransitionModel = prop(
        doc="The motion of one object. A non-linear model is linearised, as is the sensor's.")
    measurement_model: MeasurementModel = prop(
        doc="The model for detections that do not carry their own.")
    prob_survival: float | StateProbability = prop(
        default=0.99, doc="The probability that an object lasts from one scan to the next.")
    prob_detection: float | StateProbability = prop(
        default=0.9, doc="The probability that an object is detected in a scan.")
    clutter_spatial_density: float = prop(
        default=0.0, doc="Expected false alarms per scan and unit volume of measurement space.")
    birth_model: LMBBirthModel | AdaptiveBirthModel | None = prop(
        default=None, doc="How objects appear without a parent. Default: they do not.")
    spawn_model: LMBSpawnModel | DivisionModel | None = prop(
        default=None, doc="How objects give rise to others. Default: they do not.")
    detector: DetectionReader | None = prop(
        default=None, doc="The source of scans. Without one, call :meth:`update_tracker`.")
    initial_states: Sequence[GaussianState | GaussianMixture] = prop(
        default=(), doc="Objects known at the start, all with the same timestamp.")
    max_components: int = prop(default=1000, doc="The most Gaussians kept after a scan.")
    prune_threshold: float = prop(default=1e-5, doc="Lighter Gaussians are dropped.")
    merge_threshold: float = prop(
        default=4.0, doc="Gaussians merge within this squared distance of a heavier one, in its "
        "standard deviations.")

    def _setup(self) -> None:
        self.prob_survival = GLMBPredictor(
            transition_model=self.transition_model, prob_survival=self.prob_survival,
            birth_model=self.birth_model, spawn_model=self.spawn_model).prob_survival
        check_model("measurement_model", self.measurement_model, MeasurementModel)
        ndim = self.transition_model.ndim_state
        check_ndim("The measurement model's state", self.measurement_model.ndim_state, ndim)
        self.prob_detection = as_state_probability("prob_detection", self.prob_detection)
        self.clutter_spatial_density = as_number("clutter_spatial_density",
                                                 self.clutter_spatial_density)
        self.max_components = as_count("max_components", self.max_components)
        self.prune_threshold = as_probability("prune_threshold", self.prune_threshold)
        self.merge_threshold = as_number("merge_threshold", self.merge_threshold)
        parts = [fresh(*gaussian_components("initial_states", state), 0)
                 for state in check_type("initial_states", self.initial_states, list, tuple)]
        for part in parts:
            check_ndim("A state of initial_states", part.means.shape[1], ndim)
        times = {state.timestamp for state in self.initial_states}
        if len(times) > 1 or None in times:
            raise ValueError("Each of initial_states needs a timestamp, and the same one.")
        nothing = fresh(np.empty(0), np.empty((0, ndim)), np.empty((0, ndim, ndim)), 0)
        self._belief = Belief(joined([nothing, *parts]), np.append(np.zeros(len(parts)), 1.0),
                              next(iter(times), None), 0)
        self._by_tag: dict[int, Track] = {}
        self._tags_used = 0
        self._reading: DetectionReader | None = None
        self._scans: Iterator[tuple[datetime, set[Detection]]] = iter(())

    @property
    def tracks(self) -> set[Track]:
        """The tracks of the current estimate. They have no lineage."""
        return set(self._by_tag.values())

    @property
    def intensity(self) -> GaussianMixture:
        """The posterior intensity, heaviest Gaussian first."""
        return GaussianMixture([
            WeightedGaussianState(mean.copy(), covar.copy(), self._belief.time, weight)
            for weight, mean, covar, _, _ in zip(*self._belief.intensity)])

    def __next__(self) -> tuple[datetime, set[Track]]:
        if self.detector is None:
            raise AttributeError("This tracker has no detector to iterate over. Set one, or pass "
                                 "each scan to update_tracker.")
        if self._reading is not self.detector:
            self._reading, self._scans = self.detector, iter(self.detector)
        return self.update_tracker(*next(scan for scan in self._scans
                                         if scan[0] is not None or scan[1]))

    def update_tracker(self, time: datetime,
                       detections: Iterable[Detection]) -> tuple[datetime, set[Track]]:
        """Take one scan, and return its time and the current tracks.

        Sensors are taken in turn, each at the time of its latest detection. After an error, the
        tracker is as it was.
        """
        belief = self._belief
        for sensor_scan in split_scan(detections, time, None, [], self,
                                      self.transition_model.ndim_state):
            predicted, birth_density = self._predict(belief, sensor_scan.timestamp)
            belief = self._update(predicted, sensor_scan, birth_density)
        self._report(belief)
        return time, self.tracks

    @abstractmethod
    def _count(self, cardinality: np.ndarray, offspring: np.ndarray,
               births: Sequence[float]) -> np.ndarray:
        """Predict the cardinality, given the chances that an object leaves 0, 1, 2... objects."""

    @abstractmethod
    def _weigh(self, belief: Belief, chances: np.ndarray, log_ratios: np.ndarray,
               newborn: float) -> Weighing:
        """Weigh a scan, given each Gaussian's chance of detection and likelihood ratios.

        ``newborn`` is the chance that a detection of no known object is of a new one.
        """

    @abstractmethod
    def _peaks(self, belief: Belief) -> np.ndarray:
        """Return the index of a Gaussian for each object to report."""

    def _predict(self, belief: Belief, time: datetime) -> tuple[Belief, float]:
        """Return the prediction, and the density of new objects among the detections."""
        interval = timedelta(0) if belief.time is None else time - belief.time
        if interval < timedelta(0):
            raise ValueError(f"Time runs backwards: a scan at {time} follows one at "
                             f"{belief.time}. Sort the scans by time.")
        scan = belief.scan + bool(interval or not belief.scan)
        parts, offspring = [belief.intensity], np.array([0.0, 1.0])
        if interval and len(belief.intensity.weights):
            parts, offspring = self._descendants(belief.intensity, time, scan, interval)
        elif interval:
            offspring = np.ones(1)  # Pruning has left nothing to carry on.
        birth, sites, density = self.birth_model, [], 0.0
        if isinstance(birth, LMBBirthModel) and scan > belief.scan:
            sites = list(birth.probabilities)
            parts += [fresh(chance * weights, means, covars, scan)
                      for chance, (weights, means, covars) in zip(sites, site_components(birth))]
        elif isinstance(birth, AdaptiveBirthModel):
            initial = scan == 1 and birth.initial_spatial_density is not None
            density = as_number(f"The birth density of a {type(self).__name__}",
                                birth.initial_spatial_density if initial
                                else birth.birth_spatial_density)
        intensity = joined(parts)
        return Belief(intensity.take(intensity.weights > 0),
                      self._count(belief.cardinality, offspring, sites), time, scan), density

    def _descendants(self, prior: Intensity, time: datetime, scan: int,
                     interval: timedelta) -> tuple[list[Intensity], np.ndarray]:
        """Return the survivors and children, and how many of them an object leaves."""
        parents, model = _batch(prior, time, scan), self.spawn_model
        moves = linearise_transition(self.transition_model, prior.means, prior.covars, interval)
        stays = survives = evaluate("prob_survival", self.prob_survival, parents)
        unborn, children = fresh(prior.weights, prior.means, prior.covars, scan), []
        counts = np.column_stack([1 - survives, survives])
        if model is not None:
            spawns = evaluate("spawn_model.probability", model.probability, parents)
        if isinstance(model, LMBSpawnModel):
            slots = model.max_children
            children = [unborn.through(branch, slots * spawns)
                        for branch in kernel_branches(model.kernel, parents, pooled(moves))]
            litter = binom.pmf(np.arange(-1, slots + 2), slots, spawns[:, None])
            counts = counts[:, :1] * litter[:, 1:] + counts[:, 1:] * litter[:, :-1]
        elif isinstance(model, DivisionModel):
            weights, offsets, spread = model.half_separation(prior.means.shape[1])
            spread = spread + (0 if model.covar is None else model.covar)
            motion, stays = pooled(moves), survives * (1 - spawns)
            children = [unborn.through(motion._replace(
                offset=motion.offset + offset, covar=motion.covar + spread, weight=weight),
                2 * survives * spawns) for weight, offset in zip(weights, offsets)]
            counts = np.column_stack([1 - survives, stays, survives * spawns])
        return ([prior.through(move, stays) for move in moves] + children,
                np.average(counts, axis=0, weights=prior.weights))

    def _update(self, belief: Belief, sensor_scan: SensorScan, birth_density: float) -> Belief:
        prior, model = belief.intensity, sensor_scan.model or self.measurement_model
        pairs = Innovations(prior, sensor_scan, model, self.transition_model)
        objects = _batch(prior, sensor_scan.timestamp, belief.scan)
        objects.measurements = wrap(pairs.sensor.apply(prior.means), pairs.angles)
        objects.measurement_covars, objects.angles = pairs.sensor.spread(prior.covars), pairs.angles
        unknown = max(self.clutter_spatial_density + birth_density, _LEAST_CLUTTER)
        missed, detected, cardinality = self._weigh(
            belief, evaluate("prob_detection", self.prob_detection, objects),
            pairs.log_likelihoods() - np.log(unknown), birth_density / unknown)
        parts = [prior._replace(weights=missed), *pairs.updated(detected, self.prune_threshold)]
        if isinstance(self.birth_model, AdaptiveBirthModel) and len(sensor_scan.values):
            born = when_detected(self.birth_model.prior_state, sensor_scan,
                                 np.arange(len(sensor_scan)))
            chances = (1 - detected.sum(axis=0)) * birth_density / unknown
            parts.append(fresh(chances[owners(born.start)] * born.weight, born.mean, born.covar,
                               belief.scan))
        return belief._replace(cardinality=cardinality, intensity=reduced(
            joined(parts), self.prune_threshold, self.merge_threshold, self.max_components))

    def _report(self, belief: Belief) -> None:
        """Extend the track that each peak descends from, if it was reported a scan ago."""
        _, means, covars, tags, _ = belief.intensity
        reported: dict[int, Track] = {}
        seen: set[int] = set()
        for row in self._peaks(belief).tolist():
            tag = int(tags[row])
            if tag not in self._by_tag or tag in reported:
                tag = self._tags_used = self._tags_used + 1
                if row not in seen:
                    tags[row] = tag
            seen.add(row)
            track = reported[tag] = self._by_tag.get(tag) or Track(id=str(tag))
            if len(track) and track.timestamp == belief.time:  # An earlier sensor's view.
                del track.states[-1], track.metadatas[-1]
            track.append(GaussianState(means[row].copy(), covars[row].copy(), belief.time))
        self._belief, self._by_tag = belief, reported


def _batch(intensity: Intensity, time: datetime, scan: int) -> ObjectBatch:
    def labels() -> NoReturn:
        raise TypeError("The PHD and CPHD filters have no labels, so their probabilities and "
                        "kernels cannot depend on a label or generation.")

    return ObjectBatch(intensity.means, intensity.covars, scan - intensity.scans, time, labels)
