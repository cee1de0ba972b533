"""How far each link's detection lies from where its source was expected to go."""
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ....models.motion import damped_step
from ...events import Events
from ...sample import Sample
from .walk import Walk


class Forecast(NamedTuple):
    """What each state expects of the next scan."""

    position: np.ndarray  # (states, ndim)
    variance: np.ndarray  # (states, levels, ndim) of a detection, at each level of noise
    reach: np.ndarray  # (states, 1) how far a unit of velocity carries
    detected_at: np.ndarray  # (states, ndim) each state's own detection
    walk: Walk

    def errors(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Return each target's detection, less its source's forecast."""
        return self.detected_at[target] - self.position[source]

    def log_density(self, errors: np.ndarray, source: np.ndarray) -> np.ndarray:
        """Return the log density of errors from some sources, up to a constant."""
        return log_density(errors, self.variance[source], self.walk)

    def trust(self, errors: np.ndarray, source: np.ndarray) -> np.ndarray:
        """Return each error's expected precision, as a share of that at the lowest level."""
        variances = self.variance[source]
        shares = softmax(_by_level(errors, variances) + np.log(self.walk.weights), axis=1)
        return (shares * (variances[:, :1] / variances).mean(axis=2)).sum(axis=1)


def forecast(events: Events, sample: Sample, walk: Walk,
             velocity_changes: np.ndarray | float = 0.0) -> Forecast:
    """Return the forecast from every state, whose velocity may first be changed."""
    states, axes = events.states, np.array(sample.position_mapping)
    seconds = np.append(np.diff(sample.seconds), sample.interval)
    reach, _, noise = damped_step(walk.damping, seconds)[:3, :, None]
    step = walk.velocity_noise * noise + walk.position_noise * seconds[:, None]
    shift, reach = np.diff(events.drift, axis=0, append=events.drift[-1:]), reach[states.scan]
    known = states.covar[:, axes, axes] + walk.measurement_noise + reach * (
        2 * states.covar[:, axes, axes + 1] + reach * states.covar[:, axes + 1, axes + 1])
    velocity = states.mean[:, 1::2] + np.asarray(velocity_changes, float)
    return Forecast(states.mean[:, ::2] + reach * velocity + shift[states.scan],
                    known[:, None] + walk.scales[:, None] * step[states.scan, None], reach,
                    states.position, walk)


def log_density(errors: np.ndarray, variances: np.ndarray, walk: Walk) -> np.ndarray:
    """Return each error's log density, up to a constant, given its variance at each level."""
    levels = _by_level(errors, variances)
    most = levels.max(axis=1, initial=-np.inf)
    return most + np.log(np.exp(levels - most[:, None]) @ walk.weights)


def _by_level(errors: np.ndarray, variances: np.ndarray) -> np.ndarray:
    return -(errors[:, None]**2 / variances + np.log(variances)).sum(axis=2) / 2
