"""Choose the parent of each spawned child by the scans that follow, and by those before.

A bud's nearest neighbour is often not its mother. But it keeps a steady distance from her, and she
is grown and has not just had another. How much each of these tells is learnt.
"""
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import softmax
from scipy.stats import rankdata

from .assembly import Life
from .events import PRIOR_EVENTS
from .mixture import Mixture, even
from .points import Points
from .sightings import Sightings
from .trios import separations

_RIVALS = 4  # The parent is among so many of the child's nearest neighbours.
_FOLLOWED = 10  # The scans for which a child and each of those are watched.
_WAITS = np.array([5.0, 10, 20, 40])  # A parent may hardly spawn within so many scans of an event.
_POWERS = np.array([1, 2, 4, 8])  # A parent ranks as the best of so many neighbours would.
# The filter's own probability counts with this power, since its distance is weighed here again,
# and as no less than this, since it drops unlikely parents.
_FILTER_WEIGHT, _LEAST_LIKELY = 0.5, 0.02
_ROUNDS = 8  # Of expectation-maximisation, which settles in fewer.


class _Pairs(NamedTuple):
    """Children with each of their possible parents, as sightings of one scan."""

    child: np.ndarray  # (children, 1)
    parent: np.ndarray  # (children, rivals)
    valid: np.ndarray  # (children, rivals)


def choose_mothers(lives: list[Life], seen: Sightings, points: Points) -> Sightings:
    """Give the spawned lives their likeliest parents, and return sightings that say how surely."""
    first = seen.life.searchsorted(np.arange(len(lives)))
    pairs = _pairs(lives, seen, first, points)
    if not pairs.valid[:, 1:].any():
        return seen
    valid, born = pairs.valid, seen.update[pairs.child]
    distances = _distances(pairs, seen)
    began = seen.update[first[seen.life[pairs.parent]]]
    properties = [
        even(separations(distances[0][valid], float(np.median(distances[0][:, 0])) or points.spacing,
                         points.ndim), PRIOR_EVENTS),
        _low(np.nanstd(np.vstack([0 * distances[:1], np.diff(distances, axis=0)]), axis=0)[valid]),
        _long(np.where(began > 0, born - began, np.inf)[valid])]
    prior = _FILTER_WEIGHT * np.log(_filters_view(pairs, seen, points) + _LEAST_LIKELY)[valid]
    scores, rested, resting = np.full(valid.shape, -np.inf), 0.0, None
    for _ in range(_ROUNDS):
        scores[valid] = sum((each.log_density for each in properties), prior + rested)
        chances = softmax(scores, axis=1)
        resting = _long(_rest(pairs, seen, chances.argmax(axis=1))[valid])
        for each in *properties, resting:
            each.learn(chances[valid])
        rested = resting.log_density

    probability, given = seen.probability.copy(), seen.given.copy()
    for child, parents, chance in zip(pairs.child[:, 0].tolist(), pairs.parent, chances):
        life, parent = lives[seen.life[child]], parents[chance.argmax()]
        given[child] &= points.owner[seen.point[parent]] == points.owner[life.parent_point]
        life.parent_point = int(seen.point[parent])
        probability[child] *= chance.max()
    return seen._replace(probability=probability, given=given)


def _pairs(lives: list[Life], seen: Sightings, first: np.ndarray, points: Points) -> _Pairs:
    """Return the children whose parent is seen with them, each with its older neighbours."""
    child = first[[life.parent_point >= 0 for life in lives]]
    older = ((seen.point >= 0) & ~np.isin(np.arange(len(seen.life)), first)).nonzero()[0]
    places = points.in_time(seen.position, seen.update)
    near = KDTree(places[older]).query(places[child], _RIVALS, distance_upper_bound=points.far / 2)[1]
    parent, valid = np.append(older, 0)[near], near < len(older)
    chosen = points.owner[[lives[life].parent_point for life in seen.life[child].tolist()]]
    among = (valid & (points.owner[seen.point[parent]] == chosen[:, None])).any(axis=1)
    return _Pairs(child[among, None], parent[among], valid[among])


def _distances(pairs: _Pairs, seen: Sightings) -> np.ndarray:
    """Return each pair's distance in each following scan, or NaN where one of them is not seen."""
    key = seen.life * (seen.update.max() + _FOLLOWED) + seen.update

    def later(sighting: np.ndarray) -> np.ndarray:
        wanted = key[sighting] + np.arange(_FOLLOWED)[:, None, None]
        found = np.minimum(key.searchsorted(wanted), len(key) - 1)
        return np.where((key[found] == wanted)[..., None], seen.position[found], np.nan)

    return np.linalg.norm(later(pairs.child) - later(pairs.parent), axis=-1)


def _rest(pairs: _Pairs, seen: Sightings, choice: np.ndarray) -> np.ndarray:
    """Return the scans since each possible parent's last child, were the parents these."""
    width, born, life = seen.update.max() + 1, seen.update[pairs.child], seen.life[pairs.parent]
    events = np.append(-1, np.sort(life[np.arange(len(choice)), choice] * width + born[:, 0]))
    last = events[events.searchsorted(life * width + born) - 1]
    return np.where(last >= life * width, born - last % width, np.inf)


def _filters_view(pairs: _Pairs, seen: Sightings, points: Points) -> np.ndarray:
    members = points.forest.members
    return np.array([[members[child].candidates.get(str(members[each].label), 0.0)
                      * (min(child, each) >= 0) for each in parents]
                     for (child,), parents in zip(points.owner[seen.point[pairs.child]].tolist(),
                                                  points.owner[seen.point[pairs.parent]].tolist())])


def _low(values: np.ndarray) -> Mixture:
    """Return the distribution of a parent's rank, over that of any neighbour's."""
    above = 1 - (rankdata(values)[:, None] - 1 / 2) / len(values)
    return even(np.log(_POWERS) + (_POWERS - 1) * np.log(above), PRIOR_EVENTS)


def _long(waits: np.ndarray) -> Mixture:
    """Return the distribution of a parent's wait, over that of any neighbour's."""
    shapes = np.column_stack([np.ones(len(waits)), 1 / (1 + (_WAITS / waits[:, None])**6)])
    return even(np.log(shapes / shapes.mean(axis=0)), PRIOR_EVENTS)
