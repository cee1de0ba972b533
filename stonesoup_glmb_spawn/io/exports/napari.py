"""Tracks as the array and graph of napari's tracks layer."""
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.track import Track

from ...storage.atomic import PathLike, atomic_path
from ..base import RecordingReader
from ..messages import note
from .masks import mask_labels, relabelled_frames
from .points import Points, make_points, segments

Layer = tuple[np.ndarray, dict[str, Any], str]


def to_napari(tracks: Iterable[Track], *, reader: RecordingReader | None = None,
              mapping: Sequence[int] | None = None,
              measurement_model: MeasurementModel | None = None
              ) -> tuple[np.ndarray, dict[int, list[int]]]:
    """Return ``data`` and ``graph`` for napari's ``viewer.add_tracks(data, graph=graph)``.

    Rows are ``id, frame, (z,) y, x``, sorted by id and frame. napari joins a child to its
    parent's last point, so tracks are cut as in :func:`write_ctc`. They are also cut where they
    merge, and the piece that follows has several parents. The options are those of
    :func:`write_tracks`.
    """
    return tracks_layer(make_points(tracks, reader, mapping, measurement_model))


def tracks_layer(points: Points) -> tuple[np.ndarray, dict[int, list[int]]]:
    """Return napari's array and graph for some points."""
    if len(points.axes) not in (2, 3):
        raise ValueError(f"napari shows tracks in 2-D or 3-D, but these have {len(points.axes)} "
                         "coordinates.")
    merges, frames = points.merges(), points.frames()
    pieces, parents = segments(points, merges[:, 1])
    graph = {child: [parent] for child, parent in parents.items()}
    for absorbed, whole in pieces[merges].tolist():
        graph.setdefault(whole, []).append(absorbed)
    if points.clock.name == "frame":
        first = min(frames.min(initial=0), int(next(iter(points.clock.spelling.values()), 0)))
        if first < 0:
            note("napari", f"it takes no negative frames, so frame {first} is its frame 0.")
            frames = frames - first
    places = points.coordinates[:, points.image_order()]
    if points.recording is not None and points.recording.film is not None:
        places = places / points.recording.film.voxel  # In pixels, to lie on the images.
    data = np.column_stack([pieces, frames, places])
    return data[pieces.argsort(kind="stable")], dict(sorted(graph.items()))


def layer_data(points: Points) -> list[Layer]:
    """Return napari's data, keywords and type for any label images, and then for the tracks."""
    film = points.recording and points.recording.film
    placed = {"scale": (1.0, *film.voxel.tolist())} if film else {}
    layers: list[Layer] = []
    if film:
        masks = np.stack(list(relabelled_frames(points, mask_labels(points))))
        layers.append((masks, {"name": "masks", **placed}, "labels"))
    if len(points.track):  # napari refuses a layer of no tracks.
        data, graph = tracks_layer(points)
        layers.append((data, {"name": "tracks", "graph": graph, **placed}, "tracks"))
    return layers


def save_napari(points: Points, path: PathLike) -> None:
    """Write napari's array, and its graph as (child, parent) rows, to a NumPy archive."""
    data, graph = tracks_layer(points)
    pairs = np.array([(child, parent) for child in graph for parent in graph[child]], np.int64)
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez(file, data=data, graph=pairs.reshape(-1, 2))
