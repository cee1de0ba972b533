"""Find the nearest places of one period of time, such as a scan.

A period holds few places, and is asked about very often. So a walk along one sorted axis is several
times as fast as a k-d tree.
"""
import numpy as np

from ..core.numerics.jit import kernel
from ..core.numerics.ragged import starts


class Neighbours:
    """Some places, each in a period of time. A period is a time rounded down."""

    def __init__(self, position: np.ndarray, time: np.ndarray) -> None:
        # The widest axis comes first, since it tells the most places apart.
        spread = [float(np.std(axis)) if len(axis) else 0 for axis in position.T]
        self._axes = np.argsort(spread, kind="stable")[::-1]
        period, by_place = _period(time), position[:, self._axes[0]].argsort(kind="stable")
        self._order = by_place[period[by_place].argsort(kind="stable")]
        self._position = position.take(self._order, 0).take(self._axes, 1)
        self._periods, counts = np.unique(period, return_counts=True)
        self._start = starts(counts)

    def nearest(self, position: np.ndarray, time: np.ndarray, count: int,
                reach: np.ndarray | float = np.inf) -> tuple[np.ndarray, np.ndarray]:
        """Return the distances to the nearest places within reach, and their numbers.

        Both are ``(positions, count)``, nearest first. Where there are fewer, they end in infinity
        and in the number of places.
        """
        squares, found = np.empty((len(position), count)), np.full((len(position), count), -1)
        squares[:] = np.reshape(reach, (-1, 1))**2
        _walk(self._position, self._periods, self._start, position.take(self._axes, 1),
              _period(time), squares, found)
        squares[found < 0] = np.inf
        return np.sqrt(squares), np.append(self._order, len(self._order))[found]


def _period(time: np.ndarray) -> np.ndarray:
    return np.floor(time).astype(np.int64)


@kernel
def _walk(places: np.ndarray, periods: np.ndarray, start: np.ndarray, asked: np.ndarray,
          period: np.ndarray, squares: np.ndarray, found: np.ndarray) -> None:
    """Go each way along the first axis, until that alone is further than the last of the best."""
    last = found.shape[1] - 1
    for query in range(len(asked)):
        own, bound = 0, squares[query, last]
        if bound == 0 or not len(periods):
            continue
        count = len(periods)
        while count > 1:
            own += count // 2 * (periods[own + count // 2] <= period[query])
            count -= count // 2
        if periods[own] != period[query]:
            continue
        first, end = start[own], start[own + 1]
        along, low, count = asked[query, 0], first, end - first
        while count > 1:  # Bisect, without a branch for the processor to guess.
            half = count // 2
            low += half * (places[low + half, 0] < along)
            count -= half
        for step in range(-1, 2, 2):
            stop = end if step > 0 else first - 1
            for place in range(low + count - (step < 0), stop, step):
                square = (places[place, 0] - along)**2
                if square >= bound:
                    break
                for axis in range(1, places.shape[1]):
                    square += (places[place, axis] - asked[query, axis])**2
                if square < bound:
                    rank = last
                    while rank > 0 and square < squares[query, rank - 1]:
                        squares[query, rank] = squares[query, rank - 1]
                        found[query, rank] = found[query, rank - 1]
                        rank -= 1
                    squares[query, rank], found[query, rank] = square, place
                    bound = squares[query, last]
