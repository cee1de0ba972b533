"""A new object seldom ends, divides or joins another at once, as a speck or a piece does."""
import numpy as np

from .mixture import Mixture
from .stretches import Stretches

# An event may be as likely at any age, or may hardly happen before these many usual steps.
_AGES, _PRIOR = np.array([4.0, 12.0]), np.array([0.03, 0.6, 0.37])
_PRIOR_EVENTS = 30.0  # A few young that seem to do so are more likely the detector's errors.


def maturity(stretches: Stretches, leaving: np.ndarray) -> Mixture:
    """Return how much likelier each event is at its youngest object's age than at any age.

    Ages count from the filter's own births and splits. What was there at first is old.
    """
    points = stretches.points
    began = np.maximum.accumulate(np.where(points.follows, 0, np.arange(len(points))))
    age = np.where(points.tick[began] >= points.ticks_an_update[0] + 1,
                   points.tick - points.tick[began] + 1, np.inf)
    ages, counts = np.unique(age[points.owner >= 0], return_counts=True)
    youngest = age[stretches.last[leaving]].min(axis=1)
    usual = _shapes(ages) @ counts / counts.sum()
    return Mixture(np.log(_shapes(youngest).T / usual), _PRIOR_EVENTS * _PRIOR)


def _shapes(age: np.ndarray) -> np.ndarray:
    return np.vstack([np.ones(len(age)), 1 / (1 + (_AGES[:, None] / age)**6)])
