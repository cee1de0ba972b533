"""Tracks as a graph in the GEFF format."""
import re
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.track import Track

from ...base import missing_extra
from ...storage.atomic import PathLike, atomic_folder
from ..base import RecordingReader
from ..names import AXES, IMAGE_LABEL, INPUT_ROW, MERGED_INTO, SHARED_ROW, extra_names
from .points import Points, components, make_points
from .target import check_not_source

_GEFF_PARTS = {"nodes", "edges", ".zattrs", ".zgroup", "zarr.json", ".DS_Store"}


def write_geff(tracks: Iterable[Track], path: PathLike, *,
               reader: RecordingReader | None = None, mapping: Sequence[int] | None = None,
               measurement_model: MeasurementModel | None = None) -> None:
    """Write a GEFF graph, a folder with one node for each track and time. Needs ``geff``.

    An earlier graph at ``path`` is replaced, but no other folder. The options are those of
    :func:`write_tracks`.
    """
    check_not_source(path, reader)
    save_geff(make_points(tracks, reader, mapping, measurement_model), path)


def check_geff(path: PathLike) -> None:
    """Refuse to go on without the geff library, or to replace what is not a graph."""
    if find_spec("geff") is None:
        raise missing_extra("GEFF needs the geff library and Python 3.11 or later", "geff")
    folder = Path(path)
    if folder.exists():
        parts = {part.name for part in folder.iterdir()} if folder.is_dir() else {folder.name}
        if not folder.is_dir() or (parts and not (
                parts <= _GEFF_PARTS and parts & {".zattrs", "zarr.json"})):
            raise ValueError(f"{path} exists and is not just a GEFF graph, so it is not replaced.")


def save_geff(points: Points, path: PathLike) -> None:
    """Write the graph of some points."""
    check_geff(path)
    from geff.core_io import write_arrays
    from geff_spec import Axis, GeffMetadata

    edges = points.edges()
    owners, count = (points.track - 1).tolist(), len(points.track)
    # Each name becomes a folder's, beside those of the other properties.
    names = [re.sub(r'^\.|^__|[/\\:*?"<>|]', "_", points.axes[axis])
             for axis in points.image_order()]
    names = [name if name in AXES else other for name, other
             in zip(names, extra_names(names, ["t", "tracklet_id", "lineage_id"]))]
    nodes = {"t": _property(points.frames())}
    for name, axis in zip(names, points.image_order()):
        nodes[name] = _property(points.coordinates[:, axis])
    leaving, entering = (np.bincount(ends, minlength=count)[ends] for ends in edges.T)
    nodes |= {
        "track_id": _property(points.track),
        "parent_id": _property(np.array(points.parents, np.int64)[owners]),
        "parent_probability": _optional([points.probabilities[at] for at in owners], float),
        INPUT_ROW: _optional(points.rows, np.int64),
        "tracklet_id": _property(components(edges[(leaving == 1) & (entering == 1)], count)),
        "lineage_id": _property(components(edges, count))}
    if points.has_shared_rows():
        nodes[SHARED_ROW] = _optional(points.shared_rows, np.int64)
    if points.hosts is not None:
        nodes[MERGED_INTO] = _property(np.array(points.hosts, np.int64)[owners])
    if points.recording is not None and points.recording.film is not None:
        nodes[IMAGE_LABEL] = _optional(points.of_rows(points.recording.extras[IMAGE_LABEL]),
                                       np.int64)
    chances = points.edge_probabilities()
    links = ({"link_probability": _optional(chances, float)}
             if any(chance is not None for chance in chances) else {})
    metadata = GeffMetadata(
        directed=True, node_props_metadata={}, edge_props_metadata={},
        axes=[Axis(name="t", type="time", unit="frame"),
              *(Axis(name=name, type="space", unit=points.units()[axis] or None)
                for name, axis in zip(names, points.image_order()))],
        track_node_props={"tracklet": "tracklet_id", "lineage": "lineage_id"})
    with atomic_folder(path) as temporary:
        write_arrays(temporary, np.arange(count, dtype=np.uint64), nodes, edges.astype(np.uint64),
                     links, metadata)


def _property(values: np.ndarray, missing: np.ndarray | None = None) -> Any:
    return {"values": values, "missing": missing}


def _optional(values: Sequence[Any], dtype: type) -> Any:
    return _property(np.array([value or 0 for value in values], dtype),
                     np.array([value is None for value in values], bool))
