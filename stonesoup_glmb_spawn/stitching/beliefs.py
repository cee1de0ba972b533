"""Each event's probability, by fractional belief propagation.

Rival events share two or three stretches, so the graph is full of short loops, on which plain
belief propagation is sure of whatever it first believed. The fractional kind errs towards doubt.
"""
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..core.numerics.ragged import totals
from .graph import ENTRY, Graph, Values

_FRACTION = 0.5  # Of each stretch's entropy that is counted. A link lies in two stretches.
_DAMPING = 0.6  # The share of a message that is kept, since events that overlap make it swing.
_SUREST = 1e-13  # A rival's weight is lost in rounding below this share, so it counts for no less.
_TINY, _LARGEST_LOG = 1e-300, 300  # Within these, no product leaves the range of a float.
# An event with a smaller share of each of its stretches hardly moves the others. It is passed over
# in so many sweeps, and then catches up in one.
_SLIGHT, _PASSED_OVER = 1e-4, 6


class Beliefs:
    """The messages from stretches to their events, in log odds. They last from call to call."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.messages = graph, np.zeros(len(graph.event))

    def probabilities(self, scores: Values, sweeps: int) -> Values:
        """Pass messages so many times, and return the probabilities."""
        weight = np.exp((scores.holdings - scores.holdings.max(axis=0)) / _FRACTION)
        every = _Touches(self.graph.event, self.graph.slot, self.messages, scores.events, weight)
        sweep = every.sweep(_DAMPING)
        for done in range(1, sweeps, _PASSED_OVER + 1):
            passed_over = min(_PASSED_OVER, sweeps - done - 1)
            slight = every.sweep_weighty(sweep, passed_over)
            del sweep  # It is large.
            sweep = every.sweep(np.where(slight, _DAMPING**(passed_over + 1), _DAMPING))
        return Values(expit(every.beliefs()), sweep.holdings / sweep.holdings.sum(axis=0))


class _Sweep(NamedTuple):
    """What the stretches were offered, and what they made of it."""

    offer: np.ndarray  # (touches,) the odds from the event to the stretch
    weighty: np.ndarray  # (touches,) whether the event has more than a slight share of the stretch
    holdings: np.ndarray  # (things held, stretches) in proportion to their probabilities


class _Touches(NamedTuple):
    """Some events, with all their touches on stretches."""

    event: np.ndarray
    slot: np.ndarray
    messages: np.ndarray
    scores: np.ndarray  # (events,)
    weight: np.ndarray  # (things held, stretches)
    others: np.ndarray | float = 0.0  # (slots,) the offers of the events that are left out

    def beliefs(self) -> np.ndarray:
        """Return each event's log odds."""
        return self.scores + totals(self.event, self.messages, len(self.scores))

    def sweep(self, kept: np.ndarray | float) -> _Sweep:
        """Change all the messages in place, but for the share that is ``kept`` of each."""
        slot, messages, weight = self.slot, self.messages, self.weight
        offer = self.beliefs().take(self.event)
        offer -= messages / _FRACTION
        np.exp(offer.clip(-_LARGEST_LOG, _LARGEST_LOG, out=offer), out=offer)
        sides = (totals(slot, offer, 2 * weight.size) + self.others).reshape(2, *weight.shape)
        # The weight of all else that happens to the stretch, given an event in each slot.
        rest = weight * sides[::-1]
        holdings = rest[ENTRY] * sides[ENTRY] + _TINY
        with np.errstate(over="ignore"):  # Only in a slot that no event touches.
            rest = ((rest + _TINY) / holdings.sum(axis=0) + _TINY).take(slot)
        without = 1 - offer * rest
        weighty = without < 1 - _SLIGHT
        rest /= without.clip(_SUREST, out=without)
        # A step from the new message back towards the old, without another large array.
        new = np.multiply(np.log(rest, out=rest), _FRACTION, out=rest)
        messages -= new
        messages *= kept
        messages += new
        return _Sweep(offer, weighty, holdings)

    def sweep_weighty(self, last: _Sweep, sweeps: int) -> np.ndarray:
        """Sweep only the events that were weighty somewhere, and return the others' touches."""
        chosen = np.zeros(len(self.scores), bool)
        chosen[self.event[last.weighty]] = True
        slight = ~chosen.take(self.event)
        touch = (~slight).nonzero()[0]
        some = _Touches((chosen.cumsum() - 1)[self.event[touch]], self.slot[touch],
                        self.messages[touch], self.scores[chosen], self.weight,
                        totals(self.slot, last.offer * slight, 2 * self.weight.size))
        for _ in range(sweeps):
            some.sweep(_DAMPING)
        self.messages[touch] = some.messages
        return slight
