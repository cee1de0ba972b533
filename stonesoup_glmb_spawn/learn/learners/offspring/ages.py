"""Learn whether the probability of division depends on age."""
import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

from ....models.probability import AgeProbability
from ...events import Events
from ...statistics import bic_penalty, rounded
from .base import MOST_PROBABILITY

# The spread of the log of the age at division: where the search starts, and its bounds. The lower
# bound keeps a few divisions at one age from ruling out all others.
_FIRST_SPREAD, _SPREADS = 0.3, (0.15, 1.5)
_CENTRE_RANGE = 2  # The log of the median age stays this near to that of the mean age seen.
# The rate at any age, as a share of the mean rate: where the search starts, and its lower bound.
_FIRST_FLOOR, _LOWEST_FLOOR = 1 / 10, 1 / 100
_FIRST_CEILING = 0.5  # Even an overdue object is first given an even chance.
_N_PARAMETERS = 4  # The median, the spread, the floor and the ceiling.
_TOLERANCE = 1e-5  # Of the search, well below what changes four figures.
_KNOTS = 16  # Enough ages to draw the curve, up to twice the median.
_NEWBORN = 1e-9  # An age that stands for zero in a logarithm.


def division_probability(events: Events, constant: float) -> float | AgeProbability:
    """Return the probability of division: by age if that is clearly better, else a constant.

    Ages at division are log-normal, on top of a small constant rate.
    """
    divided, at_risk = (np.bincount(events.states.age + 1, counts, 2)
                        for counts in (events.splits, events.time_survived))
    happened, exposed = divided[1:], np.maximum(at_risk, divided)[1:]
    if happened.sum() < 1:
        return rounded(constant)
    ages = np.arange(1, len(exposed) + 1)

    def hazard(values: np.ndarray) -> np.ndarray:
        centre, (spread, floor, ceiling) = values[0], np.exp(values[1:])
        undivided = log_ndtr((centre - np.log(np.append(_NEWBORN, ages + 0.5))) / spread)
        return np.minimum(floor + np.minimum(-np.expm1(np.diff(undivided)), ceiling),
                          MOST_PROBABILITY)

    def cost(rate: np.ndarray) -> float:
        return -float((happened * np.log(rate) + (exposed - happened) * np.log1p(-rate)).sum())

    typical = np.log(happened @ ages / happened.sum())
    best = minimize(
        lambda values: cost(hazard(values)),
        [typical, np.log(_FIRST_SPREAD), np.log(constant * _FIRST_FLOOR), np.log(_FIRST_CEILING)],
        bounds=[(typical - _CENTRE_RANGE, typical + _CENTRE_RANGE), np.log(_SPREADS),
                np.log((constant * _LOWEST_FLOOR, constant)), np.log((constant, MOST_PROBABILITY))],
        options={"ftol": _TOLERANCE})
    if cost(np.full(len(ages), constant)) - best.fun < bic_penalty(_N_PARAMETERS,
                                                                   events.splits.sum()):
        return rounded(constant)
    knots = np.unique(np.linspace(0, min(len(ages) - 1, 2 * np.exp(best.x[0])), _KNOTS).astype(int))
    unknown_age = min((divided[0] + 1) / (at_risk[0] + 1 / constant), MOST_PROBABILITY)
    return AgeProbability(ages[knots].tolist(), rounded(hazard(best.x)[knots]),
                          rounded(unknown_age))
