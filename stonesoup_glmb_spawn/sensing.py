"""Tell a scan's sensors apart, and say what each expects of the prediction."""
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.detection import Detection

from .core.arrays import Sensed, owners
from .models.linearise import linearise_measurement, wrap, wrapped_dimensions
from .models.probability import StateProbability, evaluate
from .models.sensor import SensorProfile
from .types.batch import ObjectBatch
from .types.density import GLMBPrediction
from .types.label import SpawnLabel, link
from .types.look import Look, by_source, make_look, signature

SensorKey = SensorProfile | MeasurementModel | str | Any


def split_scan(detections: Iterable[Detection], time: datetime, sensor: SensorKey | None,
               profiles: Sequence[SensorProfile], default: Any, ndim_state: int) -> list[Look]:
    """Return one look for each time and sensor among the detections, in order.

    ``default`` stands for a sensor that none of ``profiles`` describes. ``sensor`` says whose
    scan this is, which an empty one cannot.
    """
    named = None if sensor is None else _find(sensor, profiles)
    found: dict[tuple[Any, ...], list[tuple[MeasurementModel, list[Detection]]]] = {}
    sources = by_source(detections, time)
    for (timestamp, model, name), own in sources.items():
        place = _match(model, name, profiles) if named is None else named
        if model is None and place < len(profiles):
            model = profiles[place].measurement_model
        model = model or default.measurement_model
        if model is None:
            raise ValueError("A detection has no measurement_model, and the updater has none to "
                             "use in its place.")
        key = (timestamp, place, repr(signature(model)) if len(sources) > 1 else "")
        found.setdefault(key, []).append((model, own))
    every = [*profiles, default]
    if found:
        return [make_look(key[0], found[key], every[key[1]].prob_detection,
                          every[key[1]].clutter_spatial_density, ndim_state)
                for key in sorted(found)]
    profile = every[named or 0]
    model, chance = profile.measurement_model or default.measurement_model, profile.prob_detection
    if named is None and len(profiles) > 1:
        model, chance = None, 0.0  # Nobody knows who saw nothing, so it is no evidence.
    if model is None:
        return [Look(time, [], None, chance, 0.0, np.empty((0, 1)), np.ones((1, 1, 1)))]
    return [make_look(time, [(model, [])], chance, 0.0, ndim_state)]


def _find(sensor: SensorKey, profiles: Sequence[SensorProfile]) -> int:
    for place, profile in enumerate(profiles):
        if sensor is profile or sensor is profile.sensor or (
                isinstance(sensor, str) and sensor == profile.name):
            return place
    raise ValueError(f"sensor must be one of the updater's sensors or its name "
                     f"({[profile.name for profile in profiles]}), got {sensor!r}.")


def _match(model: MeasurementModel | None, name: Any, profiles: Sequence[SensorProfile]) -> int:
    """Return the index of a detection's profile, or one past the last if it has none."""
    for place, profile in enumerate(profiles):
        if (name is not None and str(name) == profile.name) or (
                model is not None and model is profile.sensor):
            return place
    if model is None:
        return 0 if len(profiles) == 1 and name is None else len(profiles)
    if profiles:
        known = [profile.measurement_model for profile in profiles]
        for ignored in (("seed",), ("seed", "noise_covar")):
            wanted = signature(model, ignored)
            for place, other in enumerate(known):
                if other is not None and signature(other, ignored) == wanted:
                    return place
    return len(profiles)


def sense(prediction: GLMBPrediction, look: Look, linearisation: str) -> Sensed:
    """Linearise the sensor at every branch, and find each one's probability of detection."""
    predicted, ndim = prediction.predicted, prediction.predicted.branch_mean.shape[2]
    means = predicted.branch_mean.reshape(-1, ndim)
    covars = predicted.branch_covar.reshape(-1, ndim, ndim)
    size = look.values.shape[1]
    angles, expected = np.zeros(size, bool), np.zeros((len(means), size))
    matrices, errors = np.zeros((size, ndim)), np.zeros((size, size))
    objects = None
    if isinstance(look.prob_detection, StateProbability):
        objects = _branch_objects(prediction, means, covars)
    if look.model is not None:
        sensor = linearise_measurement(look.model, means, covars, linearisation)
        angles = wrapped_dimensions(look.model, means[0] if len(means) else np.ones(ndim))
        expected, matrices, errors = wrap(sensor.apply(means), angles), sensor.matrix, sensor.covar
        if objects is not None:
            objects.measurements, objects.angles = expected, angles
            objects.measurement_covars = sensor.spread(covars)
    chance = (np.full(len(means), look.prob_detection) if objects is None
              else evaluate("prob_detection", look.prob_detection, objects))
    return Sensed(wrap(look.values.copy(), angles), look.noises, angles,
                  chance.reshape(predicted.share.shape), np.ascontiguousarray(expected),
                  np.array(matrices.reshape(-1, size, ndim), order="C"),
                  np.array(errors.reshape(-1, size, size), order="C"))


def _branch_objects(prediction: GLMBPrediction, means: np.ndarray,
                    covars: np.ndarray) -> ObjectBatch:
    predicted, scan = prediction.predicted, prediction.scan
    row, (_, branches) = owners(predicted.start), predicted.share.shape
    own = np.arange(branches) < predicted.modes

    def labels() -> list[SpawnLabel]:
        return [label if survivor else link(label, scan, 1)
                for label in prediction.row_labels()[row] for survivor in own]

    ages = (scan - prediction.row_scans())[row, None] * own
    return ObjectBatch(means, covars, ages.ravel(), prediction.timestamp, labels)
