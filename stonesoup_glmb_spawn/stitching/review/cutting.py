"""Where a finished history is cut, so that its links there can be weighed again."""
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..points import Points
from ..stretches import Given, Stretches, cut_into_stretches
from .answers import FALSE, OPEN, Answers, origins_of

_SURE = 0.99  # A less likely link is a question of its own.
_LIKELY = 0.9  # A less likely link puts its neighbours' in question too.
_NEIGHBOURS = 4  # So many detections around a wrong link may have been misled with it.
_SWAPPED = 2.0  # Two links may be crossed if that at most doubles their squared lengths.
_WINDOW = 8  # The detections beyond a cut that tell an object's motion there.


@dataclass(frozen=True)
class Reopened(Stretches):
    """Stretches of a finished history, whose ends are open to answers even if they were settled."""

    overruled: np.ndarray  # (points,) whether an answer rules out the history's origin

    @cached_property
    def given(self) -> Given:
        given = super().given
        return given._replace(
            settled_heads=given.settled_heads[~self.overruled[self.first[given.settled_heads]]])

    @cached_property
    def windows(self) -> tuple[np.ndarray, np.ndarray]:
        """Each link is weighed as if the others held, so an end is told by its whole track."""
        breaks = (~self.points.follows | self.overruled).nonzero()[0]
        tracks = Stretches(self.points, np.append(breaks, len(self.points)))
        track = tracks.of_point[self.first]
        return (np.minimum(tracks.last[track] - self.first + 1, _WINDOW),
                np.minimum(self.last - tracks.first[track] + 1, _WINDOW))


def cut_at_answers(points: Points, answers: Answers) -> Reopened:
    """Cut where the stitcher would, at each answer, and around each that disagrees."""
    before = origins_of(points)
    overruled = answers.forbid(np.arange(len(points)), before)
    wrong = overruled.nonzero()[0]
    sources = np.append(before[wrong], answers.origin[wrong])
    heads = [_around(points, wrong), (answers.origin != OPEN).nonzero()[0], answers.unlinked[:, 0]]
    tails = np.append(_around(points, sources[sources >= 0]),
                      (answers.ended | (answers.origin == FALSE)).nonzero()[0])
    return Reopened(points, np.unique(np.concatenate(
        [cut_into_stretches(points).start, *heads, tails + 1])), overruled)


def cut_at_doubts(points: Points) -> Reopened:
    """Cut where the stitcher would, and at each link that is unsure or has an unsure neighbour."""
    appears = ~points.follows & (points.tick >= points.ticks_an_update[0] + 1)
    doubtful = (points.link_probability < _SURE) | _may_be_crossed(points)
    doubtful[_around(points, (appears | (points.link_probability < _LIKELY)).nonzero()[0])] = True
    doubtful &= np.diff(points.seconds, prepend=0) > 0  # Two sensors' views stay together.
    return Reopened(points, np.union1d(cut_into_stretches(points).start, doubtful.nonzero()[0]),
                    np.zeros(len(points), bool))


def _may_be_crossed(points: Points) -> np.ndarray:
    """Return whether the link to each point could swap ends with a neighbour's.

    The filter is often sure of such links, since it soon forgets which of two objects was which.
    """
    def squared_step(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        return ((points.position[later] - points.position[earlier])**2).sum(axis=1)

    linked = points.follows.nonzero()[0]
    one, other = _neighbours(points, linked)
    one, other = one[points.follows[other]], other[points.follows[other]]
    usual = np.median(squared_step(linked, linked - 1))
    straight = squared_step(one, one - 1) + squared_step(other, other - 1) + 2 * usual
    crossed = squared_step(one, other - 1) + squared_step(other, one - 1)
    close = crossed < _SWAPPED * straight
    return np.isin(np.arange(len(points)), [one[close], other[close]])


def _around(points: Points, chosen: np.ndarray) -> np.ndarray:
    """Return some points and their neighbours."""
    return np.append(chosen, _neighbours(points, chosen)[1])


def _neighbours(points: Points, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pair each of some points with its nearest others of the same scan."""
    near = points.neighbours.nearest(points.position[chosen], points.tick[chosen],
                                     _NEIGHBOURS + 1)[1]
    found = (near < len(points)) & (near != chosen[:, None])
    return chosen[found.nonzero()[0]], near[found]
