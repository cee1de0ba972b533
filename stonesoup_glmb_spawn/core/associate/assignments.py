"""Murty's ranking where each option takes at most one detection, as compiled code.

Each subproblem differs from a solved one by one forbidden option, so its best assignment is one
cycle of changes away. The cycle passes through variables, each of which takes the next one's
detection, and perhaps through a *hub* that stands for all free detections and for taking none.
"""
from typing import NamedTuple

import numpy as np

from ..density.glmb import MISSED
from ..density.groups import Groups
from ..numerics.jit import INT, inlined, inner, kernel, plain, record
from ..numerics.ragged import longest, sizes, starts
from .costs import Costs
from .walk import Choices, Sheet, load_variables, new_slots, write, write_all

_SOLUTION = record(
    parent=int,  # the solution whose subproblem it solves, or -1
    depth=int,  # the variable whose option in that solution it may not take
    best=float)  # the best score of its own subproblems
_STOP = record(  # A variable or the hub, on the way round a cycle.
    loss=float,
    came_from=int,
    by_option=int)


class _Tree(NamedTuple):
    """The N solutions ranked so far, over S variables."""

    solutions: np.ndarray  # (N,)
    chosen: np.ndarray  # (N, S) among the priced options
    scores: np.ndarray  # (N, S) the best of each of its own subproblems; -inf once ranked


class _Problem(NamedTuple):
    """Scratch space for one subproblem."""

    slots: np.ndarray  # (S,)
    stops: np.ndarray  # (S + 1,)
    holder: np.ndarray  # (D + 1,) the variable that has each detection, or -1
    forbidden: np.ndarray  # (options,)


def rank_assignments(costs: Costs, priced: np.ndarray, prior: Groups, draws: np.ndarray) -> Choices:
    """Return the ``draws`` best candidates of each hypothesis."""
    most = int(draws.max(initial=0))
    size = longest(starts(sizes(costs.variable_start)[prior.items])[prior.item_start])
    tree = _Tree(np.empty(most, _SOLUTION), np.empty((most, size), INT),
                 np.empty((most, size)))
    problem = _Problem(new_slots(costs), np.empty(size + 1, _STOP),
                       np.full(priced["first"].max(initial=0) + 2, -1, np.int64),
                       np.zeros(len(priced), bool))
    return write_all(lambda done, sheet: _rank(plain(costs), priced, plain(prior), draws, done,
                                               plain(tree), plain(problem), sheet),
                     len(draws), prior)


@kernel
def _rank(costs: Costs, priced: np.ndarray, prior: Groups, draws: np.ndarray, done: int,
          tree: _Tree, problem: _Problem, sheet: Sheet) -> int:
    """Write hypotheses' best candidates while there is room; return how many are ``done``."""
    costs, prior, sheet = Costs(*costs), Groups(*prior), Sheet(*sheet)
    tree, problem = _Tree(*tree), _Problem(*problem)
    slots, solutions = problem.slots, tree.solutions
    for hypothesis in range(done, len(draws)):
        size = load_variables(costs, prior, hypothesis, slots) if draws[hypothesis] else 0
        _solve(priced, size, problem)
        parent, depth, count = -1, 0, sheet.written[0]
        for rank in range(draws[hypothesis]):
            if not write(priced, slots, size, hypothesis, 0.0, sheet):
                sheet.written[0] = count
                return hypothesis
            solutions[rank].parent, solutions[rank].depth, total = parent, depth, 0.0
            for variable in range(size):
                tree.chosen[rank, variable] = slots[variable].chosen
                total += priced[slots[variable].chosen].score
            for variable in range(size):
                tree.scores[rank, variable] = -np.inf if variable < depth else total - _subproblem(
                    priced, tree, rank, variable, size, False, problem)
            _note_best(tree, rank, size)
            parent = 0
            for other in range(rank + 1):
                parent = other if solutions[other].best > solutions[parent].best else parent
            if solutions[parent].best == -np.inf:
                break
            depth = _note_best(tree, parent, size)
            tree.scores[parent, depth] = -np.inf
            _note_best(tree, parent, size)
            _subproblem(priced, tree, parent, depth, size, True, problem)
    return len(draws)


