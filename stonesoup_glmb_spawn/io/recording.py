"""A source's detections as checked arrays."""
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..types.rows import RowScan, RowTable
from .clock import Clock
from .globe import Globe
from .names import INPUT_ROW


class FilmLike(Protocol):
    """What the exports need of a film of label images."""

    files: list[Path]
    shape: tuple[int, ...]  # Of a frame.
    voxel: np.ndarray  # Its size along (y, x) or (z, y, x).

    def __iter__(self) -> Iterator[np.ndarray]:
        """Yield each frame's labels, with 0 for the background."""


class Recording(NamedTuple):
    """D detections in S scans, from N rows. The other rows were set aside."""

    clock: Clock
    axes: list[str]  # The output's names for the m coordinates.
    values: np.ndarray  # (N, m) as they are tracked, in the source's order
    order: np.ndarray  # (D,) rows, scan by scan
    start: np.ndarray  # (S + 1,) into order
    extras: Mapping[str, Sequence[Any]]  # N cells each
    sources: list[str]  # The source's names for the time, the coordinates and a level z.
    decimals: list[int]  # (m,) that the output's coordinates are given
    level: float | None = None  # The z of a flat scene, which is not among the coordinates.
    globe: Globe | None = None  # What made metres of latitude and longitude.
    film: FilmLike | None = None  # The label images, if the rows are their objects.
    units: Sequence[str] = ()  # (m,) of the output's coordinates, each empty if it is not known
    overlaps: list[dict[int, float]] | None = None  # (N,) with the objects of the frame before

    def table(self) -> RowTable:
        """Return all the rows, with every column that their detections' metadata has."""
        overlaps = {} if self.overlaps is None else {"overlaps": self.overlaps}
        return RowTable(self.values,
                        {**self.extras, **overlaps, INPUT_ROW: range(len(self.values))})

    def scans(self) -> Iterator[tuple[datetime, RowScan]]:
        """Yield each scan's time and rows."""
        table = self.table()
        for time, first, end in zip(self.clock.spelling, self.start, self.start[1:]):
            yield time, RowScan(table, self.order[first:end], time)
