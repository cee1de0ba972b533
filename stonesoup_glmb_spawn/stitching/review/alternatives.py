"""Find the small changes that would turn a history into another, and the odds of each.

An *alternative* is a chain of moves. The first displaces some of the history's own, and each
further move fills a side that this left empty, until none is. Two objects that swap are a chain of
two. So are a link that becomes a neighbour's division, and the end that this leaves behind.
"""
from typing import NamedTuple

import numpy as np

from ...core.numerics.ragged import gather, group_by, owners
from .choices import Choices
from .moves import Moves, moves_of

_LONGEST = 4  # Moves in a chain. The neighbours of a longer one are in doubt through its parts.
_LEAST_MOVE, _LEAST_CHAIN = 2e-3, 1e-4  # What is believed less than this is not tried.
_BATCH = 2000  # The chains that are begun together, which bounds the memory.
# The scores were learnt from the history that they judge, so they are too sure, and are scaled.
_TRUST = 0.7
_MOST_LOG_ODDS = 50.0  # So that no sum of odds overflows.


class Alternatives(NamedTuple):
    """The alternatives to a history. A *change* is the new origin that one gives to one point."""

    odds: np.ndarray  # (alternatives,) against the history
    alternative: np.ndarray  # (changes,)
    point: np.ndarray  # (changes,)
    origin: np.ndarray  # (changes,)
    belief: np.ndarray  # (points,) in the history's origin, against changes of any size


def find_alternatives(choices: Choices) -> Alternatives:
    """Return the likely alternatives to the history that the choices were cut from."""
    moves = moves_of(choices)
    search = _Search(moves, 2 * len(choices.stretches))
    chains = np.vstack([search.chains(first) for first in
                        np.array_split(search.tried, len(search.tried) // _BATCH + 1)])
    log_odds = _TRUST * np.append(search.gain, 0)[chains].sum(axis=1)

    entered = np.where(chains[:, :, None] >= 0, moves.sides[chains, :2], -1)
    alternative, place, _ = (entered >= 0).nonzero()
    point = choices.stretches.first[entered[entered >= 0]]
    origin = moves.origin[chains[alternative, place]]
    changed = origin != choices.before[point]
    return Alternatives(np.exp(np.minimum(log_odds, _MOST_LOG_ODDS)), alternative[changed],
                        point[changed], origin[changed], choices.belief_in(choices.before))


class _Search:
    """A breadth-first search for chains. Tables end with a row for an index of -1 to find."""

    def __init__(self, moves: Moves, n_sides: int) -> None:
        fills, width = moves.sides >= 0, (moves.sides >= 0).sum(axis=1)
        self.sides = np.vstack([moves.sides, [-1] * 3]).T.astype(np.int32, order="C")
        self.holder = np.full(n_sides + 1, -1)  # The history's move at each side.
        given = fills & moves.given[:, None]
        self.holder[moves.sides[given]] = given.nonzero()[0]
        # A chain displaces whole moves, so each side can bear a share of its holder's score.
        share = np.append(moves.score / width, 0)[self.holder]
        self.gain = moves.score - share[moves.sides].sum(axis=1)

        # A start or an end displaces nothing more, and may be all that can close a chain.
        self.belief = np.where(width == 1, 1, moves.belief)
        is_open = ((self.holder[moves.sides] >= 0) == fills).all(axis=1)
        tried = is_open & ~moves.given & (self.belief > _LEAST_MOVE)
        self.tried, offered = tried.nonzero()[0], fills & tried[:, None]
        self.start, order = group_by(moves.sides[offered], n_sides)
        self.offers = offered.nonzero()[0][order]  # The moves that could fill each side.

    def chains(self, first: np.ndarray) -> np.ndarray:
        """Return the chains whose lowest move is one of these, each as a row padded with -1."""
        chains, closed = first[:, None], []
        for length in range(1, _LONGEST + 1):
            chains = chains[~self._overlap(chains)]
            empty = self._empty_side(chains)
            closed.append(np.pad(chains[empty < 0], ((0, 0), (0, _LONGEST - length)),
                                 constant_values=-1))
            if length < _LONGEST:
                chains = self._longer(chains[empty >= 0], empty[empty >= 0])
        return np.vstack(closed)

    def _filled(self, chains: np.ndarray) -> np.ndarray:
        """Return the sides of each chain's moves, as a column."""
        return self.sides.take(chains.T, 1).reshape(3 * chains.shape[1], len(chains))

    def _overlap(self, chains: np.ndarray) -> np.ndarray:
        """Return whether each chain fills a side twice."""
        filled, twice = self._filled(chains), np.zeros(len(chains), bool)
        for place, side in enumerate(filled):
            twice |= (filled[:place] == side).any(axis=0) & (side >= 0)
        return twice

    def _empty_side(self, chains: np.ndarray) -> np.ndarray:
        """Return one of the sides that each chain leaves empty, or -1."""
        filled = self._filled(chains)
        vacated = self._filled(self.holder.take(filled).T)
        empty = np.ones(vacated.shape, bool)
        for side in filled:
            empty &= vacated != side
        return ((vacated + 1) * empty).max(axis=0) - 1

    def _longer(self, chains: np.ndarray, empty: np.ndarray) -> np.ndarray:
        """Return the likely ways to fill one side for each chain."""
        start, offer = gather(self.start, empty)
        chains = np.column_stack([chains[owners(start)], self.offers[offer]])
        return chains[(chains[:, -1] > chains[:, 0])
                      & (self.belief[chains].prod(axis=1) > _LEAST_CHAIN)]
