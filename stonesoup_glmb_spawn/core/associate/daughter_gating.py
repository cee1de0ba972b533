"""Find the pairs of detections that could be a track's two daughters.

A pair's midpoint and half difference are independent, so its likelihood is a product.
"""
from typing import NamedTuple

import numpy as np

from ..density.glmb import DAUGHTER
from ..numerics.gaussian import add_sandwich, clear, factorise, whiten, wrap
from ..numerics.jit import inlined, inner, kernel, plain, record
from ..numerics.ragged import enlarged
from ..numerics.sorting import admit
from ..predict.measurement import Sensed, residual
from ..predict.transition import Division
from .gating import keep_best
from .terms import Terms, factorise_term

_MEMO = record(key=int, log_likelihood=float)  # Of a pair's separation, which many tracks share.
_MOST_REMEMBERED = 1 << 18


class _Scratch(NamedTuple):
    residuals: np.ndarray  # (finds, terms, m) whitened residuals
    apart: np.ndarray  # (m, m) the spread of a measured half separation
    root: np.ndarray  # (m, m) factor of that about one direction, with noise
    offsets: np.ndarray  # (K, m) whitened half separations
    cross: np.ndarray  # (m, d)
    half: np.ndarray  # (m,)
    best: np.ndarray  # (finds,) log likelihoods, for `admit`
    memo: np.ndarray


def gate_pairs(sensed: Sensed, division: Division, terms: Terms, limit: float,
               searches: np.ndarray, finds: np.ndarray) -> np.ndarray:
    """Return the finds with each mother's best pairs added, and note where those lie."""
    (_, size, ndim), prospects, count = sensed.matrices.shape, terms.prospects, len(sensed.values)
    mothers = (prospects["role"] == DAUGHTER).nonzero()[0]
    if not len(mothers):
        return finds
    cap = int(searches["cap"][mothers].max())
    most = int((prospects["end"] - prospects["first"])[mothers].max())
    pairs = min(count * count, 4 * cap * min(count, len(mothers)), _MOST_REMEMBERED - 1)
    scratch = _Scratch(np.empty((cap, most, size)), np.empty((size, size)), np.empty((size, size)),
                       np.empty((len(division.weight), size)), np.empty((size, ndim)),
                       np.empty(size), np.empty(cap), np.zeros(1 << pairs.bit_length(), _MEMO))
    done, found = 0, int(searches[-1].end)
    while True:
        done, found = _pair(plain(sensed), plain(division), plain(terms), limit, mothers, done,
                            found, plain(scratch), searches, finds)
        if done == len(mothers):
            return finds
        finds = enlarged(finds, len(finds) + cap * cap)


