"""One whole history as arrays: its objects, their parents, and their filtered states."""
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from ..core.history.lattice import ROOT
from ..core.numerics.ragged import gather, owners
from ..types.label import SpawnLabel, link

Candidates = dict[str | None, float]
"""The probability of each candidate parent by its id, and of ``None`` for no parent."""


class Member(NamedTuple):
    """What is known of one object, beside its states."""

    label: SpawnLabel
    origin: datetime | None
    candidates: Candidates  # empty if its parent was settled before the history that is kept
    metadata: dict[str, Any]
    merged_into: SpawnLabel | None = None
    merge_probability: float | None = None


class Steps(NamedTuple):
    """Each object's state after each update, object by object and in order of time."""

    update: np.ndarray  # numbered as in the lattice
    when: np.ndarray  # the `Update` itself
    detection_index: np.ndarray  # in that update, or MISSED, or ROOT
    detection: np.ndarray  # the `Detection`, or None
    shared: np.ndarray  # the `Detection` that hid the object, or its other piece, or None
    mean: np.ndarray  # (steps, d) as filtered
    covar: np.ndarray  # (steps, d, d)
    modes: np.ndarray  # (steps, modes) probabilities; no columns where motion does not switch
    probability: np.ndarray  # of the link that leads here, or NaN

    def take(self, which: np.ndarray) -> "Steps":
        """Return some of the steps."""
        which = which.nonzero()[0] if which.dtype == bool else which
        return Steps(*(column.take(which, 0) for column in self))


class Forest(NamedTuple):
    """Objects are in the order in which they began, so a parent comes before its children."""

    start: np.ndarray  # (objects + 1,) into the steps
    parents: np.ndarray  # (objects,) or -1
    members: list[Member]
    steps: Steps
    merging: bool = False  # whether merges were looked for

    def emptied(self) -> "Forest":
        """Return a history with no objects."""
        return Forest(self.start[:1], self.parents[:0], [], self.steps.take(self.parents[:0]))


def without_undetected(forest: Forest) -> Forest:
    """Leave out the objects that were never detected. Their children go to their parents.

    An object that was known before the first scan stays.
    """
    known = (forest.steps.detection_index >= 0) | (forest.steps.detection_index == ROOT)
    kept = np.bincount(owners(forest.start), known, len(forest.parents)) > 0
    if kept.all():
        return forest
    stand_in = np.append(np.where(kept, kept.cumsum() - 1, -1), -1)
    for number in (~kept).nonzero()[0].tolist():
        stand_in[number] = stand_in[forest.parents[number]]
    numbers = kept.nonzero()[0]
    parents = stand_in[forest.parents[numbers]]
    labels = descend([forest.members[number].label for number in numbers], parents,
                     forest.parents[numbers] >= 0)
    names = {str(member.label): str(labels[heir]) if heir >= 0 else None
             for member, heir in zip(forest.members, stand_in.tolist())}
    start, steps = gather(forest.start, numbers)
    members = [forest.members[number]._replace(
        label=label, candidates=renamed(forest.members[number].candidates, names))
        for number, label in zip(numbers.tolist(), labels)]
    return Forest(start, parents, members, forest.steps.take(steps))


def descend(labels: Sequence[SpawnLabel], parents: np.ndarray,
            had_parent: np.ndarray) -> list[SpawnLabel]:
    """Return labels that spell out these parents, and keep their own last step if it is free.

    A label whose parent lies before the history that is kept is left as it is.
    """
    settled = [parent < 0 and not orphan for parent, orphan in zip(parents, had_parent)]
    taken = {label for label, stays in zip(labels, settled) if stays}
    found: list[SpawnLabel] = []
    for label, parent, stays in zip(labels, parents.tolist(), settled):
        if not stays:
            label = link(found[parent] if parent >= 0 else None, label.scan, label.index)
            while label in taken:
                label = link(label.parent, label.scan, label.index + 1)
            taken.add(label)
        found.append(label)
    return found


def renamed(candidates: Candidates, names: dict[str, str | None]) -> Candidates:
    """Return the candidates under other names, likeliest first. Two may become one."""
    merged: Candidates = {}
    for name, chance in candidates.items():
        name = name and names.get(name, name)
        merged[name] = min(merged.get(name, 0.0) + chance, 1.0)
    return ranked(merged)


def revised(candidates: Candidates, name: str, chance: float) -> Candidates:
    """Give one candidate a new probability. What it loses goes to having no known parent."""
    scale = min((1 - chance) / max(1 - candidates.get(name, 0.0), 1e-300), 1.0)
    chances = {**{other: float(scale * each) for other, each in candidates.items()},
               name: float(chance)}
    if (rest := 1 - sum(chances.values())) > 1e-9:
        chances[None] = chances.get(None, 0.0) + rest
    return ranked(chances)


def ranked(candidates: Candidates) -> Candidates:
    """Return the candidates, likeliest first."""
    return dict(sorted(candidates.items(), key=lambda pair: -pair[1]))


def flattened(probability: Any, scepticism: float) -> Any:
    """Return a probability whose log odds are smaller by the share ``scepticism``."""
    chance = np.clip(probability, 0, 1)
    right, wrong = chance ** (1 - scepticism), (1 - chance) ** (1 - scepticism)
    return right / (right + wrong)
