"""Label images relabelled by track, as a result of the Cell Tracking Challenge."""
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...storage.atomic import PathLike, atomic_folder
from ..names import IMAGE_LABEL
from ..recording import Recording
from .points import Points, lineage_text, segments

_LINEAGE = "res_track.txt"
_PART = re.compile(r"mask\d+\.tif|res_track\.txt|\.DS_Store|Thumbs\.db")


def check_masks(path: PathLike) -> None:
    """Refuse to replace a folder that is not an earlier result."""
    folder = Path(path)
    parts = [part.name for part in folder.iterdir()] if folder.is_dir() else []
    if (folder.exists() and not folder.is_dir()) or (parts and not (
            _LINEAGE in parts and all(map(_PART.fullmatch, parts)))):
        raise ValueError(f"{path} exists and is not just an earlier result, so it is not replaced.")


def mask_labels(points: Points) -> tuple[np.ndarray, dict[int, int]]:
    """Return the new label of each of the images' objects, and the parent of each label.

    A label must be in every frame from its first to its last, so a track is also cut where it was
    missed. An object in no track gets a label of its own, after all others.
    """
    seen = np.array([row is not None for row in points.rows], bool)
    before = points.before.copy()
    while (unseen := (before >= 0) & ~seen[before]).any():
        before[unseen] = before[before[unseen]]
    kept = seen.nonzero()[0]
    pieces, parents = segments(points._replace(
        track=points.track[kept], times=[points.times[point] for point in kept],
        before=np.where(before[kept] < 0, -1, (seen.cumsum() - 1)[before[kept]])))
    labels = np.zeros(len(_recording(points).values), np.int64)
    labels[[row for row in points.rows if row is not None]] = pieces
    if np.count_nonzero(labels) < len(kept):
        raise ValueError("Two tracks share an object, which can have only one label. Use the "
                         "tracks of trajectories().")
    last = max(len(points.labels), labels.max(initial=0))
    return np.where(labels > 0, labels, last + (labels == 0).cumsum()), parents


def relabelled_frames(points: Points, labels: np.ndarray) -> Iterator[np.ndarray]:
    """Yield each frame of the input's label images, with a new label for each of its objects."""
    recording = _recording(points)
    old = np.array(recording.extras[IMAGE_LABEL], np.int64)
    labels = labels.astype(np.uint16 if labels.max(initial=0) < 2 ** 16 else np.uint32)
    for frame, image in enumerate(recording.film or ()):
        rows, inside = slice(recording.start[frame], recording.start[frame + 1]), image > 0
        found, places = np.unique(image[inside], return_inverse=True)
        if not np.array_equal(found, old[rows]):
            raise ValueError(f"Frame {frame} of the label images has changed since it was tracked.")
        mask = np.zeros(image.shape, labels.dtype)
        mask[inside] = labels[rows][places]
        yield mask


def save_masks(points: Points, path: PathLike) -> None:
    """Write a folder with an image for each frame, and the lineage text."""
    start = _recording(points).start
    check_masks(path)
    from tifffile import imwrite

    (labels, parents), count = mask_labels(points), len(start) - 1
    with atomic_folder(path) as folder:
        folder.mkdir()
        for frame, mask in enumerate(relabelled_frames(points, labels)):
            imwrite(folder / f"mask{frame:0{max(len(str(count)), 3)}}.tif", mask,
                    photometric="minisblack", compression="zlib",
                    metadata={"axes": "ZYX"[-mask.ndim:]})
        (folder / _LINEAGE).write_text(
            lineage_text(labels, np.arange(count).repeat(np.diff(start)), parents), "ascii")


def _recording(points: Points) -> Recording:
    if points.recording is None or points.recording.film is None:
        raise ValueError("Masks are the input's label images with new labels, so the input must be "
                         "label images.")
    return points.recording
