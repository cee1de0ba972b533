"""Prove that most steps of a choice cannot be bettered, so that the solver never sees them.

This is reduced-cost fixing. Give each rule any price of at least 0, and take from each step's gain
the prices of the rules that it uses. No valid choice then gains more than the *bound*: the prices
of the rules' limits, plus the reduced gains that are positive. A choice falls short of that by the
price of what it leaves unused, plus the reduced gain of each step in which it goes against the
sign. So the best choice cannot go against a reduced gain as large as the present shortfall. This
holds for each independent part by itself.
"""
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..numerics.ragged import sizes, totals
from .relaxation import relax

_NO_GAIN = 1e-6  # A smaller shortfall is rounding.
_MOVED = 0.01  # The least change in the share of a step that the relaxation is taken to mean.


class Contest:
    """Some steps of a valid choice, with all others held, and the rules that they could break.

    The matrix holds 1 and -1, and has a column for each of ``steps``. ``chosen`` is the whole
    choice, which may change as long as it stays valid.
    """

    def __init__(self, steps: np.ndarray, gain: np.ndarray, matrix: csr_array, slack: np.ndarray,
                 chosen: np.ndarray) -> None:
        limit = np.maximum(slack, 0) + matrix @ chosen[steps]
        rules = ((matrix > 0) @ np.ones(len(steps)) > limit).nonzero()[0]
        self.steps, self.gain, self.chosen = steps, gain, chosen
        self.matrix, self.limit = matrix[rules], limit[rules]

    def slack(self) -> np.ndarray:
        """Return what the choice leaves unused of each rule's limit."""
        return self.limit - self.matrix @ self.chosen[self.steps]

    @cached_property
    def part(self) -> np.ndarray:
        """A number for each step, which it shares with all that rules tie it to."""
        start, step, count = self.matrix.indptr, self.matrix.indices, len(self.steps)
        ties = csr_array((np.ones(len(step)), (step[start[:-1]].repeat(sizes(start)), step)),
                         shape=(count, count))
        return connected_components(ties, directed=False)[1]

    def improvable(self, tolerance: float = 0.0) -> "Contest":
        """Return the steps that may have to change, to make the choice the best.

        A part is left out if it falls short by no more than ``tolerance`` for each of its steps.
        """
        return self._only(self._improvable(tolerance))

    def promising(self) -> "Contest":
        """Return those improvable steps that the relaxation changes.

        They are far fewer in a large part, where many small shortfalls add up and prove little.
        """
        moved = np.abs(self._relaxed[0] - self.chosen[self.steps]) > _MOVED
        return self._only(self._improvable(0.0) & moved)

    @cached_property
    def _relaxed(self) -> tuple[np.ndarray, np.ndarray]:
        return relax(self.gain, self.matrix, self.limit, self.chosen[self.steps])

    def _improvable(self, tolerance: float) -> np.ndarray:
        part, matrix, price = self.part, self.matrix, self._relaxed[1]
        agreement = np.where(self.chosen[self.steps], 1, -1) * (self.gain - matrix.T @ price)
        shortfall = totals(part, np.maximum(-agreement, 0), 0)
        shortfall += totals(part[matrix.indices[matrix.indptr[:-1]]], price * self.slack(),
                            len(shortfall))
        return ((shortfall > _NO_GAIN + tolerance * np.bincount(part))[part]
                & (agreement < shortfall[part]))

    def _only(self, wanted: np.ndarray) -> "Contest":
        at = wanted.nonzero()[0]
        return Contest(self.steps[at], self.gain[at], self.matrix[:, at], self.slack(), self.chosen)
