"""Cut a large scene into blocks that share no detection.

Nothing in one block can affect another, so each is a small scene of its own. Its arrays stay in the
processor's cache, and a thread can take it from the search to the next density.
"""
from typing import NamedTuple

import numpy as np

from ..density.glmb import MISSED
from ..density.groups import Groups, empty_groups, items_of
from ..numerics.jit import Heap, enlarged, floats, full, inner, integers
from ..numerics.ragged import accumulate
from ..numerics.sets import find_root
from ..numerics.sorting import count_up
from .costs import Costs


class Shares(NamedTuple):
    """Things, listed block by block and in their own order."""

    start: np.ndarray  # (blocks + 1,)
    members: np.ndarray
    place: np.ndarray  # of each in its block; the last is MISSED

    def of(self, block: int) -> np.ndarray:
        """Return a block's things."""
        return self.members[self.start[block]:self.start[block + 1]]


class Partition(NamedTuple):
    """What each block holds."""

    groups: Shares
    tracks: Shares
    detections: Shares


@inner
def partition(heap: Heap, costs: Costs, prior: Groups, detections: int, size: int) -> Partition:
    """Return blocks of at least ``size`` tracks and detections, in the order of the detections."""
    groups, owner = len(prior.start) - 1, integers(heap, len(costs.variable_start) - 1)
    parent, load = integers(heap, detections + groups), full(heap, detections + groups, 0)
    count_up(parent, 0)
    for group in range(groups):
        begin, end = items_of(prior, group)
        for track in prior.items[begin:end]:
            owner[track] = detections + group
    for track in range(len(owner)):
        for option in range(costs.option_start[costs.variable_start[track]],
                            costs.option_start[costs.variable_start[track + 1]]):
            _connect(parent, owner[track], costs.first[option])
            _connect(parent, owner[track], costs.second[option])
    for node in range(len(parent)):
        parent[node] = parent[parent[node]]
        load[parent[node]] += node < detections
    for node in owner:
        load[parent[node]] += 1
    block, blocks, filled = integers(heap, len(parent)), 1, 0
    for node in range(len(parent)):
        if filled >= size and parent[node] == node:
            blocks, filled = blocks + 1, 0
        block[node] = blocks - 1 if parent[node] == node else block[parent[node]]
        filled += load[node]
    if filled < size and blocks > 1:
        blocks -= 1
        for node in range(len(block)):
            block[node] = min(block[node], blocks - 1)
    for track in range(len(owner)):
        owner[track] = block[owner[track]]
    return Partition(_shares(heap, block[detections:], blocks), _shares(heap, owner, blocks),
                     _shares(heap, block[:detections], blocks))


@inner
def _connect(parent: np.ndarray, node: int, detection: int) -> None:
    if detection != MISSED:
        one, other = find_root(parent, node), find_root(parent, detection)
        parent[max(one, other)] = min(one, other)


@inner
def _shares(heap: Heap, block: np.ndarray, blocks: int) -> Shares:
    start, members = full(heap, blocks + 1, 0), integers(heap, len(block))
    place = full(heap, len(block) + 1, MISSED)
    for thing in range(len(block)):
        place[thing] = start[block[thing] + 1]
        start[block[thing] + 1] += 1
    accumulate(start)
    for thing in range(len(block)):
        members[start[block[thing]] + place[thing]] = thing
    return Shares(start, members, place)


@inner
def block_costs(heap: Heap, costs: Costs, tracks: np.ndarray, place: np.ndarray) -> Costs:
    """Return the costs of some tracks, with each detection's ``place`` as its index."""
    start, count = full(heap, len(tracks) + 1, 0), 0
    for own in range(len(tracks)):
        first, end = costs.variable_start[tracks[own]], costs.variable_start[tracks[own] + 1]
        start[own + 1] = start[own] + end - first
        count += costs.option_start[end] - costs.option_start[first]
    into = Costs(start, full(heap, start[len(tracks)] + 1, 0), floats(heap, count),
                 enlarged(heap, costs.role[:0], count), enlarged(heap, costs.first[:0], count),
                 enlarged(heap, costs.second[:0], count), enlarged(heap, costs.children[:0], count),
                 costs.max_children)
    count = variables = 0
    for track in tracks:
        for variable in range(costs.variable_start[track], costs.variable_start[track + 1]):
            for option in range(costs.option_start[variable], costs.option_start[variable + 1]):
                into.log_weight[count] = costs.log_weight[option]
                into.role[count] = costs.role[option]
                into.first[count] = place[costs.first[option]]
                into.second[count] = place[costs.second[option]]
                into.children[count], count = costs.children[option], count + 1
            into.option_start[variables + 1], variables = count, variables + 1
    return into


@inner
def block_groups(heap: Heap, prior: Groups, groups: np.ndarray, place: np.ndarray) -> Groups:
    """Return some groups, with each track's ``place`` as its index."""
    count = items = 0
    for group in groups:
        begin, end = items_of(prior, group)
        count, items = count + prior.start[group + 1] - prior.start[group], items + end - begin
    into = empty_groups(heap, len(groups), count, items)
    count = items = 0
    for own in range(len(groups)):
        for hypothesis in range(prior.start[groups[own]], prior.start[groups[own] + 1]):
            for item in range(prior.item_start[hypothesis], prior.item_start[hypothesis + 1]):
                into.items[items], items = place[prior.items[item]], items + 1
            into.log_weight[count], into.item_start[count + 1] = prior.log_weight[hypothesis], items
            count += 1
        into.start[own + 1] = count
    return into
