"""What the events expect of a scan: where new fragments may be detected, and in what state."""
from datetime import timedelta

import numpy as np

from ..core.numerics.mixture import Mixtures
from ..core.numerics.ragged import owners, starts
from ..core.predict.scan import Scan
from ..models.intermittent import IntermittentDetection
from ..models.linearise import linearise_measurement, measure, wrap
from ..models.probability import evaluate
from ..models.reports import ReportRate
from ..sensing.newborn import newborn
from ..types.batch import ObjectBatch
from ..types.debris import Debris, Event, Outlook
from ..types.density import GLMBState
from ..types.hypotheses import GLMBHypotheses, GLMBPrediction
from ..types.label import link
from ..types.scan import SensorScan
from .census import Census
from .cloud import cut, moved_cloud, tailed_density
from .members import new_members
from .suspects import exposed, watch

# So many fragments always count as undetected, so that one whose track was lost is found again.
_STRAYS = 0.03
_LEAST_WEIGHT, _ITERATIONS = 1e-3, 4
# A new fragment's prior is its two likeliest pieces, and the likeliest again for an outlier: their
# ranks, and the factors on their weights and covariances.
_RANKS, _WEIGHTS, _WIDTHS = [0, 1, 0], np.array([1, 1, 0.02]), np.array([4, 4, 200])


def expect_fragments(prediction: GLMBPrediction, sensor_scan: SensorScan,
                     scan: Scan) -> tuple[Scan, Outlook]:
    """Move the events to the time of a scan, and add their undetected fragments to its births."""
    if isinstance(sensor_scan.prob_detection, IntermittentDetection | ReportRate):
        raise TypeError("A BreakupModel needs scans that could have seen every object, so its "
                        "prob_detection cannot be a ReportRate or an IntermittentDetection.")
    prior, census = prediction.prior, Census.of(prediction.prior)
    assert prediction.risk is not None
    debris = prior.debris or _no_debris(prior, census)
    interval = prediction.timestamp - (prior.timestamp or prediction.timestamp)
    random, seconds = np.random.default_rng((prior.updates, 0)), interval.total_seconds()
    suspects = exposed(debris.suspects, prediction, prediction.risk, census, seconds)
    outlook = Outlook(debris._replace(clock=debris.clock + seconds, suspects=suspects, events=()),
                      [], [], scan.births)
    for event in debris.events:
        cloud = moved_cloud(event.cloud, prediction.motion, interval, random)
        outlook = with_event(outlook, event._replace(cloud=cloud), prediction, sensor_scan, scan)
    return scan._replace(births=scan.births + outlook.fragments()), outlook


def _no_debris(state: GLMBState, census: Census) -> Debris:
    nothing = np.empty(0)
    return Debris(0.0, watch(state, census, 0.0),
                  new_members(np.empty(0, object), 0.0, nothing, nothing, nothing,
                              state.arrays.mixtures.covar[:0]),
                  (), np.zeros(len(census.numbers), bool), (), {})


def with_event(outlook: Outlook, event: Event, prediction: GLMBPrediction, sensor_scan: SensorScan,
               scan: Scan) -> Outlook:
    """Add an event, with its cloud as it is once the sensor has looked."""
    assert not isinstance(sensor_scan.prob_detection, IntermittentDetection | ReportRate)
    cloud, sensed = event.cloud, scan.sensed
    points, pieces = cloud.points.reshape(-1, cloud.points.shape[2]), cut(cloud)
    label = link(event.parent, prediction.scan, 1)
    count, size = len(points), len(sensed.angles)
    objects = ObjectBatch(points, np.zeros((count, *event.covar.shape)), np.zeros(count, np.int64),
                          sensor_scan.timestamp, lambda: [label] * count)
    if sensor_scan.model is not None:
        objects.measurements = wrap(measure(sensor_scan.model, points), sensed.angles)
        objects.measurement_covars, objects.angles = np.zeros((count, size, size)), sensed.angles
    chance = evaluate("prob_detection", sensor_scan.prob_detection, objects)
    density = np.zeros((len(sensor_scan), *pieces.weight.shape[:2]))
    if len(sensor_scan) and objects.measurements is not None and chance.any():
        centre, spread = pieces.moments(objects.measurements, sensed.angles)
        offsets = sensed.values - centre[:, :, None]
        if sensor_scan.lags is not None:
            drift = _drift(pieces.moments(points)[0], prediction, sensor_scan, scan)
            offsets += drift[:, :, None] * sensor_scan.lags[:, None]
        hidden = cloud.hidden.ravel()[pieces.sample] + _STRAYS / max(event.moment @ event.rate, 30)
        density = chance.max() * (pieces.weight * hidden).sum(axis=2) * np.moveaxis(
            tailed_density(wrap(offsets, sensed.angles), spread + sensed.noises.mean(axis=0)), 2, 0)
    looked = cloud._replace(hidden=cloud.hidden * (1 - chance.reshape(cloud.hidden.shape)))
    debris = outlook.debris._replace(events=(*outlook.debris.events, event._replace(cloud=looked)))
    return Outlook(debris, [*outlook.density, density],
                   [*outlook.intensity, event.probability * period_rates(event)], outlook.births)


