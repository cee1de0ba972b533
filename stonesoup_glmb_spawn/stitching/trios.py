"""Find each whole whose two parts follow it or precede it, and say how well the three fit."""
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from .appearance import first_share
from .continuity import Continuity
from .events import PRIOR_EVENTS, among
from .mixture import Mixture, even, log_normal
from .motion import Mismatch, centre, mismatch, moved

SEPARATIONS = np.geomspace(1 / 16, 4, 13)
"""The distances between two parts that are allowed for, as shares of the spacing of objects."""

_SEPARATION_WIDTH = 0.2  # Each of those is a log-normal bump, which overlaps the next.
_NEAREST = 4  # The ends or starts around a whole, among which its two parts are looked for.
_LONGEST_GAP = 3  # One part may be missed for a scan or two.
# The centre of two parts follows the whole, with an error of so many times a step's variance, plus
# this share of their separation: the parts of a mask are not its exact halves.
_LEVELS = np.array([0.25, 1, 4, 32, 1, 1, 4])
_SHARES = np.array([0, 0, 0, 0, 0.05, 0.12, 0.3])
_GATE = 6.25  # The squared distance, in deviations of the last of those, that a centre is within.
# The probabilities of missing a part that are allowed for, and how likely each is at first.
_MISSING, _MISSING_PRIOR = np.array([0.01, 0.1, 0.3]), np.array([0.6, 0.3, 0.1])
_LONGEST_CUT = 6  # A longer stretch is not tried as a piece of a mother.


@dataclass(frozen=True)
class Trios:
    """A whole and its two parts, which come after it or before it."""

    whole: np.ndarray  # (trios, 1), or (trios, 2) if it is itself in two pieces
    parts: np.ndarray  # (trios, 2)
    gaps: np.ndarray  # (trios, 2)
    separation: np.ndarray
    mismatch: Mismatch

    def fit(self) -> list[Mixture]:
        """Return the distributions of the centre's place and velocity, and of the parts' misses."""
        return [copy(each) for each in self._fit]  # Each kind of event learns its own weights.

    @cached_property
    def _fit(self) -> list[Mixture]:
        levels = _LEVELS + (_SHARES * self.separation[:, None])**2 / self.mismatch.variance[:, None]
        missed = (self.gaps - 1).sum(axis=1)[:, None]
        return [even(self.mismatch.position(levels), PRIOR_EVENTS),
                even(self.mismatch.velocity, PRIOR_EVENTS),
                Mixture(missed * np.log(_MISSING) + 2 * np.log1p(-_MISSING),
                        PRIOR_EVENTS * _MISSING_PRIOR)]


def separations(distance: np.ndarray, spacing: float, ndim: int) -> np.ndarray:
    """Return the log density of offsets of these lengths, in any direction, under each shape."""
    distance = np.maximum(distance, spacing * SEPARATIONS[0])[:, None]
    log_sphere = np.log(2) + ndim / 2 * np.log(np.pi) - gammaln(ndim / 2)
    return (log_normal(np.log(distance / spacing / SEPARATIONS), _SEPARATION_WIDTH**2)
            - ndim * np.log(distance) - log_sphere)


def find_trios(continuity: Continuity, direction: int, given: np.ndarray) -> Trios:
    """Return the wholes with two parts after them, or before them, whose centre lies near."""
    stretches, points = continuity.stretches, continuity.points
    rows = _distinct(np.vstack([given, _around(continuity, direction)]))
    whole, parts = rows[:, :1], rows[:, 1:]
    if direction > 0:
        one, other = (continuity.heads.take(part) for part in parts.T)
        found = centre(one, other, first_share(*continuity.head_size[parts.T]))
        found = found._replace(seconds=(one.seconds + other.seconds) / 2)
        expected = moved(points, continuity.tails.take(whole[:, 0]), found.seconds)
        gaps = stretches.gap(whole, parts)
    else:
        found = continuity.heads.take(whole[:, 0])
        one, other = (moved(points, continuity.tails.take(part), found.seconds) for part in parts.T)
        expected = centre(one, other, first_share(*continuity.tail_size[parts.T]))
        gaps = stretches.gap(parts, whole)
    separation = np.linalg.norm((one.mean - other.mean)[:, points.mapping], axis=1)
    error = mismatch(points, expected, found)
    widest = _LEVELS[-1] + (_SHARES[-1] * separation)**2 / error.variance
    kept = among(rows, given) | (error.distance < _GATE * widest)
    return Trios(whole[kept], parts[kept], gaps[kept], separation[kept], error.take(kept))


