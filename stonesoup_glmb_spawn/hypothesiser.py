"""The hypothesiser: gating, and the search for candidates."""
from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.special import chdtri
from stonesoup.hypothesiser.base import Hypothesiser
from stonesoup.types.detection import Detection

from .base import Component, as_choice, as_count, as_probability, check_ndim, check_type, prop
from .breakups.outlook import expect_fragments
from .core.associate.budget import LEAST_RATIO, Budget
from .core.associate.proposal import Proposal, Strategy, propose
from .core.associate.tentative import Tentative
from .core.numerics.first_use import compile_ahead, is_first_use
from .core.numerics.parallel import default_threads
from .core.predict.scan import Scan, Survey, survey_scan
from .core.warm import compile_reporting
from .models.birth import invertible
from .models.offspring import Offspring
from .models.reports import ReportRate
from .predictor import GLMBPredictor
from .sensing.expectation import scan_arrays
from .sensing.features import ScanFeatures
from .sensing.reports import ReportScan
from .sensing.shift import shifted, shifted_locally
from .sensing.sorting import SensorKey, split_scan
from .sensing.visibility import Visibility
from .types.density import GLMBState, check_whole
from .types.hypotheses import Carrier, GLMBHypotheses, GLMBPrediction
from .types.scan import SensorScan
from .updater import GLMBUpdater

# Bearings cross at ghosts as well as at objects, and fit them as well for a while. So whole other
# pairings must be kept, jointly, however unlikely they are when first crossed.
_BEARINGS_RATIO, _BEARINGS_DEPENDENCE = 1e-8, 1e-7
# A parent's track is weighed without the evidence of its break-up, so its end must stay possible.
_BREAKUP_RATIO = 1e-4
# The probabilities of `max_group_size` certain objects may add up to a little more than that.
_ROUNDING = 1e-6


