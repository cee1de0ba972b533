"""Tracks for other tools: the Cell Tracking Challenge, napari and GEFF."""
import re
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.track import Track

from ..storage.atomic import PathLike, atomic_folder, atomic_path
from .columns import AXES, IMAGE_LABEL, INPUT_ROW, extra_names
from .images.masks import save_masks
from .messages import note
from .points import Points, forks, lineage_text, make_points, segments
from .reader import RecordingReader
from .target import check_not_source

_GEFF_PARTS = {"nodes", "edges", ".zattrs", ".zgroup", "zarr.json", ".DS_Store"}


def write_ctc(tracks: Iterable[Track], path: PathLike, *,
              reader: RecordingReader | None = None, masks: bool = False) -> None:
    """Write the Cell Tracking Challenge's lineage text: id, first frame, last frame and parent.

    The format needs a parent to end before its children begin, so a track is cut where it spawns
    or skips a frame, and each later piece is a child with a new id. :func:`to_napari` gives the
    same id for every point. Frames are the ``reader``'s, or else count the times from 0.

    With ``masks`` and a :class:`LabelImageReader`, ``path`` is a folder for a whole result: the
    images relabelled by track, and ``res_track.txt``. Tracks are then also cut where they were
    missed. An earlier result is replaced, but no other folder.
    """
    check_not_source(path, reader)
    (save_masks if masks else save_ctc)(make_points(tracks, reader, None, None, coordinates=False),
                                        path)


def to_napari(tracks: Iterable[Track], *, reader: RecordingReader | None = None,
              mapping: Sequence[int] | None = None,
              measurement_model: MeasurementModel | None = None
              ) -> tuple[np.ndarray, dict[int, list[int]]]:
    """Return ``data`` and ``graph`` for napari's ``viewer.add_tracks(data, graph=graph)``.

    Rows are ``id, frame, (z,) y, x``, sorted by id and frame. napari joins a child to its
    parent's last point, so tracks are cut as in :func:`write_ctc`. The options are those of
    :func:`write_tracks`.
    """
    return napari_layer(make_points(tracks, reader, mapping, measurement_model))


def write_geff(tracks: Iterable[Track], path: PathLike, *,
               reader: RecordingReader | None = None, mapping: Sequence[int] | None = None,
               measurement_model: MeasurementModel | None = None) -> None:
    """Write a GEFF graph, a folder with one node for each track and time. Needs ``geff``.

    An earlier graph at ``path`` is replaced, but no other folder. The options are those of
    :func:`write_tracks`.
    """
    check_not_source(path, reader)
    save_geff(make_points(tracks, reader, mapping, measurement_model), path)


def save_ctc(points: Points, path: PathLike) -> None:
    """Write the lineage text of some points."""
    (pieces, parents), frames = segments(points), points.frames()
    if frames.min(initial=0) < 0:
        raise ValueError("The Cell Tracking Challenge counts frames from 0, but there is a frame "
                         f"{frames.min()}. Renumber the input's frames.")
    with atomic_path(path) as temporary:
        temporary.write_text(lineage_text(pieces, frames, parents), encoding="ascii")


def napari_layer(points: Points) -> tuple[np.ndarray, dict[int, list[int]]]:
    """Return napari's array and graph for some points."""
    if len(points.axes) not in (2, 3):
        raise ValueError(f"napari shows tracks in 2-D or 3-D, but these have {len(points.axes)} "
                         "coordinates.")
    (pieces, parents), frames = segments(points), points.frames()
    if points.clock.name == "frame":
        first = min(frames.min(initial=0), int(next(iter(points.clock.spelling.values()), 0)))
        if first < 0:
            note("napari", f"it takes no negative frames, so frame {first} is its frame 0.")
            frames = frames - first
    places = points.coordinates[:, _image_order(points)]
    if points.recording is not None and points.recording.film is not None:
        places = places / points.recording.film.voxel  # In pixels, to lie on the images.
    data = np.column_stack([pieces, frames, places])
    return (data[pieces.argsort(kind="stable")],
            {child: [parent] for child, parent in sorted(parents.items())})


def save_napari(points: Points, path: PathLike) -> None:
    """Write napari's array, and its graph as (child, parent) rows, to a NumPy archive."""
    data, graph = napari_layer(points)
    pairs = np.array([(child, parent) for child, (parent,) in graph.items()], np.int64)
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez(file, data=data, graph=pairs.reshape(-1, 2))


def check_geff(path: PathLike) -> None:
    """Refuse to go on without the geff library, or to replace what is not a graph."""
    if find_spec("geff") is None:
        raise ImportError("GEFF needs the geff library and Python 3.11 or later: "
                          "pip install 'stonesoup_glmb_spawn[geff]'.")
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

    later = (points.before >= 0).nonzero()[0]
    edges = np.column_stack([points.before[later], later])
    owners, count = (points.track - 1).tolist(), len(points.track)
    # Each name becomes a folder's, beside those of the other properties.
    names = [re.sub(r'^\.|^__|[/\\:*?"<>|]', "_", points.axes[axis])
             for axis in _image_order(points)]
    names = [name if name in AXES else other for name, other
             in zip(names, extra_names(names, ["t", "tracklet_id", "lineage_id"]))]
    nodes = {"t": _property(points.frames())}
    for name, axis in zip(names, _image_order(points)):
        nodes[name] = _property(points.coordinates[:, axis])
    nodes |= {
        "track_id": _property(points.track),
        "parent_id": _property(np.array(points.parents, np.int64)[owners]),
        "parent_probability": _optional([points.probabilities[own] for own in owners], float),
        INPUT_ROW: _optional(points.rows, np.int64),
        "tracklet_id": _property(_components(edges[~forks(points)[edges[:, 0]]], count)),
        "lineage_id": _property(_components(edges, count))}
    if points.recording is not None and points.recording.film is not None:
        nodes[IMAGE_LABEL] = _optional(points.of_rows(points.recording.extras[IMAGE_LABEL]),
                                       np.int64)
    chances = [points.link_probabilities[point] for point in later.tolist()]
    links = ({"link_probability": _optional(chances, float)}
             if any(chance is not None for chance in chances) else {})
    metadata = GeffMetadata(
        directed=True, node_props_metadata={}, edge_props_metadata={},
        axes=[Axis(name="t", type="time"), *(Axis(name=name, type="space") for name in names)],
        track_node_props={"tracklet": "tracklet_id", "lineage": "lineage_id"})
    with atomic_folder(path) as temporary:
        write_arrays(temporary, np.arange(count, dtype=np.uint64), nodes, edges.astype(np.uint64),
                     links, metadata)


def _image_order(points: Points) -> list[int]:
    """Images are indexed z, y, x."""
    places = range(len(points.axes))
    if points.recording is not None and points.recording.globe is not None:
        return [*places[2:], 0, 1]
    spatial = set(points.axes) <= set(AXES)
    return (sorted(places, key=points.axes.__getitem__) if spatial else list(places))[::-1]


def _property(values: np.ndarray, missing: np.ndarray | None = None) -> Any:
    return {"values": values, "missing": missing}


def _optional(values: Sequence[Any], dtype: type) -> Any:
    return _property(np.array([value or 0 for value in values], dtype),
                     np.array([value is None for value in values], bool))


def _components(edges: np.ndarray, count: int) -> np.ndarray:
    graph = coo_matrix((np.ones(len(edges)), tuple(edges.T)), (count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64) + 1
