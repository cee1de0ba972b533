"""The updater: exact weights and marginals for each family, then aggregation."""
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVector
from stonesoup.types.prediction import GaussianMeasurementPrediction
from stonesoup.types.state import GaussianState
from stonesoup.updater.base import Updater

from .base import Component, as_choice, as_count, as_number, as_probability, check_type, prop
from .breakups.outlook import newborn_or_fragment
from .breakups.update import update_with_breakups
from .core.numerics.mixture import Reduction
from .core.update.posterior import update
from .models.birth import gaussian_components
from .models.features import FeatureModel
from .models.linearise import (
    LINEARISATIONS,
    check_model,
    linearise_measurement,
    wrapped_dimensions,
)
from .models.reports import ProbDetection, as_prob_detection
from .models.spatial import SpatialDensity, as_density
from .sensing.advice import Advice
from .sensing.newborn import components_needed
from .sensing.profile import SensorProfile
from .state.labels import label_sources
from .state.posterior import next_density
from .types.density import GLMBState, check_whole
from .types.hypotheses import GLMBHypotheses


class GLMBUpdater(Component, Updater):
    """Weigh each candidate exactly, family by family, and match the posterior with a GLMB.

    The result keeps the cardinality distribution and first moment of the exact posterior over
    the candidates (the paper's Proposition 2).
    """

    measurement_model: MeasurementModel | None = prop(  # type: ignore[assignment]
        default=None, doc="The model for detections that do not carry their own.")
    prob_detection: ProbDetection = prop(
        default=0.9, doc="The probability that a sensor detects an object in a scan.")
    clutter_spatial_density: float | SpatialDensity = prop(
        default=0.0, doc="Expected false alarms per scan and unit volume of measurement space: "
        "their number per scan divided by the volume they fall in.")
    sensors: Sequence[SensorProfile] = prop(
        default=(), doc="Sensors with their own probability of detection and clutter. Any other "
        "has the two values above.")
    linearisation: str = prop(
        default="extended", doc="``'extended'`` or ``'unscented'``; ignored for a linear model.")
    max_components: int = prop(
        default=4, doc="The most Gaussians in one track's mixture. The rest are merged in. With "
        "adaptive births, a sensor that gives only bearings may keep up to 25.")
    prune_threshold: float = prop(
        default=1e-3, doc="A Gaussian lighter than this is merged into its nearest neighbour.")
    merge_threshold: float = prop(
        default=0.5, doc="Gaussians, and histories of a label that end in the same detection, "
        "merge within this squared distance, in standard deviations; up to 8 times that where "
        "their weights are very unequal, unless motion switches.")
    label_patience: int | None = prop(
        default=10, doc="Rival labels of one object that are this many scans old, and whose "
        "densities could merge, give way to the likeliest. ``None`` keeps them all.")
    features: Sequence[FeatureModel] = prop(
        default=(), doc="Independent evidence from the detections' metadata, such as their size.")

    def _setup(self) -> None:
        if self.measurement_model is not None:
            check_model("measurement_model", self.measurement_model, MeasurementModel)
        self.prob_detection = as_prob_detection(self.prob_detection)
        self.clutter_spatial_density = as_density("clutter_spatial_density",
                                                  self.clutter_spatial_density)
        if len(check_type("sensors", self.sensors, list, tuple)):
            self.sensors = [check_type("Each of sensors", sensor, SensorProfile)
                            for sensor in self.sensors]
        if len(check_type("features", self.features, list, tuple)):
            self.features = [check_type("Each of features", feature, FeatureModel)
                             for feature in self.features]
        self.linearisation = as_choice("linearisation", self.linearisation, LINEARISATIONS)
        self.max_components = as_count("max_components", self.max_components)
        self.prune_threshold = as_probability("prune_threshold", self.prune_threshold)
        self.merge_threshold = as_number("merge_threshold", self.merge_threshold)
        if self.label_patience is not None:
            self.label_patience = as_count("label_patience", self.label_patience)
        self._advice = Advice()

    def predict_measurement(self, predicted_state: GaussianState,
                            measurement_model: MeasurementModel | None = None,
                            measurement_noise: bool = True,
                            **kwargs: Any) -> GaussianMeasurementPrediction:
        """Return the measurement expected of one object, such as a track's state."""
        model: Any = self._check_measurement_model(measurement_model)
        check_type("predicted_state", predicted_state, GaussianState)
        _, mean, covar = gaussian_components("predicted_state", predicted_state)
        sensor = linearise_measurement(model, mean, covar, self.linearisation)
        expected = [Bearing(value) if wraps else value for value, wraps
                    in zip(sensor.apply(mean)[0], wrapped_dimensions(model, mean[0]))]
        return GaussianMeasurementPrediction(
            StateVector(expected), sensor.spread(covar)[0] + measurement_noise * model.covar(),
            timestamp=predicted_state.timestamp,
            cross_covar=(covar @ np.swapaxes(sensor.matrix, -1, -2))[0])

    def update(self, hypothesis: GLMBHypotheses, **kwargs: Any) -> GLMBState:
        """Return the posterior, given what :meth:`GLMBHypothesiser.hypothesise` found."""
        check_whole(self, "What a GLMBUpdater updates", hypothesis, GLMBHypotheses,
                    "ExtendedKalmanUpdater(updater.measurement_model)")
        if hypothesis.outlook is None:
            return self._update_density(hypothesis)
        return update_with_breakups(hypothesis, self._update_density)

    def _update_density(self, hypothesis: GLMBHypotheses) -> GLMBState:
        posterior = update(hypothesis.scan, hypothesis.proposal,
                           label_sources(hypothesis, self.label_patience),
                           self._reduction(hypothesis), partial(newborn_or_fragment, hypothesis))
        self._advice.check(hypothesis, posterior)
        return next_density(posterior, hypothesis)

    def _reduction(self, hypotheses: GLMBHypotheses) -> Reduction:
        switching = hypotheses.prediction.motion.switching
        return Reduction(max(self.max_components, components_needed(hypotheses)),
                         float(self.merge_threshold), float(self.prune_threshold),
                         1 if switching is None else len(switching.models))
