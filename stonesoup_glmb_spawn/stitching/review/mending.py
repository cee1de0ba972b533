"""Obey the answers, and choose again near those that disagree with the history."""
from typing import NamedTuple

import numpy as np

from ..events import Holds, Kind
from ..graph import ENTRY, EXIT, Values
from ..program import Program
from ..stretches import Stretches
from .answers import FALSE, START, Answers, origins_of
from .choices import Choices

_REACH = 3  # An answer mends what lies within so many likely events of it.
_LIKELY = 0.02  # A less likely event leads no further.


class Mended(NamedTuple):
    """How each point comes about, once the answers are obeyed."""

    stretches: Stretches
    answers: Answers
    origin: np.ndarray  # (points,)
    chance: np.ndarray  # (points,) of that origin, where it is new
    kind: np.ndarray  # (stretches,) of the event that leads into each, or None if it is as it was


def unchanged(stretches: Stretches, answers: Answers) -> Mended:
    """Return the history as it is, for answers that agree with it."""
    return Mended(stretches, answers, origins_of(stretches.points), np.ones(len(stretches.points)),
                  np.full(len(stretches), None))


def mend(choices: Choices, deadline: float) -> Mended:
    """Return the best origins that obey the answers. They are obeyed however short the time."""
    stretches, program = choices.stretches, _obeying(choices)
    held, taken = np.split(program.chosen.copy(), [program.size])
    free, near = _within_reach(choices, taken)
    # The program searches only where these values differ from its present choice.
    unsettled = Values(np.where(free, 1 / 2, taken),
                       np.where(near, choices.beliefs.holdings, held.reshape(len(Holds), -1)))
    chosen, _ = program.solve(choices.scores, unsettled, deadline)

    mended = unchanged(stretches, choices.answers)
    origin, kind, (event, stretch) = mended.origin, mended.kind, choices.arrivals
    new = (chosen.events & ~choices.given)[event] & near[stretch]
    origin[stretches.first[stretch[new]]] = choices.origin[event[new]]
    kind[stretch[new]] = choices.kind[event[new]]
    origin[(origin[stretches.first] == FALSE)[stretches.of_point]] = FALSE
    orphans = (origin >= 0) & (origin[np.maximum(origin, 0)] == FALSE)
    origin[orphans], kind[stretches.of_point[orphans]] = START, Kind.START
    return mended._replace(chance=choices.belief_in(origin))


def _obeying(choices: Choices) -> Program:
    """Return the program, at the history less whatever the answers rule out."""
    program, stretches = Program(choices.graph, choices.stretches), choices.stretches
    held = program.chosen[:program.size].reshape(len(Holds), -1)
    held[Holds.OBJECT] |= choices.real
    held[Holds.OBJECT] &= choices.answers.origin[stretches.first] != FALSE
    held[Holds.NOTHING] = ~held[Holds.OBJECT]
    program.chosen[program.size:] &= ~choices.forbidden
    return program


def _within_reach(choices: Choices, taken: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return which events, and which stretches, lie near an answer that disagrees."""
    graph, stretches = choices.graph, choices.stretches
    side, _, stretch = np.unravel_index(graph.slot, (2, len(Holds), len(stretches)))
    reached = np.zeros((2, len(stretches)), bool)  # Each stretch's entry and exit.
    reached[ENTRY, stretches.of_point[stretches.overruled]] = True
    likely = taken | (choices.beliefs.events > _LIKELY)

    def reach(events: np.ndarray) -> None:
        touched = events[graph.event]
        reached[side[touched], stretch[touched]] = True

    reach(choices.given & choices.forbidden)
    for _ in range(_REACH):
        free = likely & (np.bincount(graph.event, reached[side, stretch]) > 0)
        reach(free)
    return free, reached[ENTRY] | reached[EXIT]
