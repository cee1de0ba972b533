"""The arrays in a TIFF or PNG file, described before any is read."""
import logging
import math
import re
import struct
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...base import missing_extra
from .. import limits

SUFFIXES = (".tif", ".tiff", ".png")
_MICRONS = {"pm": 1e-6, "Å": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}
_DAMAGE = re.compile("invalid|corrupt|missing|fail|does not match|incompatible", re.IGNORECASE)
Index = tuple[int | slice, ...]


class Block(NamedTuple):
    """An array that has not been read."""

    name: str
    shape: tuple[int, ...]
    axes: str  # As tifffile spells them: S for colours, and Q or I where the file does not say.
    read: Callable[[Index], np.ndarray]
    voxel: dict[str, float]  # By axis, where the file says.
    unit: str = ""


def check_libraries() -> None:
    """Refuse to go on without the libraries for images."""
    if not (find_spec("tifffile") and find_spec("skimage")):
        raise missing_extra("Label images need tifffile and scikit-image", "images")


def check_size(name: str, shape: tuple[int, ...]) -> None:
    """Refuse an image that is too large to hold."""
    if math.prod(shape) > limits.FRAME_VOXELS:
        raise ValueError(f"{name}: an image of {' x '.join(map(str, shape))} passes the limit of "
                         f"{limits.FRAME_VOXELS:,} pixels in a frame. Crop or downsample it.")


@contextmanager
def open_blocks(path: Path) -> Iterator[list[Block]]:
    """Yield a file's arrays, which can be read until the block ends."""
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        start = file.read(4)
        file.seek(0)
        if start != b"\x89PNG" and start[:2] not in (b"II", b"MM"):
            raise ValueError(f"{path} is {'not a TIFF or PNG image' if start else 'empty'}.")
        with _decoding(path):
            blocks = [_png(path, file)] if start == b"\x89PNG" else _tiff(path, file, stack)
        yield blocks


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    """Make one error of all that decoders raise, and of the damage that tifffile only logs."""
    logger, thread, logged = logging.getLogger("tifffile"), threading.get_ident(), []

    def hold(record: logging.LogRecord) -> bool:
        if record.thread == thread and _DAMAGE.search(record.getMessage()):
            logged.append(re.sub(r"^<.*?> ", "", record.getMessage()))
        return record.thread != thread

    logger.addFilter(hold)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except MemoryError:
        raise
    except Exception as error:
        if "imagecodecs" in str(error) and not find_spec("imagecodecs"):
            raise missing_extra(f"{path} is compressed in a way that needs imagecodecs",
                                "codecs") from None
        logged.append(str(error))
    finally:
        logger.removeFilter(hold)
    if logged:
        raise ValueError(f"{path} is truncated or damaged ({logged[0][:200]}). Copy or save it "
                         "again.")


def _png(path: Path, file: Any) -> Block:
    # Not Image.open, whose own limit on size is lower than ours.
    from PIL.PngImagePlugin import PngImageFile

    image = PngImageFile(file)
    bands, count = len(image.getbands()), image.n_frames

    def read(index: Index) -> np.ndarray:
        with _decoding(path):
            image.seek(index[0] if isinstance(index[0], int) else 0)
            return np.asarray(image).reshape(image.height, image.width, bands)[index[1:]]

    return Block(str(path), (count, image.height, image.width, bands), "TYXS", read, {})


def _tiff(path: Path, file: Any, stack: ExitStack) -> list[Block]:
    from tifffile import TiffFile

    tiff = stack.enter_context(TiffFile(file))
    found = [series for series in tiff.series if not series.keyframe.is_reduced]
    # The last image of a whole file says that none follows.
    file.seek(tiff.pages.next_page_offset or 0)
    if not found or struct.unpack(tiff.tiff.offsetformat, file.read(tiff.tiff.offsetsize))[0]:
        raise ValueError("its list of images breaks off")
    voxel, unit = _voxel(tiff)
    return [Block(f"{path}, image {place + 1}" if len(found) > 1 else str(path), series.shape,
                  series.axes, partial(_read_series, path, series), voxel, unit)
            for place, series in enumerate(found)]


def _read_series(path: Path, series: Any, index: Index) -> np.ndarray:
    """Read only the pages that an index needs."""
    shape, page = series.shape, series.keyframe
    check_size(str(path), page.shape)
    with _decoding(path):
        if series.dataoffset is not None:  # ImageJ lists only the first page of a large file.
            dtype = series.dtype.newbyteorder(series.parent.byteorder)
            return np.array(np.memmap(series.parent.filehandle.path, dtype, "r", series.dataoffset,
                                      shape)[index], series.dtype)
        outer = next(count for count in range(len(shape)) if math.prod(shape[count:]) == page.size)
        numbers = np.arange(math.prod(shape[:outer])).reshape(shape[:outer])[index[:outer]]
        frame = np.empty(np.broadcast_to(0, shape)[index].shape, series.dtype)
        for place, number in np.ndenumerate(numbers):
            stored = series[int(number)]
            if stored is None or max(map(sum, zip(stored.dataoffsets, stored.databytecounts))) > (
                    stored.parent.filehandle.size):
                raise ValueError(f"page {number + 1} is missing")
            frame[place] = series.parent.asarray(int(number), series=series).reshape(
                shape[outer:])[index[outer:]]
        return frame


def _voxel(tiff: Any) -> tuple[dict[str, float], str]:
    """Return the voxel's size along each axis for which the metadata has one, and its unit."""
    sizes, unit = {}, ""
    if tiff.is_ome:
        pixels = re.search(r"<(?:\w+:)?Pixels\b[^>]*", tiff.ome_metadata)
        given = dict(re.findall(r"PhysicalSize(\w+)=[\"']([^\"']*)", pixels[0] if pixels else ""))
        unit = given.get("XUnit", "µm")
        sizes = {axis: float(given[axis]) * (_MICRONS.get(given.get(f"{axis}Unit", ""), 1)
                                             / _MICRONS.get(unit, 1))
                 for axis in "XYZ" if axis in given}
    elif tiff.is_imagej:
        given = tiff.imagej_metadata
        unit = str(given.get("unit", "")).replace("\\u00B5", "µ")
        if unit != "inch":  # That is a printer's resolution.
            sizes = {axis: 1 / dots for axis, dots in zip("XY", tiff.pages.first.resolution)
                     if dots}
            sizes |= {"Z": abs(float(given["spacing"]))} if "spacing" in given else {}
    return {axis: size for axis, size in sizes.items() if 1e-15 < size < 1e15}, unit
