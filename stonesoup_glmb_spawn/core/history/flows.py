"""The probabilities of the lattice's nodes and arcs, in the light of all later scans."""
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.jit import inlined, kernel
from ..numerics.ragged import starts
from ..numerics.sorting import scramble
from .lattice import Lattice, widened

_CERTAIN = 1e-9
_BELIEVED = 0.5


class Flows(NamedTuple):
    """A lattice's arcs by the indices of their nodes, and probabilities with hindsight."""

    source: np.ndarray  # (arcs,) or -1 for a birth, or a node outside the lattice
    start: np.ndarray  # (arcs + 1,)
    target: np.ndarray  # (members,) or -1
    node: np.ndarray
    arc: np.ndarray
    member: np.ndarray


class _Filtered(NamedTuple):
    """What the filter believed at the time. A label is its place in a hash table."""

    node: np.ndarray
    node_label: np.ndarray
    arc: np.ndarray
    arc_update: np.ndarray
    label: np.ndarray  # of each absence
    update: np.ndarray
    before: np.ndarray
    after: np.ndarray


class _Window:
    """Consecutive parts, whose nodes are indexed together. No other table is copied."""

    def __init__(self, parts: Sequence[Lattice]) -> None:
        self.parts = parts
        self.serial, self.probability, label = (
            np.concatenate([getattr(part.nodes, name) for part in parts], dtype=kind)
            for name, kind in (("serial", np.int64), ("probability", float), ("label", np.int64)))
        self.names = np.full(len(label) + sum(len(part.absences.label) for part in parts) + 1, -1)
        self.label = self.numbered(label)
        self.sources = [self.located(part.arcs.source) for part in parts]
        self.current = np.ones(len(label) + 1, bool)
        for source in self.sources:
            self.current[source] = False

    def numbered(self, labels: np.ndarray) -> np.ndarray:
        numbers = np.empty(len(labels), np.int64)
        _number(labels, self.names, numbers)
        return numbers

    def located(self, serials: np.ndarray) -> np.ndarray:
        places = np.empty(len(serials), np.int64)
        _locate(np.asarray(serials, np.int64), self.serial, places)
        return places

    def flows(self, least: float) -> Iterator[tuple[Flows, np.ndarray]]:
        """Yield each part's flows and the labels of its absences, from the last part."""
        node = np.maximum(self.probability, least) * self.current[:-1]
        absent, inflow = np.ones(len(self.names)), np.zeros(len(node) + 1)
        for (_, arcs, members, absences), source in zip(self.parts[::-1], self.sources[::-1]):
            absences = widened(absences)
            flows = Flows(source, starts(arcs.size), self.located(members.target), node,
                          np.zeros(len(source)), np.zeros(len(members.target)))
            label = self.numbered(absences.label)
            _flow_back(flows, _Filtered(self.probability, self.label,
                                        np.asarray(arcs.probability, float),
                                        np.asarray(arcs.update, np.int32), label, absences.update,
                                        absences.before, absences.after),
                       absent, inflow)
            yield flows, label


def flow_back(lattice: Lattice) -> Flows:
    """Pass each node's probability back to the arcs that led to it.

    This treats labels as independent, so it ranks histories but is not exact.
    """
    return next(_Window([lattice]).flows(0.0))[0]


@kernel
def _number(keys: np.ndarray, table: np.ndarray, numbers: np.ndarray) -> None:
    for index in range(len(keys)):
        place = np.int64(scramble(np.uint64(keys[index])) % np.uint64(len(table)))
        while table[place] != keys[index] and table[place] >= 0:
            place = (place + 1) * (place + 1 < len(table))
        table[place], numbers[index] = keys[index], place


@kernel
def _locate(wanted: np.ndarray, serials: np.ndarray, places: np.ndarray) -> None:
    """Each is usually near the one before, and serial numbers rise by at least 1."""
    near = 0
    for index in range(len(wanted)):
        serial, places[index] = wanted[index], -1
        if len(serials) and serials[0] <= serial <= serials[-1]:
            bound = min(max(near + serial - serials[near], 0), len(serials) - 1)
            near, high = (bound, bound) if serials[bound] == serial else (min(near, bound),
                                                                          max(near, bound))
            while near < high:
                middle = (near + high) // 2
                near, high = (middle + 1, high) if serials[middle] < serial else (near, middle)
            places[index] = near if serials[near] == serial else -1