@kernel
def _pair(sensed: Sensed, division: Division, listed: Terms, limit: float, mothers: np.ndarray,
          done: int, found: int, scratch: _Scratch, searches: np.ndarray,
          finds: np.ndarray) -> tuple[int, int]:
    """Go on with the ``mothers`` while there is room; return the new ``done`` and ``found``."""
    values, noises, angles, chances, expected, matrices, errors = sensed
    weight, offset, covar, whole, _ = division
    prospects, terms, spread, root = listed
    residuals, apart, about, offsets, cross, half, best, memo = scratch
    # With one linear sensor, a pair's separation is as likely for one track as for another.
    shared, peak = len(matrices) == 1 and len(noises) == 1, 0.0
    for place in range(done, len(mothers)):
        prospect, search = prospects[mothers[place]], searches[mothers[place]]
        first, count = found, search.end - search.first
        if first + count * count > len(finds):
            return place, found
        search.first_pair = search.end_pair = first
        if count < 2:
            continue
        leader = terms[prospect.first].part * chances.shape[1] + terms[prospect.first].branch
        noise = noises[min(finds[search.first].first, len(noises) - 1)]
        if not (shared and peak):
            matrix = matrices[min(leader, len(matrices) - 1)]
            clear(apart)
            add_sandwich(matrix, whole, cross, apart)
            peak = _load_separations(matrix, noise, offset, covar, cross, about, offsets)
        peaks = 0.0
        for term in range(prospect.first, prospect.end):
            flat = terms[term].part * chances.shape[1] + terms[term].branch
            terms[term].weight *= chances[terms[term].part, terms[term].branch]
            _to_midpoint(spread[term], apart, errors[min(flat, len(errors) - 1)])
            factorise_term(terms[term], spread[term], noise, 0.5, root[term])
            peaks += terms[term].peak
            for find in range(count):
                own = residuals[find, term - prospect.first]
                residual(values, expected, angles, finds[search.first + find].first, flat, own)
                whiten(root[term], own)
        owner = 0 if shared else prospect.track
        end, most, least, kept = first, np.log(peaks), -np.inf, best[:search.cap]
        for left in range(count):
            for right in range(left):
                nearest = np.inf
                for term in range(prospect.end - prospect.first):
                    nearest = min(nearest, _distance(residuals, left, right, term))
                if nearest > limit:
                    continue
                one, other = finds[search.first + left].first, finds[search.first + right].first
                one, other = min(one, other), max(one, other)
                key = (owner * len(values) + one) * len(values) + other
                known = memo[(key + (key >> 7) * 40_503) & (len(memo) - 1)]
                if known.key != key:
                    known.key, known.log_likelihood = key, np.log(peak * _separation_likelihood(
                        values, angles, one, other, weight, about, offsets, limit, half))
                # Only the best pairs are kept, so most need no exponential.
                if known.log_likelihood + most - nearest / 2 > least:
                    likelihood = 0.0
                    for term in range(prospect.first, prospect.end):
                        distance = _distance(residuals, left, right, term - prospect.first)
                        if distance <= limit:
                            likelihood += terms[term].peak * np.exp(known.log_likelihood
                                                                    - distance / 2)
                    if likelihood > 0:
                        pair = finds[end]
                        pair.first, pair.second, pair.likelihood = one, other, likelihood
                        least, end = admit(kept, end - first, np.log(likelihood)), end + 1
        search.end_pair = found = keep_best(finds, first, end, search.cap, best)[0]
    return len(mothers), found


@inlined
def _to_midpoint(spread: np.ndarray, apart: np.ndarray, error: np.ndarray) -> None:
    """Turn the spread of one daughter's measurement into that of the mean of both."""
    for row in range(len(spread)):
        for column in range(row + 1):
            spread[row, column] -= apart[row, column] + error[row, column] / 2


@inner
def _distance(residuals: np.ndarray, left: int, right: int, term: int) -> float:
    """Return the squared Mahalanobis distance of two finds' midpoint."""
    total = 0.0
    for axis in range(residuals.shape[2]):
        both = residuals[left, term, axis] + residuals[right, term, axis]
        total += both * both
    return total / 4


@inlined
def _load_separations(matrix: np.ndarray, noise: np.ndarray, offset: np.ndarray, covar: np.ndarray,
                      cross: np.ndarray, root: np.ndarray, offsets: np.ndarray) -> float:
    """Write the last two, as in `_Scratch`; return the peak density of a separation."""
    size = len(matrix)
    for row in range(size):
        for column in range(size):
            root[row, column] = noise[row, column] / 2
    add_sandwich(matrix, covar, cross, root)
    peak = factorise(root)
    for direction in range(len(offset)):
        for row in range(size):
            value = 0.0
            for column in range(matrix.shape[1]):
                value += matrix[row, column] * offset[direction, column]
            offsets[direction, row] = value
        whiten(root, offsets[direction])
    # Either daughter may be the first, and the change to midpoint and half difference has a
    # Jacobian of 1/2 in each dimension.
    return 2 * peak / (1 << size)


@inner
def _separation_likelihood(values: np.ndarray, angles: np.ndarray, first: int, second: int,
                           weight: np.ndarray, root: np.ndarray, offsets: np.ndarray, limit: float,
                           half: np.ndarray) -> float:
    likelihood = 0.0
    for axis in range(len(half)):
        apart = values[first, axis] - values[second, axis]
        half[axis] = (wrap(apart) if angles[axis] else apart) / 2
    whiten(root, half)
    for direction in range(len(weight)):
        distance = 0.0
        for axis in range(len(half)):
            shift = half[axis] - offsets[direction, axis]
            distance += shift * shift
        if distance <= limit:
            likelihood += weight[direction] * np.exp(-distance / 2)
    return likelihood
