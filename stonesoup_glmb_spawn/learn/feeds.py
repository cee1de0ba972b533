"""Try the idea that objects report at their own pace, and silence is no miss."""
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .expectation import Run
from .maximisation import Summit, climb
from .parameters import Motion, Parameters, Rates
from .sample import Sample

# Detections, and the fewest and most scans. Each scan has a cost, however few it holds.
SMALL_FEED, LARGE_FEED = (600, 8, 500), (2000, 20, 1500)
_NEIGHBOURS, _ROUNDS = 16, 3
_FEWEST_REPORTS, _STEADIER = 50, 2.5


def try_feed(whole: Sample, rival: Parameters,
             evaluate: Callable[..., Run]) -> tuple[Sample, Summit] | None:
    """Return the recording as a feed and what was learnt of it, if that beats the rival."""
    if not whole.direct or whole.total < _FEWEST_REPORTS:
        return None
    scanned = whole.part(*SMALL_FEED)
    distance, waited = _predecessors(scanned)
    if len(waited) < _FEWEST_REPORTS / 2:
        return None
    interval = float(np.median(waited))
    feed, small = (replace(each, reports=True, irregular=True, interval=interval)
                   for each in (whole, scanned))
    summit = climb(evaluate(_guess(small, distance, waited), small), _ROUNDS, evaluate)
    # The rival has not been fitted to these scans, so it gets a round too.
    least = climb(evaluate(rival.starting(scanned), scanned), 2, evaluate).run.evidence
    return (feed, summit) if summit.run.evidence > least else None


def choose_steadiness(summit: Summit, evaluate: Callable[..., Run]) -> Summit:
    """Try more objects at rest, and modes that last longer, while the evidence rises.

    A path that hops between two neighbours at rest looks like one restless object, so counting
    alone settles on too much switching.
    """
    for _ in range(_ROUNDS * summit.parameters.motion.resting):
        motion = summit.parameters.motion
        weights = motion.weights * [_STEADIER, 1, 1]
        run = evaluate(summit.parameters._replace(motion=motion._replace(
            weights=weights / weights.sum(), persistence=motion.persistence ** (1 / _STEADIER))),
            summit.run.sample)
        if run.evidence < summit.run.evidence:
            break
        summit = Summit(run, run.parameters)
    return summit


def _predecessors(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Return the distance and time from detections to the nearest of earlier scans."""
    points, scan = np.concatenate(sample.points), np.arange(len(sample.scans)).repeat(
        np.diff(sample.start))
    distance, near = KDTree(points).query(points, [*range(1, min(_NEIGHBOURS, len(points)) + 1)])
    earlier = (scan[near] < scan[:, None]) & (sample.moments[near] < sample.moments[:, None])
    # In the first half, many have no predecessor yet.
    own = (earlier.any(axis=1) & (np.arange(len(points)) >= len(points) / 2)).nonzero()[0]
    nearest = earlier[own].argmax(axis=1)
    return distance[own, nearest], sample.moments[own] - sample.moments[near[own, nearest]]


def _guess(sample: Sample, distance: np.ndarray, waited: np.ndarray) -> Parameters:
    """Return motion that is at rest or as fast as the faster objects, and few false alarms."""
    unit, volume = sample.interval, sample.volume
    variance = np.minimum((np.quantile(distance / waited, 0.95) * unit)**2 / sample.size,
                          (sample.extent / 4)**2) + sample.least_noise
    motion = Motion(0.05 / unit, 3e-5 * variance / unit**3, 1e-5 * variance / unit,
                    0.003 * variance + sample.least_noise, variance / unit**2,
                    np.array([1.0, 400.0, 4000.0]), np.array([0.5, 0.4, 0.1]), 0.9, True)
    each = sample.total / max(sample.scales.sum(), 1) / volume
    return Parameters(motion, Rates(0.5, 0.998, 0.02 * each, 0.02 * each, 2 * each, 0.01, unit),
                      None)
