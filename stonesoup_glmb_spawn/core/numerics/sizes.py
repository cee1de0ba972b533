"""Let the compiler know the sizes of a state and a measurement, where they are the usual ones.

It then writes out the loops of small matrices in full, which halves their time. Any other sizes
share one general version of each kernel.
"""
import numpy as np

from .jit import unrolled

Sizes = tuple[tuple[int, ...], tuple[int, ...]]
"""Two tuples as long as a state and a measurement, or empty. A tuple's length is in its type."""

_USUAL: dict[tuple[int, int], Sizes] = {(ndim, size): ((0,) * ndim, (0,) * size)
                                        for ndim, size in [(4, 2), (6, 3)]}


def known_sizes(ndim: int, size: int) -> Sizes:
    """Return what to give a kernel, which reads them as ``len(sizes[0]) or ndim``."""
    return _USUAL.get((ndim, size), ((), ()))


def known_shape(rows: int, ndim: int) -> Sizes:
    """Return the same for a matrix that takes a state to a measurement, or to another state."""
    return known_sizes(ndim, rows) if rows != ndim else (known_sizes(ndim, ndim // 2)[0],) * 2


@unrolled
def check_vectors(array: np.ndarray, length: int) -> None:
    """Check the last axis. From here on, the compiler knows it if it knows ``length``."""
    if array.shape[-1] != length:
        raise ValueError("A kernel was given vectors of the wrong size.")


@unrolled
def check_matrices(array: np.ndarray, rows: int, columns: int) -> None:
    """Check the last two axes, to the same end."""
    if array.shape[-2] != rows or array.shape[-1] != columns:
        raise ValueError("A kernel was given matrices of the wrong size.")
