"""Belief propagation between nodes that compete for detections (Williams and Lau, 2014).

A node's *message* to a detection is its odds of taking it if nothing else wanted it. To one node,
the others' messages are added clutter, so a detection's *price* is 1 plus those messages.
"""
from typing import NamedTuple

import numpy as np

from ..density.groups import Groups
from ..numerics.jit import INT, inlined, inner, kernel, plain, record, unnamed

_SWEEPS = 40
# Where everything competes with everything, sweeps end once so many items have been weighed.
_WORK, _WORK_AN_ITEM = 500_000, 8
_SETTLED = 1e-2
_STRONGEST, _UNDERFLOW = 1e100, 1e-100

MESSAGE = record(
    detection=int,
    node=np.int32,
    earlier=np.int32,  # the message before it to the same detection, or -1
    strength=float,
    price=float,  # that the node last paid
    factor=float,  # scratch space for the price's inverse, or its log
    taken=float)  # and for the weight of the alternatives that take the detection


class Messages(NamedTuple):
    """Each node's messages."""

    start: np.ndarray  # (nodes + 1,)
    sent: np.ndarray
    total: np.ndarray  # (D,)


_NODE = record(
    absent=float,  # its weight for taking nothing, over that of its best alternative
    awake=int)  # the last sweep that must look at it


class _Work(NamedTuple):
    message: np.ndarray  # (items,)
    weight: np.ndarray  # (alternatives,) over the best of its node
    scores: np.ndarray  # (alternatives,)
    nodes: np.ndarray


def propagate(nodes: Groups, absent: np.ndarray, fixed: np.ndarray,
              scored: bool) -> tuple[Messages, np.ndarray]:
    """Return the settled messages, and if ``scored`` each alternative's log weight after prices.

    The items of ``nodes`` are detections, and it may have room to spare. ``absent`` is each node's
    log weight for one more alternative that takes none, and ``fixed`` holds the messages of what is
    not a node.
    """
    _, log_weight, _, items = nodes
    room, alternatives = len(items), len(log_weight)
    start, sent = np.empty(len(absent) + 1, INT), np.empty(room, MESSAGE)
    total, scores = fixed.copy(), np.empty(alternatives)
    work = unnamed(_Work, np.empty(room, INT), np.empty(alternatives), scores,
                   np.empty(len(absent), _NODE))
    count = _propagate(plain(nodes), absent, fixed, scored, start, sent, total, work,
                       np.zeros((3, len(fixed)), INT))
    return Messages(start, sent[:count], total), scores


@kernel
def _propagate(nodes: Groups, absent: np.ndarray, fixed: np.ndarray, scored: bool,
               start: np.ndarray, sent: np.ndarray, total: np.ndarray, work: _Work,
               notes: np.ndarray) -> int:
    """Return the number of messages.

    A few nodes settle long after the rest, so a node sleeps until one of its prices changes.
    """
    nodes, work = Groups(*nodes), _Work(*work)
    # One more than the number of each detection's last message, a list of the detections whose
    # messages changed, and when each was last put in it.
    latest, changed, noted = notes[0], notes[1], notes[2]
    _link(nodes, absent, start, sent, latest, work)
    left = _WORK + _WORK_AN_ITEM * nodes.item_start[nodes.start[len(absent)]]
    for sweep in range(_SWEEPS):
        count = 0
        for node in range(len(absent)):
            if work.nodes[node].awake < sweep or not _is_stale(sent, start[node], start[node + 1],
                                                               total):
                continue
            left -= nodes.item_start[nodes.start[node + 1]] - nodes.item_start[nodes.start[node]]
            # Late sweeps are damped: pairs of daughters can make the messages swing.
            _send(nodes, node, absent[node], sweep >= _SWEEPS // 4, sent, start[node],
                  start[node + 1], total, work)
            for message in range(start[node], start[node + 1]):
                detection = sent[message].detection
                if noted[detection] <= sweep:
                    noted[detection], changed[count], count = sweep + 1, detection, count + 1
                    _wake(sent, latest[detection] - 1, sweep + 1, work.nodes)
        # Summed afresh, because a huge message that is withdrawn leaves rounding behind.
        for place in range(count):
            total[changed[place]] = fixed[changed[place]] + _sum(sent, latest[changed[place]] - 1)
        if not count or left < 0:
            break
    for node in range(len(absent) * scored):
        _score(nodes, node, sent, start[node], start[node + 1], work.message, work.scores)
    return start[len(absent)]


