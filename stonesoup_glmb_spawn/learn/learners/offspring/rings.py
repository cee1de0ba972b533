"""Learn the distance between two daughters, as rings of several lengths."""
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, ive

from ...statistics import bic_penalty
from .base import LEAST_SHARE

_MOST_RINGS = 12  # Each ring costs the filter time at every division that it considers.
# The rings cover the distances between these quantiles, and one of them lies on the median.
_QUANTILES = np.array([0.08, 0.5, 0.98])
_BINS, _BINNED_RANGE = 64, 1.5  # Distances are counted up to this multiple of the top quantile.
# The widths that are tried, as shares of the median, or of a tenth of the top quantile if larger.
_WIDTHS, _LEAST_OF_TOP = np.geomspace(1 / 8, 1, 8), 1 / 10
_WIDEST_SHELL = 6.4  # In widths. In 3-D, a wider shell would take too many directions.
_ROUNDS = 20  # Of expectation-maximisation for the weights, which settle in fewer.
_PARAMETERS_A_RING = 2  # Its weight, and the place that was chosen for it.
_FLOOR = 1e-9  # Keeps densities and Bessel functions' arguments above zero.
_LEAST_WIDTH = 1e-100  # For daughters that all lie on one point.


class Rings(NamedTuple):
    """Round Gaussians whose centres lie anywhere on one of some circles or spheres."""

    lengths: np.ndarray
    weights: np.ndarray
    std: float

    def densities(self, distances: np.ndarray, ndim: int) -> np.ndarray:
        """Return each ring's density at vectors of these lengths, up to a constant."""
        product = np.maximum(distances[:, None] * self.lengths / self.std**2, _FLOOR)
        order, apart = ndim / 2 - 1, (distances[:, None] - self.lengths) / self.std
        density = np.exp(gammaln(ndim / 2) - apart**2 / 2)
        return (density * ive(order, product) * (2 / product)**order + _FLOOR) / self.std**ndim


def learn_rings(distances: np.ndarray, weight: np.ndarray, ndim: int, noise: float) -> Rings:
    """Return the rings that make the distances likeliest, each two deviations from the next.

    ``weight`` is each pair's probability, and ``noise`` the variance that measuring adds.
    """
    # The many doubtful pairs only repeat what was assumed, so the surer ones count for more.
    weight = weight**2
    order = distances.argsort()
    low, middle, high = np.interp(_QUANTILES * weight.sum(), weight[order].cumsum(),
                                  distances[order])
    longest = _BINNED_RANGE * high
    counts, edges = np.histogram(np.minimum(distances, longest), _BINS, (0, longest),
                                 weights=weight)
    found = []
    for std in max(middle, high * _LEAST_OF_TOP, _LEAST_WIDTH) * _WIDTHS:
        # Wider pairs are found only if the model allows them, so the rings go one further.
        lengths = middle + 2 * std * np.arange(-((middle - low) // (2 * std)),
                                               (high - middle) // (2 * std) + 2)
        if ndim == 3:
            lengths = lengths[lengths <= _WIDEST_SHELL * std]
        if 0 < len(lengths) <= _MOST_RINGS:
            weights = np.ones(len(lengths))
            density = Rings(lengths, weights, std).densities((edges[1:] + edges[:-1]) / 2, ndim)
            for _ in range(_ROUNDS):
                weights = weights * (counts / (density @ weights) @ density) + 1 / len(lengths)
            weights /= weights.sum()
            penalty = bic_penalty(_PARAMETERS_A_RING * len(lengths), counts.sum())
            found.append((counts @ np.log(density @ weights) - penalty,
                          Rings(lengths, weights, std)))
    rings = max(found, key=lambda each: each[0])[1]
    return rings._replace(std=np.sqrt(max(rings.std**2 - noise, rings.std**2 * LEAST_SHARE)))
