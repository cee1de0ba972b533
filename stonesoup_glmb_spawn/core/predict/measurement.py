"""What a sensor expects of each predicted branch, beside what it detected."""
from typing import NamedTuple

import numpy as np

from ..numerics.gaussian import wrap
from ..numerics.jit import unrolled


class Sensed(NamedTuple):
    """One sensor's detections, and what it expects of each branch, at index ``c * B + b``."""

    values: np.ndarray  # (D, m)
    noises: np.ndarray  # (D or 1, m, m)
    angles: np.ndarray  # (m,) true where a dimension wraps at pi
    detection: np.ndarray  # (C, B) probability
    expected: np.ndarray  # (C * B, m)
    matrices: np.ndarray  # (C * B or 1, m, d)
    errors: np.ndarray  # (C * B or 1, m, m) left by linearisation


@unrolled
def residual(values: np.ndarray, expected: np.ndarray, angles: np.ndarray, detection: int,
             branch: int, result: np.ndarray) -> None:
    """Write a detection's difference from what a branch expects."""
    for axis in range(len(result)):
        value = values[detection, axis] - expected[branch, axis]
        result[axis] = wrap(value) if angles[axis] else value


@unrolled
def sensor_noise(noises: np.ndarray, errors: np.ndarray, detection: int, branch: int,
                 result: np.ndarray) -> None:
    """Write a detection's noise, with the error of linearising the sensor at a branch."""
    own, fit = min(detection, len(noises) - 1), min(branch, len(errors) - 1)
    for row in range(len(result)):
        for column in range(len(result)):
            result[row, column] = noises[own, row, column] + errors[fit, row, column]
