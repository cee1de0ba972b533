"""A scan whose detections have their own times, and perhaps their own poses of the sensor.

The core compares an object with all detections through one linear view. Each object is given that
of the detection nearest to it, which is exact for that pair and close for its neighbours.
"""
from collections.abc import Callable
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from stonesoup.models.base import LinearModel
from stonesoup.models.measurement.base import MeasurementModel

from ..core.numerics.mixture import Mixtures
from ..core.predict.maps import mapped_covars, mapped_means, reversed_map
from ..models.linearise import Branch, Motion, linearise_measurement, measure, pooled, wrap
from ..types.hypotheses import GLMBPrediction
from ..types.scan import SensorScan

_KNOTS = 5
_FEW = 50  # Detections. Up to so many, trying each is faster than a tree.


class Sweep(NamedTuple):
    """How a sensor saw ``n`` objects, given their states at the end of its scan."""

    sensor: Branch
    # What takes each detection, and each object's expected one, into the frame of the last pose.
    detection_offsets: np.ndarray | float = 0.0  # (D, m)
    object_offsets: np.ndarray | float = 0.0  # (n, m)


def swept(sensor_scan: SensorScan, motion: Motion, means: np.ndarray, covars: np.ndarray,
          angles: np.ndarray, linearisation: str,
          prediction: GLMBPrediction | None = None) -> Sweep:
    """Return the sensor's view of each object, at the time and pose of its nearest detection.

    If the objects are the branches of a ``prediction``, survivors are seen on their way there.
    """
    model, lags, poses = sensor_scan.model, sensor_scan.lags, sensor_scan.poses
    assert model is not None and lags is not None
    if poses is None:
        spread = np.sqrt(sensor_scan.noises[0].diagonal())
        seen, expected = (wrap(each, angles) / spread
                          for each in (sensor_scan.values.copy(), measure(model, means)))
        nearest = (KDTree(seen).query(expected)[1] if len(seen) > _FEW
                   else cdist(expected, seen, "sqeuclidean").argmin(axis=1))
    else:
        nearest, offsets = _nearest_in_own_pose(sensor_scan, motion, means, covars, angles)
    back = _back(motion, means, covars, lags[nearest], prediction)
    if not isinstance(model, LinearModel):  # Which is the same wherever an object is.
        means, covars = mapped_means(back, means), mapped_covars(back, covars)
    then = (linearise_measurement(model, means, covars, linearisation) if poses is None
            else _in_poses(poses, nearest, means, covars, linearisation))
    sensor = Branch(then.matrix @ back.matrix, mapped_means(then, back.offset),
                    mapped_covars(then, back.covar))
    return Sweep(sensor) if poses is None else Sweep(sensor, offsets, offsets[nearest])


def _in_poses(poses: list[MeasurementModel], nearest: np.ndarray, means: np.ndarray,
              covars: np.ndarray, linearisation: str) -> Branch:
    """Return the sensor's function at each object, in the pose of its nearest detection."""
    (count, ndim), size = means.shape, poses[0].ndim_meas
    then = Branch(np.empty((count, size, ndim)), np.empty((count, size)),
                  np.empty((count, size, size)))
    for each in np.unique(nearest):
        own = (nearest == each).nonzero()[0]
        then.matrix[own], then.offset[own], then.covar[own] = linearise_measurement(
            poses[each], means[own], covars[own], linearisation)[:3]
    return then


