"""What a detector's bounding box says besides its centre."""
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from stonesoup.types.detection import Detection

from ..base import as_array, as_number, check_type, prop
from .features import FeatureModel, numbers

_NEAREST = 4  # The box that most overlaps another is among those with the nearest few centres.
_COVERED = 0.3  # The intersection over union from which a box may be a second one of an object.
_SIZE_RANGE = 8.0  # A box that is more times larger or smaller than the usual is no more precise.


class Box(FeatureModel):
    """The size, confidence and overlap of the bounding box whose centre a detection is.

    A large box is placed less precisely than a small one. A weak box may continue a track, but
    seldom starts one. The same holds for a *covered* box, whose intersection over union with a
    more confident one in its scan is 0.3 or more.

    Each of the tables has a row for each level of confidence, from the lowest, and two columns:
    for a box that is not covered, and for one that is. A box with no confidence is at the highest
    level. Odds are logs of how much more often such a box is of that origin than any box is.
    """

    size_keys: Sequence[str] = prop(
        doc="The keys of a box's width and height in a detection's metadata.")
    usual_size: float | None = prop(
        default=None, doc="The root of the area at which the measurement model's noise holds. Its "
        "standard deviation is in proportion to that root. Default: it does not depend on size.")
    confidence_key: str | None = prop(default=None, doc="The key of the detector's confidence.")
    thresholds: Sequence[float] = prop(
        default=(), doc="The increasing confidences at which each level after the first begins.")
    clutter_odds: Sequence[Sequence[float]] | None = prop(
        default=None, doc="The table for false alarms. Default: all 0.")
    birth_odds: Sequence[Sequence[float]] | None = prop(
        default=None, doc="The table for the first box of an object. Default: all 0.")
    continuing_odds: Sequence[Sequence[float]] | None = prop(
        default=None, doc="The table for its later boxes. Default: all 0.")
    noise_factors: Sequence[Sequence[float]] | None = prop(
        default=None, doc="The table of factors on the variance of the noise. Default: all 1.")

    def _setup(self) -> None:
        self.size_keys = [check_type("Each of size_keys", key, str)
                          for key in check_type("size_keys", self.size_keys, list, tuple)]
        if len(self.size_keys) != 2:
            raise ValueError(f"size_keys must name a width and a height, got {self.size_keys}.")
        if self.usual_size is not None:
            self.usual_size = as_number("usual_size", self.usual_size, positive=True)
        if self.confidence_key is not None:
            check_type("confidence_key", self.confidence_key, str)
        if np.size(self.thresholds):
            self.thresholds = as_array("thresholds", self.thresholds, 1).tolist()
            if self.confidence_key is None or (np.diff(self.thresholds) <= 0).any():
                raise ValueError("thresholds must increase, and need a confidence_key; got "
                                 f"{self.thresholds} and {self.confidence_key!r}.")
        shape = len(self.thresholds) + 1, 2
        for name in ("clutter_odds", "birth_odds", "continuing_odds", "noise_factors"):
            if getattr(self, name) is not None:
                table = as_array(name, getattr(self, name), 2)
                if table.shape != shape:
                    raise ValueError(f"{name} must have a row for each level of confidence and two "
                                     f"columns, which is shape {shape}; got {table.shape}.")
                setattr(self, name, table.tolist())
        if self.noise_factors is not None:
            as_number("noise_factors", np.min(self.noise_factors), positive=True)

    def read(self, detections: Sequence[Detection], measurements: np.ndarray) -> np.ndarray:
        """Return each box's place in the flattened tables, and the root of its area."""
        sides = np.column_stack([numbers(detections, key) for key in self.size_keys])
        sides[~(sides > 0)] = np.nan
        confidence = np.full(len(sides), np.inf)
        if self.confidence_key is not None:
            confidence = np.nan_to_num(numbers(detections, self.confidence_key), nan=np.inf)
        scan = np.unique([str(each.timestamp) for each in detections], return_inverse=True)[1]
        covered = _cover(measurements, sides, confidence, scan) >= _COVERED
        return np.column_stack([2 * np.searchsorted(self.thresholds, confidence, "right") + covered,
                                np.sqrt(sides.prod(axis=1))])

    def continuing(self, past: np.ndarray, now: np.ndarray, missed: np.ndarray) -> np.ndarray:
        """Look up ``continuing_odds``."""
        return _look_up(self.continuing_odds, now, 0) - self.clutter(now)

    def born(self, now: np.ndarray) -> np.ndarray:
        """Look up ``birth_odds``."""
        return _look_up(self.birth_odds, now, 0) - self.clutter(now)

    def clutter(self, now: np.ndarray) -> np.ndarray:
        """Look up ``clutter_odds``."""
        return _look_up(self.clutter_odds, now, 0)

    def noise(self, now: np.ndarray) -> np.ndarray:
        """Return the factor on the variance of each box's noise."""
        size = np.nan_to_num(now[:, 1] / (self.usual_size or np.nan), nan=1)
        return np.clip(size, 1 / _SIZE_RANGE, _SIZE_RANGE)**2 * _look_up(self.noise_factors, now, 1)


def _look_up(table: Sequence[Sequence[float]] | None, now: np.ndarray,
             default: float) -> np.ndarray:
    if table is None:
        return np.full(len(now), float(default))
    return np.ravel(table)[now[:, 0].astype(np.int64)]


def _cover(centres: np.ndarray, sides: np.ndarray, confidence: np.ndarray,
           scan: np.ndarray) -> np.ndarray:
    """Return each box's largest intersection over union with a more confident one of its scan."""
    if len(centres) < 2:
        return np.zeros(len(centres))
    if centres.shape[1] != 2:
        raise ValueError("A Box needs detections of its centre, with 2 coordinates, got "
                         f"{centres.shape[1]}.")
    placed = np.column_stack([centres, scan * (np.ptp(centres, axis=0).sum() + 1)])
    near = KDTree(placed).query(placed, min(_NEAREST + 1, len(placed)))[1]
    low, high, area = centres - sides / 2, centres + sides / 2, sides.prod(axis=1)
    shared = np.maximum(np.minimum(high[:, None], high[near])
                        - np.maximum(low[:, None], low[near]), 0).prod(axis=2)
    rival = (scan[near] == scan[:, None]) & (confidence[near] > confidence[:, None])
    return np.nan_to_num(rival * shared / (area[:, None] + area[near] - shared)).max(axis=1)
