"""Learn each sensor's probability of detection within its field of view, and its clutter."""
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.numerics.ragged import totals
from ...models.linearise import linearise_measurement, wrap, wrapped_dimensions
from ...models.probability import FieldOfView
from ...sensing.profile import SensorProfile
from ...types.batch import ObjectBatch
from ..events import States
from ..filter_run import FilterRun
from ..learner import Parameters, TrackerParts
from ..sample import Sample, Source
from ..statistics import rounded
from ..survey import USUAL_DETECTION, Survey
from .clutter import Clutter
from .detection import Detection, detected_share

# A field of view is only the box of the detections seen, so an object beyond it may yet be seen.
_BEYOND = 0.01


class SensorRates(NamedTuple):
    """What is learnt of one sensor."""

    detection: float
    clutter_density: float


@dataclass(frozen=True)
class Sensors(Detection):
    """Each sensor has rates of its own. ``probability`` is that of the busiest."""

    rates: tuple[SensorRates, ...]  # of each of the sample's sources

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> "Sensors":
        false_alarms = Clutter.guess(survey, sample).density * sample.volume
        return cls(survey.detection, tuple(
            SensorRates(USUAL_DETECTION, false_alarms / (source.volume or sample.volume))
            for source in sample.sources))

    def update(self, run: FilterRun, learnt: Parameters) -> Parameters:
        events, sample, states = run.events, run.sample, run.events.states
        source, inside = sample.source[states.scan], _in_view(states, sample)
        false = totals(sample.source[sample.scan_of], events.false, len(sample.sources))
        rates = []
        for index, (assumed, _) in enumerate(self.rates):
            # A miss counts as far as the object was in view.
            looks = events.looks * (source == index) * np.where(
                states.detected, 1, inside * (1 - assumed) / (1 - inside * assumed))
            volume = sample.volumes[sample.source == index].sum() or sample.volumes.sum() or 1.0
            rates.append(SensorRates(detected_share(looks, states.detected),
                                     float((false[index] + 1) / volume)))
        return learnt.replace(Sensors(rates[0].detection, tuple(rates)))

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        profiles = [SensorProfile(_field_of_view(source, rounded(rates.detection)),
                                  rounded(rates.clutter_density),
                                  None if source.name else source.model, source.name)
                    for source, rates in zip(sample.sources[:-1], self.rates)]
        others = self.rates[-1]
        parts.updater.update(
            sensors=profiles, clutter_spatial_density=rounded(others.clutter_density),
            prob_detection=_field_of_view(sample.sources[-1], rounded(others.detection)))

    def expected_unexplained(self, parameters: Parameters, sample: Sample) -> float:
        densities = np.array([rates.clutter_density for rates in self.rates])
        return float(sample.volumes @ densities[sample.source])

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        return {f"sensor {source.name or number}":
                f"detection {detection:.3g} in its field of view; clutter "
                f"{clutter * source.volume:.3g} a scan (density {clutter:.3g})"
                for number, (source, (detection, clutter))
                in enumerate(zip(sample.sources, self.rates), 1) if source.volume}

    def count(self, run: FilterRun) -> float:
        """Misses outside a field of view say nothing, so they never prolong learning."""
        return 0.0


class SensorsClutter(Clutter):
    """The mean density over all sensors, which serves only to set the filter's threshold."""

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        """`Sensors` gives each sensor its own."""

    def expected_unexplained(self, parameters: Parameters, sample: Sample) -> float:
        return 0.0

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        return {}


def _field_of_view(source: Source, probability: float) -> float | FieldOfView:
    """Return a sensor's probability of detection, which holds where it has detected anything."""
    if source.limits is None:
        return probability
    return FieldOfView(probability, source.limits, outside=_BEYOND)


def _in_view(states: States, sample: Sample) -> np.ndarray:
    """Return the share of each missed state that lay in the field of view of its scan's sensor."""
    inside, missed = np.ones(len(states.scan)), (~states.detected).nonzero()[0]
    by_scan = np.split(missed, np.diff(states.scan[missed]).nonzero()[0] + 1)
    for rows in by_scan if len(missed) else ():
        scan, source = sample.scans[states.scan[rows[0]]], sample.source[states.scan[rows[0]]]
        if source < 0 or (limits := sample.sources[source].limits) is None:
            continue
        means, covars = states.mean[rows], states.covar[rows]
        objects = ObjectBatch(means, covars, states.age[rows], scan.timestamp, list)
        if scan.model is None:
            inside[rows] = FieldOfView(1.0, limits, sample.position_mapping)(objects)
            continue
        sensor = linearise_measurement(scan.model, means, covars)
        objects.angles = wrapped_dimensions(scan.model, means[0])
        objects.measurements = wrap(sensor.apply(means), objects.angles)
        objects.measurement_covars = sensor.spread(covars)
        inside[rows] = FieldOfView(1.0, limits)(objects)
    return inside
