"""Choose the best consistent history from the lattice, as an integer program."""
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .arrays import MISSED, group_by, owners, sizes, totals
from .history import Layer

_BATCH = 4000
_NODE_LIMIT = 200


def best_history(layers: Sequence[Layer]) -> list[np.ndarray]:
    """Return the rows of the first layer that exist, then each later layer's chosen outcomes.

    An outcome needs its source row, a row has at most one outcome, and a detection serves at
    most one member. A row that takes no outcome dies.
    """
    blocks: list[tuple[np.ndarray, np.ndarray, float]] = []  # Rules, variables, coefficient.
    limits, first = [], layers[0]
    deaths = [layer.step.log_death[:len(before.label)]
              for before, layer in pairwise(layers)] + [np.zeros(len(layers[-1].label))]
    chance = np.clip(first.probability, 1e-15, 1 - 1e-15)
    gains = [np.log(chance / (1 - chance)) + deaths[0]]
    arrivals = (np.arange(len(chance)), np.arange(len(chance)))
    rule, variable = 0, len(chance)
    blocks.append((first.label + rule, arrivals[1], 1.0))
    limits.append(np.ones(len(first.existence)))
    rule += len(first.existence)
    for before, layer, death in zip(layers, layers[1:], deaths[1:]):
        step, rows = layer.step, len(layer.label)
        outcome, count = owners(step.outcomes.start), len(step.score)
        gain = step.score - step.log_death[step.outcomes.source] + totals(
            outcome, np.append(death, 0)[step.target], count)
        lacking = totals(outcome, step.target < 0, count) > 0
        gains.append(np.where(lacking | (sizes(step.outcomes.start) == 0), -np.inf, gain))
        blocks += [(rule + step.outcomes.source, variable + np.arange(count), 1.0),
                   (rule + arrivals[0], arrivals[1], -1.0)]
        limits.append(1.0 * (np.arange(len(step.log_death)) >= len(before.label)))
        rule += len(step.log_death)
        live = step.target >= 0
        arrivals = (step.target[live], variable + outcome[live])
        # A missed row is given a detection of its own, so that it too is entered only once.
        seen = layer.detection[arrivals[0]]
        used = np.where(seen == MISSED, arrivals[0], rows + seen)
        blocks.append((rule + used, arrivals[1], 1.0))
        limits.append(np.ones(used.max(initial=-1) + 1))
        rule, variable = rule + len(limits[-1]), variable + count
    matrix = csr_array((np.concatenate([np.full(len(at), value) for at, _, value in blocks]),
                        (np.concatenate([at for at, _, _ in blocks]),
                         np.concatenate([of for _, of, _ in blocks]))), shape=(rule, variable))
    chosen = _solve(np.concatenate(gains), matrix, np.concatenate(limits))
    return [part.nonzero()[0] for part in np.split(chosen, np.cumsum([*map(len, gains)])[:-1])]


def _solve(gain: np.ndarray, matrix: csr_array, limit: np.ndarray) -> np.ndarray:
    """Maximise over 0 or 1 for each variable, in batches of independent parts."""
    chosen, usable = np.zeros(len(gain), bool), np.isfinite(gain).nonzero()[0]
    matrix = matrix[:, usable]
    binding = ((matrix > 0).sum(axis=1) > limit).nonzero()[0]
    matrix, limit = matrix[binding], limit[binding]
    rules, entries = len(limit), matrix.tocoo()
    count, part = connected_components(csr_array(
        (np.ones(entries.nnz), (entries.row, rules + entries.col)),
        shape=(rules + len(usable),) * 2), directed=False)
    batch = (np.bincount(part[rules:], minlength=count).cumsum() // _BATCH)[part]
    batches = int(batch.max(initial=0)) + 1
    rule_start, rule_order = group_by(batch[:rules], batches)
    start, order = group_by(batch[rules:], batches)
    matrix = matrix[rule_order][:, order]
    for index in sizes(start).nonzero()[0]:
        variables = usable[order[start[index]:start[index + 1]]]
        own = slice(rule_start[index], rule_start[index + 1])
        chosen[variables] = _solve_batch(
            gain[variables], matrix[own, start[index]:start[index + 1]], limit[rule_order[own]])
    return chosen


def _solve_batch(gain: np.ndarray, matrix: csr_array, limit: np.ndarray) -> np.ndarray:
    if not len(limit):
        return gain > 0
    result = milp(-gain, constraints=LinearConstraint(matrix, ub=limit), integrality=1,
                  bounds=(0, 1), options={"mip_rel_gap": 1e-5, "node_limit": _NODE_LIMIT})
    if result.x is None:
        raise RuntimeError(f"No consistent history was found: {result.message}")
    return result.x > 0.5