def _nearest_in_own_pose(sensor_scan: SensorScan, motion: Motion, means: np.ndarray,
                         covars: np.ndarray, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each object's nearest detection, and each detection's offset to the last pose.

    The offset depends on the range, which a bearing lacks, so it is that of the nearest object.
    """
    model, lags, poses = sensor_scan.model, sensor_scan.lags, sensor_scan.poses
    assert model is not None and lags is not None and poses is not None
    longest, spread = lags.max(), np.sqrt(sensor_scan.noises[0].diagonal())
    drift = motion(means, covars, timedelta(seconds=-longest)).apply(means) - means
    nearest, least = np.zeros(len(means), np.int64), np.full(len(means), np.inf)
    anchors, seen = np.empty((len(lags), means.shape[1])), np.empty_like(sensor_scan.values)
    for detection, (pose, value, lag) in enumerate(zip(poses, sensor_scan.values, lags)):
        states = means + lag / longest * drift
        expected = measure(pose, states)
        distances = ((wrap(value - expected, angles) / spread) ** 2).sum(axis=1)
        nearest[distances < least] = detection
        least, closest = np.minimum(least, distances), distances.argmin()
        anchors[detection], seen[detection] = states[closest], expected[closest]
    return nearest, measure(model, anchors) - seen


def _back(motion: Motion, means: np.ndarray, covars: np.ndarray, lags: np.ndarray,
          prediction: GLMBPrediction | None) -> Branch:
    """Return each object's state ``lags`` earlier, given its state now.

    Running the motion backwards ignores where it came from, and magnifies whatever was damped. So
    a survivor's earlier state is regressed on its later one, under its own mode and level of noise.
    """
    bridged = np.zeros(len(means), bool)
    if prediction is not None and prediction.moved is not None:
        (mixtures, seconds), predicted = prediction.moved, prediction.predicted
        part, level = np.divmod(np.arange(len(means)), predicted.share.shape[1])
        bridged = (level < predicted.own) & (part < len(seconds))
        bridged[bridged] = lags[bridged] <= seconds[part[bridged]]
    back = Branch(np.empty_like(covars), np.empty_like(means), np.empty_like(covars))
    if len(at := (~bridged).nonzero()[0]):
        back.matrix[at], back.offset[at], back.covar[at], _ = over_intervals(
            motion, means[at], covars[at], -lags[at])
    if len(at := bridged.nonzero()[0]):
        part, level = part[at], level[at]
        own = Mixtures(np.arange(len(at) + 1), mixtures.weight[part], mixtures.mean.take(part, 0),
                       mixtures.covar.take(part, 0), mixtures.modes()[part])
        early = in_own_modes(motion, own, seconds[part] - lags[at], level)
        own = own._replace(mean=mapped_means(early, own.mean),
                           covar=mapped_covars(early, own.covar))
        back.matrix[at], back.offset[at], back.covar[at], _ = reversed_map(
            in_own_modes(motion, own, lags[at], level), own.mean, own.covar)
    return back


def in_own_modes(motion: Motion, mixtures: Mixtures, seconds: np.ndarray,
                 level: np.ndarray | None = None) -> Branch:
    """Return each component's motion in its own mode, and at its own ``level`` of noise or all."""
    def step(knot: Any) -> Branch:
        levels = motion.by_component(mixtures, np.full(len(seconds), knot))
        return pooled(levels) if level is None or len(levels) == 1 else levels[0]._replace(
            covar=np.array([each.covar for each in levels])[level, np.arange(len(level))])

    return step(seconds) if motion.walks else _interpolated(step, seconds, mixtures.mean.shape[1])


def over_intervals(motion: Motion, means: np.ndarray, covars: np.ndarray,
                   seconds: np.ndarray) -> Branch:
    """Return each state's motion over its own interval."""
    return _interpolated(lambda knot: motion(means, covars, timedelta(seconds=knot)), seconds,
                         means.shape[1])


def _interpolated(step: Callable[[float], Branch], seconds: np.ndarray, ndim: int) -> Branch:
    """Return steps of so many seconds each, interpolated between a few."""
    knots, count = np.unique(seconds), len(seconds)
    if len(knots) > _KNOTS:
        knots = np.linspace(knots[0], knots[-1], _KNOTS)
    (matrix, covar), offset = np.zeros((2, count, ndim, ndim)), np.zeros((count, ndim))
    for knot, own in zip(knots, np.eye(len(knots))):
        share = np.interp(seconds, knots, own).reshape(count, 1)
        branch = step(knot) if knot else Branch(np.eye(ndim), np.zeros(ndim),
                                                np.zeros((ndim, ndim)))
        matrix += share[:, None] * branch.matrix
        offset += share * branch.offset
        covar += share[:, None] * branch.covar
    return Branch(matrix, offset, covar)
