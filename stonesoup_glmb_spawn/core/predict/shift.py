"""Estimate offsets that objects share, before any is given a detection.

Each likely object is taken to explain the detections by itself, with the other objects' as clutter.
For a common offset, pairs of objects and detections vote, and the best few offsets are refined and
compared. Local offsets are small, and are refined from none.
"""
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..numerics.jit import kernel
from ..numerics.ragged import gather, owners
from .maps import mapped_covars
from .neighbourhood import LEAST_PROBABILITY
from .scan import Scan

_MOST_OBJECTS, _LIKELY, _VOTERS, _VOTES_EACH = 200, 0.25, 24, 128
_REACH = 4.0  # In standard deviations of the offset.
_TRIED, _REFINEMENTS, _LOCAL_REFINEMENTS, _NEAREST = 3, 4, 3, 3
_NEAR_ENOUGH = 0.5  # In the objects' deviations: a smaller move keeps their nearest detections.
# However good the models, some objects will not be where the others say.
_MOST_SEEN = 0.95


class Shift(NamedTuple):
    """The likeliest offset."""

    offset: np.ndarray  # (m,) in measurement space
    log_prior: float  # the prior probability of the offsets that the scan cannot tell from it


class _Terms(NamedTuple):
    """The Gaussians that some objects expect their detections from."""

    track: np.ndarray  # (objects,)
    start: np.ndarray  # (objects + 1,)
    weight: np.ndarray  # (T,) of existing and being detected
    mean: np.ndarray  # (T, m)
    variance: np.ndarray  # (T, m)


def estimate_shift(scan: Scan, probability: np.ndarray, std: np.ndarray, chance: float) -> Shift:
    """Return the offset, given each track's ``probability`` and a sensor that is linear.

    With probability ``chance`` it is Gaussian, with ``std`` on each measured axis; else it is 0.
    """
    values, tracks = scan.sensed.values, (probability > _LIKELY).nonzero()[0]
    terms = _terms(scan, probability, tracks[::len(tracks) // _MOST_OBJECTS + 1])
    best = Shift(np.zeros(len(std)), 0.0)
    if not (len(values) and len(terms.weight) and chance):
        return best
    terms, tree, unit = _standardised(terms, values)
    best = best._replace(log_prior=np.log(max(1 - chance, 1e-300)))
    most, std = None, std / unit
    for offset in _voted(terms, tree, std):
        searched = np.inf * std
        for _ in range(_REFINEMENTS):
            if np.abs(offset - searched).max() > _NEAR_ENOUGH:
                searched, near = offset, _nearest(terms, tree, offset)
            fit, precisions, pulls = _fit(terms, tree, near, np.tile(offset, (len(near), 1)))
            precision, pull = std**-2 + precisions.sum(axis=0), pulls.sum(axis=0)
            most = best.log_prior + fit if most is None else most  # The first is of no offset.
            offset = offset + (pull - offset / std**2) / precision
        log_prior = np.log(chance) - ((offset / std)**2 + np.log(precision * std**2)).sum() / 2
        if most is not None and fit + log_prior > most:
            best, most = Shift(offset * unit, float(log_prior)), fit + log_prior
    return best


def estimate_local_shifts(scan: Scan, probability: np.ndarray,
                          pooled: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
    """Return each track's offset, ``pooled`` from how far all have strayed and how surely."""
    values = scan.sensed.values
    terms = _terms(scan, probability, (probability > LEAST_PROBABILITY).nonzero()[0])
    offsets, strayed = np.zeros((2, len(probability), values.shape[1]))
    if not (len(values) and len(terms.weight)):
        return offsets
    (terms, tree, unit), trust = _standardised(terms, values), np.zeros(len(probability))
    calmest = np.minimum.reduceat(terms.variance, terms.start[:-1])
    for _ in range(_LOCAL_REFINEMENTS):
        own = offsets[terms.track]
        _, precision, pull = _fit(terms, tree, _nearest(terms, tree, own), own)
        strayed[terms.track] = own + pull / (precision + 1e-300)
        trust[terms.track] = (precision * calmest).mean(axis=1)
        offsets = pooled(strayed, trust)
    return offsets * unit


def _terms(scan: Scan, probability: np.ndarray, tracks: np.ndarray) -> _Terms:
    predicted, sensed = scan.predicted, scan.sensed
    start, parts = gather(predicted.start, tracks)
    chance = probability[tracks][owners(start)] * (predicted.weight * predicted.stay)[parts]
    weight = chance[:, None] * (predicted.share * sensed.detection)[parts, :predicted.own]
    part, branch = (weight > 0).nonzero()
    flat = parts[part] * predicted.share.shape[1] + branch
    matrix, error = (each.take(flat, 0) if len(each) > 1 else each
                     for each in (sensed.matrices, sensed.errors))
    covar = mapped_covars((matrix, np.zeros(0), error + sensed.noises[0], 1.0),
                          predicted.covars(parts)[part, branch])
    seen, first = np.unique(owners(start)[part], return_index=True)
    return _Terms(tracks[seen], np.append(first, len(part)), _MOST_SEEN * weight[part, branch],
                  sensed.expected[flat], covar.diagonal(0, 1, 2).copy())


def _standardised(terms: _Terms, values: np.ndarray) -> tuple[_Terms, KDTree, np.ndarray]:
    """Return the terms and detections in units of the objects' mean deviation, and that unit."""
    unit = np.sqrt(terms.weight @ terms.variance / terms.weight.sum())
    return (terms._replace(mean=terms.mean / unit, variance=terms.variance / unit**2),
            KDTree(values / unit), unit)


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


def _fit(terms: _Terms, tree: KDTree, near: np.ndarray,
         offsets: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the log likelihood of the objects' offsets, and each one's curvature and slope."""
    crowding = tree.n / np.maximum(tree.maxes - tree.mins, 2 * _REACH).prod()
    precision, pull = np.zeros((2, *offsets.shape))
    return _weigh(terms, tree.data, near, crowding, offsets, precision, pull), precision, pull


@kernel
def _weigh(terms: _Terms, values: np.ndarray, near: np.ndarray, crowding: float,
           offsets: np.ndarray, precision: np.ndarray, pull: np.ndarray) -> float:
    fit = 0.0
    for owner in range(len(near)):
        total, offset = 1.0, offsets[owner]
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
                    precision[owner, axis] += odds / terms.variance[term, axis]
                    pull[owner, axis] += odds * error / terms.variance[term, axis]
        fit += np.log(total)
        for axis in range(len(offset)):
            precision[owner, axis] /= total
            pull[owner, axis] /= total
    return fit
