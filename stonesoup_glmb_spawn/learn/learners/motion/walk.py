"""The family of motions that is learnt."""
from typing import NamedTuple

import numpy as np
from stonesoup.models.transition.base import TransitionModel

from ....models.motion import HeavyTailedMotion, PersistentRandomWalk, damped_step
from ....models.switching import SwitchingMotion
from ...statistics import rounded

LEAST_NOISE = 0.05
"""Below this share of a step's noise, a measurement's cannot be told from none, yet assuming none
makes velocities follow every jitter."""

_AT_REST = 1000.0  # The damping, in a usual interval, that stops an object at once.
# Moves between rests vary widely in length. Those beyond the widest level would break their paths
# and so never be learnt from. So this share of the moves may be three times as long again.
_LEAP_SHARE, _LEAP_SCALE = 0.005, 9


class Rests(NamedTuple):
    """The chances, in a usual interval, that an object begins and ends repeating its position."""

    stop: float
    go: float


class Walk(NamedTuple):
    """A persistent random walk at several levels of noise, as seen with noise of its own."""

    damping: float
    velocity_noise: np.ndarray  # (ndim,)
    position_noise: np.ndarray  # (ndim,)
    measurement_noise: np.ndarray  # (ndim,) variance
    initial_velocity: np.ndarray  # (ndim,) variance
    scales: np.ndarray  # (levels,) of the process noise
    weights: np.ndarray  # (levels,)
    persistence: float = 0.0  # the chance that a level is not drawn afresh in a usual interval
    resting: bool = False  # whether objects at the first level stand still
    rests: Rests | None = None  # between the moves that all the rest describes

    @property
    def mean_scale(self) -> float:
        """The mean of the levels of noise."""
        return float(self.scales @ self.weights)

    def lasting_variance(self, seconds: float) -> np.ndarray:
        """Return the variance of a step that changes of velocity give, at unit scale."""
        return self.velocity_noise * damped_step(self.damping, seconds)[2]

    def dampings(self, interval: float) -> np.ndarray:
        """Return each level's damping, given the usual interval."""
        return np.array([_AT_REST / interval if self.resting else self.damping,
                         *[self.damping] * (len(self.scales) - 1)])

    def transition_model(self, interval: float) -> TransitionModel:
        """Return the simplest model that holds this motion."""
        if self.rests is not None:
            return self._with_rests(self.rests, interval)
        if self.persistence:
            switches = np.array(rounded((1 - self.persistence) * self.weights)) * (
                1 - np.eye(len(self.weights)))
            return SwitchingMotion(list(map(self._level, self.scales, self.dampings(interval))),
                                   switches + np.diag(1 - switches.sum(axis=1)))
        if len(self.scales) > 1:
            return HeavyTailedMotion(self._level(1, self.damping), rounded(self.scales),
                                     rounded(self.weights))
        return self._level(1, self.damping)

    def _with_rests(self, rests: Rests, interval: float) -> SwitchingMotion:
        """At rest an object stays put, and has the velocity of a new one to set off with."""
        (stop, go), damping = rounded(rests), _AT_REST / interval
        rest = PersistentRandomWalk(rounded(2 * damping * self.initial_velocity), rounded(damping),
                                    [0.0] * len(self.initial_velocity))
        move = HeavyTailedMotion(self._level(1, self.damping),
                                 rounded([*self.scales, _LEAP_SCALE * self.scales[-1]]),
                                 rounded([*self.weights * (1 - _LEAP_SHARE), _LEAP_SHARE]))
        return SwitchingMotion([rest, move], np.array([[1 - go, go], [stop, 1 - stop]]))

    def _level(self, scale: float, damping: float) -> PersistentRandomWalk:
        return PersistentRandomWalk(rounded(scale * self.velocity_noise), rounded(damping),
                                    rounded(scale * self.position_noise))
