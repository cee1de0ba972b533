"""Estimate an offset that is common to all objects, before any is given a detection.

Each likely object is taken to explain the detections by itself, with the other objects' as clutter.
Pairs of objects and detections vote for offsets, and the best few are refined and compared.
"""
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..numerics.gaussian import clear
from ..numerics.jit import kernel
from ..numerics.ragged import gather, owners
from .scan import Scan

_MOST_OBJECTS, _VOTERS, _VOTES_EACH = 200, 24, 128
_REACH = 4.0  # In standard deviations of the offset.
_TRIED, _REFINEMENTS, _NEAREST = 3, 4, 3
_NEAR_ENOUGH = 0.5  # In the objects' deviations: a smaller move keeps their nearest detections.
# However good the models, some objects will not be where the others say.
_MOST_SEEN = 0.95


class Shift(NamedTuple):
    """The likeliest offset."""

    offset: np.ndarray  # (m,) in measurement space
    log_prior: float  # the prior probability of the offsets that the scan cannot tell from it


class _Terms(NamedTuple):
    """The Gaussians that some objects expect their detections from."""

    start: np.ndarray  # (objects + 1,)
    weight: np.ndarray  # (T,) of existing and being detected
    mean: np.ndarray  # (T, m)
    variance: np.ndarray  # (T, m)


def estimate_shift(scan: Scan, probability: np.ndarray, std: np.ndarray, chance: float) -> Shift:
    """Return the offset, given each track's ``probability`` and a sensor that is linear.

    With probability ``chance`` it is Gaussian, with ``std`` on each measured axis; else it is 0.
    """
    values, terms = scan.sensed.values, _likely_terms(scan, probability)
    best = Shift(np.zeros(len(std)), 0.0)
    if not (len(values) and len(terms.weight) and chance):
        return best
    unit = np.sqrt(terms.weight @ terms.variance / terms.weight.sum())
    tree, terms = KDTree(values / unit), terms._replace(mean=terms.mean / unit,
                                                        variance=terms.variance / unit**2)
    crowding = len(values) / np.maximum(np.ptp(tree.data, axis=0), 2 * _REACH).prod()
    best = best._replace(log_prior=np.log(max(1 - chance, 1e-300)))
    most, std = None, std / unit
    for offset in _voted(terms, tree, std):
        searched = np.inf * std
        for _ in range(_REFINEMENTS):
            if np.abs(offset - searched).max() > _NEAR_ENOUGH:
                searched, near = offset, _nearest(terms, tree, offset)
            precision, pull = std**-2, np.zeros(len(std))
            fit = _fit(terms, tree.data, near, crowding, offset, precision, pull,
                       np.empty((2, len(std))))
            most = best.log_prior + fit if most is None else most  # The first is of no offset.
            offset = offset + (pull - offset / std**2) / precision
        log_prior = np.log(chance) - ((offset / std)**2 + np.log(precision * std**2)).sum() / 2
        if most is not None and fit + log_prior > most:
            best, most = Shift(offset * unit, float(log_prior)), fit + log_prior
    return best


def _likely_terms(scan: Scan, probability: np.ndarray) -> _Terms:
    predicted, sensed = scan.predicted, scan.sensed
    tracks = (probability > 0.25).nonzero()[0]
    tracks = tracks[::len(tracks) // _MOST_OBJECTS + 1]
    start, parts = gather(predicted.start, tracks)
    chance = probability[tracks][owners(start)] * (predicted.weight * predicted.stay)[parts]
    weight = chance[:, None] * (predicted.share * sensed.detection)[parts, :predicted.own]
    part, branch = (weight > 0).nonzero()
    matrix, covar = sensed.matrices[0], predicted.covars(parts)[part, branch]
    return _Terms(np.append(np.unique(owners(start)[part], return_index=True)[1], len(part)),
                  _MOST_SEEN * weight[part, branch],
                  sensed.expected[parts[part] * predicted.share.shape[1] + branch],
                  ((matrix @ covar) * matrix).sum(axis=2) + sensed.noises[0].diagonal())


def _voted(terms: _Terms, tree: KDTree, std: np.ndarray) -> list[np.ndarray]:
    """Return no offset, and the few on which most objects agree."""
    voters = terms.mean[terms.start[:-1]]
    voters = voters[::len(voters) // _VOTERS + 1]
    distance, near = tree.query(voters, [*range(1, min(_VOTES_EACH, tree.n) + 1)],
                                distance_upper_bound=_REACH * np.linalg.norm(std))
    voter, place = np.isfinite(distance).nonzero()
    votes, offsets = tree.data[near[voter, place]] - voters[voter], [0 * std]
    support = KDTree(votes).query_ball_point(votes, 1.5, return_length=True) - (
        (votes / std)**2).sum(axis=1) / 2
    for _ in range(_TRIED if len(votes) else 0):
        offsets.append(votes[support.argmax()])
        support[np.linalg.norm(votes - offsets[-1], axis=1) < 3] = -np.inf
    return offsets


def _nearest(terms: _Terms, tree: KDTree, offset: np.ndarray) -> np.ndarray:
    """Return the detections nearest to each object."""
    return tree.query(terms.mean[terms.start[:-1]] + offset,
                      [*range(1, min(_NEAREST, tree.n) + 1)])[1]


@kernel
def _fit(terms: _Terms, values: np.ndarray, near: np.ndarray, crowding: float, offset: np.ndarray,
         precision: np.ndarray, pull: np.ndarray, sums: np.ndarray) -> float:
    """Return an offset's log likelihood, and add by axis its curvature and its slope."""
    fit = 0.0
    for owner in range(len(near)):
        total = 1.0
        clear(sums)
        for term in range(terms.start[owner], terms.start[owner + 1]):
            total, volume = total - terms.weight[term], 1.0
            for variance in terms.variance[term]:
                volume *= 2 * np.pi * variance
            for detection in near[owner]:
                distance = 0.0
                for axis in range(len(offset)):
                    error = values[detection, axis] - terms.mean[term, axis] - offset[axis]
                    distance += error * error / terms.variance[term, axis]
                odds = terms.weight[term] * np.exp(-distance / 2) / (np.sqrt(volume) * crowding)
                total += odds
                for axis in range(len(offset)):
                    error = values[detection, axis] - terms.mean[term, axis] - offset[axis]
                    sums[0, axis] += odds / terms.variance[term, axis]
                    sums[1, axis] += odds * error / terms.variance[term, axis]
        fit += np.log(total)
        for axis in range(len(offset)):
            precision[axis] += sums[0, axis] / total
            pull[axis] += sums[1, axis] / total
    return fit
