"""Belief propagation over the whole program, and a valid history read off from it.

Each group of nodes is one factor. Beliefs are too sure to serve as probabilities, but they settle
most steps in time that is linear in their number.
"""
from time import monotonic
from typing import NamedTuple

import numpy as np

from ..numerics.jit import inlined, inner, kernel
from ..numerics.ragged import group_by, owners
from .program import Program

_SWEEPS, _UNDAMPED = 12, 4
_SETTLED = 0.05
_STRONGEST = 150.0


class _Graph(NamedTuple):
    """An *end* is a step's touch on a node. Side ``2n`` of node ``n`` is entered, the next left."""

    group_start: np.ndarray  # (groups + 1,)
    group_nodes: np.ndarray
    side_start: np.ndarray  # (2 * nodes + 1,)
    step: np.ndarray  # (ends,)
    message: np.ndarray  # (ends,) log odds, from the node's group to the step
    odds: np.ndarray  # (ends,) from the step to the group
    sums: np.ndarray  # (2 * nodes, 2) each side's largest odds, and the sum of its others
    belief: np.ndarray  # (steps,) log odds
    changed: np.ndarray  # (steps,) the visit that last moved its belief
    visited: np.ndarray  # (groups,)


def believe(program: Program, deadline: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each step's log odds, and a valid choice of steps that follows them."""
    nodes, leaving = len(program.group), (program.source >= 0).nonzero()[0]
    side_start, order = group_by(np.append(2 * program.target, 2 * program.source[leaving] + 1),
                                 2 * nodes)
    group_start, group_nodes = group_by(program.group, 0)
    graph = _Graph(group_start, group_nodes, side_start,
                   np.append(owners(program.start), leaving)[order], np.zeros(len(order)),
                   np.empty(len(order)), np.zeros((2 * nodes, 2)), program.gain.copy(),
                   np.ones(len(program.gain), np.int64), np.zeros(len(group_start) - 1, np.int64))
    for sweep in range(_SWEEPS):
        if not _sweep(graph, sweep, 1.0 if sweep < _UNDAMPED else 0.5) or (
                sweep % 2 and monotonic() > deadline):
            break
    future = np.log(np.maximum(graph.sums[1::2].sum(axis=1), 1))
    worthwhile = (np.add.reduceat(future[program.target], program.start[:-1])
                  + program.gain > 0).nonzero()[0]
    # By update, and then by belief. One key that is nearly in order already sorts far faster.
    order = worthwhile[(program.update[worthwhile]
                        - np.arctan(graph.belief[worthwhile]) / 4).argsort(kind="stable")]
    chosen = np.zeros(len(program.gain), bool)
    _choose(program, order, np.zeros(nodes, bool), np.zeros(nodes, bool), chosen)
    return graph.belief, chosen


@kernel
def _sweep(graph: _Graph, sweep: int, damping: float) -> bool:
    """Visit the groups whose steps have changed, in time or against it; return if any had."""
    groups, busy = len(graph.visited), False
    for place in range(groups):
        group, visit = groups - 1 - place if sweep % 2 else place, sweep * groups + place + 2
        nodes = graph.group_nodes[graph.group_start[group]:graph.group_start[group + 1]]
        stale = False
        for node in nodes:
            for end in range(graph.side_start[2 * node], graph.side_start[2 * node + 2]):
                stale |= graph.changed[graph.step[end]] > graph.visited[group]
        if stale:
            busy, graph.visited[group] = True, visit - (damping < 1)
            _visit(graph, nodes, visit, damping)
    return busy


@inlined
def _visit(graph: _Graph, nodes: np.ndarray, visit: int, damping: float) -> None:
    sums, largest, others = graph.sums, 1.0, 0.0
    for node in nodes:
        for side in range(2 * node, 2 * node + 2):
            top, rest = 1.0 * (side % 2), 0.0  # A node may be left by no step.
            for end in range(graph.side_start[side], graph.side_start[side + 1]):
                odds = np.exp(min(max(graph.belief[graph.step[end]] - graph.message[end],
                                      -_STRONGEST), _STRONGEST))
                graph.odds[end], rest, top = odds, rest + min(top, odds), max(top, odds)
            sums[side, 0], sums[side, 1] = top, rest
        weight = _total(sums, 2 * node) * _total(sums, 2 * node + 1)
        others, largest = others + min(largest, weight), max(largest, weight)
    for node in nodes:
        rivals = _without(largest, others, _total(sums, 2 * node) * _total(sums, 2 * node + 1))
        for side in range(2 * node, 2 * node + 2):
            across = _total(sums, side ^ 1)
            for end in range(graph.side_start[side], graph.side_start[side + 1]):
                instead = rivals + across * _without(sums[side, 0], sums[side, 1], graph.odds[end])
                change = damping * (np.log(max(across / instead, 1e-130)) - graph.message[end])
                graph.message[end] += change
                graph.belief[graph.step[end]] += change
                if abs(change) > _SETTLED:
                    graph.changed[graph.step[end]] = visit


@inner
def _total(sums: np.ndarray, side: int) -> float:
    return sums[side, 0] + sums[side, 1]


@inner
def _without(largest: float, others: float, term: float) -> float:
    """Return a sum less one term. The largest is kept apart, or rounding would lose the others."""
    return others if term >= largest else largest - term + others


@kernel
def _choose(program: Program, order: np.ndarray, waiting: np.ndarray, taken: np.ndarray,
            chosen: np.ndarray) -> None:
    for step in order:
        source = program.source[step]
        free = source < 0 or waiting[source]
        for member in range(program.start[step], program.start[step + 1]):
            free &= not taken[program.group[program.target[member]]]
        if free:
            chosen[step] = True
            if source >= 0:
                waiting[source] = False
            for member in range(program.start[step], program.start[step + 1]):
                target = program.target[member]
                waiting[target] = taken[program.group[target]] = True
