"""Estimate each group's messages before it has candidates, to guide the search for them.

A node is one object: the tracks of a label and of its rivals. Children compete as a Poisson
process, like the adaptive births.
"""
from typing import NamedTuple

import numpy as np

from ..density.glmb import MISSED
from ..density.groups import Groups, empty_groups, items_of
from ..numerics.jit import INT, inlined, kernel, plain, record
from ..numerics.sets import find_root, join_sets
from ..numerics.sorting import sort_by_key
from .belief_propagation import MESSAGE, Messages, propagate
from .costs import Costs


class Known(NamedTuple):
    """The prior's tracks, which lie label by label. Any further tracks are birth sites."""

    label: np.ndarray
    detection: np.ndarray  # in the scan before
    probability: np.ndarray


_TRACK = record(  # Or birth site.
    detection=int,
    probability=float,
    listed=bool,
    following=int,  # the next track of the same object, or -1
    parent=int,  # towards the track that stands for its object
    existence=float,  # of the object that it stands for
    head=int)  # that object's first track


def anticipate(known: Known, prior: Groups, costs: Costs, log_births: np.ndarray) -> Messages:
    """Return each group's messages, given each detection's log odds of being a birth."""
    count, options, edges = len(costs.variable_start) - 1, len(costs.options), len(prior.start)
    tracks, order = np.empty(count, _TRACK), np.empty(count, INT)
    track_start, node_start = np.zeros(edges, INT), np.zeros(edges, INT)
    nodes, absent = empty_groups(count, options, 2 * options), np.empty(count)
    fixed, young = np.empty(len(log_births)), np.empty(options)
    count = _write_nodes(plain(known), plain(prior), plain(costs), log_births, tracks, track_start,
                         order, node_start, nodes, absent, young, fixed)
    start, sent, total = propagate(nodes, absent[:count], fixed, False)[0]
    messages = np.empty(len(sent) + options, MESSAGE)
    _by_group(plain(costs), young, track_start, order, start, sent, node_start, messages)
    return Messages(node_start, messages, total)


@inlined
def _gather(known: Known, prior: Groups, tracks: np.ndarray, start: np.ndarray,
            order: np.ndarray) -> None:
    """List each group's tracks. Labels that shared a detection and cannot all exist are one object.

    Each birth site is an object too.
    """
    (label, detection, probability), first = known, 0
    for number in range(len(tracks)):
        track, site = tracks[number], number >= len(label)
        first = number if site or label[number] != label[first] else first
        track.detection = MISSED if site else detection[number]
        track.probability = 1.0 if site else probability[number]
        track.listed, track.parent, track.existence, track.head = False, first, 0.0, -1
        tracks[first].existence += track.probability
    parent = tracks["parent"]
    for group in range(len(start) - 1):
        first = end = start[group]
        begin, stop = items_of(prior, group)
        for item in range(begin, stop):
            if not tracks[prior.items[item]].listed:
                tracks[prior.items[item]].listed, order[end], end = True, prior.items[item], end + 1
        start[group + 1] = end
        if end > first + 1:
            sort_by_key(order[first:end], tracks["detection"], tracks["probability"])
        holder = order[first] if end > first else 0
        for place in range(first + 1, end):
            if tracks[order[place]].detection != tracks[holder].detection:
                holder = order[place]
            elif tracks[holder].detection != MISSED:
                join_sets(parent, tracks["existence"], holder, order[place], 1.001)
        for place in range(first, end):
            track = tracks[order[place]]
            track.parent = find_root(parent, order[place])
            track.following, tracks[track.parent].head = tracks[track.parent].head, order[place]


@kernel
def _write_nodes(known: Known, prior: Groups, costs: Costs, log_births: np.ndarray,
                 tracks: np.ndarray, track_start: np.ndarray, order: np.ndarray,
                 node_start: np.ndarray, nodes: Groups, absent: np.ndarray, young: np.ndarray,
                 fixed: np.ndarray) -> int:
    """Write a node for each object; return how many.

    Also write each child's options' odds in ``young``, and add them to the births' in ``fixed``.
    """
    costs, nodes, count = Costs(*costs), Groups(*nodes), 0
    _gather(known, Groups(*prior), tracks, track_start, order)
    for detection in range(len(fixed)):
        fixed[detection] = np.exp(log_births[detection])
    for group in range(len(track_start) - 1):
        for place in range(track_start[group], track_start[group + 1]):
            root = tracks[tracks[order[place]].parent]
            if root.head >= 0:
                _write_node(costs, tracks, root.head, nodes, count)
                absent[count] = np.log(max(1 - root.existence, 1e-100))
                root.head, count = -1, count + 1
            first, end = _child_options(costs, order[place])
            for number in range(first, end):
                option = costs.options[number]
                if option.first != MISSED:
                    young[number] = tracks[order[place]].probability * np.exp(
                        min(option.log_weight, 230.0))
                    fixed[option.first] += young[number]
        node_start[group + 1] = count
    return count


@inlined
def _write_node(costs: Costs, tracks: np.ndarray, track: int, nodes: Groups, node: int) -> None:
    """An object's alternatives are the fates of all its tracks."""
    choice = nodes.start[node]
    end = nodes.item_start[choice]
    while track >= 0:
        fate, shift = costs.variable_start[track], np.log(tracks[track].probability)
        for number in range(costs.option_start[fate], costs.option_start[fate + 1]):
            option = costs.options[number]
            nodes.items[end], nodes.items[end + 1] = option.first, option.second
            end += int(option.first != MISSED) + int(option.second != MISSED)
            nodes.log_weight[choice], nodes.item_start[choice + 1] = option.log_weight + shift, end
            choice += 1
        track = tracks[track].following
    nodes.start[node + 1] = choice


@inlined
def _child_options(costs: Costs, track: int) -> tuple[int, int]:
    """Return where the options of all but a track's first variable begin and end."""
    return (costs.option_start[costs.variable_start[track] + 1],
            costs.option_start[costs.variable_start[track + 1]])


@kernel
def _by_group(costs: Costs, young: np.ndarray, track_start: np.ndarray, order: np.ndarray,
              sent_start: np.ndarray, sent: np.ndarray, start: np.ndarray,
              messages: np.ndarray) -> None:
    """Write the messages of each group's objects, and then those of their children.

    ``start`` holds where each group's nodes begin, and is left holding where its messages do.
    """
    costs, count, node = Costs(*costs), 0, 0
    for group in range(len(start) - 1):
        for message in range(sent_start[node], sent_start[start[group + 1]]):
            messages[count], count = sent[message], count + 1
        for place in range(track_start[group], track_start[group + 1]):
            first, end = _child_options(costs, order[place])
            for option in range(first, end):
                if costs.options[option].first != MISSED:
                    messages[count].detection = costs.options[option].first
                    messages[count].strength, count = young[option], count + 1
        node, start[group + 1] = start[group + 1], count
