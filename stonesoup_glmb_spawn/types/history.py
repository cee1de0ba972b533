"""What a tracker keeps of its past, to decide with hindsight."""
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from stonesoup.types.detection import Detection

from ..core.arrays import Outcomes
from ..core.history import Layer, Step, thin
from .density import GLMBState, LabelTable

UNLIKELY = 1e-3
"""Hindsight does not consider what is less probable than this."""
_THIN_AFTER, _THIN_AGAIN = 200_000, 6
# Beyond this many outcomes a scan, the threshold rises, or history would take most of the memory.
_HUGE_LAYER = 100_000


class Record(NamedTuple):
    """One update."""

    layer: Layer
    timestamp: datetime | None
    scan: int
    detections: Sequence[Detection | None]
    table: LabelTable


class History:
    """The records of the last ``limit`` scans, after one that gives the objects before them."""

    def __init__(self, records: list[Record], limit: int | None, fresh: int = 0) -> None:
        self.records, self.limit = records, limit
        self.fresh = fresh  # Records not yet thinned.

    @classmethod
    def starting_from(cls, density: GLMBState, limit: int | None) -> "History":
        """Return a history that holds only the objects known at the start."""
        arrays, none, nothing = density._arrays, np.empty(0, np.int64), np.empty(0)
        step = Step(Outcomes(none, np.zeros(1, np.int64), none, none), nothing, nothing, none,
                    none, nothing)
        layer = Layer(step, none, np.zeros(len(arrays.label)), 1, arrays.mean, arrays.covar,
                      arrays.detection, arrays.probability, arrays.label,
                      np.full(len(arrays.label), -1), arrays.probability, nothing)
        return cls([Record(layer, density.timestamp, 0, [], density._table)], limit)

    def record(self, density: GLMBState, detections: Sequence[Detection]) -> None:
        """Add an update, and forget what is too old or has become too unlikely."""
        assert density._layer is not None
        records = self.records
        records.append(Record(density._layer, density.timestamp, density.scan, detections,
                              density._table))
        while self.limit is not None and records[1].scan <= density.scan - self.limit:
            del records[0]
        self.fresh = min(self.fresh + 1, len(records) - 1)
        size = len(density._layer.step.score)
        if self.fresh > 1 and self.fresh * (size + 200) > _THIN_AFTER:
            first = max(len(records) - 1 - self.fresh - _THIN_AGAIN, 0)
            layers = thin([record.layer for record in records[first:]],
                          UNLIKELY * min(max(size / _HUGE_LAYER, 1), 10), final=False)
            records[first:] = map(_thinned, records[first:], layers)
            self.fresh = 0


def _thinned(record: Record, layer: Layer) -> Record:
    """Return the record with a thinner layer, and without what that no longer refers to."""
    detections = np.full(len(record.detections) + 1, None, object)
    if len(record.detections):
        used = layer.detection
        detections[used] = np.fromiter((*record.detections, None), object)[used]
    return record._replace(layer=layer, detections=detections[:-1].tolist())
