"""Rank the detections by the errors that an answer about each is expected to remove."""
from typing import NamedTuple

import numpy as np

from ...core.numerics.ragged import totals
from ..points import Points
from .alternatives import Alternatives
from .answers import FALSE, OPEN, START, origins_of
from .mending import Mended

_UNLISTED = 0.01  # The weight of all the alternatives that were not found.
_LEAST_DOUBT = 1e-5  # Less is none.
_UNMENDED = 0.1  # How often an answer fails to mend another link of the same alternative.


class Doubts(NamedTuple):
    """What is believed of each point."""

    origin: np.ndarray
    probability: np.ndarray  # of that origin
    rival: np.ndarray  # the likeliest other origin, or OPEN
    worth: np.ndarray  # the errors that an answer is expected to remove, in wrong links
    reason: np.ndarray


def doubts_of(alternatives: Alternatives, mended: Mended) -> Doubts:
    """Return the doubts that the answers leave."""
    points, origin = mended.stretches.points, mended.origin
    before, count = origins_of(points), len(points)
    at_first = totals(alternatives.point, _probabilities(alternatives, count), count)
    alternatives = _still_open(alternatives, mended, origin != before)
    probability = _probabilities(alternatives, count)
    doubt = totals(alternatives.point, probability, count)

    # The second opinion knows of no answer, so it shrinks as they rule out alternatives.
    left = np.minimum((doubt + _UNLISTED) / (at_first + _UNLISTED), 1)
    wrong = np.where(origin == before, (doubt + left * _second_opinion(alternatives, points)) / 2,
                     1 - mended.chance)
    wrong = np.minimum(wrong, 1) * ((mended.answers.origin == OPEN) & (wrong > _LEAST_DOUBT))

    rival = np.where(origin == before, _likeliest(alternatives, probability, count), before)
    rival[mended.answers.forbid(np.arange(count), rival)] = OPEN
    cost = _cost(points, origin)
    removed = (_credit(alternatives, probability, wrong, cost) + _UNLISTED * cost) / (
        doubt + _UNLISTED)
    return Doubts(origin, 1 - wrong, rival, wrong * removed, _reasons(points, origin, rival))


def _second_opinion(alternatives: Alternatives, points: Points) -> np.ndarray:
    """Return the doubt of each origin by two judges that allow for larger changes too.

    The beliefs and the filter each doubt many sound links, but seldom the same ones.
    """
    believed = np.maximum(1 - alternatives.belief, 0)
    filtered = np.maximum(1 - points.link_probability, 0)
    return np.where(np.isnan(filtered), believed, np.sqrt(believed * filtered))


def _still_open(alternatives: Alternatives, mended: Mended, changed: np.ndarray) -> Alternatives:
    """Return the changes that the answers allow, and that mending has not made yet."""
    odds, alternative, point, origin, belief = alternatives
    made = changed[point] & (origin == mended.origin[point])
    closed = mended.answers.forbid(point, origin) | (changed[point] & ~made)
    is_open = (totals(alternative, 1.0 * closed, len(odds)) == 0)[alternative]
    # Once a change is made, some alternative that makes it must hold, however unlikely it was.
    begun = is_open & made
    expected = totals(point[begun], odds[alternative[begun]], len(changed)) + _UNLISTED
    surprise = np.ones(len(odds))
    np.maximum.at(surprise, alternative[begun], 1 / expected[point[begun]])
    kept = is_open & ~made
    return Alternatives(odds * surprise, alternative[kept], point[kept], origin[kept], belief)


def _probabilities(alternatives: Alternatives, count: int) -> np.ndarray:
    """Return the probability of each change. Alternatives that share a point exclude each other."""
    odds, alternative, point, *_ = alternatives
    at_point, rivals = 1 + totals(point, odds[alternative], count), np.ones(len(odds))
    np.maximum.at(rivals, alternative, at_point[point])
    return (odds / rivals)[alternative]


def _likeliest(alternatives: Alternatives, probability: np.ndarray, count: int) -> np.ndarray:
    """Return the likeliest other origin of each point, or OPEN."""
    width = count - OPEN
    pairs, same = np.unique(alternatives.point * width + alternatives.origin - OPEN,
                            return_inverse=True)
    pairs = pairs[totals(same, probability, len(pairs)).argsort(kind="stable")]
    rival = np.full(count, OPEN)
    rival[pairs // width] = pairs % width + OPEN  # The last to be written is the likeliest.
    return rival


def _cost(points: Points, origin: np.ndarray) -> np.ndarray:
    """Return the harm of a wrong origin at each point, in links.

    Beyond the link itself, it is up to one more as the rest of the track takes a wrong identity,
    and a half for each of a division's two links.
    """
    ends = np.append(~points.follows[1:], True).nonzero()[0]
    every = np.arange(len(points))
    rest = ends[ends.searchsorted(every)] - every
    return 1 + rest / (1 + rest) + _branches(origin) / 2


def _credit(alternatives: Alternatives, probability: np.ndarray, wrong: np.ndarray,
            cost: np.ndarray) -> np.ndarray:
    """Return the expected cost of the alternatives that an answer about each point would settle.

    Any of an alternative's points asks the same question, so only the most doubtful earns it.
    """
    odds, alternative, point, *_ = alternatives
    expected = probability * totals(alternative, cost[point], len(odds))[alternative]
    order = (wrong[point] * totals(point, expected, len(cost))[point]).argsort(kind="stable")
    asked = np.empty(len(odds), np.int64)
    asked[alternative[order]] = point[order]  # The last to be written is the most doubtful.
    return totals(point, expected * np.where(asked[alternative] == point, 1, _UNMENDED), len(cost))


def _followers(origin: np.ndarray) -> np.ndarray:
    return np.bincount(origin[origin >= 0], minlength=len(origin))


def _branches(origin: np.ndarray) -> np.ndarray:
    """Return whether each point shares its origin with another."""
    return (origin >= 0) & (_followers(origin)[np.maximum(origin, 0)] > 1)


def _reasons(points: Points, origin: np.ndarray, rival: np.ndarray) -> np.ndarray:
    after_an_end = (rival >= 0) & (_followers(origin)[np.maximum(rival, 0)] == 0)
    ticks = np.rint(points.tick - points.tick[np.maximum(origin, 0)])
    return np.select([origin == FALSE, (origin == START) & after_an_end, origin == START,
                      _branches(origin), ticks > 1],
                     ["clutter", "end", "start", "parent", "gap"], "link")
