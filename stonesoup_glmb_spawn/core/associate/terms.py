"""The Gaussians from which each track expects the detections of its survivor and offspring."""
from typing import NamedTuple

import numpy as np

from ..density.glmb import ALMOST_NEVER, CHILD, DAUGHTER, NONE, SURVIVOR
from ..numerics.gaussian import add_sandwich, assign, factorise, multiply
from ..numerics.jit import INT, kernel, plain, record, unrolled
from ..numerics.parallel import per_thread
from ..numerics.sizes import Sizes, check_matrices, known_sizes
from ..predict.measurement import Sensed
from ..predict.transition import Chances, Predicted, role_branches

PROSPECT = record(
    track=int,
    role=int,  # NONE for the track's death
    exists=float,  # its probability
    missed=float,  # the probability that it exists and is not detected
    first=int,  # of its terms
    end=int)
TERM = record(
    part=int,
    branch=int,
    weight=float,  # the probability of existing and being detected
    peak=float)  # that times the peak density


class Terms(NamedTuple):
    """What some consecutive tracks may become, and a term for each branch that may be seen.

    A track's death comes first, and then any survivor, daughter and child, in that order.
    """

    prospects: np.ndarray
    terms: np.ndarray  # (T,)
    spread: np.ndarray  # (T, m, m) of the expected measurement, with the error of linearisation
    root: np.ndarray  # (T, m, m) factor of that plus a detection's noise; at first, the first's


class _Seen(NamedTuple):
    """Each branch's latest map from the previous state to the measurement. Most never change."""

    key: np.ndarray  # (B,) tells which matrices it was made from
    matrix: np.ndarray  # (B, m, d)
    noise: np.ndarray  # (B, m, m)
    cross: np.ndarray  # (m, d) scratch space


@per_thread
def _new_seen(branches: int, size: int, ndim: int) -> _Seen:
    return plain(_Seen(np.empty(branches, INT), np.empty((branches, size, ndim)),
                       np.empty((branches, size, size)), np.empty((size, ndim))))


def load_terms(predicted: Predicted, sensed: Sensed, first: int, last: int) -> Terms:
    """Return the terms of the tracks from ``first`` to before ``last``."""
    branches, (_, size, ndim) = predicted.share.shape[1], sensed.matrices.shape
    room = branches * (predicted.start.item(last) - predicted.start.item(first))
    roles = 2 + (predicted.max_children > 0) + (predicted.daughters > 0)
    prospects, terms = np.empty(roles * (last - first), PROSPECT), np.empty(room, TERM)
    spread, root = np.empty((room, size, size)), np.empty((room, size, size))
    listed, count = _list_terms(predicted.start, predicted.chances(), sensed.detection, first, last,
                                prospects, terms)
    terms = terms[:count]
    _spread_terms(predicted.covar, predicted.matrix_index, predicted.noise_index,
                  predicted.matrices, predicted.noises, sensed.matrices, sensed.errors,
                  sensed.noises[:len(sensed.values)], _new_seen(branches, size, ndim), terms,
                  spread, root, known_sizes(ndim, size))
    return Terms(prospects[:listed], terms, spread, root)


@kernel
def _list_terms(start: np.ndarray, chances: Chances, detection: np.ndarray, first: int, last: int,
                prospects: np.ndarray, terms: np.ndarray) -> tuple[int, int]:
    """Write the prospects, and their terms' weights; return how many of each."""
    weight, stay, die, spawn, divide, share, own, daughters, _ = chances
    listed = count = 0
    for track in range(first, last):
        for role in (NONE, SURVIVOR, DAUGHTER, CHILD):
            low, high = role_branches(own, daughters, share.shape[1], role)
            exists, seen, begin = 0.0, 0.0, count
            for part in range(start[track], start[track + 1]):
                chance = weight[part] * (die[part] if role == NONE else stay[part]
                                         if role == SURVIVOR else spawn[part] if role == CHILD
                                         else divide[part])
                exists += chance
                for branch in range(low, high):
                    both = chance * share[part, branch] * detection[part, branch]
                    if both > 0:
                        term = terms[count]
                        term.part, term.branch, term.weight = part, branch, both
                        seen, count = seen + both, count + 1
            if role == NONE or (exists != 0 and high > low):
                prospect, missed = prospects[listed], exists - seen
                prospect.track, prospect.role, prospect.exists = track, role, exists
                prospect.missed = missed if missed > 1e-14 * exists else ALMOST_NEVER * exists
                prospect.first, prospect.end, listed = begin, count, listed + 1
    return listed, count


@kernel
def _spread_terms(covar: np.ndarray, matrix_index: np.ndarray, noise_index: np.ndarray,
                  matrices: np.ndarray, noises: np.ndarray, sensor: np.ndarray, errors: np.ndarray,
                  sensor_noises: np.ndarray, seen: _Seen, terms: np.ndarray, spread: np.ndarray,
                  root: np.ndarray, sizes: Sizes) -> None:
    """Write each term's spread, and if there is any detection its factor and peak."""
    keys, seen_matrix, seen_noise, cross = seen
    ndim, size = len(sizes[0]) or cross.shape[1], len(sizes[1]) or len(cross)
    check_matrices(covar, ndim, ndim)
    check_matrices(seen_matrix, size, ndim)
    check_matrices(seen_noise, size, size)
    check_matrices(cross, size, ndim)
    check_matrices(spread, size, size)
    check_matrices(root, size, size)
    for branch in range(len(keys)):
        keys[branch] = -1
    shared, last, density = len(sensor) == 1 and len(errors) == 1, (-1, -1), 0.0
    for number in range(len(terms)):
        part, branch = terms[number].part, terms[number].branch
        flat = part * len(keys) + branch
        key = matrix_index[part, branch] * len(noises) + noise_index[part, branch]
        if shared and (part, key) == last:  # Branches often differ only in their offsets.
            assign(spread[number], spread[number - 1])
            assign(root[number], root[number - 1])
            terms[number].peak = terms[number].weight * density
            continue
        if key != keys[branch] or not shared:
            keys[branch], matrix = key, sensor[min(flat, len(sensor) - 1)]
            multiply(matrix, matrices[matrix_index[part, branch]], seen_matrix[branch])
            assign(seen_noise[branch], errors[min(flat, len(errors) - 1)])
            add_sandwich(matrix, noises[noise_index[part, branch]], cross, seen_noise[branch])
        assign(spread[number], seen_noise[branch])
        add_sandwich(seen_matrix[branch], covar[part], cross, spread[number])
        if len(sensor_noises):
            density = factorise_term(terms[number], spread[number], sensor_noises[0], 1.0,
                                     root[number])
        last = part, key


@unrolled
def factorise_term(term: np.record, spread: np.ndarray, noise: np.ndarray, noise_share: float,
                   root: np.ndarray) -> float:
    """Write a term's factor and peak, with a share of a detection's noise; return its density's."""
    for row in range(len(root)):
        for column in range(row + 1):
            root[row, column] = spread[row, column] + noise_share * noise[row, column]
    density = factorise(root)
    term.peak = term.weight * density
    return density
