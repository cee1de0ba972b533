"""Densities of clutter and births over measurement space."""
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..base import Component, as_array, as_number, as_probability, prop
from ..core.numerics.ragged import filled


class SpatialDensity(Component):
    """Clutter or births that vary over measurement space. Subclass it and write ``__call__``."""

    @abstractmethod
    def __call__(self, measurements: np.ndarray) -> np.ndarray:
        """Return the expected number per unit volume at each row of ``measurements``."""


class DensityGrid(SpatialDensity):
    """A density on a grid. Beyond the grid, the nearest cell's value holds."""

    edges: Sequence[Sequence[float]] = prop(
        doc="The increasing cell edges along each measured axis, as ``numpy.histogramdd`` gives.")
    densities: np.ndarray = prop(doc="The density in each cell, one axis for each of ``edges``.")

    def _setup(self) -> None:
        self.edges = [as_array("edges", axis, 1).tolist() for axis in self.edges]
        self.densities = as_array("densities", self.densities, len(self.edges))
        cells = tuple(len(axis) - 1 for axis in self.edges)
        if self.densities.shape != cells or any((np.diff(axis) <= 0).any() for axis in self.edges):
            raise ValueError(f"edges must increase and enclose densities: they make {cells} cells "
                             f"and densities has shape {self.densities.shape}.")
        as_number("densities", self.densities.min())

    def __call__(self, measurements: np.ndarray) -> np.ndarray:
        if measurements.shape[1] != len(self.edges):
            raise ValueError(f"DensityGrid has {len(self.edges)} axes, but the measurements have "
                             f"{measurements.shape[1]}.")
        return self.densities[tuple(np.searchsorted(axis[1:-1], values, side="right")
                                    for axis, values in zip(self.edges, measurements.T))]


class FragmentClutter(SpatialDensity):
    """False alarms beside other detections, as when a segmenter cuts an object in two."""

    probability: float = prop(doc="The probability that a detection has a fragment beside it.")
    std: float = prop(doc="The standard deviation of a fragment's offset along each axis.")
    background: float = prop(default=0.0, doc="The density of the false alarms that fall anywhere.")

    def _setup(self) -> None:
        self.probability = as_probability("probability", self.probability)
        self.std = as_number("std", self.std, positive=True)
        self.background = as_number("background", self.background)

    def __call__(self, measurements: np.ndarray) -> np.ndarray:
        # An object gives two pieces, not a crowd, so the nearest other detection alone counts.
        apart = KDTree(measurements).query(measurements, 2)[0][:, 1] / self.std
        peak = (2 * np.pi * self.std**2) ** (-measurements.shape[1] / 2)
        return self.background + self.probability * peak * np.exp(-apart**2 / 2)


def as_density(name: str, value: Any) -> float | SpatialDensity:
    """Return a density that is not negative, or a :class:`SpatialDensity`."""
    if isinstance(value, SpatialDensity):
        return value
    return as_number(name, value)


def density_at(density: float | SpatialDensity, measurements: np.ndarray,
               scale: float = 1.0) -> np.ndarray:
    """Return the checked density at each measurement, times ``scale``."""
    if isinstance(density, float) or not isinstance(density, SpatialDensity):
        return filled(len(measurements), scale * as_number("A spatial density", density))
    if not len(measurements):
        return np.empty(0)
    values = np.asarray(density(measurements), dtype=float)
    if values.shape != (len(measurements),) or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"{type(density).__name__} must return one finite density, at least 0, "
                         f"for each of {len(measurements)} measurements.")
    return scale * values
