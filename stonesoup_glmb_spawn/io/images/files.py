"""The arrays in a file of any format, described before any is read."""
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ...base import missing_extra
from ..messages import decoding
from .block import Block, Index, array_block
from .tiff import tiff_blocks
from .zarr import is_zarr, zarr_block

SUFFIXES = (".tif", ".tiff", ".png", ".npy")


def check_libraries() -> None:
    """Refuse to go on without the libraries for images."""
    if not (find_spec("tifffile") and find_spec("skimage")):
        raise missing_extra("Label images need tifffile and scikit-image", "images")


@contextmanager
def open_blocks(path: Path) -> Iterator[list[Block]]:
    """Yield a file's arrays, which can be read until the block ends."""
    if is_zarr(path):
        yield [zarr_block(path)]
        return
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        start = file.read(4)
        file.seek(0)
        if start == b"\x89PNG":
            yield [_png(path, file)]
        elif start == b"\x93NUM":
            yield [_npy(path, file)]
        elif start[:2] in (b"II", b"MM"):
            yield tiff_blocks(path, file, stack)
        else:
            raise ValueError(f"{path} is {'not a TIFF, PNG or NumPy image' if start else 'empty'}.")


def _png(path: Path, file: Any) -> Block:
    # Not Image.open, whose own limit on size is lower than ours.
    from PIL.PngImagePlugin import PngImageFile

    with decoding(path):
        image = PngImageFile(file)
        bands, count = len(image.getbands()), image.n_frames

    def read(index: Index) -> np.ndarray:
        with decoding(path):
            image.seek(index[0] if isinstance(index[0], int) else 0)
            return np.asarray(image).reshape(image.height, image.width, bands)[index[1:]]

    return Block(str(path), (count, image.height, image.width, bands), "TYXS", read)


def _npy(path: Path, file: Any) -> Block:
    npy = np.lib.format
    with decoding(path):
        early = npy.read_magic(file) == (1, 0)
        *_, dtype = npy.read_array_header_1_0(file) if early else npy.read_array_header_2_0(file)
    if dtype.hasobject:
        raise ValueError(f"{path} holds pickled Python objects, as Cellpose's _seg.npy does. "
                         "Loading those can run code, so it is never done. Export the masks as PNG "
                         "or TIFF: in Cellpose, with --save_png or --save_tif.")
    with decoding(path):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    return array_block(str(path), array)
