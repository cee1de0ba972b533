"""The size of a film's voxel, from the user or from the file's metadata."""
from collections.abc import Sequence

import numpy as np

from ..messages import note, option, quote
from ..units import METRES, PIXEL, length_unit
from .block import Lengths

SMALLEST, LARGEST = 1e-15, 1e15  # A size beyond these is a placeholder, and unsafe to cube.
_SET = f"set {option('voxel_size')}"


def choose_voxel(name: str, ndim: int, stored: Lengths,
                 given: Sequence[float] | None) -> tuple[np.ndarray, str]:
    """Return the size along (z,) y and x, and its unit if that is known."""
    axes = "ZYX"[-ndim:]
    if given is not None and len(given) not in (1, ndim):
        raise ValueError(f"{name} is {ndim}-D, so {option('voxel_size')} needs "
                         f"{','.join(axes)}, got {len(given)} numbers.")
    if given is not None:
        return np.broadcast_to(given, ndim).astype(float), ""
    known = {axis: (size, length_unit(unit) or unit.strip())
             for axis, (size, unit) in stored.items() if axis in axes and SMALLEST < size < LARGEST}
    side, unit = known.get("X", (1.0, ""))
    sizes = {axis: size if own == unit or {own, unit} == {"", PIXEL}
             else size * METRES[own] / METRES[unit] if {own, unit} <= METRES.keys() else None
             for axis, (size, own) in known.items()}
    voxel = np.array([sizes.get(axis) or side for axis in axes])
    for axis in (axis for axis, size in sizes.items() if size is None):
        note(name, f"its {axis.lower()} is in {quote(known[axis][1] or PIXEL)}, which cannot be "
                   f"converted to {quote(unit or PIXEL)}, so it is scaled as x is. If that is "
                   f"wrong, {_SET}.")
    if (voxel != 1).any():
        listed = ", ".join(f"{axis.lower()} {size:g}" for axis, size in zip(axes, voxel))
        note(name, f"positions are in {unit or 'the units of its metadata'}, with a voxel of "
                   f"{listed}. To change that, {_SET}.")
    if ndim == 3 and "Z" not in sizes:
        note(name, "it gives no spacing of slices, so they are taken as one pixel apart. If they "
                   f"are not, {_SET}.")
    return voxel, length_unit(unit) or (PIXEL if not unit and side == 1 else "")
