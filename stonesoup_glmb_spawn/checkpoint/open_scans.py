"""The scans that a late one may yet precede, as plain data beside a checkpoint's arrays.

The checkpoint holds the tracker before them, and they are taken again when it is loaded.
"""
import json
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from importlib import import_module
from os import PathLike
from typing import Any

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.angle import Bearing
from stonesoup.types.array import CovarianceMatrix, Matrix, StateVector
from stonesoup.types.detection import Detection, MissedDetection

from ..models.linearise import wrapping
from ..reporting.timeline import Arrival, Timeline
from ..sensing.detections import signature
from ..storage.archive import Numbering
from ..storage.atomic import atomic_path
from .arrays import Progress, save

_MEMBER = "open_scans.json"
_ARRAYS: dict[str, Any] = {"StateVector": StateVector, "CovarianceMatrix": CovarianceMatrix,
                           "Matrix": Matrix, "ndarray": np.array}


def _encode(arrivals: Sequence[Arrival], configured: Sequence[Any]) -> str:
    """Return the scans as text, or raise ``TypeError`` if a model is not plain data.

    A detection's model that is among the tracker's ``configured`` ones is stored as its index.
    """
    models = Numbering()
    scans = [[arrival.time.isoformat(), arrival.profile, [
        [np.asarray(each.state_vector, float).ravel().tolist(),
         wrapping(each.state_vector).tolist(), each.timestamp and each.timestamp.isoformat(),
         models[each.measurement_model],
         {str(key): value for key, value in (each.metadata or {}).items()}]
        for scan in arrival.scans for each in scan]] for arrival in arrivals]
    return json.dumps({"scans": scans, "models": [
        configured.index(model) if model is not None and model in configured else _as_data(model)
        for model in models]}, default=lambda value: getattr(value, "tolist", value.__str__)())


def _as_data(value: Any) -> Any:
    if isinstance(value, MeasurementModel):
        return {"model": _name(type(value)), "properties": {
            name: _as_data(getattr(value, name)) for name in type(value).properties
            if name != "seed"}}
    if isinstance(value, np.ndarray) and type(value).__name__ in _ARRAYS:
        plain = value.astype(float) if value.dtype == object else value
        return {"array": type(value).__name__, "values": plain.tolist()}
    if isinstance(value, list | tuple):
        return [_as_data(item) for item in value]
    if value is None or isinstance(value, int | float | str | np.number):
        return value
    raise TypeError(f"a detection's measurement model holds a {type(value).__name__}")


def _from_data(value: Any) -> Any:
    if isinstance(value, list):
        return [_from_data(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return _ARRAYS[value["array"]](value["values"])
    for module in ("linear", "nonlinear"):
        import_module(f"stonesoup.models.measurement.{module}")
    kinds = {_name(kind): kind for kind in MeasurementModel.subclasses}
    if value["model"] not in kinds:
        raise ValueError(f"import the module of {value['model']} first")
    return kinds[value["model"]](**{name: _from_data(each)
                                    for name, each in value["properties"].items()})


def _name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


def save_timeline(path: str | PathLike[str], timeline: Timeline,
                  configured: Sequence[Any]) -> None:
    """Write a checkpoint and the open scans that follow it, or leave an earlier file whole."""
    text = None
    if timeline.open_arrivals:
        try:
            text, timeline = _encode(timeline.open_arrivals, configured), timeline.settled()
        except TypeError as error:
            warnings.warn(f"The latest scans cannot be stored to be taken again: {error}. This "
                          "checkpoint holds their result, but a tracker that loads it will refuse "
                          f"a scan from before {timeline.last[0]}.", stacklevel=3)
    progress = Progress(timeline.density, timeline.history, timeline.reporter, timeline.last)
    if text is None:
        return save(path, progress)
    with atomic_path(path) as temporary:
        save(temporary, progress)
        with zipfile.ZipFile(temporary, "a") as archive:
            archive.writestr(_MEMBER, text)


def read_open_scans(path: str | PathLike[str], configured: Sequence[Any],
                    profiles: Sequence[Any]) -> list[tuple[datetime, list[Detection], Any]]:
    """Return the time, detections and named sensor of each scan that follows a checkpoint."""
    with zipfile.ZipFile(path) as archive:
        if _MEMBER not in archive.namelist():
            return []
        text = archive.read(_MEMBER)
    try:
        stored = json.loads(text)
        models = [configured[each] if isinstance(each, int) else _from_data(each)
                  for each in stored["models"]]
        return [(datetime.fromisoformat(time), [
            Detection([Bearing(value) if angle else value for value, angle in zip(values, angles)],
                      when and datetime.fromisoformat(when), models[model], metadata)
            for values, angles, when, model, metadata in detections],
            None if profile is None else profiles[profile])
            for time, profile, detections in stored["scans"]]
    except (LookupError, TypeError, ValueError) as error:
        raise ValueError(f"The latest scans in {path} cannot be read ({error}). Load it with the "
                         "configuration that saved it.") from None


def not_yet_taken(scans: Iterator[tuple[datetime, set[Detection]]],
                  timeline: Timeline) -> Iterator[tuple[datetime, set[Detection]]]:
    """Skip what a checkpoint already holds, where the detector starts from the beginning."""
    held = Counter(_content(arrival.time, (each for scan in arrival.scans for each in scan))
                   for arrival in timeline.open_arrivals)
    settled = timeline.settled()
    (last, repeats), replaying = settled.last, settled.density.scan == 1
    for time, detections in scans:
        if held and held[content := _content(time, detections)]:
            replaying, held[content] = True, held[content] - 1
        elif last is not None and (time < last or (time == last and replaying and repeats)):
            replaying, repeats = True, repeats - (time == last)
        else:
            yield time, detections
            yield from scans


def _content(time: datetime, detections: Iterable[Detection]) -> tuple[Any, ...]:
    return time, *sorted(signature(getattr(each, "state_vector", each)) for each in detections
                         if not isinstance(each, MissedDetection))
