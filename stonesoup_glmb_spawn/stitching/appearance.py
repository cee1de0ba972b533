"""What the objects look like on either side of a cut: their sizes, and the tracker's features."""
from collections.abc import Sequence

import numpy as np

from ..models.box import Box
from ..models.features import FeatureModel, numbers
from ..models.scalar_feature import Feature
from .mixture import Mixture, even, log_normal
from .points import Points

_AVERAGED = 3  # A size is the mean of so many detections, which is steady and follows growth.
# The standard deviations of a change in log size that are allowed for, from exact to unrelated.
SIZE_CHANGES = np.array([0.02, 0.05, 0.12, 0.3, 0.8])
_SIZE_SHAPES = 16  # Bumps that cover the range of the sizes.
# A confidence lasts from scan to scan, so a stretch's boxes say no more than this many would.
_TELLING_BOXES = 10
_ELLIPSE = "major_axis", "minor_axis", "orientation"
_STRONGEST = 20.0  # In log odds. No feature may outweigh all else.


def end_sizes(points: Points, end: np.ndarray, length: np.ndarray, inwards: int) -> np.ndarray:
    """Return the log size at one end of each of some runs, or NaN."""
    depth = np.arange(_AVERAGED)
    sizes = points.log_size[end[:, None] + inwards * np.minimum(depth, length[:, None] - 1)]
    known = np.isfinite(sizes) & (depth < length[:, None])
    with np.errstate(invalid="ignore"):
        return np.where(known, sizes, 0).sum(axis=1) / known.sum(axis=1)


class Sizes:
    """The distribution of log size over all objects. Every likelihood is a ratio to it."""

    def __init__(self, points: Points) -> None:
        known = points.log_size[np.isfinite(points.log_size)]
        self.known = len(known) > 0 and np.ptp(known) > 0
        low, high = (known.min(), known.max()) if self.known else (0, 1)
        self._centres = np.linspace(low, high, _SIZE_SHAPES)
        self._width = max((high - low) / (_SIZE_SHAPES - 1), SIZE_CHANGES[1]) * 0.6
        nearest = np.rint((known - low) / (high - low) * (_SIZE_SHAPES - 1)).astype(np.int64)
        counts = np.bincount(nearest if self.known else [], minlength=_SIZE_SHAPES) + 1
        self.shares = counts / counts.sum()

    def log_density(self, sizes: np.ndarray) -> np.ndarray:
        """Return the log density of each size."""
        return np.log(np.exp(self._bumps(sizes)) @ self.shares + 1e-12)

    def distribution(self, sizes: np.ndarray, events: float) -> Mixture:
        """Return the sizes of some kind of object, at first taken to be like any other's."""
        return Mixture(np.nan_to_num(self._bumps(sizes) - self.log_density(sizes)[:, None]),
                       events * (self.shares + 1 / _SIZE_SHAPES) / 2)

    def change(self, expected: np.ndarray, found: np.ndarray) -> np.ndarray:
        """Return the log likelihood of sizes, given those expected, under each shape."""
        return np.nan_to_num(log_normal((found - expected)[:, None], SIZE_CHANGES**2)
                             - self.log_density(found)[:, None])

    def shared_out(self, whole: np.ndarray, parts: np.ndarray, events: float) -> list[Mixture]:
        """Return the distributions of two sizes that add up to a whole: their sum and ratio."""
        one, other = parts.T
        usual = (self.log_density(one) + self.log_density(other))[:, None]
        ratio = log_normal((one - other + 0 * whole)[:, None], (2 * SIZE_CHANGES)**2)
        adding_up = log_normal((total_size(parts) - whole)[:, None], SIZE_CHANGES**2) - usual
        return [even(np.nan_to_num(each), events) for each in (adding_up, ratio)]

    def _bumps(self, sizes: np.ndarray) -> np.ndarray:
        return log_normal(sizes[:, None] - self._centres, self._width**2)


