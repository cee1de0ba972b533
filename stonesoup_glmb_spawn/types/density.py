"""The multi-object density, before and after prediction, and the hypotheses of a scan."""
from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
from stonesoup.types.state import GaussianState

from ..core.arrays import Density, Division, Groups, Mixtures, Predicted, totals
from ..core.estimate import cardinality
from ..core.history import Layer
from ..core.mixture import moments
from ..core.propose import Proposal, Scan
from ..models.linearise import Motion
from ..models.spatial import SpatialDensity
from .label import SpawnLabel, link
from .look import Look


class LabelTable(NamedTuple):
    """The labels that a density's rows refer to by number."""

    labels: np.ndarray  # of SpawnLabel
    scans: np.ndarray  # in which each began
    origins: np.ndarray  # the times of those scans

    @classmethod
    def of(cls, labels: Sequence[SpawnLabel], origins: Sequence[datetime | None]) -> "LabelTable":
        """Build a table from its labels and the times at which they began."""
        return cls(np.fromiter(labels, object, len(labels)),
                   np.fromiter((label.scan for label in labels), np.int64, len(labels)),
                   np.fromiter(origins, object, len(labels)))


class GLMBState:
    """The posterior: a product of GLMB densities over disjoint groups of labels.

    It never changes. Get the first from :meth:`GLMBPredictor.initial_density` or
    :attr:`GLMBTracker.density`, and each later one from :meth:`GLMBUpdater.update`.

    Attributes
    ----------
    timestamp : datetime.datetime or None
        The time of the last scan.
    scan : int
        The number of the last scan, counted from 1.
    discarded : float
        The largest share of any group's probability that was found in the last update but had
        to be dropped to stay within ``max_hypotheses``. Probability never found is not counted.
    """

    def __init__(self, arrays: Density, table: LabelTable, timestamp: datetime | None, *,
                 scan: int = 0, updates: int = 0, births: int = 0, discarded: float = 0.0,
                 layer: Layer | None = None) -> None:
        self.timestamp, self.scan, self.discarded = timestamp, scan, discarded
        self._arrays, self._table, self._layer = arrays, table, layer
        self._updates = updates
        self._births = births  # The birth indices used in this scan.

    @cached_property
    def cardinality(self) -> np.ndarray:
        """The probability of each number of objects, from 0."""
        return cardinality(self._arrays.groups)

    @cached_property
    def existence(self) -> dict[SpawnLabel, float]:
        """The probability that each label exists."""
        chances = totals(self._arrays.label, self._arrays.probability, 0)
        return dict(zip(self._table.labels.tolist(), np.minimum(chances, 1).tolist()))

    @cached_property
    def _numbers(self) -> dict[SpawnLabel, int]:
        return {label: number for number, label in enumerate(self._table.labels.tolist())}

    def _rows(self, label: SpawnLabel | str) -> slice:
        number = self._numbers.get(SpawnLabel.parse(label) if isinstance(label, str) else label)
        if number is None:
            raise KeyError(f"The density has no label {label}; `existence` lists those it has.")
        return slice(*self._arrays.label.searchsorted([number, number + 1]))

    def marginal(self, label: SpawnLabel | str) -> GaussianState:
        """Return the mean and covariance of an object, given that it exists."""
        rows, arrays = self._rows(label), self._arrays
        mean, covar = moments(Mixtures(np.array([0, rows.stop - rows.start]),
                                       arrays.probability[rows], arrays.mean[rows],
                                       arrays.covar[rows]))
        return GaussianState(mean[0], covar[0], timestamp=self.timestamp)

    def __repr__(self) -> str:
        return (f"<GLMBState of scan {self.scan}: {self._arrays.probability.sum():.2f} objects "
                f"expected, {len(self._table.labels)} labels, {self._arrays.groups.size} groups>")


def certain_density(mixtures: Mixtures, timestamp: datetime | None,
                    origins: Sequence[datetime | None]) -> GLMBState:
    """Return the density in which each of the mixtures certainly exists."""
    count = len(mixtures.start) - 1
    each = np.arange(count + 1)
    arrays = Density(Groups(each, np.zeros(count), each, each[:-1]), mixtures, *moments(mixtures),
                     each[:-1], np.full(count, -1), np.ones(count))
    labels = [link(None, 0, index + 1) for index in range(count)]
    return GLMBState(arrays, LabelTable.of(labels, origins), timestamp)


class GLMBPrediction(NamedTuple):
    """A density's rows with their possible survivors and offspring, and the birth sites."""

    prior: GLMBState
    timestamp: datetime
    scan: int
    predicted: Predicted
    division: Division | None
    sites: int
    birth_density: float | SpatialDensity
    birth_scale: float
    birth_prior: GaussianState | None
    motion: Motion

    def row_scans(self) -> np.ndarray:
        """Return the scan in which each row's object began."""
        return np.append(self.prior._table.scans[self.prior._arrays.label],
                         np.full(self.sites, self.scan))

    def row_labels(self) -> np.ndarray:
        """Return each row's label."""
        sites = (link(None, self.scan, index + 1) for index in range(self.sites))
        return np.append(self.prior._table.labels[self.prior._arrays.label],
                         np.fromiter(sites, object, self.sites))


class GLMBHypotheses(NamedTuple):
    """The candidates of one scan, for :meth:`GLMBUpdater.update`."""

    prediction: GLMBPrediction
    look: Look
    scan: Scan
    proposal: Proposal
