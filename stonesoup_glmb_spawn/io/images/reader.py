"""Detections from label images."""
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...base import as_array, as_count, check_type, prop
from .. import limits
from ..base import RecordingReader, read_recording
from ..names import AXES, IMAGE_LABEL
from ..recording import Recording
from .film import Film
from .shapes import describe, measure, overlaps
from .voxel import LARGEST, SMALLEST


class LabelImageReader(RecordingReader):
    """Read a detection for each object of a film of label images. Needs the ``images`` extra.

    A detection is the object's centre (x, y) or (x, y, z), scaled by the voxel's size. Frame ``n``
    is ``n`` seconds after the start of 1970, unless the files are named by uneven times. Its
    metadata holds:

    - ``image_label``, its value in the image, and ``input_row``, its place among all objects;
    - ``area``, or ``volume`` in 3-D;
    - ``major_axis`` and ``minor_axis``, of the ellipse or ellipsoid with its second moments;
    - in 2-D, ``orientation`` of the major axis, in radians from the x axis towards y;
    - ``overlaps``, the intersection over union with each object of the frame before that it
      overlaps, by that object's ``image_label``.

    The images are measured once, on first use, one frame at a time. Whatever is assumed is logged
    as a warning; whatever is ambiguous is a ``ValueError``.
    """

    path: Any = prop(doc="A TIFF stack, a ``.npy`` file, a Zarr folder, a folder of frames, or an "
                     "array of (t, y, x) or (t, z, y, x), which may be a lazy one such as Dask's.")
    voxel_size: Sequence[float] | None = prop(
        default=None, doc="The size of a pixel as (y, x) or (z, y, x), or one number for all. "
        "Default: from ImageJ or OME metadata, or else 1.")
    axes: str | None = prop(
        default=None, doc="The order of the stored axes, such as ``'TYX'`` or ``'TZYX'``. "
        "Default: as the file says.")
    object_class: int | None = prop(
        default=None, doc="In a map of classes, the value whose connected pieces are the objects. "
        "Default: the less connected of two values; with more, each value is an object.")

    def _setup(self) -> None:
        super()._setup()
        if isinstance(self.path, str | os.PathLike):
            self.path = Path(self.path)
        elif isinstance(self.path, list | tuple) and self.path and all(
                isinstance(frame, np.ndarray) for frame in self.path):
            if len(shapes := {frame.shape for frame in self.path}) > 1:
                raise ValueError(f"The frames differ in size: {sorted(shapes)[:2]}.")
            self.path = np.stack(self.path)
        elif not (hasattr(self.path, "shape") and hasattr(self.path, "dtype")):
            raise TypeError(f"path must be a path or an array, got {type(self.path).__name__}.")
        if self.voxel_size is not None:
            sizes = as_array("voxel_size", self.voxel_size, 1)
            if not ((sizes > SMALLEST) & (sizes < LARGEST)).all():
                raise ValueError(f"voxel_size must be above 0, got {sizes.tolist()}.")
            self.voxel_size = sizes.tolist()
        if self.object_class is not None:
            self.object_class = as_count("object_class", self.object_class, 0)
        if self.axes is not None:
            self.axes = check_type("axes", self.axes, str).upper()
            if "".join(sorted(self.axes)) not in ("XY", "XYZ", "TXY", "TXYZ"):
                raise ValueError("axes must be Y, X and perhaps T and Z, in their stored order, "
                                 f"got {self.axes!r}.")

    def _files(self) -> list[Path]:
        film = read_recording(self).film
        return [] if film is None else film.files

    def _read(self) -> Recording:
        film = Film(self.path, self.axes, self.voxel_size, self.object_class)
        extras: dict[str, list[Any]] = {}
        centres, shared, start = [], [], [0]
        image_before = before = None
        for frame, image in enumerate(film):
            shapes = measure(image, image_before)
            start.append(start[-1] + len(shapes.labels))
            if len(shapes.labels) > limits.DETECTIONS_A_SCAN or start[-1] > limits.IMAGE_OBJECTS:
                raise ValueError(f"{film.name}, frame {frame}: the objects pass the limit of "
                                 f"{limits.DETECTIONS_A_SCAN:,} in a frame or "
                                 f"{limits.IMAGE_OBJECTS:,} in all.")
            for name, values in {IMAGE_LABEL: shapes.labels.tolist(),
                                 **describe(shapes, film.voxel)}.items():
                extras.setdefault(name, []).extend(values)
            centres.append((shapes.centres * film.voxel)[:, ::-1])
            shared += overlaps(shapes, before)
            image_before, before = image, shapes
        axes = list(AXES[:len(film.shape)])
        decimals = [2 - int(np.floor(np.log10(size))) for size in film.voxel[::-1]]
        return Recording(film.clock(), axes, np.concatenate(centres),
                         np.arange(start[-1]), np.array(start), extras, ["frame", *axes], decimals,
                         film=film, units=[film.unit] * len(axes), overlaps=shared)
