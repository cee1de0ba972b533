"""Find the detections in a box, without visiting the others."""
from math import isqrt
from typing import NamedTuple

import numpy as np

from ..density.glmb import MISSED
from ..numerics.jit import INT, inner, kernel, record, unnamed
from ..numerics.ragged import filled
from ..numerics.sorting import rank, sort_descending
from ..predict.measurement import Sensed

FIND = record(
    first=np.int32,  # a detection
    second=np.int32,  # the other daughter's, or MISSED
    likelihood=float)


class Index(NamedTuple):
    """Detections in strips of equal count along the first axis, each sorted along the second.

    A detection on an axis that wraps is entered a turn to either side as well.
    """

    width: int  # entries in a strip
    strip_top: np.ndarray  # (strips,) the largest first coordinate
    first: np.ndarray  # (entries,) coordinate
    second: np.ndarray  # (entries,) the same as the first, if there is only one
    detection: np.ndarray  # (entries,)
    noisiest: np.ndarray  # (m,) the largest variance of any detection


def build_index(sensed: Sensed) -> Index:
    """Index the detections on their first two dimensions. The result is `plain`."""
    (count, size), wraps = sensed.values.shape, sensed.angles.tolist()
    turns, turns_across = 1 + 2 * wraps[0], 1 + 2 * (size > 1 and wraps[1])
    entries = count * turns * turns_across
    width = max(isqrt(entries), 8)
    index = unnamed(Index, width, filled(max(entries - 1, 0) // width + 1, np.inf),
                    np.empty(entries), np.empty(entries), np.empty(entries, INT), np.zeros(size))
    _fill(sensed.values, sensed.noises, turns, turns_across, np.empty((2, entries)), index)
    return index


@kernel
def _fill(values: np.ndarray, noises: np.ndarray, turns: int, turns_across: int,
          falling: np.ndarray, index: Index) -> None:
    width, strip_top, firsts, seconds, order, noisiest = index
    count, across = len(values), min(1, len(noisiest) - 1)
    for copy in range(turns * turns_across):
        shift = 2 * np.pi * (copy % turns - turns // 2)
        shift_across = 2 * np.pi * (copy // turns - turns_across // 2) if across else shift
        for detection in range(count):
            falling[0, copy * count + detection] = -(values[detection, 0] + shift)
            falling[1, copy * count + detection] = -(values[detection, across] + shift_across)
    rank(order, falling[0], len(order))
    for strip in range(len(strip_top)):
        if strip + 1 < len(strip_top):
            strip_top[strip] = -falling[0, order[(strip + 1) * width - 1]]
        sort_descending(order[strip * width:(strip + 1) * width], falling[1])
    for place in range(len(order)):
        firsts[place], seconds[place] = -falling[0, order[place]], -falling[1, order[place]]
        order[place] %= count
    for detection in range(len(noises)):
        for axis in range(len(noisiest)):
            noisiest[axis] = max(noisiest[axis], noises[detection, axis, axis])


@inner
def _first_at_least(values: np.ndarray, first: int, end: int, least: float) -> int:
    """Search by halves, with no branch for the processor to guess."""
    count = end - first
    while count > 1:
        half = count >> 1
        first, count = first + half * (values[first + half - 1] < least), count - half
    return first + (count > 0 and values[first] < least)


@inner
def strips_met(strip_top: np.ndarray, box: np.ndarray) -> tuple[int, int]:
    """Return the first strip that a box meets, and the last. A box has a row for each axis."""
    first = last = _first_at_least(strip_top, 0, len(strip_top), box[0, 0])
    while strip_top[last] <= box[0, 1] and last + 1 < len(strip_top):
        last += 1
    return first, last


@inner
def count_in_box(index: Index, box: np.ndarray) -> int:
    """Return about how many detections a search of a box would meet, from a few strips."""
    width, strip_top, _, seconds, _, _ = index
    first, last = strips_met(strip_top, box)
    across, step, count, sampled = min(1, len(box) - 1), max((last + 1 - first) // 3, 1), 0, 0
    for strip in range(first + step // 2, last + 1, step):
        begin, end = strip * width, min((strip + 1) * width, len(seconds))
        count += (_first_at_least(seconds, begin, end, box[across, 1])
                  - _first_at_least(seconds, begin, end, box[across, 0]))
        sampled += 1
    return count * (last + 1 - first) // sampled


@inner
def list_in_box(index: Index, box: np.ndarray, strips: tuple[int, int], most: int,
                finds: np.ndarray, found: int) -> int:
    """Add the detections within the first two axes of a box to so many ``found`` already.

    Return the new number, or -1 on meeting more than ``most`` in its ``strips``.
    """
    width, _, firsts, seconds, detection, _ = index
    low, high, across = box[0, 0], box[0, 1], min(1, len(box) - 1)
    for strip in range(strips[0], strips[1] + 1):
        end = min((strip + 1) * width, len(seconds))
        entry = _first_at_least(seconds, strip * width, end, box[across, 0])
        if entry + most < end and seconds[entry + most] <= box[across, 1]:
            return -1
        while entry < end and seconds[entry] <= box[across, 1]:
            finds[found].first, finds[found].second = detection[entry], MISSED
            found += (low <= firsts[entry]) & (firsts[entry] <= high)
            entry, most = entry + 1, most - 1
    return found
