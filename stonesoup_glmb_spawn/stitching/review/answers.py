"""What a person says of some detections, in terms of the *origin* of each: what it follows."""
from typing import NamedTuple

import numpy as np

from ..events import among
from ..points import Points
from ..stretches import parent_points

START, FALSE, OPEN = -1, -2, -3
"""In place of an earlier point: the object is new, there is no object, or nobody has said."""


class Answers(NamedTuple):
    """Answers that do not contradict each other."""

    origin: np.ndarray  # (points,)
    ended: np.ndarray  # (points,) whether nothing follows it
    unlinked: np.ndarray  # (pairs, 2) a later point, and an earlier that it does not follow

    @classmethod
    def none(cls, count: int) -> "Answers":
        """Return no answers about so many points."""
        return cls(np.full(count, OPEN), np.zeros(count, bool), np.empty((0, 2), np.int64))

    @property
    def real(self) -> np.ndarray:
        """Whether an answer implies that each point is an object."""
        real = (self.origin >= START) | self.ended
        real[self.origin[self.origin >= 0]] = True
        return real

    def forbid(self, point: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """Return whether the answers rule out each of some points' origins."""
        said, childless = self.origin[point], self.ended | (self.origin == FALSE)
        barred = childless[origin] | among(np.column_stack([point, origin]), self.unlinked)
        return (((said != OPEN) & (said != origin)) | ((origin >= 0) & barred)
                | ((origin == FALSE) & self.real[point]))


def origins_of(points: Points) -> np.ndarray:
    """Return the origin that the history gives each point."""
    origin = np.where(points.follows, np.arange(len(points)) - 1, FALSE)
    first = (~points.follows & (points.owner >= 0)).nonzero()[0]
    origin[first] = parent_points(points, first)
    return origin


def pieces_of(points: Points) -> np.ndarray:
    """Return the point that each is the smaller piece of, or -1."""
    shared = points.forest.steps.shared[points.step].tolist()
    whole = {id(piece): point for point, piece in enumerate(shared) if piece is not None}
    return np.array([whole.get(id(each), -1) for each in points.detection.tolist()], np.int64)
