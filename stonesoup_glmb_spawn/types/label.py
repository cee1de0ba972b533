"""The label that names an object and spells out its ancestry."""
from __future__ import annotations

import re
from collections.abc import Iterable
from functools import total_ordering
from numbers import Integral
from typing import Any

_TEXT = re.compile(r"b(0|[1-9]\d{0,17})\.[1-9]\d{0,17}(/s[1-9]\d{0,17}\.[1-9]\d{0,17})*", re.ASCII)


@total_ordering
class SpawnLabel:
    """An immutable, hashable label, ordered by its :attr:`path`.

    A birth is ``(scan, index)``, and a child appends its own scan and index to its parent's
    path. Both count from 1; scan 0 marks an object known at the start.

    >>> label = SpawnLabel((1, 1, 10, 1))
    >>> str(label), label.parent.path, label.generation
    ('b1.1/s10.1', (1, 1), 1)
    """

    __slots__ = ("_generation", "_hash", "_index", "_parent", "_scan")
    _parent: SpawnLabel | None
    _scan: int
    _index: int
    _generation: int
    _hash: int

    def __new__(cls, path: Iterable[int]) -> SpawnLabel:
        numbers = tuple(path)
        if not numbers or len(numbers) % 2:
            raise ValueError(f"A label's path is one or more (scan, index) pairs, got {numbers}.")
        _check_step(numbers[0], numbers[1], 0)
        label = link(None, int(numbers[0]), int(numbers[1]))
        for scan, index in zip(numbers[2::2], numbers[3::2]):
            label = label.child(scan, index)
        return label

    @classmethod
    def parse(cls, text: str) -> SpawnLabel:
        """Read a label from its text, such as ``'b1.1/s10.1'``."""
        if not isinstance(text, str) or not _TEXT.fullmatch(text):
            raise ValueError(f"{text!r} is not a label; one looks like 'b1.1' or 'b1.1/s10.1'.")
        return cls(map(int, re.findall(r"\d+", text)))

    def child(self, scan: int, index: int = 1) -> SpawnLabel:
        """Return the label of this object's ``index``-th child at ``scan``."""
        _check_step(scan, index, self._scan + 1)
        return link(self, int(scan), int(index))

    @property
    def parent(self) -> SpawnLabel | None:
        """The parent's label; ``None`` for a birth."""
        return self._parent

    @property
    def scan(self) -> int:
        """The scan in which the object appeared."""
        return self._scan

    @property
    def index(self) -> int:
        """What tells the object from others of the same parent and scan."""
        return self._index

    @property
    def generation(self) -> int:
        """The number of ancestors."""
        return self._generation

    @property
    def ancestors(self) -> tuple[SpawnLabel, ...]:
        """The parent, its parent, and so on to the root."""
        found = []
        label = self._parent
        while label is not None:
            found.append(label)
            label = label._parent
        return tuple(found)

    @property
    def root(self) -> SpawnLabel:
        """The birth that the object descends from; itself for a birth."""
        return self.ancestors[-1] if self._generation else self

    @property
    def path(self) -> tuple[int, ...]:
        """Scan and index of every generation from the root down, as in the paper."""
        return tuple(number for label in reversed((self, *self.ancestors))
                     for number in (label._scan, label._index))

    def __str__(self) -> str:
        if self._parent is None:
            return f"b{self._scan}.{self._index}"
        return "b" + "/s".join(f"{label._scan}.{label._index}"
                               for label in reversed((self, *self.ancestors)))

    def __repr__(self) -> str:
        return f"SpawnLabel({self.path})"

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SpawnLabel):
            return NotImplemented
        return self is other or (self._hash == other._hash and self.path == other.path)

    def __lt__(self, other: SpawnLabel) -> bool:
        if not isinstance(other, SpawnLabel):
            return NotImplemented
        return self.path < other.path

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the flat path, so that copying and pickling do not recurse.
        return SpawnLabel, (self.path,)


def link(parent: SpawnLabel | None, scan: int, index: int) -> SpawnLabel:
    """Build a label from parts known to be valid."""
    label = object.__new__(SpawnLabel)
    label._parent, label._scan, label._index = parent, scan, index
    if parent is None:
        label._generation, label._hash = 0, hash((scan, index))
    else:
        label._generation = parent._generation + 1
        label._hash = hash((parent._hash, scan, index))
    return label


def _check_step(scan: int, index: int, earliest: int) -> None:
    if not (isinstance(scan, Integral) and isinstance(index, Integral)):
        raise TypeError(f"A label's scan and index are whole numbers, got {scan!r}, {index!r}.")
    if scan < earliest or index < 1:
        raise ValueError(f"This step of a label needs a scan of at least {earliest} and an index "
                         f"of at least 1, got ({scan}, {index}).")


def lineage_metadata(label: SpawnLabel, origin_time: Any) -> dict[str, Any]:
    """Return the metadata that every track and true path with this label carries."""
    return {"label": label, "parent_id": None if label.parent is None else str(label.parent),
            "root_id": str(label.root), "generation": label.generation,
            "origin_time": origin_time}
