"""What a sensor expects of a prediction."""
import numpy as np
from stonesoup.models.base import LinearModel

from ..base import as_probability
from ..core.numerics.ragged import filled, owners
from ..core.predict.maps import mapped_covars, mapped_means
from ..core.predict.measurement import Sensed
from ..core.predict.scan import Scan
from ..models.intermittent import when_seen
from ..models.linearise import Branch, linearise_measurement, wrap, wrapped_dimensions, wrapping
from ..models.probability import StateProbability, evaluate
from ..models.reports import ReportRate
from ..models.spatial import density_at
from ..types.batch import ObjectBatch
from ..types.hypotheses import GLMBPrediction
from ..types.label import SpawnLabel, link
from ..types.scan import SensorScan
from .sweep import Sweep, swept


def scan_arrays(prediction: GLMBPrediction, sensor_scan: SensorScan, linearisation: str) -> Scan:
    """Return the arrays that describe one sensor's scan of a prediction."""
    sensed = _sense(prediction, sensor_scan, linearisation)
    values = wrap(sensor_scan.values.copy(), sensed.angles)  # Each in its own pose's frame.
    return Scan(prediction.predicted, prediction.division, sensed,
                density_at(sensor_scan.clutter, values), prediction.birth.at(values),
                prediction.sites)


def _sense(prediction: GLMBPrediction, sensor_scan: SensorScan, linearisation: str) -> Sensed:
    """Linearise the sensor at every branch, and find each one's probability of detection."""
    predicted, model, values = prediction.predicted, sensor_scan.model, sensor_scan.values.copy()
    ndim, size = predicted.branch_mean.shape[2], values.shape[1]
    means, given = predicted.branch_mean.reshape(-1, ndim), when_seen(sensor_scan.prob_detection)
    plain = (isinstance(model, LinearModel) and sensor_scan.lags is None
             and not isinstance(given, StateProbability))
    covars = predicted.covar[:0] if plain else predicted.covars().reshape(-1, ndim, ndim)
    if model is None:
        angles = np.zeros(size, bool)
        view = Sweep(Branch(np.zeros((size, ndim)), np.zeros(size), np.zeros((size, size))))
    else:
        angles = wrapped_dimensions(model, means[0] if len(means) else np.ones(ndim))
        # A linear model passes on whatever types its state holds.
        if len(values) and (first := sensor_scan.detections[0].state_vector).dtype.hasobject:
            angles |= wrapping(first)
        view = (swept(sensor_scan, prediction.motion, means, covars, angles, linearisation,
                      prediction) if sensor_scan.lags is not None and len(means)
                else Sweep(linearise_measurement(model, means, covars, linearisation)))
    sensor, expected = view.sensor, wrap(mapped_means(view.sensor, means), angles)
    if isinstance(given, StateProbability):
        objects = _branch_objects(prediction, means, covars)
        if model is not None:
            objects.measurements, objects.angles = expected, angles
            objects.measurement_covars = mapped_covars(sensor, covars)
        chance = evaluate("prob_detection", given, objects)
    else:  # A `ReportScan` fills in a rate's chances.
        chance = filled(len(means), 0.0 if isinstance(given, ReportRate)
                        else as_probability("prob_detection", given))
    if sensor_scan.poses is not None:
        values += view.detection_offsets
        expected = wrap(expected + view.object_offsets, angles)
    return Sensed(wrap(values, angles), sensor_scan.noises, angles,
                  chance.reshape(predicted.share.shape), expected,
                  sensor.matrix.reshape(-1, size, ndim).copy(),
                  sensor.covar.reshape(-1, size, size).copy())


def _branch_objects(prediction: GLMBPrediction, means: np.ndarray,
                    covars: np.ndarray) -> ObjectBatch:
    predicted, scan = prediction.predicted, prediction.scan
    track = owners(predicted.start)
    own = np.arange(predicted.share.shape[1]) < predicted.own

    def labels() -> list[SpawnLabel]:
        return [label if survivor else link(label, scan, 1)
                for label in prediction.track_labels()[track] for survivor in own]

    ages = (scan - prediction.track_scans())[track, None] * own
    return ObjectBatch(means, covars, ages.ravel(), prediction.timestamp, labels)
