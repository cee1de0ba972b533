"""The likelihood of what a detection looks like, given its track's past."""
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from stonesoup.types.detection import Detection

from ..base import Component
from ..types.rows import metadata_values


class FeatureModel(Component):
    """Evidence from detections' metadata, for :attr:`GLMBUpdater.features`.

    Subclass it and write :meth:`read` and :meth:`continuing`. Each track keeps one row of numbers,
    its ``past``, which is NaN until it has been seen. Likelihoods are returned as logs of their
    ratio to that of clutter, with one value for each row, and NaN counts as no evidence.
    """

    @abstractmethod
    def read(self, detections: Sequence[Detection], measurements: np.ndarray) -> np.ndarray:
        """Return a row of numbers for each detection, always of the same length."""

    @abstractmethod
    def continuing(self, past: np.ndarray, now: np.ndarray, missed: np.ndarray) -> np.ndarray:
        """Weigh an object's own detection, after so many ``missed`` scans."""

    def offspring(self, past: np.ndarray, now: np.ndarray, missed: np.ndarray) -> np.ndarray:
        """Weigh a child, or a daughter whose sister was missed. Default: as a birth."""
        return self.born(now)

    def dividing(self, past: np.ndarray, first: np.ndarray, second: np.ndarray,
                 missed: np.ndarray) -> np.ndarray:
        """Weigh two daughters together. Default: each as :meth:`offspring`."""
        return (np.nan_to_num(self.offspring(past, first, missed))
                + np.nan_to_num(self.offspring(past, second, missed)))

    def born(self, now: np.ndarray) -> np.ndarray:
        """Weigh an object without a past. Default: it looks like clutter."""
        return np.zeros(len(now))

    def clutter(self, now: np.ndarray) -> np.ndarray:
        """Return the log density of clutter's values, which only the log likelihood needs."""
        return np.zeros(len(now))

    def fates(self, past: np.ndarray) -> np.ndarray:
        """Return what to add to the log odds of ending, and of splitting, as two columns."""
        return np.zeros((len(past), 2))

    def remember(self, past: np.ndarray, now: np.ndarray, young: np.ndarray) -> np.ndarray:
        """Return the next past. ``now`` is NaN if missed; a ``young`` object's is its parent's."""
        return np.where(np.isnan(now) & ~young[:, None], past, now)


def numbers(detections: Sequence[Detection], key: str) -> np.ndarray:
    """Return one value of each detection's metadata as a number; NaN where it is missing."""
    cells = metadata_values(detections, key)
    try:
        values = np.array(cells, float)
    except (TypeError, ValueError):
        values = np.array([_number(key, cell) for cell in cells])
    if values.ndim != 1:
        raise ValueError(f"A detection's {key!r} must be one number, got {cells[0]!r}.")
    return np.where(np.isfinite(values), values, np.nan)


def is_blank(cell: Any) -> bool:
    """Return whether a value is one of the ways in which tools write that there is none."""
    return str(cell).strip().casefold() in ("", "-", "na", "n/a", "#n/a", "<na>", "nan", "null",
                                            "none")


def _number(key: str, cell: Any) -> float:
    if is_blank(cell):
        return np.nan
    try:
        return float(cell)
    except (TypeError, ValueError):
        raise ValueError(f"A detection's {key!r} must be a number, got {cell!r}.") from None
