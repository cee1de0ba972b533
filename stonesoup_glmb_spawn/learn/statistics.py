"""Small tools that all learners share."""
from typing import Any

import numpy as np

BALL = {1: 2.0, 2: np.pi, 3: 4 * np.pi / 3}
"""The volume within a unit distance, by the number of axes."""

TINY = 1e-300
"""Keeps a divisor or the argument of a logarithm above zero."""

# With very few events, Schwarz's criterion would charge less than Akaike's does.
_LEAST_CHARGE = 2


def bic_penalty(n_parameters: int, n_events: float) -> float:
    """Return the log likelihood that more parameters must gain, by Schwarz's criterion."""
    return n_parameters * float(max(np.log(n_events + 1), _LEAST_CHARGE)) / 2


def rounded(value: Any) -> Any:
    """Round to the four figures that a person would write in a configuration."""
    return [rounded(each) for each in value] if np.ndim(value) else float(f"{value:.4g}")


def state_covar(position: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """Return the covariance of a state with these variances on each axis."""
    return np.diag(rounded(np.column_stack([position, velocity]).ravel()))


def by_axis(values: np.ndarray) -> str:
    """Return a value for each axis as text."""
    return ", ".join(f"{value:.3g}" for value in values)
