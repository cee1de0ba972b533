"""Small dense Gaussian algebra, in place inside kernels, and covariances stored at half size."""
from functools import cache
from math import isqrt

import numpy as np

from .jit import inner, kernel, unrolled

_ROOT_TWO_PI = np.sqrt(2 * np.pi)


@unrolled
def assign(target: np.ndarray, source: np.ndarray) -> None:
    """Copy a matrix."""
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@unrolled
def clear(matrix: np.ndarray) -> None:
    """Fill a matrix with zeros."""
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            matrix[row, column] = 0.0


@unrolled
def multiply(left: np.ndarray, right: np.ndarray, product: np.ndarray) -> None:
    """Write ``left @ right``. Most models' matrices are largely zeros, which are skipped."""
    for row in range(left.shape[0]):
        for column in range(right.shape[1]):
            product[row, column] = 0.0
        for middle in range(left.shape[1]):
            factor = left[row, middle]
            if factor != 0.0:
                for column in range(right.shape[1]):
                    product[row, column] += factor * right[middle, column]


@unrolled
def add_product(matrix: np.ndarray, vector: np.ndarray, sign: float, total: np.ndarray) -> None:
    """Add ``sign * matrix @ vector`` to ``total``."""
    for row in range(len(total)):
        value = 0.0
        for column in range(len(vector)):
            value += matrix[row, column] * vector[column]
        total[row] += sign * value


@unrolled
def add_sandwich(matrix: np.ndarray, covar: np.ndarray, cross: np.ndarray,
                 total: np.ndarray) -> None:
    """Add ``matrix @ covar @ matrix.T`` to ``total``, leaving ``matrix @ covar`` in ``cross``."""
    multiply(matrix, covar, cross)
    for row in range(matrix.shape[0]):
        for column in range(row + 1):
            value = total[row, column]
            for middle in range(matrix.shape[1]):
                value += cross[row, middle] * matrix[column, middle]
            total[row, column] = total[column, row] = value


@unrolled
def factorise(covar: np.ndarray) -> float:
    """Replace a covariance's lower triangle by its Cholesky factor; return the peak density."""
    product = 1.0
    for row in range(len(covar)):
        for column in range(row + 1):
            value = covar[row, column]
            for middle in range(column):
                value -= covar[row, middle] * covar[column, middle]
            if column < row:
                covar[row, column] = value / covar[column, column]
            else:  # Rounding can take a nearly singular matrix's pivot below zero.
                covar[row, row] = np.sqrt(max(value, 1e-15 * abs(covar[row, row])))
        product *= _ROOT_TWO_PI * covar[row, row]
    return 1 / product


@unrolled
def whiten(root: np.ndarray, vector: np.ndarray) -> float:
    """Solve by a Cholesky factor; return the squared Mahalanobis length."""
    length = 0.0
    for row in range(len(vector)):
        value = vector[row]
        for column in range(row):
            value -= root[row, column] * vector[column]
        vector[row] = value / root[row, row]
        length += vector[row] * vector[row]
    return length


@unrolled
def whiten_columns(root: np.ndarray, matrix: np.ndarray) -> None:
    """Solve each column by a Cholesky factor."""
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            value = matrix[row, column]
            for middle in range(row):
                value -= root[row, middle] * matrix[middle, column]
            matrix[row, column] = value / root[row, row]


@unrolled
def subtract_product(left: np.ndarray, right: np.ndarray, total: np.ndarray) -> None:
    """Subtract ``left.T @ right`` from ``total``."""
    for middle in range(left.shape[0]):
        for row in range(left.shape[1]):
            for column in range(right.shape[1]):
                total[row, column] -= left[middle, row] * right[middle, column]


@unrolled
def correct(mean: np.ndarray, covar: np.ndarray, root: np.ndarray, cross: np.ndarray,
            whitened: np.ndarray) -> None:
    """Finish a Kalman update from the innovation's factor, ``H @ P`` and the whitened residual.

    ``cross`` is left whitened, which makes the gain ``cross.T @ inverse(root)``.
    """
    whiten_columns(root, cross)
    for row in range(len(whitened)):
        for column in range(len(mean)):
            mean[column] += cross[row, column] * whitened[row]
    subtract_product(cross, cross, covar)


@inner
def wrap(angle: float) -> float:
    """Return the same angle in [-pi, pi)."""
    return angle - 2 * np.pi * np.floor((angle + np.pi) / (2 * np.pi))


def folded(covars: np.ndarray) -> np.ndarray:
    """Return each symmetric matrix as its lower triangle, row by row."""
    ndim = covars.shape[-1]
    return covars.reshape(len(covars), ndim * ndim).take(_triangle(ndim)[0], 1)


def unfolded(triangles: np.ndarray) -> np.ndarray:
    """Return the matrices that were `folded`."""
    return triangles.take(_triangle(isqrt(2 * triangles.shape[1]))[1], 1)


@cache
def _triangle(ndim: int) -> tuple[np.ndarray, np.ndarray]:
    (rows, columns), place = np.tril_indices(ndim), np.empty((ndim, ndim), np.intp)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    return rows * ndim + columns, place


def seven_digits_serve(means: np.ndarray, triangles: np.ndarray) -> tuple[bool, bool]:
    """Return whether they would for all the means, and for all the `folded` covariances.

    A mean must keep a hundredth of a deviation, and a covariance must be far from singular.
    """
    return _seven_digits_serve(means, triangles, np.empty((means.shape[1], means.shape[1])))


@kernel
def _seven_digits_serve(means: np.ndarray, triangles: np.ndarray,
                        root: np.ndarray) -> tuple[bool, bool]:
    """A row of ``root`` holds each axis's covariance with the earlier ones' residuals."""
    placed = True
    for index in range(len(triangles)):
        entry = 0
        for row in range(len(root)):
            for column in range(row + 1):
                own, entry, middle = triangles[index, entry], entry + 1, 0
                while middle < column:
                    own, middle = own - root[row, middle] * root[middle, column], middle + 1
                root[row, column] = own
                root[column, row] = own if column == row else own / root[column, column]
            variance = triangles[index, entry - 1]
            if not (1e-30 < variance < 1e30 and own > 1e-3 * variance):
                return False, False
            placed &= (6e-6 * means[index, row]) ** 2 < own
    return placed, True
