"""A daughter seldom ends, divides or rejoins her sister at once, as a piece of a cut one does."""
import numpy as np

from .mixture import Mixture
from .stretches import Stretches

# An event may be as likely at any age, or may hardly happen before these many usual steps.
_AGES, _PRIOR = np.array([4.0, 12.0]), np.array([0.03, 0.6, 0.37])
_PRIOR_EVENTS = 30.0  # A few young that seem to do so are more likely the detector's errors.


def maturity(stretches: Stretches, leaving: np.ndarray) -> Mixture:
    """Return how much likelier each event is at its youngest object's age than at any age.

    Ages count from the filter's own splits.
    """
    points = stretches.points
    began = np.maximum.accumulate(np.where(points.follows, 0, np.arange(len(points))))
    has_parent = np.append(points.forest.parents, -1)[points.owner] >= 0
    age = np.where(has_parent, points.tick - points.tick[began] + 1, np.inf)
    shapes = np.column_stack([np.ones(len(age)), 1 / (1 + (_AGES / age[:, None])**6)])
    shapes /= shapes[points.owner >= 0].mean(axis=0)
    return Mixture(np.log(shapes[stretches.last[leaving]].min(axis=1)), _PRIOR_EVENTS * _PRIOR)
