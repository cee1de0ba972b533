"""Choose the parent of each spawned child by the scans that follow, and by those before.

A bud's nearest neighbour is often not its mother. But it keeps a steady distance from her, and she
is grown and has no other bud at the time. How much each of these tells is learnt.
"""
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import softmax
from scipy.stats import rankdata

from .appearance import radii
from .assembly import Life
from .events import OVERRULING, PRIOR_EVENTS
from .mixture import Mixture, even, log_normal
from .neighbours import Neighbours
from .points import Points
from .sightings import Sightings

_RIVALS = 4  # The parent is among so many of the child's nearest neighbours.
_FOLLOWED = 10  # The scans for which a child and each of those are watched.
_WAITS = np.geomspace(5, 40, 5)  # A parent may hardly spawn within so many scans of an event.
_POWERS = np.array([1, 2, 4, 8])  # A parent ranks as the best of so many neighbours would.
_SPREADS = np.array([0.03, 0.08, 0.2, 0.5])  # Of the log of a child's distance.
_LEAST_DISTANCE = 0.01  # In spacings. It keeps that logarithm finite.
_SURE = 0.9  # Above this probability, the filter's choice of a parent is hard to overrule.
# Of expectation-maximisation, which settles in fewer. The rest changes, so is learnt anew in each.
_ROUNDS, _ROUNDS_FOR_REST = 25, 4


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
    began = seen.update[first[seen.life[pairs.parent]]]
    properties = [*_placed(pairs, *_distances(pairs, seen, points), points.ndim),
                  _waiting(_passed(np.where(began > 0, born - began, np.inf)[valid]))]
    # The filter's doubts come of the distance, which is weighed here again. Where it is sure, it
    # knows more, such as the direction in which children leave.
    prior = OVERRULING * (_filters_view(pairs, seen, points) > _SURE)[valid]
    scores, chances = np.full(valid.shape, -np.inf), valid / valid.sum(axis=1, keepdims=True)
    conflicts, rested = _conflicts(pairs, seen), 0.0
    for _ in range(_ROUNDS):
        scores[valid] = sum((each.log_density for each in properties), prior + rested)
        # Two children that want one parent would both give way, if they moved all at once.
        chances = (chances + softmax(scores, axis=1)) / 2
        resting = _waiting(_rest(conflicts, chances[valid]))
        for each in [*properties, *[resting] * _ROUNDS_FOR_REST]:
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
    child = first[[life.parent_point >= 0 and not life.shed for life in lives]]
    child = child[seen.point[child] >= 0]
    older = ((seen.point >= 0) & ~np.isin(np.arange(len(seen.life)), first)
             & np.isin(seen.update, seen.update[child])).nonzero()[0]
    near = Neighbours(seen.position[older], seen.update[older]).nearest(
        seen.position[child], seen.update[child], _RIVALS)[1]
    valid = near < len(older)
    parent = np.append(older, 0)[np.where(valid, near, near[:, :1])]
    chosen = points.owner[[lives[life].parent_point for life in seen.life[child].tolist()]]
    among = (valid & (points.owner[seen.point[parent]] == chosen[:, None])).any(axis=1)
    return _Pairs(child[among, None], parent[among], valid[among])


def _distances(pairs: _Pairs, seen: Sightings, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's distance in each following scan, and that at which the two would touch.

    Both are NaN where one of the two is not seen, and the second where sizes are unknown.
    """
    key = seen.life * (seen.update.max() + _FOLLOWED) + seen.update
    wanted = key[np.array(np.broadcast_arrays(pairs.child, pairs.parent))][:, None] + np.arange(
        _FOLLOWED)[:, None, None]
    found = np.minimum(key.searchsorted(wanted), len(key) - 1)
    offset = np.diff(seen.position[found], axis=0)[0]
    offset[((key[found] != wanted) | (seen.point[found] < 0)).any(axis=0)] = np.nan
    distance = np.linalg.norm(offset, axis=-1)
    return (np.maximum(distance, points.spacing * _LEAST_DISTANCE),
            radii(points, seen.point[found], offset).sum(axis=0) + 0 * distance)


def _conflicts(pairs: _Pairs, seen: Sightings) -> tuple[np.ndarray, np.ndarray]:
    """Return the valid pairs that have one parent and are close in time, and how close."""
    born = np.broadcast_to(seen.update[pairs.child], pairs.valid.shape)[pairs.valid]
    reach = 2 * _WAITS[-1]
    places = np.column_stack([born, 2 * reach * seen.life[pairs.parent[pairs.valid]]])
    close = KDTree(places).query_pairs(reach, output_type="ndarray")
    close = np.vstack([close, close[:, ::-1]])
    return close, np.abs(born[close[:, 0]] - born[close[:, 1]])


def _rest(conflicts: tuple[np.ndarray, np.ndarray], chances: np.ndarray) -> np.ndarray:
    """Return the probability that each pair's parent has no other child within each wait."""
    (close, scans), free = conflicts, np.ones((len(chances), len(_WAITS)))
    np.multiply.at(free, close[:, 0], 1 - chances[close[:, 1], None] * (1 - _passed(scans)))
    return free


def _filters_view(pairs: _Pairs, seen: Sightings, points: Points) -> np.ndarray:
    members = points.forest.members
    return np.array([[members[child].candidates.get(str(members[each].label), 0.0)
                      * (min(child, each) >= 0) for each in parents]
                     for (child,), parents in zip(points.owner[seen.point[pairs.child]].tolist(),
                                                  points.owner[seen.point[pairs.parent]].tolist())])


def _placed(pairs: _Pairs, distance: np.ndarray, touching: np.ndarray, ndim: int) -> list[Mixture]:
    """Return the density of a child's place, and the distribution of how steadily it stays.

    Where sizes are known, it lies on the rim, and a parent spawns in proportion to its size.
    """
    if np.isfinite(touching[0][pairs.valid]).all():
        changes = np.log(distance / touching)
        place = np.nanmean(changes, axis=0)
    else:
        changes, place = np.diff(distance, axis=0, prepend=distance[:1]), np.log(distance[0])
    density = log_normal((place - np.median(place[:, 0]))[..., None], _SPREADS**2)
    return [even((density - ndim * place[..., None])[pairs.valid], PRIOR_EVENTS),
            _low(np.nanstd(changes[:, pairs.valid], axis=0))]


def _low(values: np.ndarray) -> Mixture:
    """Return the distribution of a parent's rank, over that of any neighbour's."""
    above = 1 - (rankdata(values)[:, None] - 1 / 2) / len(values)
    return even(np.log(_POWERS) + (_POWERS - 1) * np.log(above), PRIOR_EVENTS)


def _passed(scans: np.ndarray) -> np.ndarray:
    """Return how surely each of the waits is over after so many scans."""
    return 1 / (1 + (_WAITS / np.maximum(scans[:, None], 1))**6)


def _waiting(passed: np.ndarray) -> Mixture:
    """Return the distribution of a parent's wait, over that of any neighbour's."""
    shapes = np.column_stack([np.ones(len(passed)), passed + np.finfo(float).tiny])
    return even(np.log(shapes / shapes.mean(axis=0)), PRIOR_EVENTS)
