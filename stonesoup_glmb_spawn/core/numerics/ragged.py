"""Lists of lists, stored end to end: list ``i`` is ``values[start[i]:start[i + 1]]``."""
from collections import defaultdict

import numpy as np

from .jit import INT, inner, kernel

_ROOM = 16_000_000


def sizes(start: np.ndarray) -> np.ndarray:
    """Return the length of each list."""
    return start[1:] - start[:-1]


def starts(lengths: np.ndarray) -> np.ndarray:
    """Return where lists of these lengths begin, and where the last one ends."""
    start = np.zeros(len(lengths) + 1, INT)
    np.add.accumulate(lengths, out=start[1:], dtype=np.int64)
    return start


@inner
def accumulate(start: np.ndarray) -> None:
    """Turn lengths, each stored one place late, into starts."""
    start[0] = 0
    for index in range(len(start) - 1):
        start[index + 1] += start[index]


@kernel
def longest(start: np.ndarray) -> int:
    """Return the length of the longest list, or 0."""
    most = 0
    for index in range(len(start) - 1):
        most = max(most, start[index + 1] - start[index])
    return most


def enlarged(array: np.ndarray, extra: int) -> np.ndarray:
    """Return a copy of an array with so many more rows, which hold nothing yet."""
    longer = np.empty((len(array) + extra, *array.shape[1:]), array.dtype)
    _copy(array, longer[:len(array)])
    return longer


def _copy(source: np.ndarray, target: np.ndarray) -> None:
    if source.dtype.names:  # NumPy would copy each record field by field.
        source, target = source.view(np.uint8), target.view(np.uint8)
    target[:] = source


def join_starts(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the starts of one set of lists followed by another."""
    return np.concatenate([first, second[1:] + first.item(-1)])


def join_lists(start: np.ndarray, values: np.ndarray, other_start: np.ndarray,
               others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the starts and values of one set of lists followed by another."""
    joined_start = np.empty(len(start) + len(other_start) - 1, INT)
    joined = np.empty(len(values) + len(others), values.dtype)
    _join_lists(start, values, other_start, others, joined_start, joined)
    return joined_start, joined


@kernel
def _join_lists(start: np.ndarray, values: np.ndarray, other_start: np.ndarray, others: np.ndarray,
                joined_start: np.ndarray, joined: np.ndarray) -> None:
    for index in range(len(joined_start)):
        later = index + 1 - len(start)
        joined_start[index] = start[index] if later < 0 else len(values) + other_start[later]
    for place in range(len(joined)):
        joined[place] = values[place] if place < len(values) else others[place - len(values)]


def owners(start: np.ndarray) -> np.ndarray:
    """Return the list that each value belongs to."""
    owner = np.empty(start.item(-1), INT)
    _own(start, owner)
    return owner


@kernel
def _own(start: np.ndarray, owner: np.ndarray) -> None:
    for index in range(len(start) - 1):
        for position in range(start[index], start[index + 1]):
            owner[position] = index


def filled(count: int, value: float) -> np.ndarray:
    """Return a number so many times, without the Python layer of `numpy.full`."""
    values = np.empty(count)
    values.fill(value)
    return values


@kernel
def all_finite(values: np.ndarray) -> bool:
    """Return whether a flat array has no NaN or infinity, in a quarter of NumPy's time if short."""
    finite = True
    for index in range(len(values)):
        finite &= abs(values[index]) < np.inf
    return finite


def padded(values: np.ndarray, last: float) -> np.ndarray:
    """Return the values and one more, for an index of -1 to find."""
    longer = np.empty(len(values) + 1, np.result_type(values.dtype, type(last)))
    longer[:-1], longer[-1] = values, last
    return longer


def totals(index: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Return the sum of the values at each of ``count`` indices."""
    return np.bincount(index, values, count).astype(float, copy=False)


def gather(start: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the starts of the chosen lists, and the positions of their values."""
    first = start[which]
    taken = starts(start[1:][which] - first)
    positions = np.empty(taken.item(-1), INT)
    _count_up(taken, first, positions)
    return taken, positions


@kernel
def _count_up(start: np.ndarray, first: np.ndarray, positions: np.ndarray) -> None:
    for index in range(len(first)):
        for place in range(start[index], start[index + 1]):
            positions[place] = first[index] + place - start[index]


def renumber(used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices where ``used`` is true, and each index's place among them or -1."""
    kept = used.nonzero()[0]
    place = np.full(len(used), -1)
    place[kept] = np.arange(len(kept))
    return kept, place


def group_by(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the starts and positions that list each of ``count`` keys' occurrences in order."""
    start = starts(np.bincount(keys, minlength=count))
    order = np.empty(len(keys), INT)
    _scatter(keys, start[:-1].copy(), order)
    return start, order


@kernel
def _scatter(keys: np.ndarray, cursor: np.ndarray, order: np.ndarray) -> None:
    for position in range(len(keys)):
        order[cursor[keys[position]]] = position
        cursor[keys[position]] += 1


class Columns:
    """Arrays that are joined from parts as those arrive, so that no part need be kept."""

    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self.lengths: defaultdict[str, int] = defaultdict(int)

    def add(self, done: float, **part: np.ndarray) -> None:
        """Append to each column, of which about the share ``done`` has then arrived."""
        for name, rows in part.items():
            first, old = self.lengths[name], self.arrays.get(name, rows[:0])
            end = self.lengths[name] = first + len(rows)
            if end > len(old) or name not in self.arrays:
                # Memory that is never written costs nothing, but a huge part is no guide.
                room = end + min(int(end * (1.5 / done - 1)), max(end, _ROOM))
                self.arrays[name] = np.empty((room, *rows.shape[1:]), rows.dtype)
                _copy(old[:first], self.arrays[name][:first])
            _copy(rows, self.arrays[name][first:end])

    def ends(self, start: np.ndarray, values: str) -> np.ndarray:
        """Return a part's ``start`` as it must be added, given the column of its values."""
        return start[bool(self.arrays):] + self.lengths[values]

    def __getitem__(self, name: str) -> np.ndarray:
        array = self.arrays[name]
        array.resize((self.lengths[name], *array.shape[1:]), refcheck=False)
        return array
