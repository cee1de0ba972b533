"""Check one sensor's detections, and put them in a fixed order."""
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np
from stonesoup.base import Base
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.detection import Clutter, Detection, MissedDetection, TrueDetection

from ..base import as_covariance, check_type
from ..core.numerics.ragged import all_finite
from ..models.box import Box
from ..models.features import FeatureModel
from ..models.linearise import check_model
from ..models.reports import ProbDetection
from ..models.spatial import SpatialDensity
from ..types.instants import as_instants
from ..types.rows import RowScan, as_detection, property_values
from ..types.scan import Rows, SensorScan

# What may differ between the measurement models of one sensor's detections.
_NOT_GEOMETRY = ("noise_covar", "seed")
_PLAIN = frozenset((Detection, TrueDetection, Clutter))
_FLOAT = np.dtype(float)


def by_source(detections: Iterable[Detection]) -> dict[tuple[Any, Any], Any]:
    """Sort detections by their measurement model and named sensor."""
    if isinstance(detections, RowScan):
        if detections and "sensor" not in detections.table.columns:
            return {(None, None): detections}
        detections = map(as_detection, detections)
    listed = list(detections)
    if not (plain := _PLAIN.issuperset(map(type, listed))):
        for example in dict(zip(map(type, listed), listed)).values():
            if isinstance(check_type("Each of detections", example, Detection), MissedDetection):
                listed = [each for each in listed if type(each) is not type(example)]
    models = property_values(listed, "measurement_model", plain)
    notes = property_values(listed, "metadata", plain)
    if models and models.count(models[0]) == len(models) and not any(notes):
        return {(models[0], None): listed}
    sources: dict[tuple[Any, Any], list[Detection]] = {}
    for detection, model, metadata in zip(listed, models, notes):
        name = metadata.get("sensor") if metadata else None
        key = model, name if isinstance(name, (str, int)) else None
        sources.setdefault(key, []).append(detection)
    return sources


def times_of(detections: list[Detection], time: datetime, plain: bool = False) -> list[datetime]:
    """Return the instant of each detection, or ``time`` where it has none."""
    times = property_values(detections, "timestamp", plain)
    if all(isinstance(each, datetime) and each.tzinfo is None for each in set(times)):
        return times
    return as_instants((each or time for each in times), "The timestamp of a detection")


def signature(model: Any, ignored: tuple[str, ...] = _NOT_GEOMETRY) -> tuple[Any, ...]:
    """Return a value that is equal for models that measure the same thing from the same place."""
    if isinstance(model, Base):
        return type(model).__qualname__, *(signature(getattr(model, name), ignored)
                                           for name in type(model).properties
                                           if name not in ignored)
    if isinstance(model, np.ndarray | list | tuple):
        try:
            return tuple(np.asarray(model, dtype=float).ravel().tolist())
        except (TypeError, ValueError):
            return tuple(signature(item, ignored) for item in model)
    return (repr(model),)


def make_sensor_scan(time: datetime, parts: list[tuple[MeasurementModel, list[Detection]]],
                     prob_detection: ProbDetection, clutter: float | SpatialDensity,
                     ndim_state: int, profile: int, moving: bool = False) -> SensorScan:
    """Check and sort the detections of models that differ in noise alone, or pose if ``moving``.

    The scan is made at the latest of their times, or at ``time`` if they have none.
    """
    model = parts[0][0]
    _check_sensor(model, ndim_state)
    rows: Any = parts[0][1]
    if isinstance(rows, RowScan) and rows.table.values.shape[1] == model.ndim_meas:
        rows = rows.take(_fixed_order(rows.values, rows))
        return SensorScan(rows.timestamp, rows, model, prob_detection, clutter, rows.values,
                          _noise(model)[None], rows.lags(), profile=profile)
    detections = list(chain.from_iterable(own for _, own in parts))
    plain = _PLAIN.issuperset(map(type, detections))
    times = times_of(detections, time, plain)
    distinct = set(times)
    timestamp = max(distinct, default=time)
    values = _values(property_values(detections, "state_vector", plain), model.ndim_meas, timestamp)
    noises = np.array([_noise(each) for each, _ in parts])
    keys, lags = values, None
    if len(distinct) > 1:
        lags = np.array([(timestamp - each).total_seconds() for each in times])
        keys = np.column_stack([keys, lags])
    if len(noises) == 1 or (noises == noises[0]).all():
        noises = noises[:1]
    else:
        noises = noises.repeat([len(own) for _, own in parts], axis=0)
        keys = np.column_stack([keys, noises.reshape(len(values), -1)])
    order = _fixed_order(keys, detections)
    poses = None
    if moving and lags is not None:
        models = [each for each, own in parts for _ in own]
        poses, model = [models[place] for place in order.tolist()], models[lags.argmin()]
    return SensorScan(timestamp, [detections[place] for place in order.tolist()], model,
                      prob_detection, clutter, values.take(order, 0),
                      noises[order] if len(noises) > 1 else noises,
                      None if lags is None else lags[order], poses, profile)


