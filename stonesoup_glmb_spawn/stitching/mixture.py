"""The one kind of distribution that is learnt: a mixture of fixed shapes, with free weights."""
import numpy as np
from scipy.sparse import csr_array

_FLOOR = 1e-300


class Mixture:
    """The density of one property of some candidate events, such as their error in position.

    Each event is judged by the weights that all the *other* events suggest. So no event can vouch
    for itself, and a shape that only one of them has gains nothing.

    Parameters
    ----------
    log_densities
        Of each event under each shape, as ``(events, shapes)``.
    prior
        The counts that the weights start from, as ``(shapes,)`` or ``(groups, shapes)``.
    group
        Events in different groups have weights of their own. Default: there is one group.
    """

    def __init__(self, log_densities: np.ndarray, prior: np.ndarray,
                 group: np.ndarray | None = None) -> None:
        count = len(log_densities)
        self._peak = np.maximum(log_densities.max(axis=1, initial=-np.inf), np.log(_FLOOR))
        self._densities = np.exp(log_densities - self._peak[:, None])
        self._group = np.zeros(count, np.int64) if group is None else group
        self._prior = np.atleast_2d(prior)
        self._members = csr_array((np.ones(count), (self._group, np.arange(count))),
                                  shape=(len(self._prior), count))
        self._weigh(self._prior[self._group])

    def learn(self, probability: np.ndarray) -> np.ndarray:
        """Take one step of expectation-maximisation, and return the counts of each shape."""
        shares = self._terms * (probability / self._total)[:, None]
        counts = self._members @ shares
        self._weigh(np.maximum(counts[self._group] - shares, 0) + self._prior[self._group])
        return counts

    def shares(self) -> np.ndarray:
        """Return the probability that each event has each shape."""
        return self._terms / self._total[:, None]

    def _weigh(self, weights: np.ndarray) -> None:
        ones = np.ones(weights.shape[1])
        self._terms = self._densities * weights
        self._total = self._terms @ ones + _FLOOR
        self.log_density = self._peak + np.log(self._total / (weights @ ones))


def even(log_densities: np.ndarray, events: float) -> Mixture:
    """Return a mixture whose shapes are all as likely, as if so many events had shown that."""
    shapes = log_densities.shape[1]
    return Mixture(log_densities, np.full(shapes, events / shapes))


def log_normal(error: np.ndarray, variance: np.ndarray | float) -> np.ndarray:
    """Return the log density of a normal distribution."""
    return -(error**2 / variance + np.log(2 * np.pi * variance)) / 2
