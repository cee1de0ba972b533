"""The array in a Zarr folder, with what OME-Zarr's metadata says of it."""
import math
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...base import missing_extra
from ..messages import decoding, listing
from .block import Block, Index, array_block, check_size

_MARKERS = ("zarr.json", ".zarray", ".zgroup")
_DEEPEST = 6  # Groups that are entered: a plate, a row, a well, an image, "labels" and one of them.
_HELD_VOXELS = 100_000_000  # Frames that share chunks are unpacked together, up to this size.
_LETTERS = {"time": "T", "frame": "T", "channel": "C", **{axis.lower(): axis for axis in "TCZYX"}}


def is_zarr(path: Path) -> bool:
    """Whether a path is a Zarr array or group."""
    return any((path / marker).is_file() for marker in _MARKERS)


def zarr_block(path: Path) -> Block:
    """Return the labels of a store, at their finest resolution."""
    array, multiscale = _find_labels(path)
    with decoding(path):
        stored = array.metadata.to_dict()
    if "pickle" in str({**stored, "attributes": None}).lower():
        raise ValueError(f"{path} holds pickles. Loading those can run code, so it is never done. "
                         "Save the labels as an array of whole numbers.")
    check_size(str(path), array.chunks, "chunk")
    block = array_block(str(path), array)._replace(read=_reader(path, array))
    with decoding(path):
        axes = (multiscale.get("axes") or stored.get("dimension_names")
                or array.attrs.get("_ARRAY_DIMENSIONS") or "tczyx" * bool(multiscale))
        axes = [axis if isinstance(axis, dict) else {"name": str(axis)} for axis in axes]
        letters = "".join(_LETTERS.get(axis.get("type")) or _LETTERS.get(axis["name"].lower(), "Q")
                          for axis in axes)
        if len(letters) != array.ndim or not letters.count("Y") == letters.count("X") == 1:
            return block
        voxel = {letter: (size, str(axis.get("unit") or "")) for letter, size, axis
                 in zip(letters, _scale(multiscale, array.ndim), axes) if letter in "ZYX"}
    # The format demands a scale, so 1 without a unit says nothing.
    voxel = {letter: length for letter, length in voxel.items() if length != (1, "")}
    return block._replace(axes=letters, voxel=voxel, spaced="Z" in voxel)


def _find_labels(path: Path) -> tuple[Any, dict[str, Any]]:
    """Return an array, and its entry of ``multiscales`` if it has one."""
    try:
        from zarr import Array, open
        from zarr.storage import LocalStore
    except ImportError as error:
        raise missing_extra("Zarr needs zarr 3 and Python 3.11 or later", "zarr") from error
    with decoding(path):
        node: Any = open(store=LocalStore(path, read_only=True), mode="r")
        inside = []
        for _ in range(_DEEPEST + 1):
            if isinstance(node, Array):
                return node, {}
            multiscales = node.attrs.get("ome", node.attrs).get("multiscales")
            if multiscales and "labels" not in node:
                return node[multiscales[0]["datasets"][0]["path"]], multiscales[0]
            members = ["labels"] if "labels" in node else sorted({*node.keys()} - {"OME"})
            inside = [f"{node.path}/{member}".lstrip("/") for member in members]
            if len(members) != 1:
                break
            node = node[members[0]]
    raise ValueError(f"{path} is a Zarr group that holds {listing(inside) or 'nothing'}. Give the "
                     "folder of the one array or image that holds the labels.")


def _scale(multiscale: dict[str, Any], ndim: int) -> list[float]:
    """Return the finest level's scale, times the one that all levels share."""
    scales = [step["scale"] for owner in (multiscale, *multiscale.get("datasets", ())[:1])
              for step in owner.get("coordinateTransformations") or () if "scale" in step]
    return np.prod([np.ones(ndim), *scales], axis=0).tolist()


def _reader(path: Path, array: Any) -> Callable[[Index], np.ndarray]:
    """Return a reader of frames that does not unpack a chunk again for each frame in it."""
    @lru_cache(1)
    def slab(spans: tuple[tuple[int, int], ...]) -> np.ndarray:
        with decoding(path):
            return array[tuple(slice(*span) for span in spans)]

    def read(index: Index) -> np.ndarray:
        steps = [size if isinstance(at, slice) else chunk
                 for at, size, chunk in zip(index, array.shape, array.chunks)]
        if math.prod(steps) > _HELD_VOXELS:
            steps = [step if isinstance(at, slice) else 1 for at, step in zip(index, steps)]
        firsts = [0 if isinstance(at, slice) else at - at % step for at, step in zip(index, steps)]
        return slab(tuple((first, first + step) for first, step in zip(firsts, steps)))[tuple(
            at if isinstance(at, slice) else at - first for at, first in zip(index, firsts))]

    return read