@inner
def _note_best(tree: _Tree, rank: int, size: int) -> int:
    """Note a solution's best subproblem, and return its variable."""
    depth, best = 0, -np.inf
    for variable in range(size):
        if tree.scores[rank, variable] > best:
            depth, best = variable, tree.scores[rank, variable]
    tree.solutions[rank].best = best
    return depth


@inlined
def _solve(priced: np.ndarray, size: int, problem: _Problem) -> None:
    """Start with no detection taken, and bring the variables in one by one, from the last."""
    for depth in range(size - 1, -1, -1):
        slot = problem.slots[depth]
        for place in range(slot.end - 1, slot.first - 1, -1):
            if priced[place].first == MISSED:
                slot.chosen = place
        _cycle(priced, depth, depth, size, True, problem)


@inlined
def _subproblem(priced: np.ndarray, tree: _Tree, rank: int, depth: int, size: int, apply: bool,
                problem: _Problem) -> float:
    """Return the least loss if the variables before ``depth`` stay, and that one must change."""
    for variable in range(size):
        problem.slots[variable].chosen = tree.chosen[rank, variable]
    _forbid(tree, rank, depth, problem.forbidden, True)
    loss = _cycle(priced, 0, depth, size, apply, problem)
    _forbid(tree, rank, depth, problem.forbidden, False)
    return loss


@inner
def _forbid(tree: _Tree, rank: int, depth: int, forbidden: np.ndarray, value: bool) -> None:
    forbidden[tree.chosen[rank, depth]] = value
    while tree.solutions[rank].parent >= 0 and tree.solutions[rank].depth == depth:
        rank = tree.solutions[rank].parent
        forbidden[tree.chosen[rank, depth]] = value


@inner
def _cycle(priced: np.ndarray, first: int, depth: int, size: int, apply: bool,
           problem: _Problem) -> float:
    """Find the cheapest cycle through ``depth`` and later variables, by Bellman and Ford."""
    (slots, stops, holders, forbidden), hub = problem, size
    for variable in range(first, size):
        holders[priced[slots[variable].chosen].first], stops[variable].loss = variable, np.inf
    holders[MISSED], stops[hub].loss = -1, np.inf
    for _ in range(size - depth + 2):
        changed = False
        for variable in range(depth, size):
            # A loss at `depth` is that of a whole cycle; ways out of it start from nothing.
            so_far, slot = 0.0 if variable == depth else stops[variable].loss, slots[variable]
            so_far += priced[slot.chosen].score
            for option in range(slot.first, slot.end if so_far < np.inf else 0):
                holder = holders[priced[option].first]
                if not forbidden[option] and holder != variable and not 0 <= holder < depth:
                    changed |= _relax(stops[hub if holder < 0 else holder],
                                      so_far - priced[option].score, variable, option)
        for variable in range(depth, size):
            changed |= _relax(stops[variable], stops[hub].loss, hub, -1)
        if not changed:
            break
    for variable in range(first, size):
        holders[priced[slots[variable].chosen].first] = -1
    at = depth
    for _ in range(size + 1 if apply and stops[depth].loss < np.inf else 0):
        at, option = stops[at].came_from, stops[at].by_option
        if at != hub:
            slots[at].chosen = option
        if at == depth:
            break
    return stops[depth].loss


@inner
def _relax(stop: np.record, loss: float, source: int, option: int) -> bool:
    # Rounding must not make a cycle that changes nothing look like a gain.
    better = loss < stop.loss - 1e-9
    if better:
        stop.loss, stop.came_from, stop.by_option = loss, source, option
    return better