@kernel
def _flow_back(flows: Flows, filtered: _Filtered, absent: np.ndarray, inflow: np.ndarray) -> None:
    end, entry = len(flows.arc), len(filtered.label) - 1
    while end or entry >= 0:
        update = max(filtered.arc_update[end - 1] if end else -1,
                     filtered.update[entry] if entry >= 0 else -1)
        first = end
        while first and filtered.arc_update[first - 1] == update:
            first -= 1
        for arc in range(first, end):
            _weigh_members(flows, filtered, arc, inflow)
        for arc in range(first, end):
            source = flows.source[arc]
            for member in range(flows.start[arc], flows.start[arc + 1]):
                target = flows.target[member]
                flows.member[member] *= flows.node[target] / inflow[target] if target >= 0 else 0.0
                flows.arc[arc] = max(flows.arc[arc], flows.member[member])
            if source >= 0:
                if flows.start[arc] == flows.start[arc + 1]:
                    # An end gains what the absence of its label gains from the scans that follow.
                    flows.arc[arc] = filtered.arc[arc] * absent[filtered.node_label[source]]
                flows.node[source] = min(flows.node[source] + flows.arc[arc], 1.0)
        while entry >= 0 and filtered.update[entry] == update:
            label = filtered.label[entry]
            absent[label] = (min(absent[label] * max(filtered.after[entry], 0.0), 1.0)
                             / max(filtered.before[entry], _CERTAIN))
            entry -= 1
        end = first


@inlined
def _weigh_members(flows: Flows, filtered: _Filtered, arc: int, inflow: np.ndarray) -> None:
    """Give each member its arc's probability, discounted by how its siblings fared."""
    if flows.start[arc + 1] == flows.start[arc] + 1:
        flows.member[flows.start[arc]] = filtered.arc[arc]
        inflow[flows.target[flows.start[arc]]] += filtered.arc[arc]
        return
    together = 0.0
    for member in range(flows.start[arc], flows.start[arc + 1]):
        target = flows.target[member]
        fared = flows.node[target] / filtered.node[target] if target >= 0 else 0.0
        flows.member[member] = np.log(min(max(fared, 1e-8), 1.0))
        together += flows.member[member]
    for member in range(flows.start[arc], flows.start[arc + 1]):
        flows.member[member] = filtered.arc[arc] * np.exp(max(together - flows.member[member],
                                                              -200))
        inflow[flows.target[member]] += flows.member[member]


def thin(lattice: Lattice, threshold: float, final: bool, believed: float = _BELIEVED) -> Lattice:
    """Drop what hindsight has made less likely than ``threshold``.

    Current tracks stay. Unless this is ``final``, so does their past, which may yet prove right.
    So does what was more probable than ``believed`` at the time: the budget may have cut it off.
    """
    parts = [lattice]
    thin_parts(parts, threshold, final, believed)
    return parts[0]


def thin_parts(parts: list[Lattice], threshold: float, final: bool = False,
               believed: float = _BELIEVED) -> None:
    """Thin consecutive parts in their list, one at a time, so that no copy of them all is made."""
    window, masks = _Window(parts), []
    # The last entry stands for the nodes from before these parts, whose ends stay.
    kept = window.current | np.append(window.probability > believed, True)
    for part, (flows, label) in zip(parts[::-1], window.flows(0.0 if final else 2 * threshold)):
        size = part.arcs.size
        likely = ((flows.arc >= threshold) | (part.arcs.probability > believed)) & (size > 0)
        kept[flows.source[likely]] = kept[flows.target[likely.repeat(size)]] = True
        masks.append((likely, label))
    kept[:-1] |= flows.node >= threshold
    held = np.zeros(len(window.names), bool)
    held[window.label[kept[:-1]]] = True
    first, sources, place = window.serial[:1].sum(), window.sources, 0
    del window, flows
    for number, source in enumerate(sources):
        (nodes, arcs, _, absences), (likely, label) = parts[number], masks.pop()
        # A label is numbered from the serial numbers of its first update.
        parts[number] = parts[number].keep(kept[place:place + len(nodes.serial)],
                                           likely | ((arcs.size == 0) & kept[source]),
                                           (absences.label < np.int64(first)) | held[label])
        place += len(nodes.serial)