class GLMBHypothesiser(Component, Hypothesiser):
    """Find the ways in which births, deaths, spawning and detection may explain a scan.

    The paper's printed settings are ``grouping=False``, ``enumeration=False`` and
    ``allocation="multinomial"``.
    """

    predictor: GLMBPredictor = prop(doc="Predicts the density to the time of the scan.")
    updater: GLMBUpdater = prop(doc="Describes the sensors.")
    max_hypotheses: int = prop(
        default=1000, doc="The most hypotheses in a group. The two thresholds follow it by "
        "default, and a scene with no more possibilities than this is solved exactly.")
    seed: int = prop(default=0, doc="Seeds the Gibbs sampler.")
    method: str = prop(
        default="gibbs", doc="``'gibbs'`` draws candidates and ``'murty'`` ranks them, wherever "
        "they are not enumerated.")
    prob_gate: float = prop(
        default=0.9999999, doc="The probability that an object's detection falls in its gate.")
    enumeration: bool = prop(
        default=True, doc="Whether to list a group's best candidates by branch and bound first. "
        "``method`` then serves only groups that have too many.")
    allocation: str = prop(
        default="sqrt", doc="How prior hypotheses share the draws: by the square root of their "
        "weights (``'sqrt'``), or at random by their weights (``'multinomial'``).")
    tempering: float = prop(
        default=0.9, doc="Scales the probabilities of survival and detection in the Gibbs "
        "sampler's proposal. Weights use the true ones.")
    grouping: bool = prop(
        default=True, doc="Whether to keep independent objects in separate groups.")
    max_group_size: int = prop(default=6, doc="The most objects expected in one group.")
    weight_threshold: float | None = prop(
        default=None, doc="Hypotheses below this share of the best in their group are dropped. "
        "Default: ``1000 / max_hypotheses ** 2``, but at most 0.001 and a tenth of the odds of a "
        "death or a spawning. Where bearings start tracks, it is at most 1e-8, and with a "
        "``BreakupModel`` 1e-4. The default is also lowered for each birth or child that needs "
        "it to prove itself, whereas a number holds for all.")
    independence_threshold: float | None = prop(
        default=None, doc="Labels share a group while their joint distribution is further than "
        "this from independence, in total variation. Default: "
        "``5000 / max_hypotheses ** 2``, at most 0.03, and 1e-7 where bearings start tracks.")
    threads: int | None = prop(
        default=None, doc="Threads for large scenes; results do not depend on it. Default: one "
        "a core, or ``NUMBA_NUM_THREADS``.")

    def _setup(self) -> None:
        check_type("predictor", self.predictor, GLMBPredictor)
        model = check_type("updater", self.updater, GLMBUpdater).measurement_model
        if model is not None:
            check_ndim("The measurement model's state", model.ndim_state,
                       self.predictor.transition_model.ndim_state)
        self.max_hypotheses = as_count("max_hypotheses", self.max_hypotheses)
        self.seed = as_count("seed", self.seed, 0)
        self.method = as_choice("method", self.method, ("gibbs", "murty"))
        self.allocation = as_choice("allocation", self.allocation, ("sqrt", "multinomial"))
        self.max_group_size = as_count("max_group_size", self.max_group_size)
        check_type("enumeration", self.enumeration, bool)
        check_type("grouping", self.grouping, bool)
        for name in ("prob_gate", "tempering"):
            setattr(self, name, as_probability(name, getattr(self, name)))
            if getattr(self, name) == 0:
                raise ValueError(f"{name} must be above 0.")
        for name in ("weight_threshold", "independence_threshold"):
            if getattr(self, name) is not None:
                setattr(self, name, as_probability(name, getattr(self, name)))
        if self.threads is not None:
            self.threads = as_count("threads", self.threads)

    def hypothesise(self, track: GLMBState,  # type: ignore[override]
                    detections: Iterable[Detection], timestamp: datetime, *,
                    sensor: SensorKey | None = None, **kwargs: Any) -> GLMBHypotheses:
        """Return the candidates for one sensor's detections.

        ``track`` is the whole density. ``sensor`` is one of the updater's ``sensors``, or its
        name; an empty scan needs it if there are several.
        """
        check_whole(self, "What a GLMBHypothesiser hypothesises for", track, GLMBState,
                    "DistanceHypothesiser")
        sensor_scan = self._one_sensor(detections, timestamp, sensor)
        if not is_first_use() or (self.threads or default_threads()) == 1:
            return self._hypothesise(track, sensor_scan)
        offspring = Offspring.of(self.predictor.spawn_model)
        with compile_ahead(track.arrays.mixtures.ndim, sensor_scan.values.shape[1],
                           offspring.division is not None, bool(offspring.releases)):
            hypotheses = self._hypothesise(track, sensor_scan)
            compile_reporting(track.arrays, hypotheses.scan.predicted)
        return hypotheses

    def _hypothesise(self, track: GLMBState, sensor_scan: SensorScan) -> GLMBHypotheses:
        predictor, reports = self.predictor, None
        if track.feed is not None or isinstance(sensor_scan.prob_detection, ReportRate):
            reports = ReportScan(track, sensor_scan, predictor, self._gate(sensor_scan))
            track = reports.awake
        prediction = predictor.predict(track, sensor_scan.timestamp)
        prediction, scan, carriers = self._sense(prediction, sensor_scan, reports)
        outlook, search = None, partial(self._search, track, sensor_scan)
        if prediction.risk is not None:
            scan, outlook = expect_fragments(prediction, sensor_scan, scan)
        return GLMBHypotheses(prediction, sensor_scan, scan, search(scan), carriers, outlook,
                              search)

    def _search(self, prior: GLMBState, sensor_scan: SensorScan, scan: Scan) -> Proposal:
        survey = survey_scan(scan, prior.arrays.probability)
        return propose(prior.arrays,
                       Tentative(prior.memory["peak"], prior.label_table.scans, prior.scan), scan,
                       survey, self._budget(prior, sensor_scan, survey),
                       self._strategy(prior, sensor_scan))

    def _sense(self, prediction: GLMBPrediction, sensor_scan: SensorScan, reports: ReportScan | None
               ) -> tuple[GLMBPrediction, Scan, tuple[Carrier, ...]]:
        """Return the scan's arrays, with what each optional model adds to them."""
        predictor, updater = self.predictor, self.updater
        scan = scan_arrays(prediction, sensor_scan, updater.linearisation)
        carriers: list[Carrier] = [] if reports is None else [reports]
        if Visibility.is_needed(prediction.prior, sensor_scan):
            carriers.append(Visibility(prediction, sensor_scan))
        if updater.features:
            features = ScanFeatures(updater.features, prediction, sensor_scan)
            prediction = prediction._replace(log_prior=features.log_clutter())
            carriers.append(features)
        for carrier in carriers:
            scan = carrier.applied(scan)
        if (common := predictor.common_shift) is not None:
            prediction, scan = shifted(prediction, scan, sensor_scan, common)
        if (local := predictor.local_shift) is not None:
            prediction, scan = shifted_locally(prediction, scan, sensor_scan, local)
        return prediction, scan, tuple(carriers)

    def _one_sensor(self, detections: Iterable[Detection], timestamp: datetime,
                    sensor: SensorKey | None) -> SensorScan:
        if isinstance(detections, SensorScan):  # The tracker has sorted them already.
            return detections
        first, *others = split_scan(detections, timestamp, sensor, self.updater.sensors,
                                    self.updater, self.predictor.transition_model.ndim_state)
        if others:
            raise ValueError(f"These detections come from {len(others) + 1} sensors. "
                             "Hypothesise and update for each in turn, as GLMBTracker does.")
        return first

    def _gate(self, sensor_scan: SensorScan) -> float:
        return _squared_gate(sensor_scan.values.shape[1], self.prob_gate)

    def _strategy(self, prior: GLMBState, sensor_scan: SensorScan) -> Strategy:
        return Strategy(self._gate(sensor_scan), self.enumeration, self.method, self.allocation,
                        self.tempering, (self.seed, prior.updates))

    def _budget(self, prior: GLMBState, sensor_scan: SensorScan, survey: Survey) -> Budget:
        most, grouping = self.max_hypotheses, self.grouping
        ratio, dependence = self.weight_threshold, self.independence_threshold
        # Known objects keep their places, so only births from bearings make ghosts.
        ghosts, tentative = survey.births and not invertible(sensor_scan.model), ratio is None
        if ratio is None:
            ratio = min(1000 / most**2, max(survey.rarest_event() / 10, 1e-12),
                        _BEARINGS_RATIO if ghosts else 1e-3,
                        1.0 if prior.debris is None else _BREAKUP_RATIO)
        if dependence is None:
            dependence = min(5000 / most**2, _BEARINGS_DEPENDENCE if ghosts else 0.03)
        size = len(survey.log_births) + survey.objects
        scene = int(20 * (most + size * max(most / 1000, 1) ** 0.5))
        objects = self.max_group_size + _ROUNDING if grouping else np.inf
        return Budget(most, scene, max(float(ratio), LEAST_RATIO), float(dependence), objects,
                      grouping, self.threads or default_threads(), tentative)


@lru_cache
def _squared_gate(size: int, probability: float) -> float:
    return min(float(chdtri(size, 1 - probability)), 1400.0)
