"""Measure how well some tracks agree with their scans, and how much of that is chance."""
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtri

from ..models.features import FeatureModel
from ..models.linearise import (
    Motion,
    linearise_measurement,
    measure,
    wrap,
    wrapped_dimensions,
)
from ..models.spatial import density_at
from ..sensing.sweep import swept
from ..types.rows import Row
from ..types.scan import SensorScan
from .backlog import Estimate
from .chains import chained
from .patterns import misplaced
from .sample import Sampled
from .trajectories import States, Trajectories

# Two objects straddle a place that lies within this share of their distance from their midpoint.
_MIDWAY, _NEIGHBOURS = 0.2, 3
# A track with fewer states may be a false alarm, and says nothing of where objects come from.
LASTING = 3
# Features that give a birth lower log odds than this are a reason to leave a detection out.
_LOOKS_FALSE = -1.0
# Tracks are doubled if, for this many scans, they lie within this many variances a dimension.
_TWIN_SCANS, _TWIN_DISTANCE, _MOST_CHECKED = 6, 3.0, 2000


class Symptoms(NamedTuple):
    """Counts over some scans."""

    detections: float = 0
    explained: float = 0  # by a track
    clutter: float = 0  # that the model expects
    links: float = 0  # detections that continue a track
    surprising: float = 0  # links with an innovation that the model gives one in twenty
    lucky: float = 0  # links as close as that which unrelated detections would have offered
    children: float = 0  # tracks that begin with a parent
    births: float = 0  # lasting tracks that begin without one, while others are under way
    paired: float = 0  # of those, the ones that straddle an earlier object with a neighbour
    others: float = 0  # tracks that carry on
    others_paired: float = 0  # the same of them, which is chance
    chained: float = 0  # detections in no track that follow on from each other
    steps: float = 0  # links between two scans of the sample
    misplaced: float = 0  # of those, the ones that the neighbours' pattern contradicts


class _Used(NamedTuple):
    """What the tracks made of one scan."""

    scan: SensorScan
    owner: np.ndarray  # (detections,) each one's track, or -1
    spare: np.ndarray  # the values of those that no track has or shares, and that may be real


class _Seen(NamedTuple):
    """The ``n`` tracks that have a state at the time of one scan."""

    mean: np.ndarray
    predicted_mean: np.ndarray  # of a track that was missed, the state itself
    predicted_covar: np.ndarray
    old: np.ndarray  # (n,) true if it has an earlier state
    detection: np.ndarray  # (n,) its index in the scan, or -1

    @classmethod
    def of(cls, states: States, places: np.ndarray, old: np.ndarray, scan: SensorScan) -> "_Seen":
        index = {value.tobytes(): place for place, value in enumerate(scan.values)}
        detections = states.detection[places].tolist()
        missed = np.array([each is None for each in detections])
        return cls(states.mean[places],
                   np.where(missed[:, None], states.mean[places], states.predicted_mean[places]),
                   states.predicted_covar[places], old,
                   np.array([-1 if each is None else index.get(_key(each), -1)
                             for each in detections]))


def symptoms(tracks: Trajectories, scans: Iterable[Sampled], motion: Motion,
             features: Sequence[FeatureModel]) -> Symptoms:
    """Return the counts of all the scans."""
    states, heads, tails = tracks.states, tracks.start[:-1], tracks.start[1:] - 1
    first, last = states.moment[heads], states.moment[tails]
    child = np.array([member.label.parent is not None for member in tracks.members])
    lasting = tails - heads + 1 >= LASTING
    total = np.zeros(len(Symptoms._fields))
    runs: list[list[_Used]] = []
    for scan, previous in scans:
        owner = np.full(len(scan), -1)
        total += Symptoms(len(scan), clutter=_expected_clutter(scan))
        now, later = (find(tracks.times, scan.timestamp) for find in (bisect_left, bisect_right))
        present = ((first < later) & (now <= last)).nonzero()[0]
        places = tracks.state_at(present, now)
        if len(present):
            seen = _Seen.of(states, places, places > heads[present], scan)
            total += Symptoms(explained=(seen.detection >= 0).sum())
            total += _innovations(seen, scan, motion)
            ended = (last == now - 1) & (tracks.times[now - 1] == previous)
            total += _pairs(seen, states.mean[tails[ended]], scan, child[present], lasting[present])
            owner[seen.detection[seen.detection >= 0]] = present[seen.detection >= 0]
        if not runs or runs[-1][-1].scan.timestamp != previous:
            runs.append([])
        spare = _spare(scan, owner, states.shared[places[states.moment[places] < later]])
        runs[-1].append(_Used(scan, owner, scan.values[spare & ~_looks_false(scan, features)]))
    for run in runs:
        sensors: dict[tuple[int, int], list[_Used]] = {}
        for used in run:
            sensors.setdefault((used.scan.profile, used.scan.values.shape[1]), []).append(used)
        total += np.sum(list(map(_sequels, sensors.values())), axis=0)
    return Symptoms(*total.tolist())


def _key(detection: Any) -> bytes:
    vector = (detection.table.values[detection.place] if type(detection) is Row
              else detection.state_vector)
    return np.asarray(vector, float).tobytes()


def _spare(scan: SensorScan, owner: np.ndarray, shared: np.ndarray) -> np.ndarray:
    used = {*(value.tobytes() for value in scan.values[owner >= 0]),
            *(_key(each) for each in shared if each is not None)}
    return np.array([value.tobytes() not in used for value in scan.values])


