"""The coordinates in which a run's tracks are given."""
from collections.abc import Sequence
from typing import Any

from stonesoup.types.track import Track

from ..io.clock import Clock
from ..io.exports.points import Points, make_points
from ..tracker import GLMBTracker
from .source import RecordedSource, Source


def configured_models(tracker: GLMBTracker) -> list[Any]:
    """Return the measurement models of the updater and then of its sensors."""
    updater = tracker.updater
    models = [updater.measurement_model, *(each.measurement_model for each in updater.sensors)]
    return [model for model in models if model is not None]


def points_of(tracks: set[Track], source: Source, tracker: GLMBTracker) -> Points:
    """Return tracks in the input's coordinates, or as positions if it has no table of them."""
    models = configured_models(tracker)
    if isinstance(source, RecordedSource):
        return make_points(tracks, source.reader, None, models[0])
    mapping = _position_mapping(models or list(source.measurement_models()),
                                tracker.hypothesiser.predictor.transition_model.ndim_state)
    clock = Clock("time", {time: time.isoformat() for time in sorted(source.times)})
    return make_points(tracks, None, mapping, None)._replace(clock=clock)


def _position_mapping(models: Sequence[Any], ndim_state: int) -> Sequence[int]:
    """Return the elements of the state that are positions, judging by what the sensors measure."""
    # A combined model has no mapping but those of its parts.
    mappings = [tuple(part.mapping) for model in models
                for part in getattr(model, "model_list", [model])]
    even = range(0, ndim_state, 2)
    # In (x, vx, y, vy), a sensor may measure the velocities as well.
    if ndim_state in (4, 6) and {index for each in mappings for index in each} >= {*even}:
        return even
    return max(sorted(set(mappings)), key=len, default=range(ndim_state))
