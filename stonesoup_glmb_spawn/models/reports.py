"""Objects that report at their own pace."""
from datetime import timedelta
from typing import Any

import numpy as np
from scipy.special import exprel

from ..base import Component, as_number, check_type, prop
from .intermittent import IntermittentDetection
from .probability import StateProbability, as_state_probability

# Older reports fade, so that the belief follows an object that changes its pace.
_MOST_REPORTS = 8.0


class ReportRate(Component):
    """A ``prob_detection`` for a feed such as AIS or ADS-B, in which silence is no miss.

    Each object reports as a Poisson process, whose rate has a Gamma belief that is learnt as it
    goes. A scan holds the reports since the scan before, at most one of each object. Only objects
    near them are predicted and updated, and a track has states only where it reported.

    Survival, spawning, births and clutter are per ``reference_interval`` of the predictor, or else
    per ``mean_interval``. The objects of ``initial_spatial_density`` appear as they first report.
    """

    mean_interval: timedelta = prop(
        doc="The usual time between one object's reports. A number is taken as seconds.")

    def _setup(self) -> None:
        if isinstance(self.mean_interval, int | float):
            self.mean_interval = timedelta(seconds=as_number("mean_interval", self.mean_interval))
        if check_type("mean_interval", self.mean_interval, timedelta) <= timedelta(0):
            raise ValueError(f"mean_interval must be above 0, got {self.mean_interval}.")


ProbDetection = float | StateProbability | IntermittentDetection | ReportRate
"""What a sensor's ``prob_detection`` may be."""


def as_prob_detection(value: Any) -> ProbDetection:
    """Return a checked ``prob_detection``."""
    if isinstance(value, IntermittentDetection | ReportRate):
        return value
    return as_state_probability("prob_detection", value)


def log_silence(shape: np.ndarray, exposure: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Return the log probability of no report in so long, under a Gamma belief about the rate."""
    return -shape * np.log1p(seconds / exposure)


def mean_silence(shape: np.ndarray, exposure: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Return the probability of no report before a moment that is uniform within so long."""
    span = np.maximum(seconds / exposure, 1e-12)
    return np.log1p(span) * exprel((1 - shape) * np.log1p(span)) / span


def after_report(shape: np.ndarray, exposure: np.ndarray,
                 window: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the Gamma belief with the moments that follow one or more reports in a window."""
    some, first, second = (-np.expm1(log_silence(shape + power, exposure, np.array(window)))
                           for power in range(3))
    mean = shape / exposure * first / some
    square = shape * (shape + 1) / exposure**2 * second / some
    shape = np.minimum(mean**2 / (square - mean**2), _MOST_REPORTS)
    return shape, shape / mean
