"""What the predictor hands the hypothesiser, and the hypothesiser the updater."""
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple, Protocol

import numpy as np
from stonesoup.types.state import GaussianState

from ..core.associate.proposal import Proposal
from ..core.density.glmb import Heirs
from ..core.numerics.mixture import Mixtures
from ..core.predict.scan import Scan
from ..core.predict.transition import Division, Predicted
from ..models.breakup import BreakupModel
from ..models.linearise import Motion
from ..models.spatial import SpatialDensity, density_at
from .debris import Outlook
from .density import GLMBState
from .label import link
from .scan import SensorScan


class AdaptiveBirth(NamedTuple):
    """The objects that detections may start in one scan."""

    density: float | SpatialDensity
    scale: float  # on the density, for the time elapsed
    prior: GaussianState | None
    initial: float | SpatialDensity = 0.0
    undetected: float = 0.0  # the share of the initial density that is still to be seen

    def at(self, measurements: np.ndarray) -> np.ndarray:
        """Return the density of new objects' detections."""
        births = density_at(self.density, measurements, self.scale)
        if self.undetected:
            births += density_at(self.initial, measurements, self.undetected)
        return births


class BreakupRisk(NamedTuple):
    """How the objects may break up in one scan."""

    model: BreakupModel
    chances: np.ndarray  # of each component of the prior


class GLMBPrediction(NamedTuple):
    """A density's tracks with their possible survivors and offspring, and the birth sites."""

    prior: GLMBState
    timestamp: datetime
    scan: int
    predicted: Predicted
    division: Division | None
    sites: int
    birth: AdaptiveBirth
    motion: Motion
    risk: BreakupRisk | None = None
    shift: np.ndarray | None = None  # (d,) that the scan shows to be common to all objects
    log_prior: float = 0.0  # of what the models fix before association, such as that shift
    # The components that were moved, and for how many seconds each.
    moved: tuple[Mixtures, np.ndarray] | None = None

    @property
    def births_used(self) -> int:
        """The birth indices that earlier sensors of the same scan have used."""
        return self.prior.births if self.scan == self.prior.scan else 0

    def track_scans(self) -> np.ndarray:
        """Return the scan in which each track's object began."""
        return np.append(self.prior.label_table.scans[self.prior.arrays.label],
                         np.full(self.sites, self.scan))

    def track_labels(self) -> np.ndarray:
        """Return each track's label."""
        sites = (link(None, self.scan, index + 1) for index in range(self.sites))
        return np.append(self.prior.label_table.at(self.prior.arrays.label),
                         np.fromiter(sites, object, self.sites))


class Carrier(Protocol):
    """A model's part in one scan, which leaves something in each next track's memory."""

    def applied(self, scan: Scan) -> Scan:
        """Return the scan's arrays with this model in them."""

    def remembered(self, heirs: Heirs) -> dict[str, np.ndarray]:
        """Return arrays by name, with a row for each of the next tracks."""

    def completed(self, posterior: GLMBState) -> GLMBState:
        """Return the posterior that the updater returns."""


class GLMBHypotheses(NamedTuple):
    """The candidates of one scan, for :meth:`GLMBUpdater.update`."""

    prediction: GLMBPrediction
    sensor_scan: SensorScan
    scan: Scan
    proposal: Proposal
    carriers: tuple[Carrier, ...] = ()
    outlook: Outlook | None = None  # with a BreakupModel
    search: Callable[[Scan], Proposal] | None = None  # for when its births change
