"""Tracks on the Earth, as GeoJSON."""
import json
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.track import Track

from ...storage.atomic import PathLike, atomic_path
from ..base import RecordingReader
from ..names import MERGED_INTO
from .points import Points, make_points
from .target import check_not_source


def write_geojson(tracks: Iterable[Track], path: PathLike, *, reader: RecordingReader,
                  mapping: Sequence[int] | None = None,
                  measurement_model: MeasurementModel | None = None) -> None:
    """Write a GeoJSON feature for each track, from a ``reader`` of latitude and longitude.

    A track is a line, cut where it crosses the date line, or a point if it has one state. Its
    properties are ``track_id``, ``parent_id``, ``label``, ``parent_probability`` and ``times``,
    one for each position. The options are those of :func:`write_tracks`.
    """
    check_not_source(path, reader)
    save_geojson(make_points(tracks, reader, mapping, measurement_model), path)


def save_geojson(points: Points, path: PathLike) -> None:
    """Write the features of some points."""
    recording = points.recording
    if recording is None or recording.globe is None:
        raise ValueError("GeoJSON holds places on the Earth, so the input needs latitude and "
                         "longitude.")
    size = len(points.axes)
    places = (points.coordinates * recording.globe.scales[:size])[:, [1, 0, 2][:size]]
    places[:, 0] -= 360 * np.round(places[:, 0] / 360)
    start = np.searchsorted(points.track, np.arange(len(points.parents) + 1), side="right")
    features: list[dict[str, Any]] = []
    for index, (parent, chance) in enumerate(zip(points.parents, points.probabilities)):
        span = slice(start[index], start[index + 1])
        lines, sources = _cut_at_date_line(places[span].round(10))
        times = [points.times[span.start + source] for source in sources]
        features.append({"type": "Feature", "geometry": _geometry(lines), "properties": {
            "track_id": index + 1, "parent_id": parent, "label": points.labels[index],
            "parent_probability": None if chance is None else float(chance),
            "times": [points.clock.spell(time) for time in times]}})
        if points.hosts is not None:
            features[-1]["properties"][MERGED_INTO] = points.hosts[index]
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps({"type": "FeatureCollection", "features": features},
                                        allow_nan=False) + "\n", encoding="ascii")


def _cut_at_date_line(places: np.ndarray) -> tuple[list[list[list[float]]], list[int]]:
    """Return the pieces of a line, and for each of their positions the point it is or follows."""
    lines, sources = [[places[0].tolist()]], [0]
    for index, (last, place) in enumerate(pairwise(places)):
        if abs(place[0] - last[0]) > 180:
            edge = 180.0 if last[0] > 0 else -180.0
            share = (edge - last[0]) / ((place[0] + 2 * edge - last[0]) or 1)
            crossing = (last + share * (place - last))[1:].round(10).tolist()
            lines[-1].append([edge, *crossing])
            lines.append([[-edge, *crossing]])
            sources += [index, index]
        lines[-1].append(place.tolist())
        sources.append(index + 1)
    return lines, sources


def _geometry(lines: list[list[list[float]]]) -> dict[str, Any]:
    if len(lines) > 1:
        return {"type": "MultiLineString", "coordinates": lines}
    if len(lines[0]) > 1:
        return {"type": "LineString", "coordinates": lines[0]}
    return {"type": "Point", "coordinates": lines[0][0]}
