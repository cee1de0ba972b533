"""Every scan's detections, kept for a second look. The lattice holds only the likely ones."""
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState

from ..models.birth import invertible, states_at_detections
from ..types.scan import SensorScan
from .notes import Update


class Located(NamedTuple):
    """The state that each of a scan's detections implies. What is not measured has no variance."""

    mean: np.ndarray  # (detections, d), or no rows if the sensor cannot tell
    covar: np.ndarray  # (detections, d, d)


class LoggedScan(NamedTuple):
    """One update's detections."""

    number: int  # of the update, as in the lattice
    when: Update
    detections: Sequence[Detection]
    source: SensorScan | Located  # a checkpoint holds no sensor models, only what they implied

    def located(self, ndim: int) -> Located:
        """Return where the detections put their objects at the time of the scan."""
        scan = self.source
        if isinstance(scan, Located):
            return scan
        if (not len(scan) or scan.model is None or not invertible(scan.model)
                or scan.lags is not None or scan.poses is not None):
            return Located(np.empty((0, ndim)), np.empty((0, ndim, ndim)))
        nothing = GaussianState(np.zeros(ndim), np.zeros((ndim, ndim)))
        states = states_at_detections(nothing, scan.model, scan.values, scan.noises)
        return Located(states.mean, states.covar)
