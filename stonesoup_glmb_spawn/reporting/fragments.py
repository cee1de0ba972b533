"""Give the fragments of a chosen history their parents.

To the lattice a fragment is a birth. Its parent comes from the latest density's break-ups, which
have weighed each fragment by itself.
"""
from collections import defaultdict
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from ..breakups.naming import renaming
from ..core.history.lattice import Lattice
from ..core.numerics.ragged import owners, starts
from ..state.forest import Candidates, ranked
from ..state.notes import labels_at
from ..types.debris import Breakup
from ..types.density import GLMBState
from ..types.label import SpawnLabel
from .family import Family


class Adopted(NamedTuple):
    """A family in which fragments have their parents, and those end when they broke up."""

    family: Family
    kept: np.ndarray  # which of the earlier family's nodes
    chances: dict[int, Candidates]
    metadata: dict[int, dict[str, Any]]


class Fragments:
    """The break-ups that each online label may have come from."""

    def __init__(self, density: GLMBState) -> None:
        assert density.debris is not None
        self.renamed = density.debris.renamed
        self.sources: dict[SpawnLabel, list[tuple[float, Breakup]]] = defaultdict(list)
        for breakup in density.breakups:
            for label, share in breakup.fragments.items():
                self.sources[label].append((share, breakup))

    def present(self, label: SpawnLabel) -> SpawnLabel:
        """Return what an online label is now."""
        return self.renamed.get(label, label)

    def candidates(self, label: SpawnLabel,
                   names: dict[SpawnLabel, SpawnLabel] | None = None) -> Candidates:
        """Return a label's candidate parents, by other ``names``; none unless it is a fragment."""
        chances: Candidates = defaultdict(float)
        for share, breakup in self.sources.get(self.present(label), ()):
            chances[str((names or {}).get(breakup.parent, breakup.parent))] += share
        if chances and (rest := 1 - sum(chances.values())) > 1e-9:
            chances[None] = rest
        return ranked(chances)

    def adopt(self, lattice: Lattice, family: Family, chances: dict[int, Candidates]) -> Adopted:
        """Return a family with its break-ups, given each object's candidates without them."""
        updates, owner = lattice.nodes.when[family.nodes], owners(family.start)
        online = [self.present(label) for label in labels_at(lattice.nodes, family.nodes)]
        holder = {online[place]: int(owner[place])
                  for place in family.nodes.argsort(kind="stable").tolist()}
        own = {number: label for number, label in zip(owner.tolist(), online)
               if label in self.sources and family.parents[number] < 0}
        parents, metadata = family.parents.copy(), {}
        moves: dict[SpawnLabel, SpawnLabel | None] = {}
        ends: dict[int, datetime] = {}
        for number, label in own.items():
            share, breakup = max(self.sources[label], key=lambda source: source[0])
            moves[family.labels[number]] = None
            if share <= 1 - sum(each for each, _ in self.sources[label]):
                continue
            parent, name = holder.get(breakup.parent, -1), breakup.parent
            if parent >= 0 and family.labels[parent].scan < family.labels[number].scan:
                parents[number], name = parent, family.labels[parent]
                first = updates[family.start[number]].timestamp
                ends[parent] = min(ends.get(parent, first), first,
                                   breakup.time + 3 * breakup.time_std)
            if name.scan < family.labels[number].scan:
                moves[family.labels[number]] = name
                metadata[number] = {"breakup_time": breakup.time,
                                    "breakup_time_std": breakup.time_std}
        labels = list(map(renaming(moves, set(family.labels)), family.labels))
        names = {str(old): str(new) for old, new in zip(family.labels, labels)}
        chances = {number: {name and names.get(name, name): chance for name, chance in each.items()}
                   for number, each in chances.items()}
        held = {label: labels[number] for label, number in holder.items()}
        chances.update((number, self.candidates(label, held)) for number, label in own.items())
        # A parent's track may have coasted on, or followed one of its fragments.
        kept = np.array([number not in ends or update.timestamp < ends[number]
                         for number, update in zip(owner.tolist(), updates)], bool)
        kept[family.start[:-1]] = True
        return Adopted(family._replace(
            start=starts(np.bincount(owner[kept], minlength=len(labels))), nodes=family.nodes[kept],
            before=family.before[kept], parents=parents, labels=labels), kept, chances, metadata)
