"""The updater: exact weights and marginals for each family, then aggregation."""
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVector
from stonesoup.types.prediction import GaussianMeasurementPrediction
from stonesoup.types.state import GaussianState
from stonesoup.updater.base import Updater

from .base import Component, as_choice, as_count, as_number, as_probability, check_type, prop
from .core.arrays import Mixtures, padded, totals
from .core.history import Layer
from .core.mixture import Reduction
from .core.propose import Scan
from .core.update import Likeness, Posterior, update
from .models.birth import gaussian_components, states_at_detections
from .models.linearise import (
    LINEARISATIONS,
    check_model,
    linearise_measurement,
    wrapped_dimensions,
)
from .models.probability import StateProbability, as_state_probability
from .models.sensor import SensorProfile
from .models.spatial import SpatialDensity, as_density, density_at
from .sensing import over_intervals, sense
from .types.density import GLMBHypotheses, GLMBPrediction, GLMBState, LabelTable
from .types.label import link
from .types.look import Look

# The log odds at which hindsight may begin a track where the birth model allows none.
_UNMODELLED_BIRTH = -40.0


class GLMBUpdater(Component, Updater):
    """Weigh each candidate exactly, family by family, and match the posterior with a GLMB.

    The result keeps the cardinality distribution and first moment of the exact posterior over
    the candidates (the paper's Proposition 2).
    """

    measurement_model: MeasurementModel | None = prop(  # type: ignore[assignment]
        default=None, doc="The model for detections that do not carry their own.")
    prob_detection: float | StateProbability = prop(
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
        default=4, doc="The most Gaussians in one track's mixture. The rest are merged in.")
    prune_threshold: float = prop(
        default=1e-3, doc="A Gaussian lighter than this is merged into its nearest neighbour.")
    merge_threshold: float = prop(
        default=0.5, doc="Gaussians, and histories of a label that end in the same detection, "
        "merge within this squared distance, in standard deviations.")
    label_patience: int | None = prop(
        default=10, doc="Rival labels of one object that are this many scans old, and whose "
        "densities could merge, give way to the likeliest. ``None`` keeps them all.")

    def _setup(self) -> None:
        if self.measurement_model is not None:
            check_model("measurement_model", self.measurement_model, MeasurementModel)
        self.prob_detection = as_state_probability("prob_detection", self.prob_detection)
        self.clutter_spatial_density = as_density("clutter_spatial_density",
                                                  self.clutter_spatial_density)
        if len(check_type("sensors", self.sensors, list, tuple)):
            self.sensors = [check_type("Each of sensors", sensor, SensorProfile)
                            for sensor in self.sensors]
        self.linearisation = as_choice("linearisation", self.linearisation, LINEARISATIONS)
        self.max_components = as_count("max_components", self.max_components)
        self.prune_threshold = as_probability("prune_threshold", self.prune_threshold)
        self.merge_threshold = as_number("merge_threshold", self.merge_threshold)
        if self.label_patience is not None:
            self.label_patience = as_count("label_patience", self.label_patience)
        self._warned_of_clutter = False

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
        check_type("What a GLMBUpdater updates", hypothesis, GLMBHypotheses)
        prediction, scan = hypothesis.prediction, hypothesis.scan
        prior = prediction.prior
        births = prediction.sites + len(scan.births) * scan.births.any()
        source_label = np.append(prior._arrays.label, len(prior._table.labels) + np.arange(births))
        settled = np.zeros(len(source_label), bool)
        if self.label_patience is not None:
            ages = prediction.scan - prediction.row_scans()
            settled[:len(ages)] = ages >= self.label_patience
        likeness = Likeness(Reduction(self.max_components, self.merge_threshold,
                                      self.prune_threshold), self.merge_threshold, settled)
        posterior = update(scan, hypothesis.proposal, source_label, likeness,
                           lambda detections: _newborn(hypothesis, detections))
        used = prior._births if prediction.scan == prior.scan else 0
        return GLMBState(posterior.density, _name(posterior, prediction, used),
                         prediction.timestamp, scan=prediction.scan, updates=prior._updates + 1,
                         births=used + prediction.sites + len(scan.clutter),
                         discarded=posterior.lost, layer=_layer(posterior, hypothesis, used))

    def _scan(self, prediction: GLMBPrediction, look: Look) -> Scan:
        """Return the arrays that describe a look at a prediction."""
        sensed = sense(prediction, look, self.linearisation)
        scan = Scan(prediction.predicted, prediction.division, sensed,
                    density_at(look.clutter, sensed.values),
                    prediction.birth_scale * density_at(prediction.birth_density, sensed.values),
                    prediction.sites)
        if len(scan.clutter) and not self._warned_of_clutter:
            typical = np.linalg.det(2 * np.pi * math.e * look.noises).min() ** -0.5
            if scan.clutter.min() > typical:
                self._warned_of_clutter = True
                warnings.warn(
                    f"clutter_spatial_density is {scan.clutter.min():g}, above the likelihood of "
                    f"a typical true detection ({typical:g}), so no track can ever start. It is a "
                    "density, not a rate: divide the false alarms per scan by the volume of "
                    "measurement space that they fall in.", stacklevel=4)
        return scan


