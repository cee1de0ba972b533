"""Each event's probability, by fractional belief propagation.

Rival events share two or three stretches, so the graph is full of short loops, on which plain
belief propagation is sure of whatever it first believed. The fractional kind errs towards doubt.
"""
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..core.numerics.jit import kernel
from ..core.numerics.ragged import totals
from .graph import Graph, Values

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
        graph, holdings = self.graph, np.empty(weight.shape)
        every = _Touches.of(graph.event, graph.slot, self.messages, scores.events,
                            np.zeros(2 * weight.size))
        every.sweep(weight, holdings, _DAMPING)
        for done in range(1, sweeps, _PASSED_OVER + 1):
            passed_over = min(_PASSED_OVER, sweeps - done - 1)
            touch, some = every.weighty_part()
            for _ in range(passed_over):
                some.sweep(weight, holdings, _DAMPING)
            self.messages[touch] = some.messages
            every.sweep(weight, holdings, _DAMPING**(passed_over + 1))
        return Values(expit(scores.events + totals(graph.event, self.messages, len(scores.events))),
                      holdings / holdings.sum(axis=0))


class _Touches(NamedTuple):
    """Some events, with all their touches on stretches."""

    event: np.ndarray
    slot: np.ndarray
    messages: np.ndarray
    scores: np.ndarray  # (events,)
    others: np.ndarray  # (slots,) the offers of the events that are left out
    # What a sweep leaves:
    offer: np.ndarray  # (touches,) the odds from the event to the stretch
    answer: np.ndarray  # (touches,) and back, before damping
    weighty: np.ndarray  # (events,) whether it has more than a slight share of any stretch
    work: np.ndarray  # (events,)

    @classmethod
    def of(cls, event: np.ndarray, slot: np.ndarray, messages: np.ndarray, scores: np.ndarray,
           others: np.ndarray) -> "_Touches":
        # Unsigned indices need no check for counting from the end.
        return cls(event.view(np.uint64), slot.view(np.uint64), messages, scores, others,
                   np.empty(len(event)), np.empty(len(event)), np.ones(len(scores), bool),
                   np.empty(len(scores)))

    def sweep(self, weight: np.ndarray, holdings: np.ndarray, slight_damping: float) -> None:
        """Change all the messages in place, and write ``holdings`` in proportion to their chances.

        NumPy takes several exponentials or logarithms at once, which a kernel does not.
        """
        _offer(self)
        np.exp(self.offer, out=self.offer)
        _answer(self, weight.ravel(), self.others.copy(), holdings, slight_damping)
        np.log(self.answer, out=self.answer)
        _damp(self)

    def weighty_part(self) -> tuple[np.ndarray, "_Touches"]:
        """Return the touches of the weighty events, and those events alone."""
        (touch, event, slot), others = np.empty((3, len(self.event)), np.int64), self.others.copy()
        count = _sift(self, touch, event, slot, others)
        return touch[:count], _Touches.of(event[:count], slot[:count], self.messages[touch[:count]],
                                          self.scores[self.weighty], others)


@kernel
def _offer(touches: _Touches) -> None:
    """Write the log of each offer."""
    event, _, messages, scores, _, offer, _, _, work = touches
    for place in range(len(scores)):
        work[place] = scores[place]
    for touch in range(len(event)):
        work[event[touch]] += messages[touch]
    for touch in range(len(event)):
        log_odds = work[event[touch]] - messages[touch] / _FRACTION
        offer[touch] = min(max(log_odds, -_LARGEST_LOG), _LARGEST_LOG)


@kernel
def _answer(touches: _Touches, weight: np.ndarray, slots: np.ndarray, holdings: np.ndarray,
            slight_damping: float) -> None:
    """Write the answers and ``holdings``, and leave each event's damping in its ``work``."""
    event, slot, _, _, _, offer, answer, weighty, work = touches
    for touch in range(len(event)):
        slots[slot[touch]] += offer[touch]

    # Each slot comes to hold the share of all else that happens to the stretch, given an event.
    size, count = len(weight), holdings.shape[1]
    for stretch in range(count):
        total = 0.0
        for held in range(len(holdings)):
            entry = held * count + stretch
            holdings[held, stretch] = weight[entry] * slots[size + entry] * slots[entry] + _TINY
            total += holdings[held, stretch]
        for held in range(len(holdings)):
            entry = held * count + stretch
            entering, leaving = slots[entry], slots[size + entry]
            slots[entry] = (weight[entry] * leaving + _TINY) / total + _TINY
            slots[size + entry] = (weight[entry] * entering + _TINY) / total + _TINY

    for place in range(len(work)):
        work[place], weighty[place] = _DAMPING if weighty[place] else slight_damping, False
    for touch in range(len(event)):
        share = offer[touch] * slots[slot[touch]]
        weighty[event[touch]] |= share > _SLIGHT
        answer[touch] = slots[slot[touch]] / max(1 - share, _SUREST)


@kernel
def _damp(touches: _Touches) -> None:
    """Move each message towards its answer, whose log has been taken."""
    event, _, messages, _, _, _, answer, _, damping = touches
    for touch in range(len(event)):
        new = _FRACTION * answer[touch]
        messages[touch] = new + damping[event[touch]] * (messages[touch] - new)


@kernel
def _sift(touches: _Touches, kept: np.ndarray, events: np.ndarray, slots: np.ndarray,
          others: np.ndarray) -> int:
    """List the weighty events' touches, and add the rest to ``others``; return how many."""
    event, slot, _, _, _, offer, _, weighty, _ = touches
    count, number = 0, -1
    for touch in range(len(event)):
        wanted = weighty[event[touch]]
        number += wanted & ((touch == 0) | (event[touch] != event[touch - 1]))
        kept[count], events[count], slots[count] = touch, number, slot[touch]
        others[slot[touch]] += offer[touch] * (not wanted)
        count += wanted
    return count
