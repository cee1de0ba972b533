"""Where each object was seen: in a detection of its own, in a shared one, or in two pieces."""
from typing import NamedTuple

import numpy as np

from ..core.numerics.ragged import gather, owners
from .appearance import first_share
from .assembly import Life
from .events import Holds
from .stretches import Stretches


class Sightings(NamedTuple):
    """Object by object, and in order of time."""

    life: np.ndarray
    update: np.ndarray  # the place among the history's updates
    point: np.ndarray  # its own, or -1 where it is hidden in another's
    shared: np.ndarray  # the point that hides it, or its other piece, or -1
    position: np.ndarray  # (sightings, m) of the object itself
    noise: np.ndarray  # (sightings, m, m)
    altered: np.ndarray  # whether that is not simply the position of its point
    probability: np.ndarray  # of the event that leads to it; NaN within a stretch or after none
    given: np.ndarray  # whether the filter came to it in the same way

    def take(self, which: np.ndarray) -> "Sightings":
        """Return some of the sightings."""
        return Sightings(*(column.take(which, 0) for column in self))


def sightings_of(lives: list[Life], stretches: Stretches) -> Sightings:
    """Return the sightings of some objects."""
    points = stretches.points
    stretch, probability, given, holds, hidden = map(
        np.array, zip(*(part for life in lives for part in life.parts)))
    start, point = gather(stretches.start, stretch)
    part, life = owners(start), np.arange(len(lives)).repeat([len(each.parts) for each in lives])
    is_first = np.diff(part, prepend=-1) > 0
    found = Sightings(
        life[part], points.update[point], np.where(hidden[part], -1, point),
        np.where(hidden[part], point, -1), points.position.take(point, 0),
        points.noise.take(point, 0),
        holds[part] != Holds.OBJECT, np.where(is_first, probability[part], np.nan),
        np.where(is_first, given[part], holds[part] == Holds.OBJECT))
    # The larger of two pieces comes first.
    order = np.lexsort((-np.nan_to_num(points.log_size[point]), found.update, found.life))
    found, together = found.take(order), (holds == Holds.TWO_OBJECTS)[part[order]]
    _move_apart(found, together, point[order])
    return _with_pieces_joined(found, points.log_size)


def _move_apart(found: Sightings, together: np.ndarray, point: np.ndarray) -> None:
    """Put each object that shares a detection beside it, as it lay on entering and on leaving."""
    same_life = np.diff(found.life, prepend=-1, append=-1) == 0
    inside = np.append(False, together[1:] & together[:-1] & same_life[1:-1])
    first = (together & ~inside).nonzero()[0]
    last = (together & ~np.append(inside[1:], False)).nonzero()[0]
    runs: dict[int, list[tuple[int, int]]] = {}
    for span in zip(first.tolist(), last.tolist()):
        runs.setdefault(int(point[span[0]]), []).append(span)
    position = found.position.copy()
    for spans in (spans for spans in runs.values() if len(spans) == 2):
        begin, end = np.array(spans).T
        known = [(found.update[rows].mean(), np.diff(position[rows], axis=0)[0])
                 for rows, alone in ((begin - 1, same_life[begin]), (end + 1, same_life[end + 1]))
                 if alone.all()]
        if known:
            updates, apart = map(np.array, zip(*known))
            for rows, sign in zip(map(slice, begin, end + 1), (-1 / 2, 1 / 2)):
                found.position[rows] += sign * np.column_stack(
                    [np.interp(found.update[rows], updates, axis) for axis in apart.T])


def _with_pieces_joined(found: Sightings, log_size: np.ndarray) -> Sightings:
    """Make one sighting of two pieces, at their centre of mass."""
    repeated = np.append(False, (np.diff(found.life) == 0) & (np.diff(found.update) == 0))
    smaller = (repeated & ~np.append(False, repeated[:-1])).nonzero()[0]
    smaller = smaller[(found.point[smaller] >= 0) & (found.point[smaller - 1] >= 0)]
    larger = smaller - 1
    share = first_share(log_size[found.point[larger]], log_size[found.point[smaller]])[:, None]
    found.position[larger] = share * found.position[larger] + (1 - share) * found.position[smaller]
    found.shared[larger] = found.point[smaller]
    found.probability[larger] = np.fmin(found.probability[larger], found.probability[smaller])
    return found.take((~repeated).nonzero()[0])
