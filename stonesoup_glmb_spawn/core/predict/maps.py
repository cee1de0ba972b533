"""Batches of linear Gaussian maps. NumPy takes several times as long over such small matrices."""
import numpy as np

from ..numerics.gaussian import (
    add_product,
    add_sandwich,
    assign,
    factorise,
    subtract_product,
    whiten_columns,
)
from ..numerics.jit import kernel
from ..numerics.sizes import Sizes, check_matrices, check_vectors, known_shape

Map = tuple[np.ndarray, np.ndarray, np.ndarray, float | np.ndarray]
"""A branch's matrix, offset, noise and weight, each shared or given for every component."""


def _stack(blocks: np.ndarray, ndim: int) -> np.ndarray:
    """Return one block with so many axes, or several, in the only form that the kernels take."""
    blocks = np.ascontiguousarray(blocks, float)
    return blocks if blocks.ndim > ndim else blocks[None]


def mapped_means(branch: Map, means: np.ndarray) -> np.ndarray:
    """Return where a branch takes each of some means."""
    rows, ndim = branch[0].shape[-2:]
    result = np.empty((len(means), rows))
    _map_means(_stack(branch[0], 2), _stack(branch[1], 1), _stack(means, 1), result,
               known_shape(rows, ndim))
    return result


@kernel
def _map_means(matrices: np.ndarray, offsets: np.ndarray, means: np.ndarray, result: np.ndarray,
               sizes: Sizes) -> None:
    check_vectors(means, len(sizes[0]) or matrices.shape[2])
    check_vectors(result, len(sizes[1]) or matrices.shape[1])
    for index in range(len(means)):
        for row in range(result.shape[1]):
            result[index, row] = offsets[min(index, len(offsets) - 1), row]
        add_product(matrices[min(index, len(matrices) - 1)], means[index], 1.0, result[index])


def mapped_covars(branch: Map, covars: np.ndarray) -> np.ndarray:
    """Return what a branch makes of each of some covariances."""
    rows, ndim = branch[0].shape[-2:]
    result = np.empty((len(covars), rows, rows))
    _map_covars(_stack(branch[0], 2), _stack(branch[2], 2), _stack(covars, 2),
                np.empty((rows, ndim)), result, known_shape(rows, ndim))
    return result


@kernel
def _map_covars(matrices: np.ndarray, noises: np.ndarray, covars: np.ndarray, cross: np.ndarray,
                result: np.ndarray, sizes: Sizes) -> None:
    ndim, rows = len(sizes[0]) or cross.shape[1], len(sizes[1]) or len(cross)
    check_matrices(matrices, rows, ndim)
    check_matrices(noises, rows, rows)
    check_matrices(covars, ndim, ndim)
    for index in range(len(covars)):
        assign(result[index], noises[min(index, len(noises) - 1)])
        add_sandwich(matrices[min(index, len(matrices) - 1)], covars[index], cross, result[index])


def reversed_map(branch: Map, means: np.ndarray, covars: np.ndarray) -> Map:
    """Return the map back to some Gaussians from where a branch takes them: their regression."""
    gain, noise = np.empty(covars.shape), np.array(covars, float, order="C")
    _regress(_stack(branch[0], 2), _stack(branch[2], 2), np.empty((2, *covars.shape[1:])), gain,
             noise, known_shape(*covars.shape[1:]))
    offset = means - mapped_means((gain, np.zeros(means.shape[1]), noise, 1.0),
                                  mapped_means(branch, means))
    return gain, offset, noise, 1.0


@kernel
def _regress(matrices: np.ndarray, noises: np.ndarray, scratch: np.ndarray, gains: np.ndarray,
             covars: np.ndarray, sizes: Sizes) -> None:
    """Write the ``gains``, and leave in ``covars`` what the later state does not explain."""
    ndim = len(sizes[0]) or gains.shape[1]
    check_matrices(matrices, ndim, ndim)
    check_matrices(noises, ndim, ndim)
    check_matrices(scratch, ndim, ndim)
    check_matrices(covars, ndim, ndim)
    root, cross = scratch[0], scratch[1]
    for index in range(len(covars)):
        assign(root, noises[min(index, len(noises) - 1)])
        add_sandwich(matrices[min(index, len(matrices) - 1)], covars[index], cross, root)
        for axis in range(len(root)):  # Enough to solve by, whatever the units.
            root[axis, axis] += 1e-12 * root[axis, axis] if root[axis, axis] > 0 else 1.0
        factorise(root)
        whiten_columns(root, cross)
        subtract_product(cross, cross, covars[index])
        for row in range(len(root)):
            for column in range(len(root) - 1, -1, -1):
                value = cross[column, row]
                for later in range(column + 1, len(root)):
                    value -= root[later, column] * gains[index, row, later]
                gains[index, row, column] = value / root[column, column]
