"""Divide a mask that holds several objects between them."""
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist


def divide_mask(pixels: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return the object that each pixel goes to: the nearest, but at least one pixel to each.

    ``pixels`` (p, d) and the objects' ``positions`` (n, d) are in the same units, and p >= n.
    """
    distances = cdist(positions, pixels, "sqeuclidean")
    nearest = distances.argmin(axis=0)
    # An object that is nearest to no pixel takes the one for which it comes closest to being so.
    objects, reserved = linear_sum_assignment(distances - distances.min(axis=0))
    nearest[reserved] = objects
    return nearest
