"""Every update's tracks as the nodes of one graph, and their outcomes as its arcs.

Each table is in order of update. Nodes are named by serial numbers, which only rise, so a part of
the lattice can be thinned or dropped without renumbering the rest.
"""
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..numerics.gaussian import seven_digits_serve
from ..numerics.ragged import padded

ROOT = -2
"""In place of a detection, for a track from before the lattice begins."""
_NO_SERIAL = np.iinfo(np.int64).max
_SERIALS = ("serial", "label", "source", "target")  # The other integers have 32 bits.
Table = TypeVar("Table", bound=tuple[Any, ...])


class Nodes(NamedTuple):
    """Tracks. One that no arc leaves is in the current density."""

    serial: np.ndarray
    update: np.ndarray
    detection: np.ndarray  # in that update, or MISSED, or ROOT
    probability: np.ndarray  # as the filter saw it then
    restart: np.ndarray  # the log odds of beginning a history here
    label: np.ndarray
    mean: np.ndarray  # (N, d)
    covar: np.ndarray  # (N, d (d + 1) / 2) folded
    modes: np.ndarray  # (N, modes) probabilities; no columns where motion does not switch
    name_scan: np.ndarray  # with `name_index`, the caller's step from `name` to the label
    name_index: np.ndarray  # 0 for no step
    # The caller's own objects, for the label, when it began, the detection and the update.
    name: np.ndarray
    origin: np.ndarray
    seen: np.ndarray
    when: np.ndarray


class Arcs(NamedTuple):
    """Outcomes. The one without members is its source's end."""

    update: np.ndarray
    source: np.ndarray  # a node's serial number, or minus the index of a birth
    score: np.ndarray  # log evidence over that of clutter
    probability: np.ndarray  # as the filter saw it then
    size: np.ndarray  # members


class Members(NamedTuple):
    """What the arcs lead to, arc by arc."""

    target: np.ndarray  # a node's serial number, or -1 if it was pruned
    number: np.ndarray  # the index in a new label; 0 for a survivor


class Absences(NamedTuple):
    """The probability that a label did not exist, before and after each update's detections."""

    update: np.ndarray
    label: np.ndarray
    before: np.ndarray
    after: np.ndarray


class Lattice(NamedTuple):
    """Some consecutive updates."""

    nodes: Nodes
    arcs: Arcs
    members: Members
    absences: Absences

    def locate(self, serials: np.ndarray) -> np.ndarray:
        """Return the index of each serial number's node, or -1."""
        index = self.nodes.serial.searchsorted(serials)
        return np.where(padded(self.nodes.serial, _NO_SERIAL)[index] == serials, index, -1)

    def keep(self, nodes: np.ndarray, arcs: np.ndarray, absences: np.ndarray) -> "Lattice":
        """Return the entries where these masks are true."""
        return Lattice(take(self.nodes, nodes), take(self.arcs, arcs),
                       take(self.members, arcs.repeat(self.arcs.size)),
                       take(self.absences, absences))


def take(table: Table, which: np.ndarray) -> Table:
    """Return the entries of a table where a mask is true. A repeated value stays stored once."""
    at = which.nonzero()[0]
    return table if len(at) == len(which) else type(table)(*(
        column[:len(at)] if column.strides == (0,) else column.take(at, 0) for column in table))


def join(parts: Sequence[Lattice]) -> Lattice:
    """Return consecutive parts as one, with nothing `narrowed`."""
    parts = [part for part in parts if len(part.nodes.serial) or len(part.arcs.size)] or parts[:1]
    tables: list[Any] = [type(own[0])(*map(_joined, own[0]._fields, zip(*own)))
                         for own in zip(*parts)]
    return Lattice(*tables)


def _joined(name: str, columns: Sequence[np.ndarray]) -> np.ndarray:
    kind = {"f": np.float64, "i": np.int64 if name in _SERIALS else np.int32,
            "O": object}[columns[0].dtype.kind]
    return np.asarray(columns[0], kind) if len(columns) == 1 else np.concatenate(columns,
                                                                                 dtype=kind)


def widened(table: Table) -> Table:
    """Return one table of a `narrowed` part as it would be in a `join`."""
    return type(table)(*map(_joined, table._fields, zip(table)))  # type: ignore[attr-defined]


def narrowed(lattice: Lattice) -> Lattice:
    """Return a part in less memory.

    Scores and probabilities keep seven digits, and so do the states where that is plenty.
    """
    if lattice.nodes.probability.dtype == np.float32:
        return lattice
    tables: list[Any] = [type(table)(*map(_narrowed, table)) for table in lattice]
    mean, covar = lattice.nodes.mean, lattice.nodes.covar
    tables[0] = tables[0]._replace(**{
        name: column.astype(np.float32) for name, column, enough in zip(
            ("mean", "covar"), (mean, covar), seven_digits_serve(mean, covar)) if enough})
    return Lattice(*tables)


def _narrowed(column: np.ndarray) -> np.ndarray:
    if column.ndim > 1 or column.dtype == object:
        return column
    if column.dtype.kind == "f":
        return column.astype(np.float32)
    largest = max(int(column.max(initial=0)), -int(column.min(initial=0)))
    return column.astype(np.min_scalar_type(-1 - largest))


def forget(lattice: Lattice, update: int) -> Lattice:
    """Return the lattice from this update on, with the tracks that were current then as roots."""
    nodes, arcs = lattice.nodes, lattice.arcs
    early = nodes.update < update
    chance = np.clip(nodes.probability, 1e-15, 1 - 1e-15)
    rooted = nodes._replace(detection=np.where(early, ROOT, nodes.detection).astype(np.int32),
                            restart=np.where(early, np.log(chance / (1 - chance)), nodes.restart))
    return lattice._replace(nodes=rooted).keep(
        ~np.isin(nodes.serial, arcs.source[arcs.update < update]), arcs.update >= update,
        lattice.absences.update >= update)
