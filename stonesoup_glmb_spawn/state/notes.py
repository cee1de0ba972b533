"""What the tracker notes on each node of the lattice."""
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from stonesoup.types.detection import Detection

from ..core.history.lattice import Nodes
from ..core.history.layer import Layer
from ..types.density import LabelTable
from ..types.label import SpawnLabel, link
from ..types.scan import Rows


class Update(NamedTuple):
    """When an update was made. This is its nodes' ``when``."""

    timestamp: datetime | None
    scan: int
    restart_index: int  # in the label of a history that begins at detection 0 without an arc
    shift: tuple[float, ...] | None  # common to all objects
    reports: bool = False  # whether it was of a feed, in which a miss leaves no state


class Record(NamedTuple):
    """An update that has not yet joined the lattice."""

    layer: Layer
    update: Update
    detections: Sequence[Detection | None]
    table: LabelTable

    def notes(self) -> tuple[np.ndarray, ...]:
        """Return the last fields of its nodes. Most labels are never read, so none is made."""
        label, detections, table = self.layer.label, self.detections, self.table
        indices = table.indices.astype(np.int32)  # First: another thread may be making labels.
        if isinstance(detections, Rows) or not len(detections):
            seen = _repeated(detections or None, len(label))
        else:
            seen = np.fromiter((*detections, None), object)[self.layer.detection]
        return (table.scans.astype(np.int32)[label], indices[label],
                np.where(indices > 0, table.parents, table.made)[label], table.origins[label], seen,
                _repeated(self.update, len(label)))


def _repeated(value: object, count: int) -> np.ndarray:
    return np.broadcast_to(np.fromiter([value], object), count)


def labels_at(nodes: Nodes, which: np.ndarray | list[int]) -> list[SpawnLabel]:
    """Return the online label of each of some nodes."""
    return [link(name, scan, index) if index else name for name, scan, index in zip(
        nodes.name[which].tolist(), nodes.name_scan[which].tolist(),
        nodes.name_index[which].tolist())]


def detections_at(nodes: Nodes, which: np.ndarray) -> np.ndarray:
    """Return the detection of each of some nodes, or ``None``."""
    return np.fromiter((note if type(note) is not Rows else None if index < 0 else note[index]
                        for note, index in zip(nodes.seen[which].tolist(),
                                               nodes.detection[which].tolist())), object)
