"""Each event's probability, by fractional belief propagation.

Rival events share two or three stretches, so the graph is full of short loops, on which plain
belief propagation is sure of whatever it first believed. The fractional kind errs towards doubt.
"""
import numpy as np
from scipy.special import expit

from ..core.numerics.ragged import totals
from .events import Holds
from .graph import Graph, Values

_FRACTION = 0.5  # Of each stretch's entropy that is counted. A link lies in two stretches.
_DAMPING = 0.6  # The share of a message that is kept, since events that overlap make it swing.
_SUREST = 1e-13  # A rival's weight is lost in rounding below this share, so it counts for no less.
_TINY, _LARGEST_LOG = 1e-300, 300  # Within these, no product leaves the range of a float.


class Beliefs:
    """The messages from stretches to their events, in log odds. They last from call to call."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.messages = graph, np.zeros(len(graph.event))

    def probabilities(self, scores: Values, sweeps: int) -> Values:
        """Pass messages so many times, and return the probabilities."""
        event, slot, count = self.graph.event, self.graph.slot, self.graph.n_stretches
        stretch, messages = slot % count, self.messages
        weight = np.exp((scores.holdings - scores.holdings.max(axis=0)) / _FRACTION)
        for _ in range(sweeps):
            belief = scores.events + totals(event, messages, len(scores.events))
            offer = np.exp(np.clip(belief[event] - messages / _FRACTION, -_LARGEST_LOG,
                                   _LARGEST_LOG))
            entries, exits = totals(slot, offer, 2 * weight.size).reshape(2, len(Holds), count)
            holding = weight * entries * exits + _TINY
            total = holding.sum(axis=0)
            rest = (weight * np.array([exits, entries])).ravel()[slot] + _TINY
            without = np.maximum(total[stretch] - offer * rest, _SUREST * total[stretch])
            messages *= _DAMPING
            messages += (1 - _DAMPING) * _FRACTION * (np.log(rest) - np.log(without))
        return Values(expit(scores.events + totals(event, messages, len(scores.events))),
                      holding / total)
