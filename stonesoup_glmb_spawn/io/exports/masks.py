"""Label images relabelled by track, as a result of the Cell Tracking Challenge."""
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...storage.atomic import PathLike, atomic_folder
from ..names import IMAGE_LABEL
from ..recording import Recording
from .joined import divide_mask
from .points import Points, lineage_text, note_lost_merges, segments

_LINEAGE = "res_track.txt"
_PART = re.compile(r"mask\d+\.tif|res_track\.txt|\.DS_Store|Thumbs\.db")


class MaskLabels(NamedTuple):
    """The new labels of N points, and of the R masks that are the input's rows."""

    of_points: np.ndarray  # (N,) or 0 where the object has no pixel
    of_rows: np.ndarray  # (R,) for a joined mask, that of its first object
    joined: dict[int, list[int]]  # The points between which a row's mask is divided.
    parents: dict[int, int]  # By label.


def check_masks(path: PathLike) -> None:
    """Refuse to replace a folder that is not an earlier result."""
    folder = Path(path)
    parts = [part.name for part in folder.iterdir()] if folder.is_dir() else []
    if (folder.exists() and not folder.is_dir()) or (parts and not (
            _LINEAGE in parts and all(map(_PART.fullmatch, parts)))):
        raise ValueError(f"{path} exists and is not just an earlier result, so it is not replaced.")


def mask_labels(points: Points) -> MaskLabels:
    """Return the new labels of the tracks' points and of the images' masks.

    A label must be in every frame from its first to its last, so a track is also cut where it was
    missed. A mask in no track gets a label of its own, after all others.
    """
    occupants = _occupants(points)
    seen = np.zeros(len(points.track), bool)
    seen[[point for inside in occupants.values() for point in inside]] = True
    before = points.before.copy()
    while (unseen := (before >= 0) & ~seen[before]).any():
        before[unseen] = before[before[unseen]]
    kept, of_points = seen.nonzero()[0], np.zeros(len(seen), np.int64)
    of_points[kept], parents = segments(points._replace(
        track=points.track[kept], times=[points.times[point] for point in kept],
        before=np.where(before[kept] < 0, -1, (seen.cumsum() - 1)[before[kept]])))
    of_rows = np.zeros(len(_recording(points).values), np.int64)
    of_rows[list(occupants)] = of_points[[inside[0] for inside in occupants.values()]]
    last = max(len(points.labels), of_points.max(initial=0))
    return MaskLabels(of_points, np.where(of_rows > 0, of_rows, last + (of_rows == 0).cumsum()),
                      {row: inside for row, inside in occupants.items() if len(inside) > 1},
                      parents)


def relabelled_frames(points: Points, labels: MaskLabels) -> Iterator[np.ndarray]:
    """Yield each frame of the input's label images, with a new label for each of its objects."""
    recording = _recording(points)
    assert recording.film is not None
    old = np.array(recording.extras[IMAGE_LABEL], np.int64)
    highest = max(labels.of_rows.max(initial=0), labels.of_points.max(initial=0))
    of_rows = labels.of_rows.astype(np.uint16 if highest < 2 ** 16 else np.uint32)
    for frame, image in enumerate(recording.film):
        rows, inside = range(*recording.start[frame:frame + 2]), np.flatnonzero(image)
        found, places = np.unique(image.flat[inside], return_inverse=True)
        if not np.array_equal(found, old[rows]):
            raise ValueError(f"Frame {frame} of the label images has changed since it was tracked.")
        mask = np.zeros(image.shape, of_rows.dtype)
        mask.flat[inside] = of_rows[rows][places]
        for row in filter(labels.joined.__contains__, rows):
            pixels = np.unravel_index(inside[places == row - rows.start], image.shape)
            occupants = labels.joined[row]
            shares = divide_mask(np.column_stack(pixels) * recording.film.voxel,
                                 points.coordinates[occupants][:, points.image_order()])
            mask[pixels] = labels.of_points[occupants][shares]
        yield mask


def save_masks(points: Points, path: PathLike) -> None:
    """Write a folder with an image for each frame, and the lineage text."""
    start = _recording(points).start
    check_masks(path)
    from tifffile import imwrite

    labels, count = mask_labels(points), len(start) - 1
    seen = labels.of_points > 0
    numbers = np.append(labels.of_rows, labels.of_points[seen])
    frames = np.append(np.arange(count).repeat(np.diff(start)), points.frames()[seen])
    note_lost_merges(points)
    with atomic_folder(path) as folder:
        folder.mkdir()
        for frame, mask in enumerate(relabelled_frames(points, labels)):
            imwrite(folder / f"mask{frame:0{max(len(str(count)), 3)}}.tif", mask,
                    photometric="minisblack", compression="zlib",
                    metadata={"axes": "ZYX"[-mask.ndim:]})
        (folder / _LINEAGE).write_text(lineage_text(numbers, frames, labels.parents), "ascii")


def _occupants(points: Points) -> dict[int, list[int]]:
    """Return the points that have pixels in each row's mask, first the one that was detected."""
    recording = _recording(points)
    assert recording.film is not None
    occupants = {row: [point] for point, row in enumerate(points.rows) if row is not None}
    if len(occupants) < sum(row is not None for row in points.rows):
        raise ValueError("Two tracks share an object, which can have only one label. Use the "
                         "tracks of trajectories().")
    sizes = recording.extras["area" if len(recording.axes) == 2 else "volume"]
    voxel_volume = recording.film.voxel.prod()
    for point, row in enumerate(points.shared_rows):
        # A mask with fewer pixels than objects leaves the last of them missed.
        if row is not None and len(occupants.get(row, ())) < round(sizes[row] / voxel_volume):
            occupants.setdefault(row, []).append(point)
    return occupants


def _recording(points: Points) -> Recording:
    if points.recording is None or points.recording.film is None:
        raise ValueError("Masks are the input's label images with new labels, so the input must be "
                         "label images.")
    return points.recording