def _looks_false(scan: SensorScan, features: Sequence[FeatureModel]) -> np.ndarray:
    return sum((np.nan_to_num(model.born(np.asarray(model.read(scan.detections, scan.values))))
                for model in features), np.zeros(len(scan))) < _LOOKS_FALSE


def _sequels(run: list[_Used]) -> Symptoms:
    """Compare each of one sensor's scans with those that follow it."""
    scale, steps, wrong = usual_noise(run[0].scan), 0, 0.0
    for before, after in pairwise(run):
        track, *ends = np.intersect1d(before.owner, after.owner, return_indices=True)
        links = np.column_stack(ends)[track >= 0]
        steps += len(links)
        wrong += misplaced(before.scan.values / scale, after.scan.values / scale, links)
    width = np.ptp(np.vstack([used.scan.values for used in run]) / scale, axis=0).max()
    return Symptoms(chained=chained([used.spare / scale for used in run], width), steps=steps,
                    misplaced=wrong)


def usual_noise(scan: SensorScan) -> np.ndarray:
    """Return the standard deviation of a scan's noise along each axis."""
    return np.sqrt(np.median(scan.noises.diagonal(0, 1, 2), axis=0))


def _expected_clutter(scan: SensorScan) -> float:
    """Return the model's false alarms in the box that the detections fill."""
    count = len(scan)
    sides = np.ptp(scan.values, axis=0) * (count + 1) / max(count - 1, 1)
    sides = np.maximum(sides, 4 * usual_noise(scan))
    return float(density_at(scan.clutter, scan.values).mean() * sides.prod())


def _innovations(seen: _Seen, scan: SensorScan, motion: Motion) -> Symptoms:
    """Compare each detection of a track with its prediction, and with the scan's others."""
    assert scan.model is not None
    usable = (seen.old & (seen.detection >= 0)).nonzero()[0]
    if not len(usable):
        return Symptoms()
    linked = seen.detection[usable]
    means, covars = seen.predicted_mean[usable], seen.predicted_covar[usable]
    angles = wrapped_dimensions(scan.model, means[0])
    sensor = (linearise_measurement(scan.model, means, covars) if scan.lags is None
              else swept(scan, motion, means, covars, angles, "extended").sensor)
    errors = wrap(scan.values[linked] - sensor.apply(means), angles)
    spreads = sensor.spread(covars) + (scan.noises[linked] if len(scan.noises) > 1 else scan.noises)
    sizes = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(spreads), errors)
    scale = np.sqrt(np.median(spreads.diagonal(0, 1, 2), axis=0))
    # The detections to expect within each innovation, at the density of the nearest few others.
    others = min(len(scan) - 1, _NEIGHBOURS + 1)
    reach = KDTree(scan.values / scale).query(scan.values[linked] / scale, [others + 1])[0][:, 0]
    within = max(others - 1, 0) * (np.linalg.norm(errors / scale, axis=1)
                                   / np.where(reach > 0, reach, np.inf)) ** len(angles)
    # Where the sensor turned between detections, their values are not in one frame.
    return Symptoms(links=len(linked), lucky=-np.expm1(-within).sum() * (scan.poses is None),
                    surprising=(sizes > chdtri(len(angles), 0.05)).sum())


def _pairs(seen: _Seen, ended: np.ndarray, scan: SensorScan, child: np.ndarray,
           lasting: np.ndarray) -> Symptoms:
    """Count the tracks that, with a neighbour, straddle where another object was expected.

    The neighbour has taken that object's track over, or it is new and that track has just ended.
    """
    assert scan.model is not None
    old, scale = seen.old, usual_noise(scan)
    if len(old) < 2 or not (old.any() or len(ended)):
        return Symptoms()
    now, before = (measure(scan.model, means) / scale
                   for means in (seen.mean, np.vstack([seen.predicted_mean, ended])))
    if scan.lags is None:  # Smoothing blurs a jump that the detections show.
        now = np.where(seen.detection[:, None] < 0, now, scan.values[seen.detection] / scale)
    apart, neighbour = KDTree(now).query(now, range(2, min(len(now), _NEIGHBOURS + 1) + 1))
    middle = (now[:, None] + now[neighbour]) / 2
    gap, new = np.linalg.norm(middle - before[neighbour], axis=2), ~old[neighbour]
    gap[new] = KDTree(before[len(now):]).query(middle[new])[0] if len(ended) else np.inf
    paired = (gap < _MIDWAY * apart).any(axis=1)
    born = ~old & ~child & lasting
    return Symptoms(children=(child & ~old).sum(), births=born.sum(), paired=(born & paired).sum(),
                    others=old.sum(), others_paired=(old & paired).sum())


def doubled(latest: Sequence[Estimate], scan: SensorScan) -> bool:
    """Return whether most tracks have kept one other, and only one, within the noise."""
    # A large scene's tracks lie in strips, so the first few are still each other's neighbours.
    rows = [dict(zip(estimate.tracks, range(_MOST_CHECKED))) for estimate in latest]
    lasting = [track for track in rows[-1] if all(track in own for own in rows)
               and track.init_metadata["parent_id"] is None] if len(rows) >= _TWIN_SCANS else []
    if len(lasting) < 2 or scan.model is None:
        return False
    scale = np.sqrt(_TWIN_DISTANCE * len(scan.noises[0])) * usual_noise(scan)
    twins = np.ones(len(lasting), bool)
    for estimate, own in zip(latest, rows):
        places = measure(scan.model, estimate.posterior[0][[own[each] for each in lasting]]) / scale
        nearest, second = KDTree(places).query(places, [2, 3])[0].T
        twins &= (nearest < 1) & (second > 2)
        if 2 * twins.sum() <= len(twins):
            return False
    return True