def _newborn(hypotheses: GLMBHypotheses, detections: np.ndarray) -> Mixtures:
    prior, model = hypotheses.prediction.birth_prior, hypotheses.look.model
    assert prior is not None and model is not None
    values, noises = hypotheses.scan.sensed[:2]
    means, covars = states_at_detections(prior, model, values[detections],
                                         noises[detections] if len(noises) > 1 else noises)
    if hypotheses.look.lags is not None:
        since = over_intervals(hypotheses.prediction.motion, means, covars,
                               hypotheses.look.lags[detections])
        means, covars = since.apply(means), since.spread(covars)
    return Mixtures(np.arange(len(means) + 1), np.ones(len(means)), means, covars)


def _name(posterior: Posterior, prediction: GLMBPrediction, births_used: int) -> LabelTable:
    """Carry the surviving labels over, and make those of the births and children."""
    earlier, scan = prediction.prior._table, prediction.scan
    source, index, known = posterior.label_source, posterior.label_index, len(earlier.labels)
    table = LabelTable(np.empty(len(source), object), np.full(len(source), scan),
                       np.full(len(source), prediction.timestamp, object))
    born, spawned = source >= known, index > 0
    carried = ~(born | spawned)
    for column, before in zip(table, earlier):
        column[carried] = before[source[carried]]
    table.labels[born] = np.fromiter(
        (link(None, scan, number) for number in (source[born] - known + births_used + 1).tolist()),
        object)
    table.labels[spawned] = np.fromiter(
        (link(parent, scan, number) for parent, number
         in zip(earlier.labels[source[spawned]].tolist(), index[spawned].tolist())), object)
    return table


def _layer(posterior: Posterior, hypotheses: GLMBHypotheses, births_used: int) -> Layer:
    prior, sites = hypotheses.prediction.prior, hypotheses.prediction.sites
    density, step, known = posterior.density, posterior.step, len(prior._table.labels)
    carried = (posterior.label_source < known) & (posterior.label_index == 0)
    old = step.outcomes.source < len(prior._arrays.label)
    # A little dearer than the true birth at that detection, whose state is the right one.
    restart = np.maximum(padded(hypotheses.proposal.log_births - 2, 0),
                         _UNMODELLED_BIRTH)[density.detection]
    return Layer(step, births_used + 1 + np.arange(len(step.log_death) - len(prior._arrays.label)),
                 restart, births_used + sites + 1, density.mean, density.covar, density.detection,
                 density.probability, density.label, np.where(carried, posterior.label_source, -1),
                 totals(density.label, density.probability, len(carried)),
                 totals(prior._arrays.label[step.outcomes.source[old]], step.probability[old],
                        known))