def period_rates(event: Event) -> np.ndarray:
    """Return the expected number of fragments from each period, given the break-up."""
    return np.bincount(event.periods, event.moment * event.rate, len(event.cloud.points))


def _drift(means: np.ndarray, prediction: GLMBPrediction, sensor_scan: SensorScan,
           scan: Scan) -> np.ndarray:
    """Return how fast the measurement of each state changes during the sweep."""
    model, lags = sensor_scan.model, sensor_scan.lags
    assert model is not None and lags is not None
    now = means.reshape(-1, means.shape[-1])
    then = prediction.motion.move(now, timedelta(seconds=-lags.max()))
    change = wrap(measure(model, now) - measure(model, then), scan.sensed.angles)
    return change.reshape(*means.shape[:-1], -1) / lags.max()


def newborn_or_fragment(hypotheses: GLMBHypotheses, detections: np.ndarray) -> Mixtures:
    """Return the state of a new object at each of some detections, with or without a parent."""
    outlook = hypotheses.outlook
    if outlook is None or not outlook.density:
        return newborn(hypotheses, detections)
    weights = np.hstack([(density * intensity[..., None])[detections].reshape(len(detections), -1)
                         for density, intensity in zip(outlook.density, outlook.intensity)])
    births = outlook.births[detections]
    share = births / np.maximum(births + weights.sum(axis=1), 1e-300)
    best = (-weights).argsort(axis=1)[:, _RANKS]
    weights = np.take_along_axis(weights, best, 1) * _WEIGHTS + 1e-300
    weights *= ((1 - share) / weights.sum(axis=1))[:, None]
    owner, rank = (weights > _LEAST_WEIGHT).nonzero()
    parts = [(owner, weights[owner, rank], *_fragments(hypotheses, outlook, detections[owner],
                                                       best[owner, rank], _WIDTHS[rank]))]
    if len(strangers := (share > _LEAST_WEIGHT).nonzero()[0]):
        born = newborn(hypotheses, detections[strangers])
        owner = strangers[owners(born.start)]
        parts.append((owner, share[owner] * born.weight, born.mean, born.covar))
    owner, weight, means, covars = map(np.concatenate, zip(*parts))
    order = np.lexsort((-weight, owner))
    return Mixtures(starts(np.bincount(owner)), (weight / np.bincount(owner, weight)[owner])[order],
                    means[order], covars[order])


def _fragments(hypotheses: GLMBHypotheses, outlook: Outlook, detections: np.ndarray,
               pieces: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Update each of some pieces with its detection, by an iterated Kalman filter."""
    model, lags, sensed = (hypotheses.sensor_scan.model, hypotheses.sensor_scan.lags,
                           hypotheses.scan.sensed)
    assert model is not None
    ndim = model.ndim_state
    fits = [cut(event.cloud).moments(event.cloud.points.reshape(-1, ndim))
            for event in outlook.debris.events]
    prior = np.concatenate([fit[0].reshape(-1, ndim) for fit in fits])[pieces]
    covars = np.concatenate([fit[1].reshape(-1, ndim, ndim) for fit in fits])[pieces]
    covars *= widths[:, None, None]
    noises = sensed.noises[np.minimum(detections, len(sensed.noises) - 1)]
    means = prior
    for _ in range(_ITERATIONS if len(pieces) else 0):
        sensor, values = linearise_measurement(model, means, covars), sensed.values[detections]
        if lags is not None:
            values = values + _drift(means, *hypotheses[:3]) * lags[detections, None]
        gain = np.swapaxes(np.linalg.solve(sensor.spread(covars) + noises, sensor.matrix @ covars),
                           1, 2)
        means = prior + np.einsum("nij,nj->ni", gain, wrap(values - sensor.apply(prior),
                                                           sensed.angles))
    if len(pieces):
        kept = np.eye(ndim) - gain @ sensor.matrix
        covars = kept @ covars @ np.swapaxes(kept, 1, 2) + gain @ noises @ np.swapaxes(gain, 1, 2)
    return means, covars
