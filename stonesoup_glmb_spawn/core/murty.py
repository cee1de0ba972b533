"""Rank candidates with Murty's algorithm, on SciPy's solvers."""
import heapq
from collections.abc import Callable, Iterator
from itertools import count, islice

import numpy as np
from scipy.optimize import LinearConstraint, linear_sum_assignment, milp

from .arrays import MISSED, NONE, Groups, gather, owners, starts
from .search import Choices, Priced
from .table import Table

_Solver = Callable[[np.ndarray], np.ndarray | None]


def rank_candidates(table: Table, priced: Priced, prior: Groups, draws: np.ndarray) -> Choices:
    """Return the ``draws`` best candidates of each hypothesis, best first.

    With several children a parent, the order leaves out `table.crowding`.
    """
    hypotheses, chosen = [], [np.empty(0, np.int64)]
    for hypothesis in draws.nonzero()[0]:
        rows = prior.items[prior.item_start[hypothesis]:prior.item_start[hypothesis + 1]]
        row_start, slots = gather(table.slot_start, rows)
        option_start, options = gather(table.option_start, slots)
        slot, score = owners(option_start), priced.score[options]
        if (table.second[options] == MISSED).all() and table.max_children < 2:
            solve = _assignment(slot, table.first[options], score)
        else:
            solve = _integer_program(table, options, slot, owners(row_start)[slot], score)
        for best in islice(_ranked(solve, slot, score), draws[hypothesis]):
            listed = table.role[options[best]] != NONE
            listed[row_start[:-1]] = True
            hypotheses.append(hypothesis)
            chosen.append(options[best[listed]])
    lengths = np.array([len(options) for options in chosen[1:]], np.int64)
    return Choices(np.array(hypotheses, np.int64), starts(lengths), np.concatenate(chosen))


def _ranked(solve: _Solver, slot: np.ndarray, score: np.ndarray) -> Iterator[np.ndarray]:
    """Yield one option for each slot, best first, by partitioning what each solution leaves."""
    if not len(slot):
        yield slot
        return
    queue: list[tuple[float, int, int, np.ndarray, np.ndarray]] = []
    arrival = count()

    def push(allowed: np.ndarray, fixed: int) -> None:
        best = solve(allowed)
        if best is not None:
            heapq.heappush(queue, (-score[best].sum(), next(arrival), fixed, best, allowed))

    push(np.ones(len(slot), bool), 0)
    while queue:
        _, _, fixed, best, allowed = heapq.heappop(queue)
        yield best
        for depth in range(fixed, len(best)):
            others = allowed.copy()
            others[best[depth]] = False
            if others[slot == depth].any():
                push(others, depth)
            allowed[slot == depth] = False
            allowed[best[depth]] = True


def _assignment(slot: np.ndarray, detection: np.ndarray, score: np.ndarray) -> _Solver:
    """Solve as an assignment, in which each option without a detection has its own column."""
    keys = np.where(detection == MISSED, -1 - np.arange(len(slot)), detection)
    column = np.unique(keys, return_inverse=True)[1]
    option = np.zeros((slot.max(initial=-1) + 1, column.max(initial=-1) + 1), np.int64)
    option[slot, column] = np.arange(len(slot))

    def solve(allowed: np.ndarray) -> np.ndarray | None:
        cost = np.full(option.shape, np.inf)
        cost[slot[allowed], column[allowed]] = -score[allowed]
        try:
            return option[linear_sum_assignment(cost)]
        except ValueError:  # No assignment is left.
            return None

    return solve


def _integer_program(table: Table, options: np.ndarray, slot: np.ndarray, row: np.ndarray,
                     score: np.ndarray) -> _Solver:
    """Solve where an option takes two detections, or slots share a limit on children."""
    first, second = table.first[options], table.second[options]
    seen = np.setdiff1d(np.union1d(first, second), [MISSED])[:, None]
    rules = [LinearConstraint(slot == np.unique(slot)[:, None], 1, 1),
             LinearConstraint((row == np.unique(row)[:, None]) * table.children[options], 0,
                              table.max_children)]
    if len(seen):
        rules.append(LinearConstraint((first == seen) | (second == seen), 0, 1))

    def solve(allowed: np.ndarray) -> np.ndarray | None:
        result = milp(-score, constraints=rules, integrality=1, bounds=(0, allowed * 1.0),
                      options={"mip_rel_gap": 0})
        return None if result.x is None else (result.x > 0.5).nonzero()[0]

    return solve
