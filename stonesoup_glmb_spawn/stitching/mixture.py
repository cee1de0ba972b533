"""The one kind of distribution that is learnt: a mixture of fixed shapes, with free weights."""
import numpy as np

from ..core.numerics.ragged import totals

_FLOOR = 1e-300
_NEGLIGIBLE = -80.0  # The least log that single precision can take the exponential of.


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
        by_shape = np.ascontiguousarray(log_densities.T)  # The long axis is faster to work along.
        self._peak = by_shape.max(axis=0, initial=np.log(_FLOOR))
        # As shares of each event's peak, seven digits are plenty.
        self._densities = np.exp((by_shape - self._peak).clip(_NEGLIGIBLE), dtype=np.float32)
        self._group = np.zeros(len(log_densities), np.int64) if group is None else group
        self._prior = np.atleast_2d(prior).T
        self._weigh(self._prior, self._group[:0])

    def learn(self, probability: np.ndarray) -> np.ndarray:
        """Take one step of expectation-maximisation, and return each group's counts by shape."""
        events, groups = probability.nonzero()[0], self._prior.shape[1]
        group, shares = self._group[events], self._shares(events) * probability[events]
        counts = np.array([totals(group, each, groups) for each in shares])
        # Only the events that were counted need weights of their own, without themselves.
        others = np.maximum(counts[:, group] - shares, 0) + self._prior[:, group]
        self._weigh(np.hstack([counts + self._prior, others]), events)
        return counts.T

    def shares(self) -> np.ndarray:
        """Return the probability that each event has each shape."""
        return self._shares(np.arange(len(self._group))).T

    def _shares(self, events: np.ndarray) -> np.ndarray:
        terms = self._densities.take(events, 1) * self._weights.take(self._column[events], 1)
        return terms / (terms.sum(axis=0) + _FLOOR)

    def _weigh(self, weights: np.ndarray, counted: np.ndarray) -> None:
        """Judge events by ``(shapes, columns)`` weights: each group's, then each counted one's."""
        groups, weights = self._prior.shape[1], weights / weights.sum(axis=0)
        self._weights, self._column = weights, self._group.copy()
        self._column[counted] = groups + np.arange(len(counted))
        if groups == 1:
            total = np.einsum("sn,s->n", self._densities, weights[:, 0])
        else:
            total = np.einsum("sn,sn->n", self._densities, weights.take(self._group, 1))
        total[counted] = np.einsum("sn,sn->n", self._densities.take(counted, 1),
                                   weights[:, groups:])
        self.log_density = self._peak + np.log(total + _FLOOR)


def even(log_densities: np.ndarray, events: float) -> Mixture:
    """Return a mixture whose shapes are all as likely, as if so many events had shown that."""
    shapes = log_densities.shape[1]
    return Mixture(log_densities, np.full(shapes, events / shapes))


def log_normal(error: np.ndarray, variance: np.ndarray | float) -> np.ndarray:
    """Return the log density of a normal distribution."""
    return -(error**2 / variance + np.log(2 * np.pi * variance)) / 2
