"""The evidence of a segmented object's overlap with those of the frame before."""
from collections.abc import Sequence

import numpy as np
from stonesoup.types.detection import Detection

from ..base import as_array, prop
from ..types.rows import metadata_values
from .features import FeatureModel, numbers

_MOST_OVERLAPS = 4


class Overlap(FeatureModel):
    """Weighs a link by the intersection over union of its two objects' pixels.

    It reads ``image_label`` and ``overlaps`` as :class:`LabelImageReader` gives them. A link across
    a missed frame has no overlap to judge by.
    """

    levels: Sequence[float] = prop(doc="Increasing values of the intersection over union.")
    continuing_odds: Sequence[float] = prop(
        doc="What each level adds to the log odds that an object continues; interpolated between.")
    offspring_odds: Sequence[float] = prop(doc="The same, for each child or daughter.")

    def _setup(self) -> None:
        for name in ("levels", "continuing_odds", "offspring_odds"):
            setattr(self, name, as_array(name, getattr(self, name), 1).tolist())
        if (np.diff(self.levels) <= 0).any() or not (
                len(self.levels) == len(self.continuing_odds) == len(self.offspring_odds)):
            raise ValueError(f"levels must increase and have one of each of the odds, got "
                             f"{self.levels}, {self.continuing_odds} and {self.offspring_odds}.")

    def read(self, detections: Sequence[Detection], measurements: np.ndarray) -> np.ndarray:
        """Return each object's label, then the label and overlap of its largest few overlaps."""
        rows = np.zeros((len(detections), 1 + 2 * _MOST_OVERLAPS))
        rows[:, 0] = numbers(detections, "image_label")
        for row, overlaps in zip(rows, metadata_values(detections, "overlaps")):
            if not isinstance(overlaps, dict):
                row[1:] = np.nan
                continue
            largest = sorted(overlaps.items(), key=lambda pair: -pair[1])[:_MOST_OVERLAPS]
            row[1:1 + 2 * len(largest)] = [float(value) for pair in largest for value in pair]
        return rows

    def continuing(self, past: np.ndarray, now: np.ndarray, missed: np.ndarray) -> np.ndarray:
        """Interpolate ``continuing_odds``."""
        return np.interp(shared_area(past, now, missed), self.levels, self.continuing_odds)

    def offspring(self, past: np.ndarray, now: np.ndarray, missed: np.ndarray) -> np.ndarray:
        """Interpolate ``offspring_odds``."""
        return np.interp(shared_area(past, now, missed), self.levels, self.offspring_odds)


def shared_area(past: np.ndarray, now: np.ndarray, missed: np.ndarray) -> np.ndarray:
    """Return the overlap of each pair of rows that `Overlap.read` gave; NaN if it is unknown."""
    shared = ((now[:, 1::2] == past[:, :1]) * now[:, 2::2]).sum(axis=1)
    return np.where((missed > 0) | np.isnan(past[:, 0]), np.nan, shared)
