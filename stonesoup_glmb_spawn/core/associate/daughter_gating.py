"""Find the pairs of detections that could be a track's two daughters."""
import numpy as np

from ..numerics.gaussian import add_sandwich, assign, clear, factorise, whiten, wrap
from ..numerics.jit import inner
from ..numerics.sorting import admit
from ..predict.measurement import Sensed, linearised_at, residual
from ..predict.transition import Division
from .gating import Gate, factorise_terms


@inner
def gate_pairs(sensed: Sensed, division: Division, track: int, terms: int, found: int,
               limit: float, gate: Gate) -> int:
    """Append the pairs of found detections that could be two daughters; return the new end.

    A pair's midpoint and half difference are independent, so its likelihood is a product.
    """
    if found < 2:
        return found
    size, matrix = len(sensed.angles), sensed.matrices[linearised_at(sensed, gate.branch[0])]
    clear(gate.square)
    add_sandwich(matrix, division.spread, gate.cross, gate.square)
    for term in range(terms):
        part, branch = divmod(gate.branch[term], sensed.detection.shape[1])
        gate.weight[term] *= sensed.detection[part, branch]
        for one in range(size):
            for other in range(size):
                gate.spread[term, one, other] -= gate.square[one, other]
    factorise_terms(sensed, gate.first[0], terms, 0.5, gate)
    # With one linear sensor, a pair's separation is as likely for one track as for another.
    owner = 0 if len(sensed.matrices) == 1 and len(sensed.noises) == 1 else track
    end, peak, most, least = found, 0.0, _halve_residuals(sensed, terms, found, gate), -np.inf
    for left in range(found):
        for right in range(left):
            nearest = np.inf
            for term in range(terms):
                nearest = min(nearest, _distance(gate.residuals[left, term],
                                                 gate.residuals[right, term]))
            if nearest > limit:
                continue
            first = min(gate.first[left], gate.first[right])
            second = max(gate.first[left], gate.first[right])
            key = (owner * len(sensed.values) + first) * len(sensed.values) + second
            bucket = np.uint64(key) % np.uint64(len(gate.memo))
            if gate.memo_key[bucket] != key:
                peak = peak if peak else _load_separations(sensed, division, matrix, gate)
                gate.memo_key[bucket] = key
                gate.memo[bucket] = np.log(peak * _separation_likelihood(sensed, division, first,
                                                                         second, limit, gate))
            # Only the best pairs are kept, so most need no exponential.
            if gate.memo[bucket] + most - nearest / 2 > least:
                likelihood = 0.0
                for term in range(terms):
                    distance = _distance(gate.residuals[left, term], gate.residuals[right, term])
                    if distance <= limit:
                        likelihood += gate.peak[term] * np.exp(gate.memo[bucket] - distance / 2)
                if likelihood > 0:
                    gate.first[end], gate.second[end] = first, second
                    gate.likelihood[end] = likelihood
                    least = admit(gate.best[:gate.cap[0]], end - found, np.log(likelihood))
                    end += 1
    return end


@inner
def _halve_residuals(sensed: Sensed, terms: int, found: int, gate: Gate) -> float:
    """Two of these sum to a midpoint's whitened residual. Return the log of the terms' peaks."""
    peaks = 0.0
    for term in range(terms):
        peaks += gate.peak[term]
        for find in range(found):
            half = gate.residuals[find, term]
            residual(sensed, gate.first[find], gate.branch[term], half)
            whiten(gate.root[term], half)
            for axis in range(len(half)):
                half[axis] /= 2
    return np.log(peaks)


@inner
def _distance(one: np.ndarray, other: np.ndarray) -> float:
    total = 0.0
    for axis in range(len(one)):
        total += (one[axis] + other[axis]) * (one[axis] + other[axis])
    return total


@inner
def _load_separations(sensed: Sensed, division: Division, matrix: np.ndarray, gate: Gate) -> float:
    size = len(matrix)
    assign(gate.square, sensed.noises[min(gate.first[0], len(sensed.noises) - 1)])
    for row in range(size):
        for column in range(size):
            gate.square[row, column] /= 2
    add_sandwich(matrix, division.covar, gate.cross, gate.square)
    peak = np.exp(factorise(gate.square))
    for direction in range(len(division.weight)):
        for row in range(size):
            gate.offsets[direction, row] = 0.0
            for column in range(matrix.shape[1]):
                gate.offsets[direction, row] += (matrix[row, column]
                                                 * division.offset[direction, column])
        whiten(gate.square, gate.offsets[direction])
    # Either daughter may be the first, and the change to midpoint and half difference has a
    # Jacobian of 1/2 in each dimension.
    return 2 * peak * np.exp(-size * np.log(2.0))


@inner
def _separation_likelihood(sensed: Sensed, division: Division, first: int, second: int,
                           limit: float, gate: Gate) -> float:
    likelihood, half = 0.0, gate.vectors[2]
    for axis in range(len(half)):
        apart = sensed.values[first, axis] - sensed.values[second, axis]
        half[axis] = (wrap(apart) if sensed.angles[axis] else apart) / 2
    whiten(gate.square, half)
    for direction in range(len(division.weight)):
        distance = 0.0
        for axis in range(len(half)):
            shift = half[axis] - gate.offsets[direction, axis]
            distance += shift * shift
        if distance <= limit:
            likelihood += division.weight[direction] * np.exp(-distance / 2)
    return likelihood
