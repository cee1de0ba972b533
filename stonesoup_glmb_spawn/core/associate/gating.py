"""Find the detections near a track, and their likelihoods, without visiting the others."""
from typing import NamedTuple

import numpy as np

from ..density.glmb import CHILD, SURVIVOR
from ..numerics.gaussian import add_sandwich, clear, factorise, multiply, whiten, wrap
from ..numerics.jit import Heap, floats, full, inner, integers
from ..numerics.sorting import admit, rank, sort_descending
from ..predict.measurement import Sensed, linearised_at, residual, sensor_noise
from ..predict.transition import Predicted, role_branches

_PACKED = 2  # A gate is narrowed to hold this many times the detections that are kept.
VISITS = 5
"""The most searches of one gate."""


class Index(NamedTuple):
    """Detections in strips of equal count along the first axis, each sorted along the second.

    A detection on an axis that wraps is entered a turn to either side as well.
    """

    width: int  # entries in a strip
    strip_top: np.ndarray  # (strips,) the largest first coordinate
    second: np.ndarray  # (entries,)
    detection: np.ndarray  # (entries,)
    noisiest: np.ndarray  # (m,) the largest variance of any detection


class Gate(NamedTuple):
    """Scratch space for one track: its T branches as terms, and the detections found."""

    branch: np.ndarray  # (T,)
    weight: np.ndarray  # (T,) probability of existing and being detected
    spread: np.ndarray  # (T, m, m) of the expected measurement
    root: np.ndarray  # (T, m, m) factor of the innovation's covariance
    peak: np.ndarray  # (T,) weight times peak density
    box: np.ndarray  # (2, m)
    first: np.ndarray  # (found,) detection
    second: np.ndarray  # (found,) the other daughter's
    likelihood: np.ndarray  # (found,)
    best: np.ndarray  # (most options kept,) their likelihoods, for `admit`
    cap: np.ndarray  # (1,) how many this track may keep
    offsets: np.ndarray  # (K, m) whitened half separations
    cross: np.ndarray  # (m, d)
    passed: np.ndarray  # (m, d) from the previous state to the measurement
    square: np.ndarray  # (m, m)
    residuals: np.ndarray  # (most options kept, T, m) whitened halves
    memo_key: np.ndarray  # remembers the separations of pairs, which many tracks share
    memo: np.ndarray
    vectors: np.ndarray  # (3, m)
    visited: np.ndarray  # (D,) the search that last met each; empty if the index has each once


