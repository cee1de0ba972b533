"""Prove that most steps of a choice cannot be bettered, so that the solver never sees them.

This is reduced-cost fixing. Give each rule any price of at least 0, and take from each step's gain
the prices of the rules that it uses. No valid choice then gains more than the *bound*: the prices
of the rules' limits, plus the reduced gains that are positive. A choice falls short of that by the
price of what it leaves unused, plus the reduced gain of each step in which it goes against the
sign. So the best choice cannot go against a reduced gain as large as the present shortfall. This
holds for each independent part by itself.
"""
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..numerics.jit import kernel
from ..numerics.ragged import sizes, totals

# Each sweep of the rules moves each price so many times its best step. Overshooting carries a
# change along a chain of rules far sooner, and the last few sweeps let the prices settle.
_STRIDES = np.repeat([1.0, 1.8, 1.0], [1, 59, 12])
_NO_GAIN = 1e-6  # A smaller shortfall is rounding.


def improvable(gain: np.ndarray, matrix: csr_array, slack: np.ndarray,
               chosen: np.ndarray) -> np.ndarray:
    """Return whether each step may have to change, to make a valid choice the best.

    The matrix holds 1 and -1, and ``slack`` is what the choice leaves unused of each rule's limit.
    Some other choice must break each rule.
    """
    price, reduced = np.zeros(len(slack)), gain.copy()
    most = (np.maximum(slack, 0) + matrix @ chosen + (matrix < 0).sum(axis=1)).astype(np.int64)
    _lower_bound(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data, most,
                 _STRIDES, price, reduced, np.empty(sizes(matrix.indptr).max(initial=0)))
    part, agreement = independent_parts(matrix), np.where(chosen, reduced, -reduced)
    shortfall = totals(part, np.maximum(-agreement, 0), 0)
    shortfall += totals(part[matrix.indices[matrix.indptr[:-1]]], price * slack, len(shortfall))
    return (shortfall > _NO_GAIN)[part] & (agreement < shortfall[part])


def independent_parts(matrix: csr_array) -> np.ndarray:
    """Return a number for each step, which it shares with all that rules tie it to."""
    steps, first = matrix.shape[1], matrix.indptr[:-1].repeat(sizes(matrix.indptr))
    ties = csr_array((np.ones(len(first)), (matrix.indices[first], matrix.indices)),
                     shape=(steps, steps))
    return connected_components(ties, directed=False)[1]


@kernel
def _lower_bound(start: np.ndarray, step: np.ndarray, sign: np.ndarray, most: np.ndarray,
                 strides: np.ndarray, price: np.ndarray, reduced: np.ndarray,
                 bids: np.ndarray) -> None:
    """Move each rule's price in turn towards the one that makes the bound least.

    A step's *bid* is the price at which its reduced gain changes sign. A rule has room for ``most``
    bids, so the best prices lie between the last that fits and the first that does not.
    """
    for stride in strides:
        for rule in range(len(price)):
            for count in range(start[rule + 1] - start[rule]):
                entry, place = start[rule] + count, count
                bid = sign[entry] * reduced[step[entry]] + price[rule]
                while place > 0 and bids[place - 1] < bid:  # Keep them in falling order.
                    bids[place] = bids[place - 1]
                    place -= 1
                bids[place] = bid
            refused = bids[most[rule]]
            accepted = bids[most[rule] - 1] if most[rule] else refused + 1
            change = max(stride * ((accepted + refused) / 2 - price[rule]), -price[rule])
            price[rule] += change
            for entry in range(start[rule], start[rule + 1]):
                reduced[step[entry]] -= sign[entry] * change
