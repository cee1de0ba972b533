"""Nearly solve the linear relaxation of a choice, at a small part of a solver's cost.

A few sweeps set each rule's price roughly, however large the gains are. The primal-dual hybrid
gradient method, with reflection, Halpern's anchor and restarts, then refines prices and shares.
"""
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..numerics.jit import kernel
from ..numerics.ragged import sizes

# Each sweep of the rules moves each price so many times its best step. Overshooting carries a
# change along a chain of rules far sooner, and the last sweep lets the prices settle.
_STRIDES = np.repeat([1.0, 1.8, 1.0], [1, 6, 1])
_RESTARTS, _ITERATIONS = 7, 40  # Of the gradient method, and from each restart.
_FIRST_WEIGHT = 3.0  # How far prices are expected to move, for each unit that shares do.
_STILL = 1e-6  # A shorter move says nothing of that.


class _Side(NamedTuple):
    """The shares of the steps, or the prices of the rules."""

    anchor: np.ndarray  # at the restart
    offset: np.ndarray  # the slope, were the other side 0
    pace: np.ndarray
    latest: np.ndarray  # within its bounds
    reflected: np.ndarray  # which the next iteration starts from
    work: np.ndarray

    @classmethod
    def at(cls, anchor: np.ndarray, offset: np.ndarray, pace: np.ndarray) -> "_Side":
        return cls(anchor, offset, pace, anchor.copy(), anchor.copy(), anchor.copy())


def relax(gain: np.ndarray, matrix: csr_array, limit: np.ndarray,
          chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a share of each step and a price for each rule, starting from a valid choice.

    The matrix holds 1 and -1, and some choice must break each rule.
    """
    share, price, lengths = 1.0 * chosen, np.zeros(len(limit)), sizes(matrix.indptr)
    rule = np.arange(len(limit), dtype=np.uint32).repeat(lengths)
    step, weight = matrix.indices.astype(np.uint32), _FIRST_WEIGHT
    _lower_bound(matrix.indptr.astype(np.int64), step, matrix.data,
                 (limit + np.bincount(rule, matrix.data < 0)).astype(np.int64), _STRIDES, price,
                 gain.copy(), np.empty(lengths.max(initial=0)))
    touches = np.maximum(np.bincount(step, minlength=len(gain)), 1)
    for _ in range(_RESTARTS):
        shares = _Side.at(share, gain, 1 / (weight * touches))
        prices = _Side.at(price, -limit, weight / lengths)
        _iterate(rule, step, matrix.data, shares, prices, _ITERATIONS)
        share, price = shares.latest, prices.latest
        # BLAS would sum in an order that depends on its threads.
        moved = [np.square(side.latest - side.anchor).sum()**0.5 for side in (shares, prices)]
        if min(moved) > _STILL:
            weight = float(np.sqrt(weight * moved[1] / moved[0]))
    return share, price


@kernel
def _iterate(rule: np.ndarray, step: np.ndarray, sign: np.ndarray, shares: _Side, prices: _Side,
             iterations: int) -> None:
    """Raise the shares that are worth their prices, and then the prices of the broken rules."""
    for half in range(2 * iterations):
        side, own, other, theirs, direction, most = (
            (prices, rule, shares.work, step, 1.0, np.inf) if half % 2
            else (shares, step, prices.reflected, rule, -1.0, 1.0))
        anchor, offset, pace, latest, reflected, work = side
        pull = 1 / (half // 2 + 2)
        for place in range(len(work)):
            work[place] = 0.0
        for entry in range(len(own)):
            work[own[entry]] += sign[entry] * other[theirs[entry]]
        for place in range(len(work)):
            moved = reflected[place] + pace[place] * (offset[place] + direction * work[place])
            latest[place] = min(max(moved, 0.0), most)
            work[place] = 2 * latest[place] - reflected[place]
        for place in range(len(work)):
            reflected[place] = work[place] + pull * (anchor[place] - work[place])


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
