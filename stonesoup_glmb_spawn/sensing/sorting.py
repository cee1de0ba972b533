"""Tell a scan's sensors apart."""
import warnings
from collections.abc import Iterable, Sequence
from datetime import datetime
from operator import attrgetter
from typing import Any

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.sensor.sensor import Sensor
from stonesoup.types.detection import Detection

from ..types.instants import as_instant
from ..types.scan import SensorScan
from .detections import array_scan, by_source, is_array, make_sensor_scan, signature, with_box_noise
from .profile import SensorProfile
from .sources import NAME_THEM, POSE, Source, sensors_among

SensorKey = SensorProfile | Sensor | MeasurementModel | str


def split_scan(detections: Iterable[Detection], time: datetime, sensor: SensorKey | None,
               profiles: Sequence[SensorProfile], default: Any,
               ndim_state: int) -> list[SensorScan]:
    """Return one scan for each sensor among the detections, earliest first.

    ``default`` stands for a sensor that none of ``profiles`` describes. ``sensor`` says whose
    scan this is, which an empty one cannot.
    """
    time = as_instant(time)
    named = None if sensor is None else profile_index(sensor, profiles)
    if is_array(detections):
        return [_rows(detections, time, named, profiles, default, ndim_state)]
    sources = []
    for (model, name), own in by_source(detections).items():
        place = _match(model, name, profiles) if named is None else named
        if profiles and place == len(profiles) and default.clutter_spatial_density == 0:
            warnings.warn("Some detections match none of the updater's sensors, so its own "
                          "clutter_spatial_density of 0 holds for them. Name their sensor in "
                          "their metadata['sensor'], or set that density.", stacklevel=3)
        if model is None and place < len(profiles):
            model = profiles[place].measurement_model
        model = model or default.measurement_model
        if model is None:
            raise ValueError("A detection has no measurement_model, and the updater has none to "
                             "use in its place.")
        listed = place < len(profiles)
        sources.append(Source(place, "" if listed or name is None else str(name),
                              listed or name is not None, model, own))
    every = [*profiles, default]
    if sources:
        scans, features = [], getattr(default, "features", ())
        for alike, moving in sensors_among(sources, time):
            profile = every[place := alike[0].profile]
            scans.append(with_box_noise(make_sensor_scan(
                time, [(each.model, each.detections) for each in alike], profile.prob_detection,
                profile.clutter_spatial_density, ndim_state, place, moving), features))
        return sorted(scans, key=attrgetter("timestamp"))
    profile = every[named or 0]
    model, chance = profile.measurement_model or default.measurement_model, profile.prob_detection
    if named is None and len(profiles) > 1:
        model, chance = None, 0.0  # Nobody knows who saw nothing, so it is no evidence.
    if model is None:
        return [SensorScan(time, [], None, chance, 0.0, np.empty((0, 1)), np.ones((1, 1, 1)),
                           profile=named or 0)]
    return [make_sensor_scan(time, [(model, [])], chance, 0.0, ndim_state, named or 0)]


def _rows(array: Any, time: datetime, named: int | None, profiles: Sequence[SensorProfile],
          default: Any, ndim_state: int) -> SensorScan:
    if named is None and len(profiles) > 1:
        raise ValueError("An array of detections does not say whose they are. Name one of the "
                         "updater's sensors in update_tracker(..., sensor=).")
    profile = [*profiles, default][named or 0]
    if (model := profile.measurement_model or default.measurement_model) is None:
        raise ValueError("An array of detections needs a measurement_model in the updater, or in "
                         "its sensor's profile.")
    return array_scan(time, array, model, profile.prob_detection, profile.clutter_spatial_density,
                      ndim_state, named or 0)


def profile_index(sensor: SensorKey, profiles: Sequence[SensorProfile]) -> int:
    """Return which of the profiles a sensor, or its name, stands for."""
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
            equal = [place for place, other in enumerate(known)
                     if other is not None and signature(other, ignored) == wanted]
            if len(equal) > 1:
                warnings.warn(f"{len(equal)} of the updater's sensors have equal measurement "
                              "models, so their detections cannot be told apart and are all taken "
                              f"for the first one's. Give each a name. {NAME_THEM}", stacklevel=4)
            if equal:
                return equal[0]
        # A sensor may have moved since it made the detection.
        alike = [place for place, other in enumerate(known)
                 if isinstance(profiles[place].sensor, Sensor)
                 and signature(other, POSE) == signature(model, POSE)]
        if len(alike) == 1:
            return alike[0]
    return len(profiles)
