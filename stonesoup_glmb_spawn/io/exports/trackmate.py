"""Tracks as a TrackMate session, which Fiji opens for viewing, editing and analysis."""
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
from scipy.spatial import KDTree

from ...storage.atomic import atomic_path
from ..names import AXES
from ..units import PIXEL
from .points import Points, components

_VERSION = "7.0.0"  # The TrackMate whose layout this is.
_LAST_FRAME = 2 ** 31 - 2  # Frames, and their number, are Java's integers.
_SPOT_SHARE = 1 / 4  # Where sizes are unknown, the radius as a share of the usual spacing.
_UNIT_BALL = {"radius": 1, "area": math.pi, "volume": 4 / 3 * math.pi}
# Each feature's dimension, and whether it is a whole number.
_FEATURES = {
    "Spot": {"QUALITY": ("QUALITY", False), "POSITION_X": ("POSITION", False),
             "POSITION_Y": ("POSITION", False), "POSITION_Z": ("POSITION", False),
             "POSITION_T": ("TIME", False), "FRAME": ("NONE", True), "RADIUS": ("LENGTH", False),
             "VISIBILITY": ("NONE", True), "GLMB_TRACK_ID": ("NONE", True),
             "INPUT_ROW": ("NONE", True)},
    "Edge": {"SPOT_SOURCE_ID": ("NONE", True), "SPOT_TARGET_ID": ("NONE", True),
             "LINK_PROBABILITY": ("NONE", False)},
    "Track": {"TRACK_INDEX": ("NONE", True), "TRACK_ID": ("NONE", True)}}


def save_trackmate(points: Points, path: Path) -> None:
    """Write a spot for each point, and one of TrackMate's tracks for each family."""
    frames, places = points.frames(), _places(points)
    if len(frames) and not 0 <= frames.min() <= frames.max() <= _LAST_FRAME:
        raise ValueError(f"TrackMate counts frames from 0 to {_LAST_FRAME:,}, but these run from "
                         f"{frames.min():,} to {frames.max():,}. Number them anew.")
    root, radii = Element("TrackMate", version=_VERSION), _radii(points, frames, places)
    _add(root, "Log").text = "Tracked by stonesoup_glmb_spawn."
    model = _add(root, "Model", spatialunits=points.units()[0] or PIXEL,
                 timeunits="frame" if points.clock.name == "frame" else "sec")
    declarations = _add(model, "FeatureDeclarations")
    for kind, features in _FEATURES.items():
        parent = _add(declarations, f"{kind}Features")
        for feature, (dimension, whole) in features.items():
            _add(parent, "Feature", feature=feature, name=feature, shortname=feature,
                 dimension=dimension, isint=str(whole).lower())
    _add_spots(model, points, frames, places, radii)
    _add_tracks(model, points)
    _add_settings(root, _image(points, frames, places), np.median(radii) if len(radii) else 1.0)
    _add(root, "GUIState", state="ConfigureViews")
    _add(root, "DisplaySettings").text = "{}"
    indent(root)
    with atomic_path(path) as temporary:
        ElementTree(root).write(temporary, "UTF-8", xml_declaration=True)


def _add(parent: Element, tag: str, **attributes: Any) -> Element:
    return SubElement(parent, tag, {name: str(value) for name, value in attributes.items()
                                    if value is not None})


def _places(points: Points) -> np.ndarray:
    """Return x, y and z."""
    recording, size = points.recording, len(points.axes)
    if size > len(AXES) or (recording is not None and recording.globe is not None):
        raise ValueError("TrackMate shows up to three coordinates in an image, and not "
                         f"{', '.join(points.axes)}.")
    places = np.zeros((len(points.track), len(AXES)))
    places[:, 2] = (recording and recording.level) or 0
    places[:, :size] = points.coordinates[:, points.image_order()[::-1]]
    return places


