"""Detections that are rows of a table. Each becomes a ``Detection`` only if one is asked for."""
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cached_property
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection

# Reading what a detection stores takes a tenth of the time of its properties.
_STORED: dict[str, Callable[[list[Any]], list[Any]]] = {
    "measurement_model": lambda listed: [each._property_measurement_model for each in listed],
    "metadata": lambda listed: [each._property_metadata for each in listed],
    "state_vector": lambda listed: [each._property_state_vector for each in listed],
    "timestamp": lambda listed: [each._property_timestamp for each in listed]}


class RowTable(NamedTuple):
    """The measurements of some rows, and the columns that make their metadata."""

    values: np.ndarray  # (rows, m)
    columns: Mapping[str, Sequence[Any]]


class Row:
    """Stands for a detection, and has all its attributes, at a tenth of its time and memory."""

    __slots__ = ("_detection", "place", "table", "timestamp")

    def __init__(self, table: RowTable, place: int, timestamp: datetime) -> None:
        self.table, self.place, self.timestamp = table, place, timestamp
        self._detection: Any = None

    @property
    def state_vector(self) -> StateVector:
        """The measurement."""
        return self.table.values[self.place, :, None].copy().view(StateVector)

    def detection(self) -> Detection:
        """Return the detection, which is always the same object."""
        if self._detection is None:
            # Its constructor would check and convert what needs neither.
            made: Any = object.__new__(Detection)
            made._property_state_vector = self.state_vector
            made._property_timestamp, made._property_measurement_model = self.timestamp, None
            made._property_metadata = {name: cells[self.place]
                                       for name, cells in self.table.columns.items()}
            self._detection = made
        return self._detection

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.detection(), name)


class RowScan(Sequence[Any]):
    """The rows of one scan, which are made when one is first asked for."""

    def __init__(self, table: RowTable, places: np.ndarray, timestamp: datetime,
                 times: np.ndarray | None = None) -> None:
        self.table, self.places, self.timestamp = table, places, timestamp
        self.times = times  # Of each row, if some are earlier than the scan.

    @classmethod
    def joined(cls, scans: Sequence["RowScan"]) -> "RowScan":
        """Return some scans of one table as one, at the time of the last that has any row."""
        full = [scan for scan in scans if len(scan)] or scans[-1:]
        times = np.fromiter((scan.timestamp for scan in full), object).repeat([*map(len, full)])
        return cls(full[0].table, np.concatenate([scan.places for scan in full]),
                   full[-1].timestamp, times if len(full) > 1 else None)

    def take(self, order: np.ndarray) -> "RowScan":
        """Return the rows in another order."""
        return RowScan(self.table, self.places[order], self.timestamp,
                       None if self.times is None else self.times[order])

    def lags(self) -> np.ndarray | None:
        """Return the seconds by which each row precedes the scan, if any does."""
        return None if self.times is None else np.array(
            [(self.timestamp - time).total_seconds() for time in self.times])

    @property
    def values(self) -> np.ndarray:
        """The measurements, a row for each."""
        return self.table.values[self.places]

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, place: Any) -> Any:
        return self._rows[place]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._rows)

    @cached_property
    def _rows(self) -> list[Row]:
        times = repeat(self.timestamp) if self.times is None else self.times
        return [*map(Row, repeat(self.table), self.places.tolist(), times)]


def as_detection(detection: Any) -> Any:
    """Return the detection that a row stands for, and anything else as it is."""
    return detection.detection() if type(detection) is Row else detection


def property_values(detections: list[Any], name: str, plain: bool) -> list[Any]:
    """Return one property of each detection; as it is stored, if all are of ``plain`` classes."""
    return _STORED[name](detections) if plain else [getattr(each, name) for each in detections]


def metadata_values(detections: Iterable[Any], key: str) -> list[Any]:
    """Return one value of each detection's metadata, or ``None`` where it has none."""
    return [(each.metadata or {}).get(key) if type(each) is not Row
            else None if (cells := each.table.columns.get(key)) is None else cells[each.place]
            for each in detections]
