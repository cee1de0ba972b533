"""What a user's kernel or probability is given."""
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cached_property

import numpy as np

from .label import SpawnLabel


class ObjectBatch:
    """``n`` Gaussian estimates of objects, as arrays that must not be written to.

    An object appears once for each Gaussian that the filter holds for it.

    Attributes
    ----------
    means : numpy.ndarray
        States, shape ``(n, ndim_state)``.
    covars : numpy.ndarray
        Their covariances, shape ``(n, ndim_state, ndim_state)``.
    ages : numpy.ndarray
        Scans from each object's first to the scan being processed, shape ``(n,)``.
    timestamp : datetime.datetime
        The time of the scan being processed.
    measurements, measurement_covars : numpy.ndarray or None
        For a probability of detection: the expected measurements, shape ``(n, ndim_meas)``,
        and their covariances without the sensor's noise.
    angles : numpy.ndarray or None
        For a probability of detection: which measured dimensions wrap at pi.
    """

    def __init__(self, means: np.ndarray, covars: np.ndarray, ages: np.ndarray,
                 timestamp: datetime, labels: Callable[[], Sequence[SpawnLabel]],
                 generations: Callable[[], np.ndarray] | None = None) -> None:
        self.means, self.covars, self.ages, self.timestamp = means, covars, ages, timestamp
        self.measurements: np.ndarray | None = None
        self.measurement_covars: np.ndarray | None = None
        self.angles: np.ndarray | None = None
        self._labels, self._generations = labels, generations

    @cached_property
    def labels(self) -> Sequence[SpawnLabel]:
        """Each object's label."""
        return self._labels()

    @cached_property
    def generations(self) -> np.ndarray:
        """Each object's number of ancestors, which is quicker to find than its label."""
        return self._generations() if self._generations else np.fromiter(
            (label.generation for label in self.labels), int, len(self))

    def __len__(self) -> int:
        return len(self.means)
