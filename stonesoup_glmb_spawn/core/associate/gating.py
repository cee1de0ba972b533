"""Find the detections near each survivor, daughter and child, and their likelihoods."""
from typing import NamedTuple

import numpy as np

from ..numerics.gaussian import whiten, wrap
from ..numerics.jit import INT, inlined, inner, kernel, plain, record, unnamed
from ..numerics.ragged import enlarged
from ..numerics.sizes import Sizes, check_matrices, check_vectors, known_sizes
from ..numerics.sorting import admit
from ..predict.measurement import Sensed, residual
from .index import FIND, Index, count_in_box, list_in_box, strips_met
from .terms import Terms, factorise_term

_PACKED = 2  # A gate is narrowed to hold this many times the detections that are kept.
_NARROWINGS, _WIDENINGS = 4, 3

SEARCH = record(  # For one prospect: what is wanted, and then what was found.
    alone=bool,  # whether it has a variable to itself, or shares its parent's fate
    floor=float,  # the least log weight of an option
    least=float,  # the log likelihood below which a detection may be left out
    cap=int,  # on the detections that are kept
    first=int,  # of its finds
    end=int,
    first_pair=int,  # for daughters
    end_pair=int,
    lost=float)  # the share of likelihood that the cap dropped


class _Scratch(NamedTuple):
    box: np.ndarray  # (m, 2)
    difference: np.ndarray  # (m,)
    best: np.ndarray  # (D,) likelihoods, for `admit`
    visited: np.ndarray  # (D,) the listing that last met each; empty if the index has each once


def gate_detections(sensed: Sensed, index: Index, terms: Terms, limit: float,
                    searches: np.ndarray) -> np.ndarray:
    """Return each prospect's best detections within ``limit`` of a term, and note where they lie.

    ``limit`` is a squared Mahalanobis distance.
    """
    (count, size), entries, done = sensed.values.shape, len(index[2]), 0
    scratch = unnamed(_Scratch, np.empty((size, 2)), np.empty(size), np.empty(count),
                      np.zeros(count * (entries > count), INT))
    sizes = known_sizes(sensed.matrices.shape[2], size)
    finds = np.empty(entries + 1 + 4 * len(searches), FIND)
    while (done := _gate(plain(sensed), index, plain(terms), limit, done, scratch, searches, finds,
                         sizes)) < len(searches):
        finds = enlarged(finds, len(finds))
    return finds


@kernel
def _gate(sensed: Sensed, index: Index, listed: Terms, limit: float, done: int, scratch: _Scratch,
          searches: np.ndarray, finds: np.ndarray, sizes: Sizes) -> int:
    """Go on with the searches for as long as there is room; return how many are ``done``."""
    values, noises, angles, chances, expected, _, _ = sensed
    prospects, terms, spread, root = listed
    box, difference, best, visited = scratch
    _, strip_top, _, seconds, _, noisiest = index
    entries, branches = len(seconds), chances.shape[1]
    size = len(sizes[1]) or len(difference)
    check_vectors(difference, size)
    check_matrices(root, size, size)
    check_matrices(box, size, 2)
    for number in range(done, len(searches)):
        prospect, search = prospects[number], searches[number]
        first = search.first = search.end = searches[number - 1].end if number else 0
        search.lost, reach = 0.0, limit
        if first + entries >= len(finds):
            return number
        if prospect.first == prospect.end or not len(values):
            continue
        if len(noises) == 1:
            peaks = 0.0
            for term in range(prospect.first, prospect.end):
                peaks += terms[term].peak
            reach = min(limit, 2 * (np.log(peaks) - search.least))
        if reach <= 0:
            continue
        # Only the likeliest are kept, so a packed gate is searched from its middle.
        near, wanted = reach, _PACKED * search.cap
        _bound(prospect, terms, spread, expected, branches, angles, noisiest, near, box)
        strips, end = strips_met(strip_top, box), -1
        if strips[1] - strips[0] < 2:
            end = list_in_box(index, box, strips, 2 * wanted, finds, first)
        for _ in range(_NARROWINGS if end < 0 else 0):
            crowd = count_in_box(index, box)
            if crowd <= 2 * wanted:
                break
            near *= wanted / crowd
            _bound(prospect, terms, spread, expected, branches, angles, noisiest, near, box)
        for left in range(_WIDENINGS, -1, -1):  # The middle may be emptier than the rest.
            if end < 0:
                end = list_in_box(index, box, strips_met(strip_top, box), entries, finds, first)
            if len(visited):
                end = _once_each(finds, first, end, visited, (_WIDENINGS + 1) * (number + 1) - left)
            end = _weigh(prospect, terms, spread, root, expected, branches, values, noises, angles,
                         limit, box, difference, finds, first, end)
            if near == reach or end - first >= search.cap:
                break
            near, end = reach if left == 1 else min(3 * near, reach), -1
            _bound(prospect, terms, spread, expected, branches, angles, noisiest, near, box)
        search.end, lost = keep_best(finds, first, end, search.cap, best)
        search.lost = lost if near == reach else 1 - (1 - lost) * (1 - np.exp(-near / 2))
    return len(searches)


