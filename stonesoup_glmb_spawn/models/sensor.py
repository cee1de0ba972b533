"""What the filter needs to know of each sensor: how well it detects, and its clutter."""
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.sensor.sensor import Sensor

from ..base import Component, as_array, as_number, check_type, prop
from .probability import StateProbability, as_state_probability


class ClutterDensity(Component):
    """Clutter that varies over measurement space. Subclass it and write ``__call__``."""

    @abstractmethod
    def __call__(self, measurements: np.ndarray) -> np.ndarray:
        """Return the expected false alarms per unit volume at each row of ``measurements``."""


class ClutterMap(ClutterDensity):
    """Clutter density on a grid. Beyond the grid, the nearest cell's value holds."""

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
            raise ValueError(f"ClutterMap has {len(self.edges)} axes, but the measurements have "
                             f"{measurements.shape[1]}.")
        return self.densities[tuple(np.searchsorted(axis[1:-1], values, side="right")
                                    for axis, values in zip(self.edges, measurements.T))]


def as_clutter(value: Any) -> float | ClutterDensity:
    """Return a density that is not negative, or a :class:`ClutterDensity`."""
    if isinstance(value, ClutterDensity):
        return value
    return as_number("clutter_spatial_density", value)


def clutter_at(clutter: float | ClutterDensity, measurements: np.ndarray) -> np.ndarray:
    """Return the checked clutter density at each measurement."""
    if not isinstance(clutter, ClutterDensity):
        return np.full(len(measurements), as_clutter(clutter))
    if not len(measurements):
        return np.empty(0)
    values = np.asarray(clutter(measurements), dtype=float)
    if values.shape != (len(measurements),) or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"{type(clutter).__name__} must return one finite density, at least 0, "
                         f"for each of {len(measurements)} measurements.")
    return values


class SensorProfile(Component):
    """One of several sensors, for :attr:`GLMBUpdater.sensors`.

    A detection is this sensor's if its ``metadata["sensor"]`` is :attr:`name`, or if its
    measurement model equals that of :attr:`sensor`.
    """

    prob_detection: float | StateProbability = prop(doc="This sensor's probability of detection.")
    clutter_spatial_density: float | ClutterDensity = prop(
        doc="Its expected false alarms per scan and unit volume of measurement space.")
    sensor: Sensor | MeasurementModel | None = prop(
        default=None, doc="A measurement model, or a Stone Soup sensor, which may move.")
    name: str | None = prop(default=None, doc="What its detections' ``metadata['sensor']`` holds.")

    def _setup(self) -> None:
        self.prob_detection = as_state_probability("prob_detection", self.prob_detection)
        self.clutter_spatial_density = as_clutter(self.clutter_spatial_density)
        if self.sensor is None and self.name is None:
            raise ValueError("A SensorProfile needs a sensor or a name to know its detections by.")
        if self.sensor is not None:
            check_type("sensor", self.sensor, Sensor, MeasurementModel)

    @property
    def measurement_model(self) -> MeasurementModel | None:
        """The sensor's measurement model, where it is now."""
        return self.sensor.measurement_model if isinstance(self.sensor, Sensor) else self.sensor
