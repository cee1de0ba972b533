"""Cut a large scene into blocks that share no detection.

Nothing in one block can affect another, so each is a small scene of its own. Its arrays stay in the
processor's cache, and a thread can take it from the search to the next density.
"""
from typing import NamedTuple

import numpy as np

from ..density.glmb import MISSED
from ..density.groups import Groups, items_of
from ..numerics.jit import INT, inner, kernel, plain
from ..numerics.ragged import gather, group_by
from ..numerics.sets import find_root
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


def partition(costs: Costs, prior: Groups, detections: int, size: int) -> Partition:
    """Return blocks of at least ``size`` tracks and detections, in the order of the detections."""
    nodes, owner = detections + prior.size, np.empty(len(costs.variable_start) - 1, INT)
    block = np.empty(nodes, INT)
    blocks = _partition(plain(costs), plain(prior), size, np.arange(nodes, dtype=INT),
                        np.zeros(nodes, INT), block, owner)
    return Partition(_shares(block[detections:], blocks), _shares(owner, blocks),
                     _shares(block[:detections], blocks))


@kernel
def _partition(costs: Costs, prior: Groups, size: int, parent: np.ndarray, load: np.ndarray,
               block: np.ndarray, owner: np.ndarray) -> int:
    """Write the ``block`` of each detection and then each group, and that of each track's owner.

    Return the number of blocks.
    """
    costs, prior = Costs(*costs), Groups(*prior)
    groups = len(prior.start) - 1
    detections = len(parent) - groups
    for group in range(groups):
        begin, end = items_of(prior, group)
        for track in prior.items[begin:end]:
            owner[track] = detections + group
    for track in range(len(owner)):
        for option in range(costs.option_start[costs.variable_start[track]],
                            costs.option_start[costs.variable_start[track + 1]]):
            _connect(parent, owner[track], costs.options[option].first)
            _connect(parent, owner[track], costs.options[option].second)
    for node in range(len(parent)):
        parent[node] = parent[parent[node]]
        load[parent[node]] += node < detections
    for node in owner:
        load[parent[node]] += 1
    blocks, filled = 1, 0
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
    return blocks


@inner
def _connect(parent: np.ndarray, node: int, detection: int) -> None:
    if detection != MISSED:
        one, other = find_root(parent, node), find_root(parent, int(np.int64(detection)))
        parent[max(one, other)] = min(one, other)


def _shares(block: np.ndarray, blocks: int) -> Shares:
    start, members = group_by(block, blocks)
    place = np.full(len(block) + 1, MISSED, np.int64)
    place[members] = np.arange(len(block)) - start[block[members]]
    return Shares(start, members, place)


def block_costs(costs: Costs, tracks: np.ndarray, place: np.ndarray) -> Costs:
    """Return the costs of some tracks, with each detection's ``place`` as its index."""
    variable_start, variables = gather(costs.variable_start, tracks)
    option_start, which = gather(costs.option_start, variables)
    options = np.empty(len(which), costs.options.dtype)
    _take_options(costs.options, which, place, options)
    return Costs(variable_start, option_start, options, costs.max_children)


@kernel
def _take_options(options: np.ndarray, which: np.ndarray, place: np.ndarray,
                  taken: np.ndarray) -> None:
    for number in range(len(which)):
        taken[number] = options[which[number]]
        option = taken[number]
        option.first, option.second = place[option.first], place[option.second]


def block_groups(prior: Groups, groups: np.ndarray, place: np.ndarray) -> Groups:
    """Return some groups, with each track's ``place`` as its index."""
    start, hypotheses = gather(prior.start, groups)
    item_start, items = gather(prior.item_start, hypotheses)
    return Groups(start, prior.log_weight[hypotheses], item_start, place[prior.items[items]])
