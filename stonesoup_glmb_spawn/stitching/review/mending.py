"""Obey the answers, and choose again near those that disagree with the history."""
from typing import NamedTuple

import numpy as np

from ..beliefs import Beliefs
from ..events import Holds, Kind
from ..graph import Values
from ..program import Program
from .answers import FALSE, START
from .choices import Choices

_SWEEPS = 30  # Of messages. Twice as many rank the doubts about as well.
_REACH = 3  # An answer mends what lies within so many likely events of it.
_LIKELY = 0.02  # A less likely event leads no further.


class Mended(NamedTuple):
    """How each point comes about, once the answers are obeyed."""

    origin: np.ndarray
    kind: np.ndarray  # (stretches,) of the event that leads into each, or None if it is as it was
    belief: np.ndarray  # (arrivals,) the probability of each, given the answers


def mend(choices: Choices, deadline: float) -> Mended:
    """Return the best origins that obey the answers. They are obeyed however short the time."""
    graph, stretches = choices.graph, choices.stretches
    count = len(stretches)
    side = graph.slot // (len(Holds) * count) * count + graph.slot % count  # Of each touch.
    reached = np.zeros(2 * count, bool)
    reached[side[(choices.given & choices.forbidden)[graph.event]]] = True
    reached[stretches.of_point[choices.overruled]] = True
    beliefs = Beliefs(graph).probabilities(choices.scores, _SWEEPS)
    origin, kind = choices.before.copy(), np.full(count, None)
    if not reached.any():
        return Mended(origin, kind, beliefs.events[choices.event])

    program = _obeying(choices)
    held, taken = np.split(program.chosen.copy(), [program.size])
    likely = taken | (beliefs.events > _LIKELY)
    for _ in range(_REACH):
        free = likely & (np.bincount(graph.event, reached[side]) > 0)
        reached[side[free[graph.event]]] = True
    near = reached[:count] | reached[count:]
    chosen, _ = program.solve(choices.scores, Values(
        np.where(free, 1 / 2, taken), np.where(near, beliefs.holdings, held.reshape(-1, count))),
        deadline)

    arrivals = (chosen.events & ~choices.given)[choices.event] & near[choices.stretch]
    stretch = choices.stretch[arrivals]
    origin[stretches.first[stretch]] = choices.origin[arrivals]
    kind[stretch] = choices.kind[choices.event[arrivals]]
    origin[(origin[stretches.first] == FALSE)[stretches.of_point]] = FALSE
    orphans = (origin >= 0) & (origin[np.maximum(origin, 0)] == FALSE)
    origin[orphans], kind[stretches.of_point[orphans]] = START, Kind.START
    return Mended(origin, kind, beliefs.events[choices.event])


def _obeying(choices: Choices) -> Program:
    """Return the program, at the history less whatever the answers rule out."""
    program, stretches = Program(choices.graph, choices.stretches), choices.stretches
    held = program.chosen[:program.size].reshape(len(Holds), -1)
    held[Holds.OBJECT] |= choices.real
    held[Holds.OBJECT] &= choices.answers.origin[stretches.first] != FALSE
    held[Holds.NOTHING] = ~held[Holds.OBJECT]
    program.chosen[program.size:] &= ~choices.forbidden
    return program
