"""Tracks as the Cell Tracking Challenge's lineage text."""
from collections.abc import Iterable, Sequence

from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.track import Track

from ...storage.atomic import PathLike, atomic_path
from ..base import RecordingReader
from .masks import mask_labels, save_masks
from .points import Points, lineage_text, make_points, note_lost_merges, segments
from .target import check_not_source


def write_ctc(tracks: Iterable[Track], path: PathLike, *,
              reader: RecordingReader | None = None, masks: bool = False,
              mapping: Sequence[int] | None = None,
              measurement_model: MeasurementModel | None = None) -> None:
    """Write the Cell Tracking Challenge's lineage text: id, first frame, last frame and parent.

    The format needs a parent to end before its children begin, so a track is cut where it spawns
    or skips a frame, and each later piece is a child with a new id. :func:`to_napari` gives the
    same id for every point. Frames are the ``reader``'s, or else count the times from 0. The
    format cannot hold a merge, so a track that merges just ends, and a note says so.

    With ``masks`` and a :class:`LabelImageReader`, ``path`` is a folder for a whole result: the
    images relabelled by track, and ``res_track.txt``. Tracks are then also cut where they were
    missed. An earlier result is replaced, but no other folder.

    Where the tracks have ``shared_detections``, an object's pieces take its label, and a mask that
    holds several objects is divided by their positions. ``mapping`` or ``measurement_model`` gives
    those, as in :func:`write_tracks`.
    """
    check_not_source(path, reader)
    tracks = list(tracks)
    points = make_points(tracks, reader, None, None, coordinates=False)
    if masks and mask_labels(points).joined:  # Nothing else needs to know what a state means.
        points = make_points(tracks, reader, mapping, measurement_model)
    (save_masks if masks else save_ctc)(points, path)


def save_ctc(points: Points, path: PathLike) -> None:
    """Write the lineage text of some points."""
    (pieces, parents), frames = segments(points), points.frames()
    if frames.min(initial=0) < 0:
        raise ValueError("The Cell Tracking Challenge counts frames from 0, but there is a frame "
                         f"{frames.min()}. Renumber the input's frames.")
    note_lost_merges(points)
    with atomic_path(path) as temporary:
        temporary.write_text(lineage_text(pieces, frames, parents), encoding="ascii")
