"""Choose all the events together, as one integer program.

Each stretch holds at most one thing, which pays for the best start and the best end that need no
other stretch. An event between stretches takes the place of those, and needs the right things held.
The search starts from the filter's own history, so there is an answer whenever the time runs out.
"""
import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import dijkstra

from ..core.history.best_history import improve
from ..core.numerics.ragged import starts
from .events import Holds, Kind
from .graph import ENTRY, EXIT, Graph, Values
from .stretches import Stretches

_DOUBT = 0.02  # A choice is kept without a search if the beliefs agree with it to within this.
_SLIGHT = _DOUBT / 4  # A pair or a piece is not tried where every way to it is less likely.
_LEAST_COST = 1e-9  # Of a way. In a sparse matrix, 0 may be taken for no way at all.
_NEVER = -1e4  # The score of a start or an end that is not among the candidates.
_MUST_HOLD = 1e3  # Added for holding anything, so that no stretch goes unexplained to save a cost.


class Program:
    """The variables are the things held, then the events. The rules are slots, then stretches."""

    def __init__(self, graph: Graph, stretches: Stretches) -> None:
        points, count = stretches.points, graph.n_stretches
        self.graph, self.size = graph, len(Holds) * count
        touches = np.bincount(graph.event)
        self.joins = touches > 1  # Of each event, whether it has two stretches.
        self.alone = ~self.joins[graph.event]  # Of each touch.
        event, slot = graph.event[~self.alone], graph.slot[~self.alone]
        # A thing held opens a slot on each side, and fills its stretch. An event takes its slots.
        held = np.arange(self.size)
        rules = np.append(np.column_stack([held, self.size + held, 2 * self.size + held % count]),
                          slot)
        start = starts(np.append(np.full(self.size, 3), touches * self.joins))
        values = np.append(np.tile([-1.0, -1.0, 1.0], self.size), np.ones(len(slot)))
        # Older SciPy's integer solver takes only 32-bit indices.
        self.matrix = csc_array((values, rules.astype(np.int32), start.astype(np.int32)),
                                shape=(2 * self.size + count, len(start) - 1))
        self.limit = np.repeat([0.0, 1.0], [2 * self.size, count])

        began = points.update[stretches.first]
        self.order = np.append(np.tile(began, len(Holds)), np.zeros(len(self.joins), np.int64))
        self.order[self.size + event] = began[slot % count]
        holds = np.where(points.owner[stretches.first] >= 0, Holds.OBJECT, Holds.NOTHING)
        given = np.concatenate([events.given for events in graph.kinds])
        self.chosen = np.append(np.arange(len(Holds))[:, None] == holds, self.joins & given)

    def solve(self, scores: Values, probabilities: Values, deadline: float) -> tuple[Values, bool]:
        """Improve the choice where it is in doubt. Return it, and whether that ended in time."""
        event, slot, alone, size = self.graph.event, self.graph.slot, self.alone, self.size
        default = np.full(2 * size, _NEVER)
        np.maximum.at(default, slot[alone], scores.events[event[alone]])
        gain = np.append(scores.holdings.ravel() + default[:size] + default[size:] + _MUST_HOLD,
                         scores.events - np.bincount(event, default[slot]))
        free = self._in_doubt(probabilities)
        finished = improve(gain, self.matrix, self.limit, self.chosen, free, self.order, deadline)

        # A start or an end is chosen where it is the best, and no other event took its place.
        taken, vacant = self.chosen[size:].copy(), np.tile(self.chosen[:size], 2)
        vacant[slot[taken[event]]] = False
        taken[event[alone & vacant[slot] & (scores.events[event] == default[slot])]] = True
        return Values(taken, self.chosen[:size].reshape(len(Holds), -1).copy()), finished

    def _in_doubt(self, probabilities: Values) -> np.ndarray:
        """Return the events on which the beliefs and the choice differ, and what they may hold."""
        graph, held, taken = self.graph, self.chosen[:self.size], self.chosen[self.size:]
        events = self.joins & (np.abs(probabilities.events - taken) > _DOUBT)
        possible = self._reached(probabilities, ENTRY) & self._reached(probabilities, EXIT)
        events[graph.event[~np.tile(possible, 2)[graph.slot]]] = False
        holdings = possible & ~held & (probabilities.holdings.ravel() > _DOUBT)
        holdings[graph.slot[events[graph.event]] % self.size] = True
        changing = (holdings & ~held).reshape(len(Holds), -1).any(axis=0)
        holdings = np.where(held, np.tile(changing, len(Holds)), holdings)
        return np.append(holdings, events).nonzero()[0]

    def _reached(self, probabilities: Values, side: int) -> np.ndarray:
        """Return the things that may be held: a pair or a piece needs a likely way in, or out.

        The beliefs soon forget how unlikely its beginning was, and doubt every step after it.
        """
        size, count, ways = self.size, self.graph.n_stretches, []
        direct = 1.0 * self.chosen[:size].reshape(len(Holds), -1)  # The chance without a step.
        direct[[Holds.OBJECT, Holds.NOTHING]] = 1
        for events, chance in self.graph.by_kind(probabilities.events):
            holds, near, far = ((events.after, events.entering, events.leaving) if side == ENTRY
                                else (events.before, events.leaving, events.entering))
            likely = (chance > _SLIGHT).nonzero()[0]
            if events.kind is not Kind.STEP:
                np.maximum.at(direct[holds], near[likely], chance[likely, None])
            elif holds in (Holds.TWO_OBJECTS, Holds.PIECE):
                source, target = holds * count + np.hstack([far, near])[likely].T
                ways.append((source, target, chance[likely] / np.maximum(
                    probabilities.holdings.take(source), chance[likely])))
        begun = direct.ravel().nonzero()[0]
        source, target, chance = map(np.concatenate, zip(
            *ways, (np.full(len(begun), size), begun, direct.take(begun))))
        costs = csr_array((_LEAST_COST - np.log(chance),
                           (source.astype(np.int32), target.astype(np.int32))), (size + 1,) * 2)
        return np.isfinite(dijkstra(costs, indices=size, limit=-np.log(_SLIGHT))[:size])
