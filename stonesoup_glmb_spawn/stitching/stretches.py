"""Cut the filter's tracks wherever a wrong detector could have misled it."""
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.numerics.ragged import owners
from ..models.offspring import Offspring
from .points import Points

# A link is decided again if the filter finds it less likely than the first of these, or than the
# second where another detection lies within so many of its steps.
_LIKELY, _SURE, _RIVAL_STEPS = 0.5, 0.9, 3


class Given(NamedTuple):
    """How the filter's history joins the stretches."""

    links: np.ndarray  # (links, 2) the earlier stretch and the later
    divisions: np.ndarray  # (divisions, 3) the mother and her daughters
    spawnings: np.ndarray  # (spawnings, 2) the parent's last *point* before it, and the child
    settled_heads: np.ndarray  # the stretches whose beginning is not open to question
    settled_tails: np.ndarray  # those whose end is not

    @property
    def descents(self) -> np.ndarray:
        """The links, and each mother with each of her daughters."""
        return np.vstack([self.links, self.divisions[:, [0, 1]], self.divisions[:, [0, 2]]])


@dataclass(frozen=True)
class Stretches:
    """Runs of points that surely follow each other. A false alarm is a run of one."""

    points: Points
    start: np.ndarray  # (stretches + 1,) into the points

    def __len__(self) -> int:
        return len(self.start) - 1

    @property
    def first(self) -> np.ndarray:
        """Each stretch's first point."""
        return self.start[:-1]

    @cached_property
    def last(self) -> np.ndarray:
        """Each stretch's last point."""
        return self.start[1:] - 1

    @cached_property
    def began(self) -> np.ndarray:
        """The tick of each stretch's first point."""
        return self.points.tick[self.first]

    @cached_property
    def ended(self) -> np.ndarray:
        """The tick of each stretch's last point."""
        return self.points.tick[self.last]

    @cached_property
    def length(self) -> np.ndarray:
        """The number of points in each."""
        return np.diff(self.start)

    @cached_property
    def of_point(self) -> np.ndarray:
        """The stretch that holds each point."""
        return owners(self.start)

    @property
    def windows(self) -> tuple[np.ndarray, np.ndarray]:
        """How many points tell each one's beginning, and how many its end."""
        return self.length, self.length

    def gap(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        """Return the usual steps from the end of some stretches to the start of others."""
        ticks = self.began[later] - self.ended[earlier]
        return np.maximum(np.rint(ticks), 1).astype(np.int64)

    @cached_property
    def given(self) -> Given:
        """What the filter decided."""
        points, forest = self.points, self.points.forest
        later = points.follows[self.first].nonzero()[0]
        first_points = (~points.follows & (points.owner >= 0)).nonzero()[0]
        child, head = points.owner[first_points], self.of_point[first_points]
        parent_point = parent_points(points, first_points)
        # The user gave it, or it comes of a break-up or of something that was never detected.
        members = [forest.members[each] for each in child.tolist()]
        settled = np.array([not each.label.scan or bool(each.metadata) for each in members], bool)
        settled |= (forest.parents[child] >= 0) & (parent_point < 0)
        has_ended = ~np.append(points.follows[1:], False)[parent_point]
        young = (parent_point >= 0) & ~settled
        sisters = _sisters(points, child, parent_point, young & has_ended)
        young[sisters] = False
        return Given(np.column_stack([later - 1, later]),
                     np.column_stack([self.of_point[parent_point[sisters[:, 0]]], head[sisters]]),
                     np.column_stack([parent_point[young], head[young]]), head[settled],
                     self.of_point[parent_point[settled & (parent_point >= 0) & has_ended]])

    @cached_property
    def spawnings(self) -> np.ndarray:
        """The filter's spawnings. If it found any in a film, each of its births may be one too."""
        points, given = self.points, self.given
        if not (points.is_film and len(given.spawnings)):
            return given.spawnings
        born = np.setdiff1d((points.owner[self.first] >= 0).nonzero()[0], np.concatenate(
            [given.descents[:, 1], given.spawnings[:, 1], given.settled_heads]))
        going_on = (points.follows[1:]
                    & np.isin(points.tick[:-1], self.began[born] - 1)).nonzero()[0]
        first = self.first[born]
        near = points.among(going_on).nearest(points.position[first], points.tick[first] - 1,
                                              1)[1][:, 0]
        found = near < len(going_on)
        return np.vstack([given.spawnings, np.column_stack([going_on[near[found]], born[found]])])


def cut_into_stretches(points: Points) -> Stretches:
    """Cut at every start, end, gap and doubtful link, and cut the tracks beside those places."""
    joined = points.follows.copy()
    # Two sensors' detections of one moment stay together.
    may_cut = np.diff(points.seconds, prepend=0) > 0
    step = np.linalg.norm(np.diff(points.position, axis=0, prepend=0), axis=1)
    usual = np.median(step[points.follows])
    if points.is_film:
        joined &= np.diff(points.tick, prepend=0) == 1
        heads, tails = ~joined, ~np.append(joined[1:], False)
        # What vanishes may have joined its neighbour, and what appears may have left one.
        # Either would move that neighbour's centre by a good share of the distance between them.
        for ends, ticks in (tails, 1), (heads, -1):
            apart, neighbour = _beside(points, ends.nonzero()[0], ticks)
            link = np.minimum(neighbour + (ticks < 0), len(points) - 1)
            joined[link[apart < _RIVAL_STEPS * (step[link] + usual)]] = False
    reach = _RIVAL_STEPS * np.maximum(step, usual)
    has_rival = np.minimum(points.to_nearest, np.roll(points.to_nearest, 1)) < reach
    joined &= ~(may_cut & (points.link_probability < np.where(has_rival, _SURE, _LIKELY)))
    return Stretches(points, np.append((~joined).nonzero()[0], len(points)))


def parent_points(points: Points, first_points: np.ndarray) -> np.ndarray:
    """Return the last point of the parent before each of some objects' first points, or -1."""
    forest, tracked = points.forest, len(points.step)
    child = points.owner[first_points]
    parent, began = forest.parents[child], forest.steps.update[forest.start[child]]
    width = points.updates.number[-1] + 1
    found = (points.owner[:tracked] * width + points.updates.number[points.update[:tracked]]
             ).searchsorted(parent * width + began) - 1
    return np.where((parent >= 0) & (found >= 0) & (points.owner[found] == parent), found, -1)


def _sisters(points: Points, child: np.ndarray, parent_point: np.ndarray,
             orphaned: np.ndarray) -> np.ndarray:
    """Return the pairs of children that began together as their parent ended."""
    if Offspring.of(points.motion.predictor.spawn_model).division is None:
        return np.empty((0, 2), np.int64)
    began, rows = points.forest.steps.update[points.forest.start[child]], orphaned.nonzero()[0]
    _, event, size = np.unique(np.column_stack([parent_point[rows], began[rows]]), axis=0,
                               return_inverse=True, return_counts=True)
    event = event.ravel()
    paired = size[event] == 2
    pairs = rows[paired][event[paired].argsort(kind="stable")].reshape(-1, 2)
    return pairs[np.unique(parent_point[pairs[:, 0]], return_index=True)[1]]


def _beside(points: Points, chosen: np.ndarray, ticks: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances and the points nearest to some others, so many ticks later."""
    apart, nearest = points.neighbours.nearest(points.position[chosen], points.tick[chosen] + ticks,
                                               1, points.spacing)
    return apart[nearest < len(points)], nearest[nearest < len(points)]
