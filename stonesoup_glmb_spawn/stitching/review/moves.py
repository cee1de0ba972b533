"""The choices as moves that fill *sides*: each stretch's entry, and after all those, its exit.

Any history fills each side exactly once. To call a stretch false is one move, which fills both.
"""
from typing import NamedTuple

import numpy as np

from ..events import Holds, Kind
from .answers import FALSE
from .choices import Choices


class Moves(NamedTuple):
    """Moves, no two of which give the same origin to the same sides."""

    sides: np.ndarray  # (moves, 3) two entries and an exit, each -1 if there is none
    origin: np.ndarray  # that it gives to the stretches that it enters
    score: np.ndarray
    belief: np.ndarray  # a rough probability
    given: np.ndarray  # whether the history makes it


def moves_of(choices: Choices) -> Moves:
    """Return the moves that the choices allow."""
    graph, count = choices.graph, len(choices.stretches)
    entry_and_exit = np.arange(count)[:, None] * [1, 0, 1] + [0, -1, count]
    false = Moves(entry_and_exit, np.full(count, FALSE),
                  choices.scores.holdings[Holds.NOTHING] - choices.scores.holdings[Holds.OBJECT],
                  choices.beliefs.holdings[Holds.NOTHING],
                  choices.before[choices.stretches.first] == FALSE)
    parts = [false]
    for events, numbers in graph.by_kind(np.arange(graph.start[-1])):
        score = choices.scores.events[numbers]
        if events.after is Holds.OBJECT:
            sides = np.full((len(events), 3), -1)
            sides[:, :events.entering.shape[1]] = events.entering
            sides[:, 2:2 + events.leaving.shape[1]] = count + events.leaving
            parts.append(Moves(sides, choices.origin[numbers], score,
                               choices.beliefs.events[numbers], events.given))
        elif events.kind is Kind.START:
            false.score[events.entering[:, 0]] += score
    return _distinct(Moves(*map(np.concatenate, zip(*parts))))


def _distinct(moves: Moves) -> Moves:
    """Join the moves that only differ in kind, such as a step and a jump."""
    order = np.lexsort((moves.origin, *moves.sides.T))
    sides, origin, score, belief, given = (column[order] for column in moves)
    differs = np.diff(np.column_stack([sides, origin]), axis=0).any(axis=1)
    first = np.append(True, differs).nonzero()[0]
    return Moves(sides[first], origin[first], np.logaddexp.reduceat(score, first),
                 np.add.reduceat(belief, first), np.logical_or.reduceat(given, first))
