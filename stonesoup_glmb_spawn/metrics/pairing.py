"""Which tracks come near which true paths, and the best way to pair them."""
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import cKDTree
from stonesoup.measures import Euclidean
from stonesoup.types.time import TimeRange

from ..base import as_number

Present = dict[int, Any]  # The state of each track that has one at some time.


class Encounters(NamedTuple):
    """The ``n`` times that a track and a true path lie within the cut-off, in order of time."""

    times: list[datetime]  # (T,) every time of either set
    track_scans: Any  # (tracks, T) sparse, 1 where a track has a state
    truth_scans: Any  # (truths, T)
    scan: np.ndarray  # (n,)
    track: np.ndarray  # (n,)
    truth: np.ndarray  # (n,)
    distance: np.ndarray  # (n,) as a share of the cut-off

    def during(self, first: int, stop: int) -> "Encounters":
        """Return those from scan ``first`` up to ``stop``."""
        part = slice(*self.scan.searchsorted([first, stop]))
        return Encounters(self.times[first:stop], self.track_scans[:, first:stop],
                          self.truth_scans[:, first:stop], self.scan[part] - first,
                          self.track[part], self.truth[part], self.distance[part])

    def by_pair(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return each pair's track, true path, number of encounters and total distance."""
        width = max(self.truth_scans.shape[0], 1)
        pairs, which = np.unique(self.track * width + self.truth, return_inverse=True)
        return pairs // width, pairs % width, np.bincount(which), np.bincount(which, self.distance)

    @property
    def time_range(self) -> TimeRange | None:
        """The span of the times, if there are two or more."""
        return TimeRange(start=self.times[0], end=self.times[-1]) if len(self.times) > 1 else None


def as_order(p: Any) -> float:
    """Return the order of a metric, which is at least 1."""
    if (order := as_number("p", p)) < 1:
        raise ValueError(f"p must be at least 1, got {order:g}.")
    return order


def in_order(tracks: Iterable[Any]) -> list[Any]:
    """Return tracks by id, so that ties are always broken in the same way."""
    return sorted(tracks, key=lambda track: str(track.id))


def find_encounters(tracks: Sequence[Any], truths: Sequence[Any], measure: Any,
                    cutoff: float) -> Encounters:
    """Compare two sets at each time. Of a track's states at one time, the last counts."""
    ours, theirs = _by_time(tracks), _by_time(truths)
    times = sorted({*ours, *theirs})
    rows = [(scan, *near) for scan, time in enumerate(times) if time in ours and time in theirs
            for near in _near(ours[time], theirs[time], measure, cutoff)]
    columns = np.array(rows, dtype=float).reshape(-1, 4).T
    scan, track, truth = columns[:3].astype(np.int64)
    return Encounters(times, _scans(ours, times, len(tracks)), _scans(theirs, times, len(truths)),
                      scan, track, truth, columns[3] / cutoff)


def best_pairs(track: np.ndarray, truth: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Return which of these distinct pairs to take, one to one, for the greatest total gain."""
    if not len(gain):
        return np.zeros(0, bool)
    row, column = (np.unique(each, return_inverse=True)[1] for each in (track, truth))
    # Each track has a column of its own, for staying unpaired.
    alone, top = np.arange(row.max() + 1), 1 + gain.max()
    costs = csr_matrix((np.append(top - gain, np.full(len(alone), top)),
                        (np.append(row, alone), np.append(column, column.max() + 1 + alone))))
    return min_weight_full_bipartite_matching(costs)[1][row] == column


def _by_time(tracks: Sequence[Any]) -> dict[datetime, Present]:
    found: dict[datetime, Present] = {}
    for number, track in enumerate(tracks):
        for state in track.states:
            if state.timestamp is None:
                raise ValueError(f"A state of {track.id!r} has no timestamp to compare it at.")
            found.setdefault(state.timestamp, {})[number] = state
    return found


def _scans(present: dict[datetime, Present], times: list[datetime], count: int) -> Any:
    cells = np.array([(number, scan) for scan, time in enumerate(times)
                      for number in present.get(time, ())], dtype=np.int64).reshape(-1, 2)
    return csr_matrix((np.ones(len(cells)), tuple(cells.T)), shape=(count, len(times))).tocsc()


def _near(tracks: Present, truths: Present, measure: Any,
          cutoff: float) -> Iterator[tuple[int, int, float]]:
    if type(measure) is Euclidean:
        ours, theirs = _points(tracks, measure.mapping), _points(truths, measure.mapping2)
        if ours is not None and theirs is not None:
            if ours.shape[1] != theirs.shape[1]:
                raise ValueError(f"The tracks have {ours.shape[1]} dimensions and the truths "
                                 f"{theirs.shape[1]}. Give the measure a mapping and a mapping2.")
            numbers = list(tracks), list(truths)
            for row, column, distance in cKDTree(ours).sparse_distance_matrix(
                    cKDTree(theirs), cutoff, output_type="ndarray").tolist():
                if distance < cutoff:
                    yield numbers[0][row], numbers[1][column], distance
            return
    for track, state in tracks.items():
        for truth, other in truths.items():
            if (distance := float(measure(state, other))) < cutoff:
                yield track, truth, distance


def _points(states: Present, mapping: Any) -> np.ndarray | None:
    """Return the mapped means as rows, or ``None`` if they hold angles, which wrap."""
    points = np.array([np.asarray(getattr(state, "mean", state.state_vector))[:, 0]
                       for state in states.values()])
    if points.dtype == object:
        return None
    return points if mapping is None else points[:, list(mapping)]
