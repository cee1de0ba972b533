"""Which of the metadata's values describe an object, rather than name or place it."""
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from stonesoup.types.detection import Detection

from ....models.category import classes
from ....models.features import numbers
from .links import DetectionLinks, weighted_mean

MOST_CLASSES = 100
"""A detector trained on COCO knows 80. A column with more values is no class, unless named."""

_NAMING = {"id", "ids", "uid", "uuid", "label", "labels", "track", "tracks", "tracklet",
           "trajectory", "particle", "parent", "mother", "lineage", "tree", "root", "generation",
           "index", "idx", "row", "number", "no", "nr", "serial", "name", "frame", "slice", "time",
           "timestamp", "sensor", "mmsi", "icao24", "trackid", "objectid", "cellid", "spotid"}
_OR_CLASS = {"label", "labels", "name"}  # Some detectors give their classes these names too.
_CLASSING = {"class", "classes", "cls", "category", "type", "kind", "species"}
_TURNING = {"angle", "orientation", "heading", "course", "cog", "bearing", "azimuth", "theta",
            "direction"}
_MOST_COLUMNS = 200  # Some exports have thousands, and each is fitted.
_LOOKED_AT = 200  # So many detections, spread evenly, show which keys there are.
_LEAST_FILLED = 0.2  # A column that is emptier than this cannot judge enough links.
_UNCHANGED = 0.75  # A measurement seldom repeats exactly, and an identifier does in most links.
_CLASS_UNCHANGED = 0.5  # A class lasts along this share of the links, though many may be wrong.
_SHARED_BY = 2  # In a scan, a class has at least so many objects on average.
_STRAY_TEXT = 0.1  # Text that is under this share of a column's distinct values is a slip.
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
# Whole numbers count something if this share are consecutive, or if so many are all distinct.
_CONSECUTIVE, _MANY_DISTINCT = 0.5, 100
_COPY_OF_PLACE = 0.02  # The position explains all but this share of a copy's variance.
_PERIODS = np.pi, 2 * np.pi, 180.0, 360.0
_ROUNDED_UP = 1.01  # Rounding may carry an angle a little past its period.


def words(key: str) -> set[str]:
    """Return the words of a name, however it is capitalised."""
    return {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+\d*", key)}


def check_column(detections: Sequence[Detection], name: str) -> None:
    """Refuse a name that no detection has, and a column of numbers that text has slipped into."""
    labels = set(classes(detections, name)) - {None}
    if not labels:
        raise ValueError(f"No detection has a value called {name!r} to use as a feature. "
                         f"There are: {', '.join(map(repr, _keys(detections))) or 'none'}.")
    texts = sum(not _NUMBER.fullmatch(str(label)) for label in labels)
    if texts < _STRAY_TEXT * len(labels):
        numbers(detections, name)


def numeric_columns(detections: Sequence[Detection],
                    names: Sequence[str] | None) -> dict[str, np.ndarray]:
    """Return the numeric columns among those named, or else among all that are no identifier."""
    columns = {}
    for key in _unless_named(detections, _NAMING) if names is None else names:
        with suppress(ValueError):
            columns[key] = numbers(detections, key)
    return {key: values for key, values in columns.items()
            if np.isfinite(values).mean() > (_LEAST_FILLED if names is None else 0)}


def class_columns(detections: Sequence[Detection], names: Sequence[str] | None,
                  linked: DetectionLinks) -> dict[str, list[str | None]]:
    """Return the columns that may hold classes, which last, and which objects share."""
    columns = {}
    for key in _unless_named(detections, _NAMING - _OR_CLASS) if names is None else names:
        with suppress(ValueError):
            # A glance rules out most measurements.
            if names is not None or len(set(classes(_spread(detections), key))) <= MOST_CLASSES:
                columns[key] = classes(detections, key)
    return {key: labels for key, labels in columns.items()
            if names is not None or _is_class(key, labels, linked)}


def _is_class(key: str, labels: list[str | None], linked: DetectionLinks) -> bool:
    known = np.array([label is not None for label in labels])
    distinct, code = np.unique(np.array(labels, str), return_inverse=True)
    if (known.mean() <= _LEAST_FILLED or len(distinct) > MOST_CLASSES
            or _unchanged(np.where(known, code, np.nan), linked) < _CLASS_UNCHANGED):
        return False
    # An identifier is one object's alone. So may a class be, among few objects or in a feed.
    in_scans = len(np.unique([linked.scan[known], code[known]], axis=1).T)
    return bool(in_scans * _SHARED_BY <= known.sum() or words(key) & _CLASSING)


def _spread(detections: Sequence[Detection]) -> Sequence[Detection]:
    return detections[::len(detections) // _LOOKED_AT + 1]


def _keys(detections: Sequence[Detection]) -> list[str]:
    return list({key: None for each in _spread(detections) for key in each.metadata or ()
                 if isinstance(key, str)})


def _unless_named(detections: Sequence[Detection], naming: set[str]) -> list[str]:
    """Return the keys without any of some words. "class_id" names a class, and no object."""
    return sorted(key for key in _keys(detections) if naming.isdisjoint(
        words(key) - ({"id"} if words(key) & _CLASSING else set())))[:_MOST_COLUMNS]


def _unchanged(values: np.ndarray, linked: DetectionLinks) -> float:
    """Return the share of the links along which a value stays exactly the same."""
    change = values[linked.steps.source] - values[linked.steps.target]
    return 1 - weighted_mean(np.sign(np.abs(change)), linked.steps.weight)


def describes(values: np.ndarray, linked: DetectionLinks) -> bool:
    """Return false for an identifier, a tracker's output or a copy of the place, by any name."""
    if _unchanged(values, linked) >= _UNCHANGED:
        return False
    known = np.isfinite(values)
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
