"""A small object ends in a large one, or begins from one, and hardly disturbs it.

The large one's track shows no event, so the program sees only an end or a start. The evidence is
that ends, or starts, lie within the reach of a larger neighbour more often than objects in general
do. What share of them is of this kind is learnt.
"""
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit, logit, logsumexp, softmax

from .assembly import Life
from .continuity import Continuity
from .events import PRIOR_EVENTS
from .mixture import Mixture
from .sightings import Sightings
from .splits import crowding_burden

_RIVALS = 4  # The host is among so many of an object's nearest neighbours.
_POWERS = np.array([4, 8, 16, 32])  # An object ranks as near to its host as the best of so many.
_FIRST_SHARE = 0.1  # Of the ends, or the starts, that are taken to have a host before it is learnt.
_ROUNDS = 30  # Of expectation-maximisation, which settles in fewer.


class _Neighbours(NamedTuple):
    """The nearest others in the scan of each sighting."""

    sighting: np.ndarray  # (sightings, rivals)
    reach: np.ndarray  # (sightings, rivals) their distance in their own radii, or infinity
    log_size: np.ndarray  # (sightings,) or NaN


def find_hosts(lives: list[Life], seen: Sightings, continuity: Continuity, merging: bool,
               shedding: bool) -> Sightings:
    """Give hosts to the lives that end unexplained, or that so begin, as far as each is allowed.

    Return sightings that say how sure each new parent is.
    """
    if not (continuity.sizes.known and (merging or shedding)):
        return seen
    points, stretches = continuity.points, continuity.stretches
    near, settled = _neighbours(seen, continuity), stretches.given
    first = seen.life.searchsorted(np.arange(len(lives)))
    last = np.append(first[1:], len(seen.life)) - 1
    ends = last[[merging and not life.daughters and life.host_point < 0 for life in lives]]
    ends = ends[(seen.update[ends] < points.update.max())
                & ~np.isin(seen.point[ends], stretches.last[settled.settled_tails])]
    for end, point, chance in _hosts(ends, 1, seen, near, continuity):
        life = lives[seen.life[end]]
        life.host_point, life.merge_probability = point, chance
    starts = first[[shedding and life.mother is None and life.parent_point < 0 for life in lives]]
    starts = starts[(seen.update[starts] > 0)
                    & ~np.isin(seen.point[starts], stretches.first[settled.settled_heads])]
    probability, given = seen.probability.copy(), seen.given.copy()
    for start, point, chance in _hosts(starts, -1, seen, near, continuity):
        lives[seen.life[start]].parent_point = point
        probability[start], given[start] = chance, False
    return seen._replace(probability=probability, given=given)


def _neighbours(seen: Sightings, continuity: Continuity) -> _Neighbours:
    points, places = continuity.points, continuity.points.in_time(seen.position, seen.update)
    log_size = np.where(seen.altered, np.nan, points.log_size[seen.point])
    apart, nearest = KDTree(places).query(places, [*range(2, _RIVALS + 2)],
                                          distance_upper_bound=points.far / 2)
    nearest = np.minimum(nearest, len(places) - 1)
    reach = apart / np.exp(log_size[nearest] / points.ndim)
    return _Neighbours(nearest, np.where(np.isnan(reach), np.inf, reach), log_size)


def _hosts(chosen: np.ndarray, direction: int, seen: Sightings, near: _Neighbours,
           continuity: Continuity) -> list[tuple[int, int, float]]:
    """Return the sightings that likely have a host, its next or previous point, and how surely."""
    usual = np.sort(near.reach.min(axis=1)[np.isfinite(near.log_size)])
    chosen = chosen[np.isfinite(near.log_size[chosen])]
    if not len(chosen) or not np.isfinite(usual[len(usual) // 2]):
        return []
    host, reach, log_size = near.sighting[chosen], near.reach[chosen], near.log_size
    beyond = (host + direction) % len(seen.life)
    added = np.log1p(np.exp(np.nan_to_num(log_size[chosen, None] - log_size[host])))
    change = log_size[beyond] - log_size[host]
    valid = ((seen.life[beyond] == seen.life[host]) & (log_size[host] > log_size[chosen, None])
             & (direction * (seen.update[beyond] - seen.update[host]) > 0)
             & np.isfinite(reach + change))
    gap = np.abs(seen.update[beyond] - seen.update[host]).ravel()
    adds_up = (continuity.ratio_change((change - added).ravel(), gap)
               - continuity.ratio_change(change.ravel(), gap)).reshape(host.shape)
    further = 1 - usual.searchsorted(reach) / (len(usual) + 1)
    # Of each sighting, neighbour and shape, over the likelihood of having no host.
    shapes = (np.log(_POWERS) + (_POWERS - 1) * np.log(further)[..., None]
              + np.where(valid, adds_up, -np.inf)[..., None])
    rows = valid.any(axis=1).nonzero()[0]
    each_host = softmax(logsumexp(shapes[rows], axis=2), axis=1)
    best = each_host.argmax(axis=1)
    odds = _learnt_odds(shapes.max(axis=1))[rows] - crowding_burden(
        reach[rows, best] / usual[len(usual) // 2])
    found = zip(chosen[rows].tolist(), seen.point[beyond[rows, best]].tolist(),
                (expit(odds) * each_host.max(axis=1)).tolist())
    return [each for each, likely in zip(found, odds > 0) if likely]


def _learnt_odds(shapes: np.ndarray) -> np.ndarray:
    """Return the log odds that each object has a host, given its evidence under each shape."""
    prior = np.append(1 - _FIRST_SHARE, np.full(len(_POWERS), _FIRST_SHARE / len(_POWERS)))
    mixture = Mixture(np.column_stack([np.zeros(len(shapes)), shapes]), PRIOR_EVENTS * prior)
    for _ in range(_ROUNDS):
        mixture.learn(np.ones(len(shapes)))
    return logit(1 - mixture.shares()[:, 0])
