"""Estimate each group's messages before it has candidates, to guide the search for them.

A node is one object: the tracks of a label and of its rivals. Children compete as a Poisson
process, like the adaptive births.
"""
from typing import NamedTuple

import numpy as np

from ..density.glmb import CHILD, MISSED
from ..density.groups import Groups, empty_groups, first_groups, items_of
from ..numerics.jit import Heap, floats, full, inner, integers, ref
from ..numerics.sets import find_root, join_sets
from ..numerics.sorting import sort_by_key
from .belief_propagation import Messages, propagate
from .costs import Costs


class Known(NamedTuple):
    """The prior's tracks, which lie label by label. Any further tracks are birth sites."""

    label: np.ndarray
    detection: np.ndarray  # in the scan before
    probability: np.ndarray


class _Objects(NamedTuple):
    """The tracks and birth sites, gathered into objects."""

    detection: np.ndarray  # (R,)
    probability: np.ndarray  # (R,)
    listed: np.ndarray  # (R,) group by group
    following: np.ndarray  # (R,) the next of the same object; -2 until it is listed
    parent: np.ndarray  # (R,) towards the track that stands for its object
    existence: np.ndarray  # (R,) of the object that it stands for
    head: np.ndarray  # (R,) that object's first track
    start: np.ndarray  # (2, groups + 1) each group's listed tracks, and its nodes


@inner
def anticipate(heap: Heap, known: Known, prior: Groups, costs: Costs,
               log_births: np.ndarray) -> Messages:
    """Return each group's messages, given each detection's log odds of being a birth."""
    tracks, options = len(costs.variable_start) - 1, len(costs.role)
    objects = ref(_labels(heap, known, tracks, len(prior.start)))
    nodes, absent = ref(empty_groups(heap, tracks, options, 2 * options)), floats(heap, tracks)
    fixed, count = floats(heap, len(log_births)), 0
    for detection in range(len(fixed)):
        fixed[detection] = np.exp(log_births[detection])
    for group in range(len(prior.start) - 1):
        _gather(prior, group, objects)
        for track in objects.listed[objects.start[0, group]:objects.start[0, group + 1]]:
            root = find_root(objects.parent, track)
            if objects.head[root] >= 0:
                _write_node(costs, objects, objects.head[root], nodes, count)
                absent[count] = np.log(max(1 - objects.existence[root], 1e-100))
                objects.head[root], count = -1, count + 1
        objects.start[1, group + 1] = count
    children = ref(_children(heap, costs, objects, fixed))
    sent = ref(propagate(heap, ref(first_groups(nodes, count)), absent[:count], fixed, False)[0])
    return _by_group(heap, objects, sent, children)


@inner
def _labels(heap: Heap, known: Known, tracks: int, edges: int) -> _Objects:
    """Return one object for each label and each birth site."""
    objects = _Objects(full(heap, tracks, MISSED), full(heap, tracks, 1.0), integers(heap, tracks),
                       full(heap, tracks, -2), integers(heap, tracks), full(heap, tracks, 0.0),
                       full(heap, tracks, -1), integers(heap, 2, edges))
    first = objects.start[0, 0] = objects.start[1, 0] = 0
    for track in range(tracks):
        if track < len(known.label):
            objects.detection[track] = known.detection[track]
            objects.probability[track] = known.probability[track]
        if track >= len(known.label) or known.label[track] != known.label[first]:
            first = track
        objects.parent[track] = first
        objects.existence[first] += objects.probability[track]
    return objects


@inner
def _gather(prior: Groups, group: int, objects: _Objects) -> None:
    """List a group's tracks. Labels that shared a detection and cannot all exist are one object."""
    first = end = objects.start[0, group]
    begin, stop = items_of(prior, group)
    for track in prior.items[begin:stop]:
        if objects.following[track] == -2:
            objects.following[track], objects.listed[end] = -1, track
            end += 1
    objects.start[0, group + 1], tracks, holder = end, objects.listed[first:end], -1
    sort_by_key(tracks, objects.detection, objects.probability)
    for track in tracks:
        if holder < 0 or objects.detection[track] != objects.detection[holder]:
            holder = track
        elif objects.detection[track] != MISSED:
            join_sets(objects.parent, objects.existence, holder, track, 1.001)
    for track in tracks:
        root = find_root(objects.parent, track)
        objects.following[track], objects.head[root] = objects.head[root], track


@inner
def _write_node(costs: Costs, objects: _Objects, track: int, nodes: Groups, node: int) -> None:
    """An object's alternatives are the fates of all its tracks."""
    choice = nodes.start[node]
    while track >= 0:
        fate, shift = costs.variable_start[track], np.log(objects.probability[track])
        for option in range(costs.option_start[fate], costs.option_start[fate + 1]):
            end = nodes.item_start[choice]
            nodes.items[end], nodes.items[end + 1] = costs.first[option], costs.second[option]
            end += (costs.first[option] != MISSED) + (costs.second[option] != MISSED)
            nodes.log_weight[choice] = costs.log_weight[option] + shift
            nodes.item_start[choice + 1] = end
            choice += 1
        track = objects.following[track]
    nodes.start[node + 1] = choice


@inner
def _children(heap: Heap, costs: Costs, objects: _Objects, fixed: np.ndarray) -> Messages:
    """Return the messages of each group's children, and add them to ``fixed``."""
    start, room, end = integers(heap, objects.start.shape[1]), len(costs.role), 0
    detection, strength, start[0] = integers(heap, room), floats(heap, room), 0
    for group in range(len(start) - 1):
        for track in objects.listed[objects.start[0, group]:objects.start[0, group + 1]]:
            for option in range(costs.option_start[costs.variable_start[track] + 1],
                                costs.option_start[costs.variable_start[track + 1]]):
                if costs.role[option] == CHILD and costs.first[option] != MISSED:
                    odds = objects.probability[track] * np.exp(min(costs.log_weight[option], 230.0))
                    detection[end], strength[end], end = costs.first[option], odds, end + 1
                    fixed[costs.first[option]] += odds
        start[group + 1] = end
    return Messages(start, detection[:end], strength[:end], fixed, fixed[:0])


@inner
def _by_group(heap: Heap, objects: _Objects, sent: Messages, children: Messages) -> Messages:
    room, end = len(sent.strength) + len(children.strength), 0
    messages = Messages(full(heap, len(children.start), 0), integers(heap, room),
                        floats(heap, room), sent.total, sent.total[:0])
    for group in range(len(children.start) - 1):
        for side in range(2):
            own = children if side else sent
            for message in range(own.start[group if side else objects.start[1, group]],
                                 own.start[group + 1 if side else objects.start[1, group + 1]]):
                messages.detection[end] = own.detection[message]
                messages.strength[end], end = own.strength[message], end + 1
        messages.start[group + 1] = end
    return messages
