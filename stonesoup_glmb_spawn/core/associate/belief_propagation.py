"""Belief propagation between nodes that compete for detections (Williams and Lau, 2014).

A node's *message* to a detection is its odds of taking it if nothing else wanted it. To one node,
the others' messages are added clutter, so a detection's *price* is 1 plus those messages.
"""
from typing import NamedTuple

import numpy as np

from ..density.groups import Groups, items_of
from ..numerics.jit import Heap, enlarged, floats, full, inner, integers, ref

_SWEEPS = 40
# Where everything competes with everything, sweeps end once so many items have been weighed.
_WORK, _WORK_AN_ITEM = 500_000, 8
_SETTLED = 1e-2
_STRONGEST, _UNDERFLOW = 1e100, 1e-100


class Messages(NamedTuple):
    """Each node's messages."""

    start: np.ndarray  # (nodes + 1,)
    detection: np.ndarray  # (messages,)
    strength: np.ndarray  # (messages,)
    total: np.ndarray  # (D,)
    price: np.ndarray = np.empty(0)  # (messages,) that the node last paid

    def probabilities(self) -> np.ndarray:
        """Return the probability that each message's node takes its detection."""
        return self.strength / (1 + self.total[self.detection])


class _Work(NamedTuple):
    message: np.ndarray  # (items,)
    latest: np.ndarray  # (D,) message
    terms: np.ndarray  # (2, messages) the inverse or log of the price, and the weight that takes it
    weight: np.ndarray  # (alternatives,) over the best of its node
    absent: np.ndarray  # (nodes,) the same
    scores: np.ndarray  # (alternatives,)


@inner
def propagate(heap: Heap, nodes: Groups, absent: np.ndarray, fixed: np.ndarray,
              scored: bool) -> tuple[Messages, np.ndarray]:
    """Return the settled messages, and if ``scored`` each alternative's log weight after prices.

    The items of ``nodes`` are detections. ``absent`` is each node's log weight for one more
    alternative that takes none, and ``fixed`` holds the messages of what is not a node.
    """
    room, alternatives = len(nodes.items), len(nodes.log_weight)
    messages = ref(Messages(integers(heap, len(nodes.start)), integers(heap, room),
                            floats(heap, room), enlarged(heap, fixed, 0), floats(heap, room)))
    work = ref(_Work(integers(heap, room), full(heap, len(fixed), -1), floats(heap, 2, room),
                     floats(heap, alternatives), floats(heap, len(absent)),
                     floats(heap, alternatives)))
    count = _link(nodes, absent, messages, work)
    left = _WORK + _WORK_AN_ITEM * room
    for sweep in range(_SWEEPS):
        settled = True
        for node in range(len(absent)):
            stale = False
            for message in range(messages.start[node], messages.start[node + 1]):
                asked = _price(messages, message)
                if abs(asked - messages.price[message]) > _SETTLED * asked:
                    stale = True
                    break
            if stale:
                settled = False
                first, end = items_of(nodes, node)
                left -= end - first
                # Late sweeps are damped: pairs of daughters can make the messages swing.
                _send(nodes, node, absent[node], sweep >= _SWEEPS // 4, messages, work)
        # Summed afresh, because a huge message that is withdrawn leaves rounding behind.
        for detection in range(len(fixed)):
            messages.total[detection] = fixed[detection]
        for message in range(count):
            messages.total[messages.detection[message]] += messages.strength[message]
        if settled or left < 0:
            break
    for node in range(len(absent) * scored):
        _score(nodes, node, messages, work)
    return Messages(messages.start, messages.detection[:count], messages.strength[:count],
                    messages.total, messages.price[:count]), work.scores


@inner
def log_overlap(messages: Messages) -> float:
    """Return what the Bethe approximation adds to the nodes' log weights at their prices."""
    overlap = 0.0
    for total in messages.total:
        overlap += np.log1p(total)
    for message in range(len(messages.price)):
        overlap -= np.log1p(messages.strength[message] / messages.price[message])
    return overlap


@inner
def _link(nodes: Groups, absent: np.ndarray, messages: Messages, work: _Work) -> int:
    """Give each node one message for each detection that it may take; return how many in all."""
    count = messages.start[0] = 0
    for node in range(len(absent)):
        best = absent[node]
        for choice in range(nodes.start[node], nodes.start[node + 1]):
            best = max(best, nodes.log_weight[choice])
        work.absent[node] = np.exp(absent[node] - best)
        for choice in range(nodes.start[node], nodes.start[node + 1]):
            work.weight[choice] = np.exp(nodes.log_weight[choice] - best)
            for item in range(nodes.item_start[choice], nodes.item_start[choice + 1]):
                detection = nodes.items[item]
                if work.latest[detection] < messages.start[node]:
                    work.latest[detection], messages.detection[count] = count, detection
                    messages.strength[count] = messages.price[count] = 0.0
                    count += 1
                work.message[item] = work.latest[detection]
        messages.start[node + 1] = count
    return count


@inner
def _price(messages: Messages, message: int) -> float:
    return 1 + max(messages.total[messages.detection[message]] - messages.strength[message], 0.0)


@inner
def _send(nodes: Groups, node: int, absent: float, damped: bool, messages: Messages,
          work: _Work) -> None:
    """Weigh a node's alternatives at today's prices, and renew its messages."""
    first, end = messages.start[node], messages.start[node + 1]
    price, terms = messages.price, work.terms
    for message in range(first, end):
        asked = _price(messages, message)
        price[message] = np.sqrt(asked * price[message]) if damped else asked
        terms[0, message], terms[1, message] = 1 / price[message], 0.0
    total = work.absent[node]
    for choice in range(nodes.start[node], nodes.start[node + 1]):
        weight = work.weight[choice]
        item, stop = nodes.item_start[choice], nodes.item_start[choice + 1]
        if stop == item + 1:
            weight *= terms[0, work.message[item]]
            terms[1, work.message[item]] += weight
        else:
            for message in work.message[item:stop]:
                weight *= terms[0, message]
            for message in work.message[item:stop]:
                terms[1, message] += weight
        total += weight
    if total < _UNDERFLOW:
        best = max(_score(nodes, node, messages, work), absent)
        total = np.exp(absent - best)
        for message in range(first, end):
            terms[1, message] = 0.0
        for choice in range(nodes.start[node], nodes.start[node + 1]):
            weight = np.exp(work.scores[choice] - best)
            total += weight
            for message in work.message[nodes.item_start[choice]:nodes.item_start[choice + 1]]:
                terms[1, message] += weight
    for message in range(first, end):
        odds = terms[1, message] / max(total - terms[1, message], 1e-13 * total)
        strength = min(odds * price[message], _STRONGEST)
        messages.total[messages.detection[message]] += strength - messages.strength[message]
        messages.strength[message] = strength


@inner
def _score(nodes: Groups, node: int, messages: Messages, work: _Work) -> float:
    """Write the log weights of a node's alternatives after their prices; return the best."""
    best = -np.inf
    for message in range(messages.start[node], messages.start[node + 1]):
        work.terms[0, message] = np.log(messages.price[message])
    for choice in range(nodes.start[node], nodes.start[node + 1]):
        score = nodes.log_weight[choice]
        for item in range(nodes.item_start[choice], nodes.item_start[choice + 1]):
            score -= work.terms[0, work.message[item]]
        work.scores[choice], best = score, max(best, score)
    return best
