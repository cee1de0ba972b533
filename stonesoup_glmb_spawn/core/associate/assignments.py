"""Murty's ranking where each option takes at most one detection, as compiled code.

Each subproblem differs from a solved one by one forbidden option, so its best assignment is one
cycle of changes away. The cycle passes through variables, each of which takes the next one's
detection, and perhaps through a *hub* that stands for all free detections and for taking none.
"""
from typing import NamedTuple

import numpy as np

from ..density.glmb import MISSED
from ..density.groups import Groups
from ..numerics.jit import Heap, floats, full, inner, integers, ref
from .costs import Costs
from .pricing import Priced
from .walk import Choices, Walk, enlarged_walk, load_variables, new_walk, write, written_choices


class _Tree(NamedTuple):
    """The N solutions ranked so far, over S variables, and scratch space for one subproblem."""

    chosen: np.ndarray  # (N, S) options
    parent: np.ndarray  # (N,) the solution whose subproblem it solves, or -1
    depth: np.ndarray  # (N,) the variable whose option in that solution it may not take
    scores: np.ndarray  # (N, S) the best of each of its own subproblems; -inf once ranked
    best: np.ndarray  # (N,) of those
    holder: np.ndarray  # (D + 1,) the variable that has each detection, or -1
    forbidden: np.ndarray  # (options,)
    loss: np.ndarray  # (S + 1,) on the way to each variable, and to the hub
    came_from: np.ndarray  # (S + 1,)
    by_option: np.ndarray  # (S + 1,)


@inner
def rank_assignments(heap: Heap, costs: Costs, priced: Priced, prior: Groups, draws: np.ndarray,
                     most: int, detections: int) -> Choices:
    """Return the ``draws`` best candidates of each hypothesis, which are at ``most`` so many."""
    walk = ref(new_walk(heap, costs, prior, detections))
    size = len(walk.variable)
    tree = ref(_Tree(integers(heap, most, size), integers(heap, most), integers(heap, most),
                     floats(heap, most, size), floats(heap, most), full(heap, detections + 1, -1),
                     full(heap, len(costs.role), False), floats(heap, size + 1),
                     integers(heap, size + 1), integers(heap, size + 1)))
    for hypothesis in range(len(draws)):
        count, end = walk.cursor[0], walk.cursor[1]
        while draws[hypothesis] and not _rank(costs, priced, prior, hypothesis, draws[hypothesis],
                                              walk, tree):
            walk = ref(enlarged_walk(heap, walk, count, end))
    return written_choices(heap, walk)


@inner
def _rank(costs: Costs, priced: Priced, prior: Groups, hypothesis: int, draws: int, walk: Walk,
          tree: _Tree) -> bool:
    """Write a hypothesis's best candidates, best first; return whether there was room."""
    size = load_variables(costs, prior, hypothesis, walk)
    _solve(costs, priced, size, walk, tree)
    parent, depth = -1, 0
    for rank in range(draws):
        if not write(costs, hypothesis, size, 0.0, walk):
            return False
        tree.parent[rank], tree.depth[rank], total = parent, depth, 0.0
        for variable in range(size):
            tree.chosen[rank, variable] = walk.chosen[variable]
            total += priced.score[walk.chosen[variable]]
        for variable in range(size):
            tree.scores[rank, variable] = -np.inf if variable < depth else total - _subproblem(
                costs, priced, rank, variable, size, False, walk, tree)
        _note_best(tree, rank, size)
        parent = 0
        for other in range(rank + 1):
            parent = other if tree.best[other] > tree.best[parent] else parent
        if tree.best[parent] == -np.inf:
            break
        depth = _note_best(tree, parent, size)
        tree.scores[parent, depth] = -np.inf
        _note_best(tree, parent, size)
        _subproblem(costs, priced, parent, depth, size, True, walk, tree)
    return True


@inner
def _note_best(tree: _Tree, rank: int, size: int) -> int:
    """Note a solution's best subproblem, and return its variable."""
    depth, tree.best[rank] = 0, -np.inf
    for variable in range(size):
        if tree.scores[rank, variable] > tree.best[rank]:
            depth, tree.best[rank] = variable, tree.scores[rank, variable]
    return depth


@inner
def _solve(costs: Costs, priced: Priced, size: int, walk: Walk, tree: _Tree) -> None:
    """Start with no detection taken, and bring the variables in one by one, from the last."""
    for depth in range(size - 1, -1, -1):
        variable = walk.variable[depth]
        for place in range(costs.option_start[variable + 1] - 1, costs.option_start[variable] - 1,
                           -1):
            if costs.first[priced.order[place]] == MISSED:
                walk.chosen[depth] = priced.order[place]
        _cycle(costs, priced, depth, depth, size, True, walk, tree)


@inner
def _subproblem(costs: Costs, priced: Priced, rank: int, depth: int, size: int, apply: bool,
                walk: Walk, tree: _Tree) -> float:
    """Return the least loss if the variables before ``depth`` stay, and that one must change."""
    for variable in range(size):
        walk.chosen[variable] = tree.chosen[rank, variable]
    _forbid(tree, rank, depth, True)
    loss = _cycle(costs, priced, 0, depth, size, apply, walk, tree)
    _forbid(tree, rank, depth, False)
    return loss


@inner
def _forbid(tree: _Tree, rank: int, depth: int, forbidden: bool) -> None:
    tree.forbidden[tree.chosen[rank, depth]] = forbidden
    while tree.parent[rank] >= 0 and tree.depth[rank] == depth:
        rank = tree.parent[rank]
        tree.forbidden[tree.chosen[rank, depth]] = forbidden


@inner
def _cycle(costs: Costs, priced: Priced, first: int, depth: int, size: int, apply: bool, walk: Walk,
           tree: _Tree) -> float:
    """Find the cheapest cycle through ``depth`` and later variables, by Bellman and Ford."""
    loss, hub = tree.loss, size
    for variable in range(first, size):
        tree.holder[costs.first[walk.chosen[variable]]], loss[variable] = variable, np.inf
    tree.holder[MISSED], loss[hub] = -1, np.inf
    for _ in range(size - depth + 2):
        changed = False
        for variable in range(depth, size):
            # A loss at `depth` is that of a whole cycle; ways out of it start from nothing.
            so_far, own = 0.0 if variable == depth else loss[variable], walk.variable[variable]
            so_far += priced.score[walk.chosen[variable]]
            for option in range(costs.option_start[own],
                                costs.option_start[own + 1] if so_far < np.inf else 0):
                holder = tree.holder[costs.first[option]]
                if not tree.forbidden[option] and holder != variable and not 0 <= holder < depth:
                    changed |= _relax(tree, hub if holder < 0 else holder,
                                      so_far - priced.score[option], variable, option)
        for variable in range(depth, size):
            changed |= _relax(tree, variable, loss[hub], hub, -1)
        if not changed:
            break
    for variable in range(first, size):
        tree.holder[costs.first[walk.chosen[variable]]] = -1
    at = depth
    for _ in range(size + 1 if apply and loss[depth] < np.inf else 0):
        at, option = tree.came_from[at], tree.by_option[at]
        if at != hub:
            walk.chosen[at] = option
        if at == depth:
            break
    return loss[depth]


@inner
def _relax(tree: _Tree, node: int, loss: float, source: int, option: int) -> bool:
    # Rounding must not make a cycle that changes nothing look like a gain.
    better = loss < tree.loss[node] - 1e-9
    if better:
        tree.loss[node], tree.came_from[node], tree.by_option[node] = loss, source, option
    return better