@inner
def build_index(heap: Heap, sensed: Sensed) -> Index:
    """Index the detections on their first two dimensions."""
    (count, size), across = sensed.values.shape, min(1, len(sensed.angles) - 1)
    turns, turns_across = 1 + 2 * sensed.angles[0], 1 + 2 * sensed.angles[across] * across
    entries = count * turns * turns_across
    falling, order = floats(heap, 2, entries), integers(heap, entries)
    for entry in range(entries):
        detection, copy = entry % count, entry // count
        first = sensed.values[detection, 0] + 2 * np.pi * (copy % turns - turns // 2)
        second = sensed.values[detection, across] + 2 * np.pi * (copy // turns - turns_across // 2)
        falling[0, entry], falling[1, entry] = -first, -second if across else -first
    rank(order, falling[0], entries)
    width = max(int(np.sqrt(1.0 * entries)), 8)
    index = Index(width, full(heap, max(entries - 1, 0) // width + 1, np.inf),
                  floats(heap, entries), order, full(heap, size, 0.0))
    for strip in range(len(index.strip_top)):
        if strip + 1 < len(index.strip_top):
            index.strip_top[strip] = -falling[0, order[(strip + 1) * width - 1]]
        sort_descending(order[strip * width:(strip + 1) * width], falling[1])
    for place in range(entries):
        index.second[place], order[place] = -falling[1, order[place]], order[place] % count
    for detection in range(len(sensed.noises)):
        for axis in range(size):
            index.noisiest[axis] = max(index.noisiest[axis], sensed.noises[detection, axis, axis])
    return index


@inner
def new_gate(heap: Heap, terms: int, sensed: Sensed, index: Index, directions: int, cap: int,
             tracks: int) -> Gate:
    """Return scratch space for so many tracks, of up to ``terms`` branches each.

    ``cap`` bounds the options of daughters. Any other role may keep every detection.
    """
    (count, size), ndim = sensed.values.shape, sensed.matrices.shape[2]
    paired = directions > 0
    found = count + paired * cap * cap
    memo = paired * (min(count * count, 4 * cap * min(count, tracks), 262_138) + 1)
    return Gate(integers(heap, terms), floats(heap, terms), floats(heap, terms, size, size),
                floats(heap, terms, size, size), floats(heap, terms), floats(heap, 2, size),
                integers(heap, found), integers(heap, found), floats(heap, found),
                floats(heap, max(cap, count)), full(heap, 1, cap), floats(heap, directions, size),
                floats(heap, size, ndim), floats(heap, size, ndim),
                floats(heap, size, size), floats(heap, paired * cap, terms, size),
                full(heap, memo, -1), floats(heap, memo), floats(heap, 3, size),
                full(heap, count * (len(index.second) > count), -1))


@inner
def load_terms(predicted: Predicted, sensed: Sensed, track: int, role: int,
               gate: Gate) -> tuple[int, float]:
    """Load a track's survivor or offspring; return the count of terms and its chance to exist."""
    branches, (first, last) = predicted.share.shape[1], role_branches(predicted, role)
    fate = (predicted.stay if role == SURVIVOR else predicted.spawn if role == CHILD
            else predicted.divide)
    terms, exists = 0, 0.0
    for part in range(predicted.start[track], predicted.start[track + 1]):
        chance = predicted.weight[part] * fate[part]
        exists += chance
        for branch in range(first, last):
            weight = chance * predicted.share[part, branch] * sensed.detection[part, branch]
            if weight > 0:
                gate.branch[terms], gate.weight[terms] = part * branches + branch, weight
                matrix = sensed.matrices[linearised_at(sensed, gate.branch[terms])]
                multiply(matrix, predicted.matrices[predicted.matrix_index[part, branch]],
                         gate.passed)
                clear(gate.spread[terms])
                add_sandwich(gate.passed, predicted.covar[part], gate.cross, gate.spread[terms])
                add_sandwich(matrix, predicted.noises[predicted.noise_index[part, branch]],
                             gate.cross, gate.spread[terms])
                terms += 1
    return terms, exists


@inner
def factorise_terms(sensed: Sensed, detection: int, terms: int, noise_share: float,
                    gate: Gate) -> None:
    """Factorise each term's innovation, with a share of one detection's noise."""
    for term in range(terms):
        root = gate.root[term]
        sensor_noise(sensed, detection, gate.branch[term], root)
        for row in range(len(root)):
            for column in range(row + 1):
                root[row, column] = noise_share * root[row, column] + gate.spread[term, row, column]
        gate.peak[term] = gate.weight[term] * np.exp(factorise(root))


@inner
def bound(sensed: Sensed, index: Index, terms: int, limit: float, gate: Gate) -> None:
    """Set the box that holds every term's gate, relative to what the first term expects."""
    for axis in range(gate.box.shape[1]):
        low, high = np.inf, -np.inf
        for term in range(terms):
            branch = gate.branch[term]
            centre = sensed.expected[branch, axis] - sensed.expected[gate.branch[0], axis]
            centre = wrap(centre) if sensed.angles[axis] else centre
            error = sensed.errors[min(branch, len(sensed.errors) - 1), axis, axis]
            reach = np.sqrt(limit * (gate.spread[term, axis, axis] + index.noisiest[axis] + error))
            low, high = min(low, centre - reach), max(high, centre + reach)
        if sensed.angles[axis] and (low < -np.pi or high > np.pi):
            low, high = -np.pi, np.pi
        gate.box[0, axis], gate.box[1, axis] = low, high


@inner
def _first_at_least(values: np.ndarray, least: float) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        if values[middle] < least:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def gate_detections(sensed: Sensed, index: Index, terms: int, limit: float, floor: float,
                    gate: Gate, visit: int) -> tuple[int, float]:
    """List the best detections within ``limit`` of a term; return how many, and the share lost.

    Those whose log likelihood is below ``floor`` may be left out. `VISITS` numbers from ``visit``
    on must be new to the gate.
    """
    if terms == 0 or len(sensed.values) == 0:
        return 0, 0.0
    reach = limit
    if len(sensed.noises) == 1:
        factorise_terms(sensed, 0, terms, 1.0, gate)
        peaks = 0.0
        for term in range(terms):
            peaks += gate.peak[term]
        reach = min(limit, 2 * (np.log(peaks) - floor))
    if reach <= 0:
        return 0, 0.0
    # Only the likeliest are kept, so a packed gate is searched from its middle.
    bound(sensed, index, terms, reach, gate)
    near, wanted = reach, _PACKED * gate.cap[0]
    first, end = _strips(sensed, index, gate)
    found = -1
    if end - first <= 2:
        found = _search_box(sensed, index, terms, limit, 2 * wanted, gate, visit)
    if found < 0:
        for _ in range(4):
            crowd = _count_in_box(sensed, index, gate)
            if crowd <= 2 * wanted:
                break
            near *= wanted / crowd
            bound(sensed, index, terms, near, gate)
        found = _search_box(sensed, index, terms, limit, len(index.second), gate, visit + 1)
    for again in range(2, VISITS):  # The middle may be emptier than the rest.
        if near < reach and found < gate.cap[0]:
            near = reach if again == VISITS - 1 else min(3 * near, reach)
            bound(sensed, index, terms, near, gate)
            found = _search_box(sensed, index, terms, limit, len(index.second), gate, visit + again)
    found, lost = keep_best(gate, 0, found)
    return found, lost if near == reach else 1 - (1 - lost) * (1 - np.exp(-near / 2))


@inner
def _strips(sensed: Sensed, index: Index, gate: Gate) -> tuple[int, int]:
    """Return the first strip that the box meets, and the one after its last."""
    centre = sensed.expected[gate.branch[0], 0]
    first = end = _first_at_least(index.strip_top, centre + gate.box[0, 0])
    while index.strip_top[end] <= centre + gate.box[1, 0] and end + 1 < len(index.strip_top):
        end += 1
    return first, end + 1


@inner
def _count_in_box(sensed: Sensed, index: Index, gate: Gate) -> int:
    """Return about how many detections a search of the box would meet, from a few strips."""
    centre, axis = sensed.expected[gate.branch[0]], min(1, gate.box.shape[1] - 1)
    (first, end), count = _strips(sensed, index, gate), 0
    step = max((end - first) // 3, 1)
    sampled = range(first + step // 2, end, step)
    for strip in sampled:
        seconds = index.second[strip * index.width:(strip + 1) * index.width]
        count += (_first_at_least(seconds, centre[axis] + gate.box[1, axis])
                  - _first_at_least(seconds, centre[axis] + gate.box[0, axis]))
    return count * (end - first) // len(sampled)


@inner
def _search_box(sensed: Sensed, index: Index, terms: int, limit: float, most: int, gate: Gate,
                visit: int) -> int:
    """List the detections in the box; return how many, or -1 on meeting more than ``most``."""
    centre, axis = sensed.expected[gate.branch[0]], min(1, gate.box.shape[1] - 1)
    found, difference = 0, gate.vectors[0]
    for strip in range(_first_at_least(index.strip_top, centre[0] + gate.box[0, 0]),
                       len(index.strip_top)):
        begin = strip * index.width
        seconds = index.second[begin:begin + index.width]
        first = _first_at_least(seconds, centre[axis] + gate.box[0, axis])
        if first + most < len(seconds) and seconds[first + most] <= centre[axis] + gate.box[1,
                                                                                            axis]:
            return -1
        for entry in range(first, len(seconds)):
            if seconds[entry] > centre[axis] + gate.box[1, axis]:
                break
            detection, most = index.detection[begin + entry], most - 1
            residual(sensed, detection, gate.branch[0], difference)
            if not inside(gate.box, difference):
                continue
            if len(gate.visited):
                if gate.visited[detection] == visit:
                    continue
                gate.visited[detection] = visit
            if len(sensed.noises) > 1:
                factorise_terms(sensed, detection, terms, 1.0, gate)
            likelihood = 0.0
            for term in range(terms):
                if term:
                    residual(sensed, detection, gate.branch[term], difference)
                distance = whiten(gate.root[term], difference)
                if distance <= limit:
                    likelihood += gate.peak[term] * np.exp(-distance / 2)
            if likelihood > 0:
                gate.first[found], gate.second[found] = detection, -1
                gate.likelihood[found] = likelihood
                found += 1
        if index.strip_top[strip] > centre[0] + gate.box[1, 0]:
            break
    return found


@inner
def inside(box: np.ndarray, point: np.ndarray) -> bool:
    """Return whether a point lies in a box."""
    within = True
    for axis in range(len(point)):
        within &= box[0, axis] <= point[axis] <= box[1, axis]
    return within


@inner
def keep_best(gate: Gate, first: int, end: int) -> tuple[int, float]:
    """Cap the finds from ``first`` on; return their new end and the share of likelihood lost."""
    if end - first <= gate.cap[0]:
        return end, 0.0
    least, total, lost, kept, best = 0.0, 0.0, 0.0, first, gate.best[:gate.cap[0]]
    for find in range(first, end):
        least = admit(best, find - first, gate.likelihood[find])
        total += gate.likelihood[find]
    ties = 0
    for likelihood in best:
        ties += likelihood == least
    for find in range(first, end):
        ties -= gate.likelihood[find] == least
        if gate.likelihood[find] > least or (gate.likelihood[find] == least and ties >= 0):
            gate.first[kept], gate.second[kept] = gate.first[find], gate.second[find]
            gate.likelihood[kept] = gate.likelihood[find]
            kept += 1
        else:
            lost += gate.likelihood[find]
    return kept, lost / total
