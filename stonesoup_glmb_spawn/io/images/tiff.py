"""The arrays in a TIFF file, with what ImageJ's or OME's metadata says of them."""
import logging
import math
import re
import struct
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...base import missing_extra
from ..messages import decoding, quote
from ..units import PIXEL, length_unit
from .block import Block, Index, Lengths, check_size

_DAMAGE = re.compile("invalid|corrupt|missing|fail|does not match|incompatible", re.IGNORECASE)
# A whole number of dots from this up, with no unit, is the resolution of a screen or a printer.
_SCREEN_DPI = 72


def tiff_blocks(path: Path, file: Any, stack: ExitStack) -> list[Block]:
    """Return a file's arrays, which can be read until ``stack`` is closed."""
    from tifffile import TiffFile

    with _decoding(path):
        tiff = stack.enter_context(TiffFile(file))
    ome = _ome(path, tiff)
    files = _linked(path, ome)
    for absent in (each for each in files if not each.is_file()):
        raise ValueError(f"{path} is one of the {len(files):,} files of an OME-TIFF, but "
                         f"{quote(absent.name)} is not beside it. Keep them together, under their "
                         "first names.")
    with _decoding(path):
        found = [series for series in tiff.series if not series.keyframe.is_reduced]
        # The last image of a whole file says that none follows.
        file.seek(tiff.pages.next_page_offset or 0)
        if not found or struct.unpack(tiff.tiff.offsetformat, file.read(tiff.tiff.offsetsize))[0]:
            raise ValueError("its list of images breaks off")
        voxel = _imagej_voxel(tiff) if ome is None else _ome_voxel(ome)
        spaced = "spacing" in (tiff.imagej_metadata or ()) if ome is None else True
    return [Block(f"{path}, image {place + 1}" if len(found) > 1 else str(path), series.shape,
                  series.axes, partial(_read_series, path, series), voxel, spaced and "Z" in voxel,
                  files) for place, series in enumerate(found)]


def linked_files(path: Path) -> list[Path]:
    """Return all the files of a multi-file OME-TIFF, or none if a file is not part of one."""
    from tifffile import TiffFile

    try:
        with _decoding(path), TiffFile(path) as tiff:
            return _linked(path, _ome(path, tiff))
    except ValueError:  # That is told if the file is read.
        return []


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    """Also make an error of the damage that tifffile only logs, and name a missing codec."""
    logger, thread, logged = logging.getLogger("tifffile"), threading.get_ident(), []

    def hold(record: logging.LogRecord) -> bool:
        if record.thread == thread and _DAMAGE.search(record.getMessage()):
            logged.append(re.sub(r"^<.*?> ", "", record.getMessage()))
        return record.thread != thread

    logger.addFilter(hold)
    with decoding(path):
        try:
            yield
        except Exception as error:
            if (isinstance(error, ImportError) or "imagecodecs" in str(error)) and not find_spec(
                    "imagecodecs"):
                raise missing_extra(f"{path} is compressed in a way that needs imagecodecs",
                                    "codecs") from None
            if not logged:
                raise
        finally:
            logger.removeFilter(hold)
        if logged:
            raise ValueError(logged[0])


def _read_series(path: Path, series: Any, index: Index) -> np.ndarray:
    """Read only the pages that an index needs."""
    shape, page = series.shape, series.keyframe
    check_size(str(path), page.shape)
    with _decoding(path):
        # ImageJ lists only the first page of a large file.
        if not series.is_multifile and series.dataoffset is not None:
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


def _ome(path: Path, tiff: Any) -> ElementTree.Element | None:
    """Return any OME metadata. Call this before tifffile parses it."""
    with _decoding(path):
        text = tiff.ome_metadata
    if text is not None and "<!ENTITY" in text:
        raise ValueError(f"{path} declares XML entities in its OME metadata, which are never "
                         "expanded. Save it again with Bio-Formats or tifffile.")
    with _decoding(path):
        return None if text is None else ElementTree.fromstring(text)


def _linked(path: Path, ome: ElementTree.Element | None) -> list[Path]:
    names = {} if ome is None else {each.text: each.get("FileName", path.name)
                                    for each in ome.iterfind(".//{*}TiffData/{*}UUID")}
    if ome is None or len(names) < 2:
        return []
    # A file knows itself by its UUID, whatever it is called now.
    return [path if uuid == ome.get("UUID") else path.parent / name for uuid, name in names.items()]


def _ome_voxel(ome: ElementTree.Element) -> Lengths:
    given = next((pixels.attrib for pixels in ome.iterfind(".//{*}Pixels")), {})
    return {axis: (float(given[f"PhysicalSize{axis}"]), given.get(f"PhysicalSize{axis}Unit", "µm"))
            for axis in "XYZ" if f"PhysicalSize{axis}" in given}


def _imagej_voxel(tiff: Any) -> Lengths:
    if (given := tiff.imagej_metadata) is None:
        return {}
    units = {axis: re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)),
                          str(given.get(f"{axis.lower()}unit", given.get("unit", ""))))
             for axis in "XYZ"}
    across, down = tiff.pages.first.resolution
    unit = length_unit(units["X"]) if units["X"].strip() else PIXEL
    if unit == "inch":  # That is a printer's resolution.
        return {}
    if unit == PIXEL and across >= _SCREEN_DPI and round(across, 1) % 1 == 0:
        across = down = 1
    voxel = {axis: (1 / dots, units[axis]) for axis, dots in zip("XY", (across, down)) if dots}
    if "spacing" in given or unit != PIXEL:  # ImageJ leaves out a spacing of 1.
        voxel["Z"] = abs(float(given.get("spacing", 1))), units["Z"]
    return voxel