@kernel
def log_overlap(sent: np.ndarray, total: np.ndarray) -> float:
    """Return what the Bethe approximation adds to the nodes' log weights at their prices."""
    overlap = 0.0
    for detection in range(len(total)):
        overlap += np.log1p(total[detection]) if total[detection] else 0.0
    for message in range(len(sent)):
        overlap -= np.log1p(sent[message].strength / sent[message].price)
    return overlap


@inlined
def _link(nodes: Groups, absent: np.ndarray, start: np.ndarray, sent: np.ndarray,
          latest: np.ndarray, work: _Work) -> None:
    """Give each node one message for each detection that it may take."""
    count = start[0] = 0
    for node in range(len(absent)):
        best, first, end = absent[node], nodes.start[node], nodes.start[node + 1]
        for choice in range(first, end):
            best = max(best, nodes.log_weight[choice])
        work.nodes[node].absent = np.exp(absent[node] - best) if absent[node] > -np.inf else 0.0
        work.nodes[node].awake = 0
        for choice in range(first, end):
            work.weight[choice] = np.exp(nodes.log_weight[choice] - best)
        for item in range(nodes.item_start[first], nodes.item_start[end]):
            detection = nodes.items[item]
            if latest[detection] <= start[node]:
                message = sent[count]
                message.detection, message.strength, message.price = detection, 0.0, 0.0
                message.node, message.earlier = node, latest[detection] - 1
                latest[detection] = count = count + 1
            work.message[item] = latest[detection] - 1
        start[node + 1] = count


@inner
def _wake(sent: np.ndarray, message: int, sweep: int, nodes: np.ndarray) -> None:
    """Wake the nodes of a detection's messages, from its last."""
    while message >= 0:
        nodes[sent[message].node].awake, message = sweep, sent[message].earlier


@inner
def _sum(sent: np.ndarray, message: int) -> float:
    """Return the sum of a detection's messages, from its last."""
    total = 0.0
    while message >= 0:
        total, message = total + sent[message].strength, sent[message].earlier
    return total


@inner
def _price(message: np.record, total: np.ndarray) -> float:
    return 1 + max(total[message.detection] - message.strength, 0.0)


@inlined
def _is_stale(sent: np.ndarray, first: int, end: int, total: np.ndarray) -> bool:
    for message in range(first, end):
        asked = _price(sent[message], total)
        if abs(asked - sent[message].price) > _SETTLED * asked:
            return True
    return False


@inlined
def _send(nodes: Groups, node: int, absent: float, damped: bool, sent: np.ndarray, first: int,
          end: int, total: np.ndarray, work: _Work) -> None:
    """Weigh a node's alternatives at today's prices, and renew its messages."""
    item_start, of_item, weights = nodes.item_start, work.message, work.weight
    for number in range(first, end):
        message = sent[number]
        asked = _price(message, total)
        message.price = np.sqrt(asked * message.price) if damped else asked
        message.factor, message.taken = 1 / message.price, 0.0
    whole = work.nodes[node].absent
    for choice in range(nodes.start[node], nodes.start[node + 1]):
        weight, item, stop = weights[choice], item_start[choice], item_start[choice + 1]
        if stop == item + 1:
            weight *= sent[of_item[item]].factor
            sent[of_item[item]].taken += weight
        else:
            for own in range(item, stop):
                weight *= sent[of_item[own]].factor
            for own in range(item, stop):
                sent[of_item[own]].taken += weight
        whole += weight
    if whole < _UNDERFLOW:
        best = max(_score(nodes, node, sent, first, end, of_item, work.scores), absent)
        whole = np.exp(absent - best)
        for number in range(first, end):
            sent[number].taken = 0.0
        for choice in range(nodes.start[node], nodes.start[node + 1]):
            weight = np.exp(work.scores[choice] - best)
            whole += weight
            for own in range(item_start[choice], item_start[choice + 1]):
                sent[of_item[own]].taken += weight
    for number in range(first, end):
        message = sent[number]
        odds = message.taken / max(whole - message.taken, 1e-13 * whole)
        strength = min(odds * message.price, _STRONGEST)
        total[message.detection] += strength - message.strength
        message.strength = strength


@inner
def _score(nodes: Groups, node: int, sent: np.ndarray, first: int, end: int, of_item: np.ndarray,
           scores: np.ndarray) -> float:
    """Write the log weights of a node's alternatives after their prices; return the best."""
    best = -np.inf
    for message in range(first, end):
        sent[message].factor = np.log(sent[message].price)
    for choice in range(nodes.start[node], nodes.start[node + 1]):
        score = nodes.log_weight[choice]
        for item in range(nodes.item_start[choice], nodes.item_start[choice + 1]):
            score -= sent[of_item[item]].factor
        scores[choice], best = score, max(best, score)
    return best
