"""A film of label images, which is read one frame at a time."""
import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..clock import Clock, date_resolution, frame_clock, paced
from ..messages import listing, note, option
from .axes import choose_axes
from .block import Block, array_block, check_size
from .files import check_libraries, open_blocks
from .folder import Series, series_in
from .labels import as_whole_numbers, check_labels, label_pieces, object_class_of
from .voxel import choose_voxel
from .zarr import is_zarr

_CLASSES_SHOWN = 12


class Film:
    """The frames of a file, a folder or an array. Making one checks what the headers say.

    Attributes
    ----------
    files : list of Path
    shape : tuple of int
        Of each frame: (y, x) or (z, y, x).
    voxel : numpy.ndarray
        Its size along each of those axes, in ``unit``, which is empty if it is not known.
    count : int
        The number of frames.
    """

    def __init__(self, source: Any, axes: str | None, voxel: Sequence[float] | None,
                 object_class: int | None) -> None:
        check_libraries()
        stored = isinstance(source, Path)
        self.name = str(source) if stored else "The array"
        self._sources, self._times = (series_in(source) if stored and source.is_dir()
                                      and not is_zarr(source) else Series({0: source}))
        self._folder = len(self._sources) > 1
        self._axes: dict[str, str] = {}  # Of each block, by its name.
        self.shape: tuple[int, ...] = ()
        self.count = 0
        first = self._survey(axes)
        self.files: list[Path] = list(first.files or self._sources.values()) if stored else []
        self.voxel, self.unit = choose_voxel(self.name, len(self.shape), first.voxel, voxel)
        self._checked = False  # Whether a frame with objects has had the thorough checks.
        self._object_class = object_class
        if object_class is None:
            self._object_class = object_class_of(image for name, image in self._images() if name)
            if self._object_class is not None:
                note(self.name, "it is a binary mask, so each connected piece of the value "
                                f"{self._object_class} is labelled as an object. Objects that "
                                "touch are one. If that value is the background, set "
                                f"{option('object_class')}.")

    def __iter__(self) -> Iterator[np.ndarray]:
        """Yield each frame's labels, with 0 for the background."""
        if self._object_class is not None:
            yield from self._pieces(self._object_class)
            return
        for name, image in self._images():
            check_labels(name, image, thorough=not self._checked)
            self._checked = self._checked or bool(image.any())
            yield image

    def clock(self) -> Clock:
        """Return the frames' clock, at the pace of any times in their names."""
        clock = frame_clock(range(self.count))
        times = np.array(self._times or ())
        if self._times and (uneven := paced(clock, np.array(list(self._sources)), times,
                                            date_resolution(times))):
            note(self.name, "the times in the names are uneven, so motion follows them.")
            return uneven
        return clock

    def _pieces(self, value: int) -> Iterator[np.ndarray]:
        """Yield each frame with a label for each piece of one class."""
        seen: set[int] = set()
        for name, image in self._images():
            inside = (image == value) & bool(name)
            if value not in seen:
                seen.update([value] if inside.any() else np.unique(image)[:_CLASSES_SHOWN].tolist()
                            * bool(name))
            yield label_pieces(inside)
        if value not in seen:
            raise ValueError(f"{self.name} has no pixel of class {value}. Set "
                             f"{option('object_class')} to one of its values: "
                             f"{listing(map(str, sorted(seen)), _CLASSES_SHOWN - 1)}.")

    def _images(self) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each frame and its name, which is empty if the frame has no file."""
        done = 0
        for frame, source in self._sources.items():
            for _ in range(done, frame):
                yield "", np.zeros(self.shape, np.uint8)
            done = frame + 1
            with _open(source) as blocks:
                for block in blocks:
                    yield from _frames(block, self._axes[block.name])

    def _survey(self, wanted: str | None) -> Block:
        """Find each block's axes, check their sizes, and return the first."""
        first = None
        for frame, source in self._sources.items():
            with _open(source) as blocks:
                if self._folder and len(blocks) > 1:
                    raise ValueError(f"{source} holds {len(blocks)} separate images, not a frame.")
                self.count = frame
                for block in blocks:
                    axes, assumed = choose_axes(block, wanted,
                                                film=not self._folder and len(blocks) == 1)
                    sizes = dict(zip(axes, block.shape))
                    shape = tuple(sizes[axis] for axis in "ZYX" if axis in axes)
                    check_size(block.name, shape)
                    if first is None:
                        first, self.shape = block, shape
                        if assumed:
                            note(self.name, f"{assumed} If that is wrong, set {option('axes')}.")
                    if shape != self.shape:
                        raise ValueError(f"The frames differ in size: {block.name} is {shape}, but "
                                         f"{first.name} is {self.shape}.")
                    self._axes[block.name] = axes
                    self.count += sizes.get("T", 1)
            if (self.count > limits.IMAGE_FRAMES
                    or self.count * math.prod(self.shape) > limits.FILM_VOXELS):
                raise ValueError(f"{self.name} passes the limit of {limits.IMAGE_FRAMES:,} frames "
                                 f"or {limits.FILM_VOXELS:,} pixels in all.")
        assert first is not None
        return first


def _open(source: Any) -> AbstractContextManager[list[Block]]:
    if isinstance(source, Path):
        return open_blocks(source)
    return nullcontext([array_block("The array", source)])


def _frames(block: Block, axes: str) -> Iterator[tuple[str, np.ndarray]]:
    spatial = [axis for axis in axes if axis in "ZYX"]
    for frame in range(block.shape[axes.index("T")] if "T" in axes else 1):
        name = f"{block.name}, frame {frame}" if "T" in axes else block.name
        image = block.read(tuple(slice(None) if axis in "ZYX" else frame * (axis == "T")
                                 for axis in axes))
        yield name, as_whole_numbers(name, image).transpose(
            [spatial.index(axis) for axis in "ZYX" if axis in spatial])
