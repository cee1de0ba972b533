"""Which of the metadata's numbers describe an object, rather than name or place it."""
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from stonesoup.types.detection import Detection

from ....models.features import numbers
from .links import DetectionLinks

_NAMING = {"id", "ids", "uid", "uuid", "label", "labels", "track", "tracks", "tracklet",
           "trajectory", "particle", "parent", "mother", "lineage", "tree", "root", "generation",
           "index", "idx", "row", "number", "no", "nr", "serial", "name", "frame", "slice", "time",
           "timestamp", "sensor", "mmsi", "icao24", "trackid", "objectid", "cellid", "spotid"}
_TURNING = {"angle", "orientation", "heading", "course", "cog", "bearing", "azimuth", "theta",
            "direction"}
_MOST_COLUMNS = 200  # Some exports have thousands, and each is fitted.
_LOOKED_AT = 200  # So many detections, spread evenly, show which keys there are.
_LEAST_FILLED = 0.2  # A column that is emptier than this cannot judge enough links.
_UNCHANGED = 0.75  # A measurement seldom repeats exactly, and an identifier does in most links.
# Whole numbers count something if this share are consecutive, or if so many are all distinct.
_CONSECUTIVE, _MANY_DISTINCT = 0.5, 100
_COPY_OF_PLACE = 0.02  # The position explains all but this share of a copy's variance.
_PERIODS = np.pi, 2 * np.pi, 180.0, 360.0
_ROUNDED_UP = 1.01  # Rounding may carry an angle a little past its period.


def words(key: str) -> set[str]:
    """Return the words of a name, however it is capitalised."""
    return {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+\d*", key)}


def numeric_columns(detections: Sequence[Detection],
                    names: Sequence[str] | None) -> dict[str, np.ndarray]:
    """Return the named columns, or else all numeric ones whose names are not an identifier's."""
    keys = {key: None for each in detections[::len(detections) // _LOOKED_AT + 1]
            for key in each.metadata or () if isinstance(key, str)}
    if names is not None:
        columns = {name: numbers(detections, name) for name in names}
        for name in (name for name, values in columns.items() if np.isnan(values).all()):
            raise ValueError(f"No detection has a number called {name!r} to use as a feature. "
                             f"There are: {', '.join(map(repr, keys)) or 'none'}.")
        return columns
    columns = {}
    for key in sorted(key for key in keys if _NAMING.isdisjoint(words(key)))[:_MOST_COLUMNS]:
        with suppress(ValueError):
            columns[key] = numbers(detections, key)
    return {key: values for key, values in columns.items()
            if np.isfinite(values).mean() > _LEAST_FILLED}


def describes(values: np.ndarray, linked: DetectionLinks) -> bool:
    """Return false for an identifier, a tracker's output or a copy of the place, by any name."""
    known = np.isfinite(values)
    steps = linked.steps.take(known[linked.steps.source] & known[linked.steps.target])
    unchanged = steps.weight @ (values[steps.source] == values[steps.target])
    if unchanged >= _UNCHANGED * steps.weight.sum():
        return False
    values, scan = values[known], linked.scan[known]
    distinct_in_scans = len(np.unique([scan, values], axis=1).T)
    if (values % 1 == 0).all() and distinct_in_scans == len(values) > 1:
        consecutive = np.mean(np.diff(values[np.lexsort((values, scan))]) == 1)
        if consecutive > _CONSECUTIVE or len(np.unique(values)) == len(values) > _MANY_DISTINCT:
            return False
    place = np.column_stack([np.ones(len(values)),
                             linked.position[known] - linked.position.mean(axis=0)])
    # Objects that all grow are well told by the scan, so only an exact copy of it is left out.
    residual = values - place @ np.linalg.lstsq(place, values, rcond=None)[0]
    copies_scan = distinct_in_scans == len(np.unique(scan)) < len(values) / 2
    return bool(residual.var() > _COPY_OF_PLACE * values.var()) and not copies_scan


def period_of(key: str, values: np.ndarray) -> float | None:
    """Return the period of a column that is named as an angle: half or whole turns, either unit."""
    if _TURNING.isdisjoint(words(key)):
        return None
    span = np.nanmax(values) - np.nanmin(values)
    return next((period for period in _PERIODS if span <= _ROUNDED_UP * period), None)
