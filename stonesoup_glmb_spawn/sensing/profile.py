"""What the filter needs to know of each sensor: how well it detects, and its clutter."""

from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.sensor.sensor import Sensor

from ..base import Component, check_type, prop
from ..models.reports import ProbDetection, as_prob_detection
from ..models.spatial import SpatialDensity, as_density


class SensorProfile(Component):
    """One of several sensors, for :attr:`GLMBUpdater.sensors`.

    A detection is this sensor's if its ``metadata["sensor"]`` is :attr:`name`, or if its
    measurement model equals that of :attr:`sensor`.
    """

    prob_detection: ProbDetection = prop(doc="This sensor's probability of detection.")
    clutter_spatial_density: float | SpatialDensity = prop(
        doc="Its expected false alarms per scan and unit volume of measurement space.")
    sensor: Sensor | MeasurementModel | None = prop(
        default=None, doc="A measurement model, or a Stone Soup sensor, which may move.")
    name: str | None = prop(default=None, doc="What its detections' ``metadata['sensor']`` holds.")

    def _setup(self) -> None:
        self.prob_detection = as_prob_detection(self.prob_detection)
        self.clutter_spatial_density = as_density("clutter_spatial_density",
                                                  self.clutter_spatial_density)
        if self.sensor is None and self.name is None:
            raise ValueError("A SensorProfile needs a sensor or a name to know its detections by.")
        if self.sensor is not None:
            check_type("sensor", self.sensor, Sensor, MeasurementModel)

    @property
    def measurement_model(self) -> MeasurementModel | None:
        """The sensor's measurement model, where it is now."""
        return self.sensor.measurement_model if isinstance(self.sensor, Sensor) else self.sensor