def in_pieces(continuity: Continuity, ahead: Trios) -> tuple[Trios, np.ndarray]:
    """Return the trios whose whole is two short stretches, and the two trios that each comes of."""
    points = continuity.points
    rows = ((continuity.stretches.length[ahead.whole[:, 0]] <= _LONGEST_CUT)
            & (ahead.gaps.max(axis=1) == 1)).nonzero()[0]
    rows = rows[np.lexsort(ahead.parts[rows].T)]
    rows = np.column_stack([rows[:-1], rows[1:]])[~np.diff(ahead.parts[rows], axis=0).any(axis=1)]
    pieces, parts = ahead.whole[rows, 0], ahead.parts[rows[:, 0]]
    before, after = (
        centre(ends.take(pair[:, 0]), ends.take(pair[:, 1]), first_share(*size[pair.T]))
        for ends, size, pair in ((continuity.tails, continuity.tail_size, pieces),
                                 (continuity.heads, continuity.head_size, parts)))
    return Trios(pieces, parts, ahead.gaps[rows[:, 0]], ahead.separation[rows[:, 0]],
                 mismatch(points, moved(points, before, after.seconds), after)), rows


def rejoin(continuity: Continuity, ahead: Trios, behind: Trios) -> np.ndarray:
    """Return how surely the two parts after each whole soon become one again, from 0 to 1."""
    stretches, links = continuity.stretches, continuity.stretches.given.links
    lost = ~np.isin(ahead.parts, links[:, 0]).all(axis=1)
    brief = (stretches.length[ahead.parts] <= _LONGEST_CUT).all(axis=1)
    # Ordinary neighbours seem to do so whenever one of them dies.
    close = 1 - np.minimum(ahead.separation / continuity.points.spacing, 1)**2
    return close * (lost & brief & among(ahead.parts, behind.parts))


def _distinct(rows: np.ndarray) -> np.ndarray:
    rows = rows[np.lexsort(rows.T[::-1])]
    return rows[np.diff(rows, axis=0, prepend=-1).any(axis=1)]


def _around(continuity: Continuity, direction: int) -> np.ndarray:
    """Return each stretch with every two of the nearest that start after it, or end before it.

    Where one detection becomes two, the filter has one too many to link. So two parts that it
    linked each to another of the adjacent scan are left out, as is a part that was missed where all
    three are firmly linked.
    """
    stretches, points = continuity.stretches, continuity.points
    ours, theirs = (stretches.last, stretches.first)[::direction]
    others, count = points.among(theirs), len(ours)
    # The nearest few of the next scan, and the nearest one of each scan after it.
    near = np.hstack([others.nearest(points.position[ours], points.tick[ours] + direction * gap,
                                     _NEAREST if gap == 1 else 1,
                                     points.spacing * SEPARATIONS[-1] / 2)[1]
                      for gap in range(1, _LONGEST_GAP + 1)])
    one, other = np.triu_indices(near.shape[1], 1)
    links, linked = stretches.given.links, np.zeros(count + 1, bool)
    if points.is_film and not continuity.thorough:
        linked[links[stretches.gap(*links.T) == 1, int(direction > 0)]] = True
    found, linked = near < count, linked[near]
    found = found[:, one] & found[:, other] & ~(linked[:, one] & linked[:, other])
    firm_whole, firm_part = (continuity.firm_tail, continuity.firm_head)[::direction]
    firm = np.append(firm_part, False)[near] & firm_whole[:, None]
    whole, pair = (found & ~(firm[:, one] & firm[:, other] & (other >= _NEAREST))).nonzero()
    one, other = near[whole, one[pair]], near[whole, other[pair]]
    return np.column_stack([whole, np.minimum(one, other), np.maximum(one, other)])
