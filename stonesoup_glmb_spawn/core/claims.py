"""Belief propagation between nodes that compete for detections (Williams and Lau, 2014).

A node's *claim* on a detection is its odds of taking it if nothing else wanted it. To one node,
the others' claims are added clutter, so a detection's *price* is 1 plus those claims.
"""
from typing import NamedTuple

import numpy as np

from .arrays import CHILD, MISSED, Density, Groups, gather, group_by, owners, sizes, starts, totals
from .jit import inner, kernel, ref
from .order import unite
from .table import Table

_SWEEPS = 40
_SETTLED = 1e-2
_STRONGEST = 1e100


class Claims(NamedTuple):
    """Each node's claims."""

    start: np.ndarray  # (nodes + 1,)
    detection: np.ndarray  # (claims,)
    strength: np.ndarray  # (claims,)
    total: np.ndarray  # (D,)

    def probabilities(self) -> np.ndarray:
        """Return the probability that each claim succeeds."""
        return self.strength / (1 + self.total[self.detection])


def propagate(nodes: Groups, absent: np.ndarray, fixed: np.ndarray) -> tuple[Claims, np.ndarray]:
    """Return the settled claims, and each alternative's log weight after paying its prices.

    The items of ``nodes`` are detections. ``absent`` is each node's log weight for one more
    alternative that takes none, and ``fixed`` holds the claims of what is not a node.
    """
    room = len(nodes.items)
    claims = Claims(np.zeros(len(nodes.start), np.int64), np.empty(room, np.int64), np.zeros(room),
                    fixed.copy())
    item_claim, scores = np.empty(room, np.int64), nodes.log_weight.copy()
    count = _link(nodes, claims, item_claim, np.full(len(fixed), -1))
    _sweep(nodes, absent, fixed, claims, item_claim, np.zeros((3, count)), scores)
    return Claims(claims.start, claims.detection[:count], claims.strength[:count],
                  claims.total), scores


@kernel
def _link(nodes: Groups, claims: Claims, item_claim: np.ndarray, latest: np.ndarray) -> int:
    count = 0
    for node in range(len(nodes.start) - 1):
        for item in range(nodes.item_start[nodes.start[node]],
                          nodes.item_start[nodes.start[node + 1]]):
            detection = nodes.items[item]
            if latest[detection] < claims.start[node]:
                latest[detection], claims.detection[count] = count, detection
                count += 1
            item_claim[item] = latest[detection]
        claims.start[node + 1] = count
    return count


@kernel
def _sweep(nodes: Groups, absent: np.ndarray, fixed: np.ndarray, claims: Claims,
           item_claim: np.ndarray, work: np.ndarray, scores: np.ndarray) -> None:
    nodes, claims = ref(nodes), ref(claims)
    price, log_price, taken = work[0], work[1], work[2]
    for sweep in range(_SWEEPS):
        settled = True
        for node in range(len(nodes.start) - 1):
            first, end, stale = claims.start[node], claims.start[node + 1], False
            for claim in range(first, end):
                asked = _price(claims, claim)
                stale |= abs(asked - price[claim]) > _SETTLED * asked
            if not stale:
                continue
            settled = False
            for claim in range(first, end):
                asked = _price(claims, claim)
                # Late sweeps are damped: pairs of daughters can make the messages swing.
                price[claim] = asked if sweep < _SWEEPS // 4 else np.sqrt(asked * price[claim])
                log_price[claim], taken[claim] = np.log(price[claim]), 0.0
            total = _weigh(nodes, node, absent[node], item_claim, log_price, taken, scores)
            for claim in range(first, end):
                odds = taken[claim] / max(total - taken[claim], 1e-13 * total)
                strength = min(odds * price[claim], _STRONGEST)
                claims.total[claims.detection[claim]] += strength - claims.strength[claim]
                claims.strength[claim] = strength
        # Summed afresh, because a huge claim that is withdrawn leaves rounding behind.
        for detection in range(len(fixed)):
            claims.total[detection] = fixed[detection]
        for claim in range(len(price)):
            claims.total[claims.detection[claim]] += claims.strength[claim]
        if settled:
            break


@inner
def _price(claims: Claims, claim: int) -> float:
    return 1 + max(claims.total[claims.detection[claim]] - claims.strength[claim], 0.0)


@inner
def _weigh(nodes: Groups, node: int, absent: float, item_claim: np.ndarray, log_price: np.ndarray,
           taken: np.ndarray, scores: np.ndarray) -> float:
    """Price a node's alternatives; return their total weight, and add each to its claims'."""
    best = absent
    for choice in range(nodes.start[node], nodes.start[node + 1]):
        score = nodes.log_weight[choice]
        for item in range(nodes.item_start[choice], nodes.item_start[choice + 1]):
            score -= log_price[item_claim[item]]
        scores[choice] = score
        best = max(best, score)
    total = np.exp(absent - best)
    for choice in range(nodes.start[node], nodes.start[node + 1]):
        weight = np.exp(scores[choice] - best)
        total += weight
        for item in range(nodes.item_start[choice], nodes.item_start[choice + 1]):
            taken[item_claim[item]] += weight
    return total


def anticipate(density: Density, prior: Groups, table: Table, births: np.ndarray) -> Claims:
    """Estimate each group's claims before it has candidates, to guide the search for them.

    A node is one object: the rows of a label and of its rivals. Children claim as a Poisson
    process, like the adaptive ``births``. Rows beyond the density's are birth sites.
    """
    rows, known = len(table.slot_start) - 1, len(density.label)
    group = prior.item_groups(rows)
    probability = np.concatenate([density.probability, np.ones(rows - known)])
    objects = _objects(density, group[:known])
    node = np.concatenate([objects, objects.max(initial=-1) + 1 + np.arange(rows - known)])
    count = int(node.max(initial=-1)) + 1
    node_group = np.zeros(count, np.int64)
    node_group[node] = group

    row_start, order = group_by(node, count)
    fate_start, fates = gather(table.option_start, table.slot_start[order])
    log_weight = table.log_weight[fates] + np.log(probability[order]).repeat(sizes(fate_start))
    taken = np.column_stack([table.first[fates], table.second[fates]])
    seen = taken != MISSED
    nodes = Groups(fate_start[row_start], log_weight, starts(seen[:, 0] * 1 + seen[:, 1]),
                   taken[seen])
    absent = np.log(np.maximum(1 - totals(node, probability, count), 1e-100))

    children = ((table.role == CHILD) & (table.first != MISSED)).nonzero()[0]
    parents = table.option_start[table.slot_start].searchsorted(children, "right") - 1
    strength = probability[parents] * np.exp(np.minimum(table.log_weight[children], 230.0))
    claims, _ = propagate(nodes, absent,
                          births + totals(table.first[children], strength, len(births)))
    start, order = group_by(np.concatenate([node_group[owners(claims.start)], group[parents]]),
                            prior.size)
    return Claims(start, np.concatenate([claims.detection, table.first[children]])[order],
                  np.concatenate([claims.strength, strength])[order], claims.total)


def _objects(density: Density, group: np.ndarray) -> np.ndarray:
    """Number the rows by object: labels that shared a detection and cannot all exist are one."""
    seen = (density.detection != MISSED).nonzero()[0]
    seen = seen[np.lexsort((-density.probability[seen], group[seen], density.detection[seen]))]
    left, right = seen[:-1], seen[1:]
    rivals = (density.detection[left] == density.detection[right]) & (group[left] == group[right])
    existence = totals(density.label, density.probability, 0)
    return unite(density.label[left[rivals]], density.label[right[rivals]], existence,
                 1.001)[density.label]