def radii(points: Points, point: np.ndarray, towards: np.ndarray) -> np.ndarray:
    """Return how far some objects reach in some directions, up to one factor, or NaN.

    They are round, unless their detections describe an ellipse as `LabelImageReader`'s do.
    """
    radius = np.exp(points.log_size[point] / points.ndim)
    if points.ndim != 2 or np.isnan(radius).all():
        return radius
    detections = points.detection[point].ravel().tolist()
    try:
        major, minor, orientation = (numbers(detections, key).reshape(point.shape)
                                     for key in _ELLIPSE)
    except ValueError:  # A column of such a name holds text, so it means something else.
        return radius
    turn = np.arctan2(towards[..., 1], towards[..., 0]) - orientation
    with np.errstate(divide="ignore", invalid="ignore"):
        flatness = np.sqrt(minor / major)
        share = 1 / np.hypot(np.cos(turn) * flatness, np.sin(turn) / flatness)
    return radius * np.where(share > 0, share, 1)


def total_size(sizes: np.ndarray) -> np.ndarray:
    """Return the log of the sum of each row of log sizes."""
    with np.errstate(invalid="ignore"):
        return np.logaddexp.reduce(sizes, axis=1)


def first_share(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return the share of the first of two log sizes in their sum; a half if one is unknown."""
    return 1 / (1 + np.exp(np.nan_to_num(other - one)))


class Looks:
    """The evidence of the tracker's own features, over that of unrelated objects."""

    def __init__(self, models: Sequence[FeatureModel], points: Points, first: np.ndarray,
                 last: np.ndarray) -> None:
        def read(model: FeatureModel, chosen: np.ndarray) -> np.ndarray:
            detections = points.detection[chosen].tolist()
            return np.asarray(model.read(detections, points.position[chosen]), float)

        self._readings: list[tuple[FeatureModel, np.ndarray, np.ndarray]] = []
        self._weak = np.zeros(len(first))
        for model in models:
            if isinstance(model, Box):
                # One box may cover another, so all are read together.
                every = read(model, np.arange(len(points)))
                self._readings.append((model, every[last], every[first]))
                self._weak += _later_boxes(model.continuing(every, every, 0 * points.update),
                                           first, last)
                continue
            latest = read(model, last)
            past = model.remember(np.full(latest.shape, np.nan), latest, np.zeros(len(last), bool))
            self._readings.append((model, past, read(model, first)))

    def continuing(self, earlier: np.ndarray, later: np.ndarray, gap: np.ndarray) -> np.ndarray:
        """Return the log odds that each earlier stretch goes on as the later."""
        return sum((_bounded(model.continuing(past[earlier], now[later], gap - 1.0)
                             - model.born(now[later])) for model, past, now in self._readings),
                   np.zeros(len(gap)))

    def dividing(self, mother: np.ndarray, daughters: np.ndarray, gap: np.ndarray) -> np.ndarray:
        """Return the log odds that each mother divides into two stretches."""
        one, other = daughters.T
        return sum((_bounded(model.dividing(past[mother], now[one], now[other], gap - 1.0)
                             - model.born(now[one]) - model.born(now[other]))
                    for model, past, now in self._readings), np.zeros(len(gap)))

    def overlapping(self, earlier: np.ndarray, later: np.ndarray, gap: np.ndarray) -> np.ndarray:
        """Return the log odds that a part and a whole belong together. Shapes cannot tell."""
        return sum((_bounded(model.offspring(past[earlier], now[later], gap - 1.0)
                             - model.born(now[later])) for model, past, now in self._readings
                    if not isinstance(model, Feature)), np.zeros(len(gap)))

    def false(self) -> np.ndarray:
        """Return the log odds that each stretch is of false alarms."""
        return sum((-_bounded(model.born(now)) for model, _, now in self._readings), self._weak)


def _later_boxes(log_odds: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Return the log odds that each stretch's boxes after its first are false alarms."""
    sums, count = log_odds.cumsum(), last - first
    share = np.minimum(_TELLING_BOXES / np.maximum(count, 1), 1)
    return _bounded(share * (sums[first] - sums[last]))


def _bounded(log_odds: np.ndarray) -> np.ndarray:
    return np.clip(np.nan_to_num(log_odds), -_STRONGEST, _STRONGEST)
