"""Give each fragment a label under its likeliest parent, and change it when that changes."""
from collections.abc import Callable

import numpy as np

from ..types.debris import Breakup, Debris
from ..types.density import LabelTable
from ..types.label import SpawnLabel, link

Renaming = Callable[[SpawnLabel], SpawnLabel]


def named(debris: Debris, table: LabelTable) -> tuple[Debris, LabelTable]:
    """Return the debris and a density's labels, with the members and their descendants renamed."""
    labels = debris.members.labels.tolist()
    shares = np.array([np.zeros(len(labels)), *(event.shares for event in debris.events)])
    shares[0] = 1 - shares.sum(axis=0)
    parents = [None, *(event.parent for event in debris.events)]
    moves = {label: parents[best] for label, best in zip(labels, shares.argmax(axis=0).tolist())
             if label.parent != parents[best]}
    if not moves:
        return debris, table
    rename = renaming(moves, {*table.labels, *labels, *debris.renamed.values()})

    def column(old: np.ndarray) -> np.ndarray:
        return np.fromiter(map(rename, old), object, len(old))

    def closed(breakup: Breakup) -> Breakup:
        return breakup._replace(parent=rename(breakup.parent), fragments={
            rename(label): share for label, share in breakup.fragments.items()})

    renamed = {old: rename(new) for old, new in debris.renamed.items()}
    renamed.update((old, rename(old)) for old in (*labels, *table.labels) if rename(old) is not old)
    return debris._replace(
        members=debris.members._replace(labels=column(debris.members.labels)),
        events=tuple(event._replace(parent=rename(event.parent)) for event in debris.events),
        closed=tuple(map(closed, debris.closed)), renamed=renamed,
    ), table._replace(made=column(table.labels))


def renaming(moves: dict[SpawnLabel, SpawnLabel | None], taken: set[SpawnLabel]) -> Renaming:
    """Return a function that moves labels to new parents, with all their descendants."""
    known: dict[SpawnLabel, SpawnLabel] = {}

    def rename(label: SpawnLabel) -> SpawnLabel:
        for each in () if label in known else reversed((label, *label.ancestors)):
            if each in known:
                continue
            parent = moves.get(each, each.parent)
            parent = parent and (rename(parent) if each in moves else known[parent])
            new = each
            if parent != each.parent:
                new = link(parent, each.scan, each.index)
                while new in taken:  # By a child or a daughter of the same scan.
                    new = link(parent, each.scan, new.index + 1)
                taken.add(new)
            known[each] = new
        return label if known[label] == label else known[label]

    return rename
