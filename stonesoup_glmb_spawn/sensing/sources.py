"""Decide which of a set's detections are one scan of one sensor."""
import warnings
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.detection import Detection

from .detections import signature, times_of

POSE = ("seed", "translation_offset", "rotation_offset", "velocity")
"""What may differ between the measurement models of a sensor that moves."""
# A platform keeps this close to a steady course during a sweep, as a share of the way it goes.
_STEADY = 0.1
NAME_THEM = "Name each detection's sensor in its metadata['sensor']."


class Source(NamedTuple):
    """The detections that share one measurement model object, and one name."""

    profile: int  # its index, or one past the last
    name: str  # in the detections' metadata, or empty
    known: bool  # whether a name or a profile says whose they are
    model: MeasurementModel
    detections: list[Detection]


def sensors_among(sources: list[Source], time: datetime) -> Iterator[tuple[list[Source], bool]]:
    """Yield the sources of each scan in a fixed order, and whether its sensor moved during it."""
    if len(sources) == 1:
        yield sources, False
        return
    _times(sources, time)  # Refuses sensors of which only some give a time zone.
    for alike in _grouped(sources, lambda each: (
            each.profile, each.name, repr(signature(each.model, (*POSE, "noise_covar"))))):
        poses = _grouped(alike, lambda each: repr(signature(each.model)))
        if len(poses) > 1 and _one_sweep(poses, time):
            yield alike, True
        else:
            yield from ((own, False) for pose in poses for own in _side_by_side(pose, time))


def _grouped(sources: Iterable[Source], key: Callable[[Source], Any]) -> list[list[Source]]:
    groups: dict[Any, list[Source]] = {}
    for source in sources:
        groups.setdefault(key(source), []).append(source)
    return [groups[each] for each in sorted(groups)]


def _times(sources: Iterable[Source], time: datetime) -> list[datetime]:
    return times_of([detection for source in sources for detection in source.detections], time)


def _whole_scans(times: list[list[datetime]]) -> bool:
    """Return whether most detections lie in groups of several that were made at one moment."""
    together = sum(len(own) for own in times if len(own) > 1 and len(set(own)) == 1)
    return 2 * together > sum(map(len, times))


def _one_sweep(poses: list[list[Source]], time: datetime) -> bool:
    """Return whether these poses are those of one sensor in the course of one scan."""
    times = [_times(pose, time) for pose in poses]
    if _whole_scans(times) or sum(len(set(own)) for own in times) > len(set().union(*times)):
        return False  # The second: nothing is in two places at once.
    if poses[0][0].known:
        return True
    seconds = np.array([(own[0] - times[0][0]).total_seconds() for own in times])
    places = np.array([signature(getattr(pose[0].model, "translation_offset", [0]))
                       for pose in poses], float)
    course = np.polynomial.polynomial.polyval(
        seconds, np.polynomial.polynomial.polyfit(seconds, places - places[0], 1)).T
    way = np.ptp(places, axis=0).max()
    if not way or (len(poses) > 2 and np.abs(places - places[0] - course).max() <= _STEADY * way):
        return True
    if 2 * len(poses) > sum(map(len, times)):
        warnings.warn("Each of some detections has its own time and pose. They are taken for the "
                      "scans of several sensors, but may be one sweep of a sensor that moves. "
                      + NAME_THEM, stacklevel=5)
    return False


def _side_by_side(sources: list[Source], time: datetime) -> list[list[Source]]:
    """Separate sensors with equal models, if each gave its own model object to a whole scan."""
    times = [_times([source], time) for source in sources]
    if (len(sources) == 1 or not _whole_scans(times) or len(set().union(*times)) > 1
            or len({signature(source.model, ("seed",)) for source in sources}) > 1):
        return [sources]
    return [[source] for source in sorted(sources, key=lambda source: sorted(
        signature(detection.state_vector) for detection in source.detections))]
