"""An array that is described before it is read, whatever holds it."""
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .. import limits

Index = tuple[int | slice, ...]
Lengths = Mapping[str, tuple[float, str]]  # A size and its unit as the file spells it, by axis.


class Block(NamedTuple):
    """An array that has not been read."""

    name: str
    shape: tuple[int, ...]
    axes: str  # As tifffile spells them: S for colours, and Q or I where the file does not say.
    read: Callable[[Index], np.ndarray]
    voxel: Lengths = MappingProxyType({})  # Where the file says.
    spaced: bool = False  # Whether it gives a spacing of slices, which are then not frames.
    files: Sequence[Path] = ()  # All that hold it, if they are several.


def array_block(name: str, array: Any) -> Block:
    """Describe an array whose axes have no names, and so are ((t,) z,) y, x."""
    shape = tuple(array.shape)
    if not all(shape) or len(shape) < 2:
        raise ValueError(f"{name} must be (t, y, x) or (t, z, y, x), got shape {shape}.")
    axes = "YX".rjust(len(shape), "Q") if len(shape) != 4 else "TYXS" if shape[3] == 1 else "TZYX"
    return Block(name, shape, axes, lambda index: np.asarray(array[index]))


def check_size(name: str, shape: tuple[int, ...], part: str = "frame") -> None:
    """Refuse an image that is too large to hold."""
    if math.prod(shape) > limits.FRAME_VOXELS:
        raise ValueError(f"{name}: an image of {' x '.join(map(str, shape))} passes the limit of "
                         f"{limits.FRAME_VOXELS:,} pixels in a {part}. Save it with smaller "
                         f"{part}s.")
