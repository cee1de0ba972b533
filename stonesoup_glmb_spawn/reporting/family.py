"""The objects of a chosen history: their nodes, parents and labels."""
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ..core.history.best_history import Choice
from ..core.history.flows import Flows
from ..core.history.lattice import ROOT, Lattice
from ..core.numerics.ragged import gather, group_by, sizes
from ..state.notes import labels_at
from ..types.label import SpawnLabel, link


class Family(NamedTuple):
    """Objects are numbered in the order in which they began."""

    start: np.ndarray  # (objects + 1,)
    nodes: np.ndarray  # of each object, in order
    before: np.ndarray  # the node that leads to each of those, which may be a parent's, or -1
    parents: np.ndarray  # (objects,) or -1
    labels: list[SpawnLabel]
    origins: list[datetime | None]


def read_family(lattice: Lattice, flows: Flows, choice: Choice) -> Family:
    """Follow the chosen arcs, and name each object after where it began."""
    nodes, (start, members) = lattice.nodes, gather(flows.start, choice.arcs)
    targets, count = flows.target[members], len(flows.node)
    before, number = np.full(count, -1), np.zeros(count, np.int64)
    before[targets] = flows.source[choice.arcs].repeat(sizes(start))
    number[targets] = lattice.members.number[members]
    used = np.bincount(np.append(targets, choice.begun)).nonzero()[0]
    first = used[(number[used] > 0) | (before[used] < 0)]
    head = before.copy()
    head[first] = first
    while (head[head[used]] != head[used]).any():
        head[used] = head[head[used]]
    owner = np.full(count + 1, -1)
    owner[used] = first.searchsorted(head[used])
    parents, origins = owner[before[first]], []
    labels: list[SpawnLabel] = []
    for node, parent, index, detection in zip(first.tolist(), parents.tolist(),
                                              number[first].tolist(),
                                              nodes.detection[first].tolist()):
        update = nodes.when[node]
        origins.append(nodes.origin[node] if detection == ROOT else update.timestamp)
        labels.append(labels_at(nodes, [node])[0] if detection == ROOT else link(
            labels[parent] if parent >= 0 else None, update.scan,
            index or update.restart_index + detection))
    start, order = group_by(owner[used], len(first))
    return Family(start, used[order], before[used[order]], parents, labels, origins)