def _radii(points: Points, frames: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the input's own radius, or that of its area or volume; elsewhere, a usual one."""
    from pandas import to_numeric

    extras = {name.casefold(): cells for name, cells
              in (points.recording.extras if points.recording else {}).items()}
    for power, (name, ball) in enumerate(_UNIT_BALL.items(), 1):
        if name in extras and power in (1, len(points.axes)):
            sizes = to_numeric(list(map(str, points.of_rows(extras[name]))), errors="coerce")
            if (known := np.isfinite(sizes) & (sizes > 0)).any():
                return (np.where(known, sizes, np.median(sizes[known])) / ball) ** (1 / power)
    last = places[frames == frames.max(initial=0)]
    spacing = np.median(KDTree(last).query(last, [2])[0]) if len(last) > 1 else 0
    return np.full(len(frames), _SPOT_SHARE * spacing or 1.0)


def _add_spots(model: Element, points: Points, frames: np.ndarray, places: np.ndarray,
               radii: np.ndarray) -> None:
    spots = _add(model, "AllSpots", nspots=len(frames))
    by_frame = {frame: _add(spots, "SpotsInFrame", frame=frame) for frame in np.unique(frames)}
    start = next(iter(points.clock.spelling))
    for point, (frame, (x, y, z), number) in enumerate(zip(frames, places, points.track)):
        time = frame if points.clock.name == "frame" else (points.times[point]
                                                           - start).total_seconds()
        _add(by_frame[frame], "Spot", ID=point, name=points.labels[number - 1], QUALITY=1.0,
             POSITION_X=x, POSITION_Y=y, POSITION_Z=z, POSITION_T=float(time), FRAME=frame,
             RADIUS=f"{radii[point]:.6g}", VISIBILITY=1, GLMB_TRACK_ID=number,
             INPUT_ROW=points.rows[point])


def _add_tracks(model: Element, points: Points) -> None:
    every, shown = _add(model, "AllTracks"), _add(model, "FilteredTracks")
    edges, tracks = points.edges(), {}
    families = components(edges, len(points.track))
    for index, family in enumerate(np.unique(families[edges[:, 0]])):
        tracks[family] = _add(every, "Track", name=f"Track_{index}", TRACK_ID=index,
                              TRACK_INDEX=index)
        _add(shown, "TrackID", TRACK_ID=index)
    for (source, target), chance in zip(edges.tolist(), points.edge_probabilities()):
        _add(tracks[families[source]], "Edge", SPOT_SOURCE_ID=source, SPOT_TARGET_ID=target,
             LINK_PROBABILITY=chance)


def _image(points: Points, frames: np.ndarray, places: np.ndarray) -> dict[str, Any]:
    """Describe the label images, or else a field that holds the spots."""
    film = points.recording.film if points.recording else None
    voxel = [*film.voxel[::-1], 1.0] if film else [1.0] * 3
    extent = [*film.shape[::-1], 1] if film else np.clip(
        places.max(axis=0, initial=0) + 1, 1, _LAST_FRAME).astype(int).tolist()
    # Without a file that it can open, TrackMate shows the tracks on an empty image.
    file = film.files[0].absolute() if film and len(film.files) == 1 else Path()
    named = file.suffix.lower() in (".tif", ".tiff") and str(file).isprintable()
    return {"filename": file.name * named, "folder": str(file.parent) * named,
            **dict(zip(("width", "height", "nslices"), extent)),
            "nframes": len(points.clock.spelling) if film else frames.max(initial=0) + 1,
            **dict(zip(("pixelwidth", "pixelheight", "voxeldepth"), voxel)), "timeinterval": 1.0}


def _add_settings(root: Element, image: Mapping[str, Any], radius: float) -> None:
    """Add what TrackMate's loader asks for: the settings of a session that was tracked by hand."""
    settings = _add(root, "Settings")
    _add(settings, "ImageData", **image)
    _add(settings, "BasicSettings", xstart=0, xend=image["width"] - 1, ystart=0,
         yend=image["height"] - 1, zstart=0, zend=image["nslices"] - 1, tstart=0,
         tend=image["nframes"] - 1)
    _add(settings, "DetectorSettings", DETECTOR_NAME="MANUAL_DETECTOR", RADIUS=f"{radius:.6g}")
    _add(settings, "InitialSpotFilter", feature="QUALITY", value=0.0, isabove="true")
    _add(settings, "SpotFilterCollection")
    _add(settings, "TrackerSettings", TRACKER_NAME="MANUAL_TRACKER")
    _add(settings, "TrackFilterCollection")
    analyzers = _add(settings, "AnalyzerCollection")
    for kind in _FEATURES:
        _add(analyzers, f"{kind}Analyzers")
