"""What the tracker notes on each node of the lattice."""
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from stonesoup.types.detection import Detection

from ..core.history.lattice import Nodes
from ..core.history.layer import Layer
from ..types.density import LabelTable
from ..types.scan import Rows

LABEL, ORIGIN, DETECTION, UPDATE = range(4)
"""The columns of the notes. Read a detection with `detections_at`."""


class Update(NamedTuple):
    """When an update was made. Each of its nodes has this among its notes."""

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

    def notes(self, named: bool = True) -> np.ndarray:
        """Return each track's label if ``named``, the time it began, its detection and update."""
        layer, notes = self.layer, np.empty((len(self.layer.label), 4), object)
        if named:
            notes[:, LABEL] = self.table.at(layer.label)
        notes[:, ORIGIN] = self.table.origins[layer.label]
        if isinstance(self.detections, Rows):
            notes[:, DETECTION] = np.fromiter([self.detections], object)
        elif len(self.detections):
            notes[:, DETECTION] = np.fromiter((*self.detections, None), object)[layer.detection]
        notes[:, UPDATE] = np.fromiter([self.update], object)
        return notes


def detections_at(nodes: Nodes, which: np.ndarray) -> np.ndarray:
    """Return the detection of each of some nodes, or ``None``."""
    return np.fromiter((note if type(note) is not Rows else None if index < 0 else note[index]
                        for note, index in zip(nodes.notes[which, DETECTION].tolist(),
                                               nodes.detection[which].tolist())), object)