@inner
def _bound(prospect: np.record, terms: np.ndarray, spread: np.ndarray, expected: np.ndarray,
           branches: int, angles: np.ndarray, noisiest: np.ndarray, limit: float,
           box: np.ndarray) -> None:
    """Write the box that holds every term's gate. It is within half a turn of the first term."""
    leader = terms[prospect.first].part * branches + terms[prospect.first].branch
    for axis in range(len(box)):
        low, high, term = np.inf, -np.inf, prospect.first
        while term < prospect.end:
            centre = (expected[terms[term].part * branches + terms[term].branch, axis]
                      - expected[leader, axis])
            centre = wrap(centre) if angles[axis] else centre
            reach = np.sqrt(limit * (spread[term, axis, axis] + noisiest[axis]))
            low, high, term = min(low, centre - reach), max(high, centre + reach), term + 1
        if angles[axis] and (low < -np.pi or high > np.pi):
            low, high = -np.pi, np.pi
        box[axis, 0], box[axis, 1] = expected[leader, axis] + low, expected[leader, axis] + high


@inner
def _once_each(finds: np.ndarray, first: int, end: int, visited: np.ndarray, visit: int) -> int:
    """Drop the second find of a detection at both ends of a whole turn; return the new end."""
    kept = first
    for find in range(first, end):
        detection = finds[kept].first = finds[find].first
        kept += visited[detection] != visit
        visited[detection] = visit
    return kept


@inlined
def _weigh(prospect: np.record, terms: np.ndarray, spread: np.ndarray, root: np.ndarray,
           expected: np.ndarray, branches: int, values: np.ndarray, noises: np.ndarray,
           angles: np.ndarray, limit: float, box: np.ndarray, difference: np.ndarray,
           finds: np.ndarray, first: int, end: int) -> int:
    """Give the finds their likelihoods, and drop those in no term's gate; return the new end."""
    kept = first
    for find in range(first, end):
        detection, likelihood = finds[find].first, 0.0
        for term in range(prospect.first, prospect.end):
            flat = terms[term].part * branches + terms[term].branch
            residual(values, expected, angles, detection, flat, difference)
            if term == prospect.first and not _inside(box, expected, flat, difference):
                break
            if len(noises) > 1:
                factorise_term(terms[term], spread[term], noises[detection], 1.0, root[term])
            distance = whiten(root[term], difference)
            if distance <= limit:
                likelihood += terms[term].peak * np.exp(-distance / 2)
        finds[kept].first, finds[kept].likelihood = detection, likelihood
        kept += likelihood > 0
    return kept


@inlined
def _inside(box: np.ndarray, expected: np.ndarray, flat: int, difference: np.ndarray) -> bool:
    """Return whether a detection is in the box on the axes that the index does not know."""
    within = True
    for axis in range(2, len(box)):
        within &= box[axis, 0] <= expected[flat, axis] + difference[axis] <= box[axis, 1]
    return within


@inner
def keep_best(finds: np.ndarray, first: int, end: int, cap: int,
              scratch: np.ndarray) -> tuple[int, float]:
    """Cap the finds from ``first`` on; return their new end and the share of likelihood lost."""
    if end - first <= cap:
        return end, 0.0
    least, total, lost, kept, best = 0.0, 0.0, 0.0, first, scratch[:cap]
    for find in range(first, end):
        least = admit(best, find - first, finds[find].likelihood)
        total += finds[find].likelihood
    ties = 0
    for place in range(cap):
        ties += best[place] == least
    for find in range(first, end):
        likelihood = finds[find].likelihood
        ties -= likelihood == least
        if likelihood > least or (likelihood == least and ties >= 0):
            finds[kept], kept = finds[find], kept + 1
        else:
            lost += likelihood
    return kept, lost / total
