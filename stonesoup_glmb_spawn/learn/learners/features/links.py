"""A run's events as links between detections, which is where features live."""
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ....core.numerics.ragged import totals
from ....models.features import FeatureModel
from ...events import Links
from ...filter_run import FilterRun

_RIVALS = 2  # A wrong link goes to one of the nearest few other detections.
_LEAST_TOTAL = 1e-12  # So that a mean is always defined.


class DetectionLinks(NamedTuple):
    """Detections are numbered through the sample. Each link has its probability as its weight."""

    steps: Links  # from one of an object's detections to its next
    children: Links
    pairs: Links  # `target` is (pairs, 2)
    rivals: Links  # from a step's source to the other detections nearest to its target
    before: np.ndarray  # (detections,) the likeliest earlier one of the same object, or -1
    fates: np.ndarray  # (2, detections) probability that its object died next, and that it split
    hazards: np.ndarray  # (2, detections) the same, as its place and age alone would have it
    false: np.ndarray
    scan: np.ndarray
    position: np.ndarray


class Fitted(NamedTuple):
    """A feature, and what it is worth."""

    feature: FeatureModel
    gain: float  # in log likelihood, over values that have nothing to do with the past
    contrast: float  # the mean log odds by which it prefers a link to a rival beside it
    surprise: np.ndarray  # (steps,) each change from what was expected, or NaN


def weighted_mean(values: np.ndarray, weights: np.ndarray) -> float:
    """Return the mean of the values that are known."""
    return float(np.nansum(values * weights) / (weights @ np.isfinite(values) + _LEAST_TOTAL))


def detection_links(run: FilterRun) -> DetectionLinks:
    """Link each detected state to the last detection on its likeliest way there."""
    events, sample, states = run.events, run.sample, run.events.states
    source = states.detection[events.last_detected]

    def pooled(links: Links) -> Links:
        ends = np.column_stack([source[links.source], states.detection[links.target]])
        detected = (ends >= 0).all(axis=1)
        ends, same = np.unique(ends[detected], axis=0, return_inverse=True)
        return Links(ends[:, 0], ends[:, 1] if links.target.ndim == 1 else ends[:, 1:],
                     totals(same.ravel(), links.weight[detected], len(ends)))

    def by_detection(rows: Iterable[np.ndarray]) -> np.ndarray:
        return np.array([totals(source + 1, row, sample.n_detections + 1)[1:] for row in rows])

    steps, position = pooled(events.steps), np.concatenate(sample.points)
    scan = sample.scan_of
    return DetectionLinks(steps, pooled(events.children), pooled(events.pairs),
                          _rivals(steps, scan, position),
                          steps.likeliest_sources(sample.n_detections),
                          by_detection([events.died, events.splits]),
                          by_detection(run.hazards() * events.time_at_risk),
                          events.false, scan, position)


def _rivals(steps: Links, scan: np.ndarray, position: np.ndarray) -> Links:
    """Where a scan holds one detection, as in a feed, the nearest in time stand in."""
    placed = np.column_stack([position, scan * (np.ptp(position, axis=0).sum() + 1)])
    near = KDTree(placed).query(placed[steps.target], [*range(2, 2 + _RIVALS)])[1]
    rivals = Links(steps.source.repeat(_RIVALS), near.ravel(),
                   steps.weight.repeat(_RIVALS) / _RIVALS)
    return rivals.take(rivals.target < len(scan))
