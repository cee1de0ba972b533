"""Sorting, keeping the best few, and hashing, for use inside kernels."""
import numpy as np

from .jit import inlined, inner

_FEW = 8  # Keys that are quicker to place by counting, with no branch for the processor to guess.


@inlined
def widest_gap(count: int) -> int:
    """Return the first gap of a Shell sort. Each later one is a third of the one before."""
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    return gap


@inner
def sort_descending(order: np.ndarray, keys: np.ndarray) -> None:
    """Shell-sort the indices in ``order`` by falling key."""
    gap = widest_gap(len(order))
    while gap > 0:
        for position in range(gap, len(order)):
            index, hole = order[position], position
            while hole >= gap and keys[order[hole - gap]] < keys[index]:
                order[hole] = order[hole - gap]
                hole -= gap
            order[hole] = index
        gap //= 3


@inner
def sort_by_key(order: np.ndarray, keys: np.ndarray, values: np.ndarray) -> None:
    """Shell-sort the indices in ``order`` by rising key, and equal keys by falling value."""
    gap = widest_gap(len(order))
    while gap > 0:
        for position in range(gap, len(order)):
            index, hole = order[position], position
            while hole >= gap:
                other = order[hole - gap]
                if keys[other] < keys[index] or (keys[other] == keys[index]
                                                 and values[other] >= values[index]):
                    break
                order[hole] = other
                hole -= gap
            order[hole] = index
        gap //= 3


@inner
def rank(order: np.ndarray, keys: np.ndarray, count: int) -> None:
    """Fill the front of ``order`` with the first ``count`` indices, by falling key."""
    for index in range(count):
        order[index] = index
    if count > _FEW:
        sort_descending(order[:count], keys)
    elif count > 1:
        for index in range(count):
            key, place, other = keys[index], 0, 0
            while other < count:
                place += (keys[other] > key) | ((keys[other] == key) & (other < index))
                other += 1
            order[place] = index


@inner
def admit(heap: np.ndarray, seen: int, score: float) -> float:
    """Add a score to the ``seen`` earlier ones; return what it now takes to be among the best.

    ``heap`` keeps as many of the best as it has room for.
    """
    if seen < len(heap):
        hole = seen
        while hole > 0 and heap[(hole - 1) // 2] > score:
            heap[hole] = heap[(hole - 1) // 2]
            hole = (hole - 1) // 2
        heap[hole] = score
    elif score > heap[0]:
        hole, below = 0, 1
        while below < len(heap):
            if below + 1 < len(heap) and heap[below + 1] < heap[below]:
                below += 1
            if heap[below] >= score:
                break
            heap[hole] = heap[below]
            hole, below = below, 2 * below + 1
        heap[hole] = score
    return heap[0] if seen + 1 >= len(heap) else -np.inf


@inner
def scramble(value: np.uint64) -> np.uint64:
    """Return well-mixed bits (the SplitMix64 finaliser), for hashing and random draws."""
    bits = value + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