def with_box_noise(scan: SensorScan, features: Iterable[FeatureModel]) -> SensorScan:
    """Return a scan with each detection's noise scaled as any `Box` among the features says."""
    for model in features:
        if isinstance(model, Box) and len(scan):
            factors = model.noise(model.read(scan.detections, scan.values))
            scan = replace(scan, noises=scan.noises * factors[:, None, None])
    return scan


def array_scan(time: datetime, array: np.ndarray, model: MeasurementModel,
               prob_detection: ProbDetection, clutter: float | SpatialDensity, ndim_state: int,
               profile: int) -> SensorScan:
    """Check and sort detections that are the rows of an array."""
    _check_sensor(model, ndim_state)
    values = array_values(array, time, model.ndim_meas)
    values = values.take(_fixed_order(values, None), 0)
    return SensorScan(time, Rows(values, time, model), model, prob_detection, clutter, values,
                      _noise(model)[None], profile=profile)


def is_array(detections: Any) -> bool:
    """Return whether a scan is an array of numbers, and not a collection of detections."""
    return isinstance(detections, np.ndarray) and detections.dtype != object


def array_values(array: np.ndarray, time: datetime, size: int | None = None) -> np.ndarray:
    """Return an array's rows, checked. They have ``size`` columns, if that is given."""
    if array.dtype.kind not in "fiu" or np.ma.is_masked(array):
        raise TypeError(f"The array of detections at {time} must hold real numbers and no masked "
                        f"ones, got {type(array).__name__} of {array.dtype}.")
    if not array.size:
        return np.empty((0, size or 1))
    if array.ndim != 2 or array.shape[1] != (size or array.shape[1]):
        raise ValueError(f"The array of detections at {time} must have a row for each, and "
                         f"{size or 'some'} columns; got shape {array.shape}.")
    return _finite(np.asarray(array, float), time)


def _check_sensor(model: MeasurementModel, ndim_state: int) -> None:
    check_model("The measurement model", model, MeasurementModel)
    if model.ndim_state != ndim_state:
        raise ValueError(f"The measurement model {type(model).__name__} has ndim_state "
                         f"{model.ndim_state}, but the transition model's state has {ndim_state}.")


def _fixed_order(keys: np.ndarray, detections: Sequence[Detection] | None) -> np.ndarray:
    """Sets come in an order that differs between runs, which must not change the result."""
    order = keys[:, 0].argsort()
    first = keys[:, 0][order]
    if not np.count_nonzero(first[1:] == first[:-1]):
        return order
    order = np.lexsort(keys.T[::-1])
    ordered = keys.take(order, 0)
    if detections is None or not (same := (ordered[1:] == ordered[:-1]).all(axis=1)).any():
        return order
    tied, notes = np.union1d(order[1:][same], order[:-1][same]), np.zeros(len(order), np.int64)
    notes[tied] = np.unique([str(detections[place].metadata) for place in tied],
                            return_inverse=True)[1]
    return np.lexsort((notes, *keys.T[::-1]))


def _values(vectors: list[Any], size: int, timestamp: datetime) -> np.ndarray:
    """Return the detections' vectors as checked rows."""
    # The bytes of floats are far quicker to join.
    rows = [vector.tobytes() if vector.dtype is _FLOAT else b"" for vector in vectors]
    if set(map(len, rows)) == {8 * size}:
        return _finite(np.frombuffer(bytearray().join(rows)).reshape(-1, size), timestamp)
    try:
        values = np.array(vectors, dtype=float).reshape(len(vectors), size)
    except (TypeError, ValueError) as error:
        for vector in (vector for vector in vectors if vector.shape != (size, 1)):
            raise ValueError(
                f"A detection at {timestamp} has {vector.size} elements, but its measurement "
                f"model has {size}: {np.ravel(vector).tolist()}.") from None
        raise ValueError(f"A detection at {timestamp} is not numeric: {error}.") from None
    return _finite(values, timestamp)


def _finite(values: np.ndarray, timestamp: datetime) -> np.ndarray:
    if not all_finite(values.flatten()):
        raise ValueError(f"A detection at {timestamp} is not finite (NaN or infinite): "
                         f"{values[~np.isfinite(values).all(axis=1)][0].tolist()}.")
    return values


def _noise(model: Any) -> np.ndarray:
    noise = np.asarray(model.covar(), dtype=float)
    if noise.shape == (model.ndim_meas,) * 2:
        if _definite(noise.tobytes(), len(noise)):
            return noise
        if np.isfinite(noise).all():
            as_covariance(f"The noise of {type(model).__name__}", noise)
    raise ValueError(f"The noise of {type(model).__name__} must be a positive definite matrix of "
                     f"size {model.ndim_meas}, got {noise.tolist()}. For exact measurements, give "
                     "a small variance.")


@lru_cache
def _definite(entries: bytes, size: int) -> bool:
    matrix = np.frombuffer(entries).reshape(size, size)
    try:
        return bool(np.isfinite(matrix).all() and np.linalg.cholesky(matrix).size)
    except np.linalg.LinAlgError:
        return False
