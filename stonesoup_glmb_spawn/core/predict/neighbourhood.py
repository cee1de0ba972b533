"""What each state's neighbours say of it, on average."""
import numpy as np
from scipy.spatial import KDTree

from ..numerics.jit import kernel

LEAST_PROBABILITY = 0.1
"""A less likely state than this is no one's neighbour."""

_REACH = 2.5  # In radii.


class Neighbourhood:
    """The ``count`` likely states nearest to each, within the reach of some ``radius``.

    States that share any of the two ``identities`` are one object, and so no neighbours.
    """

    def __init__(self, position: np.ndarray, probability: np.ndarray,
                 identities: tuple[np.ndarray, np.ndarray], radius: float, count: int) -> None:
        self._likely = (probability > LEAST_PROBABILITY).nonzero()[0]
        self._probability, self._identities = probability, np.array(identities, np.int64)
        self._distance, self._near = np.empty((len(position), 0)), np.empty((0, 0), np.int64)
        if len(self._likely):
            self._distance, self._near = KDTree(position[self._likely], balanced_tree=False).query(
                position, count, distance_upper_bound=_REACH * radius)

    def average(self, own: np.ndarray, values: np.ndarray, weights: np.ndarray | float,
                radius: float) -> np.ndarray:
        """Average each state's ``own`` row, of weight 1, with its neighbours' ``values``.

        A neighbour's weight is multiplied by its probability and by a Gaussian of its distance.
        """
        average = np.array(own, order="C")
        _average(self._distance, self._near, self._likely, np.ascontiguousarray(values),
                 weights * self._probability, self._identities, radius, average)
        return average


@kernel
def _average(distance: np.ndarray, near: np.ndarray, likely: np.ndarray, values: np.ndarray,
             weights: np.ndarray, identities: np.ndarray, radius: float,
             average: np.ndarray) -> None:
    for state in range(len(average)):
        total = 1.0
        for place in range(distance.shape[1]):
            apart = distance[state, place] / radius
            if apart >= _REACH:
                break
            other = likely[near[state, place]]
            weight = weights[other] * np.exp(-apart * apart / 2)
            for kind in range(len(identities)):
                weight *= not 0 <= identities[kind, state] == identities[kind, other]
            total += weight
            for axis in range(average.shape[1]):
                average[state, axis] += weight * values[other, axis]
        for axis in range(average.shape[1]):
            average[state, axis] /= total
