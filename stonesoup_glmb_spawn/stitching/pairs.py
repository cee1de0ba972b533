"""Find the later stretches that each stretch may go on as, by their positions alone."""
from collections.abc import Iterator

import numpy as np

from ..core.numerics.ragged import group_by
from .continuity import Continuity
from .motion import moved
from .neighbours import Neighbours

_NEAREST = 3  # The starts that each end considers, in each span of time.
# Gaps up to this are searched one by one, and longer ones in spans of a quarter of their length.
_SINGLY, _SPANS_AN_OCTAVE = 8, 4
_MOST_GAPS = 6  # Of those, each end keeps the likeliest few.
_GATE = 1000.0  # A squared distance, in standard deviations, that even the worst jump stays within.
_FREEDOM = 3  # The degrees of freedom of Student's density, which allows for such jumps.
# A longer gap is not looked for if it costs this much more than the link that the filter chose,
# since it would bear the burden of overruling that link as well.
_HOPELESS = 5.0


def likely_pairs(continuity: Continuity, max_gap: int) -> np.ndarray:
    """Return the filter's links, and the likeliest other pairs of an end and a later start."""
    stretches, count = continuity.stretches, len(continuity.stretches)
    earlier, later, cost = map(np.concatenate, zip(*_search(continuity, max_gap)))
    pair, distinct = np.unique(earlier * count + later, return_index=True)
    earlier, later, cost = earlier[distinct], later[distinct], cost[distinct]
    is_step = stretches.gap(earlier, later) == 1
    by_cost = np.where(is_step, np.inf, cost).argsort()
    start, order = group_by(earlier[by_cost], count)
    order, rank = by_cost[order], np.arange(len(order)) - start[earlier]
    pair = np.sort(np.append(pair[order[(rank < _MOST_GAPS) | is_step[order]]],
                             stretches.given.links @ [count, 1]))
    return np.column_stack(np.divmod(pair[np.diff(pair, prepend=-1) > 0], count))


def _search(continuity: Continuity,
            max_gap: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield some ends, the starts near to where they are expected, and the cost of each pair."""
    stretches, points, heads = continuity.stretches, continuity.points, continuity.heads
    axes, count, descents = points.mapping, len(stretches), stretches.given.descents
    given_earlier = np.full(count, -1)
    given_earlier[descents[:, 1]] = descents[:, 0]
    there, unsure = heads.mean[:, axes], heads.variance(axes)
    usually_unsure, most_cost = np.median(unsure), np.full(count, np.inf)
    looking, tails = np.arange(count), continuity.tails._replace(seconds=np.zeros(count))
    for width, ahead in _spans(max_gap):
        starts, here = Neighbours(there, stretches.began / width), tails.mean[:, axes]
        for spans in ahead[points.is_film and not ahead[0]:]:
            seconds = max(spans * width, 1 / 2) * points.interval
            expected = moved(points, tails, np.full(len(looking), seconds))
            target, spread = expected.mean[:, axes], expected.variance(axes)
            reach = _reach(most_cost[looking], spread + usually_unsure, max(spans * width, 1),
                           len(axes))
            period = stretches.ended[looking] / width + spans
            near = starts.nearest(target, period, _NEAREST, reach)[1]

            row, later = (near < count).nonzero()[0], near[near < count]
            earlier = looking[row]
            gap, given = stretches.gap(earlier, later), given_earlier[later] == earlier
            elapsed = heads.seconds[later] - continuity.tails.seconds[earlier]
            error = (there.take(later, 0) - here.take(row, 0)
                     - (target - here).take(row, 0) * (elapsed / seconds)[:, None])
            variance = spread[row] + unsure[later]
            distance = np.einsum("ni,ni->n", error, error) / variance
            cost = _cost(distance, variance, gap, len(axes))

            firm = continuity.firm_tail[earlier] & continuity.firm_head[later]
            kept = ((elapsed > 0) & (gap <= max_gap) & (distance < _GATE)
                    & (given | (gap == 1) | ~firm))
            yield earlier[kept], later[kept], cost[kept]
            if not continuity.thorough:
                most_cost[earlier[given & kept]] = cost[given & kept] + _HOPELESS
        # An end stops looking when all that is later would be hopeless, or nothing is later.
        going_on = ((reach > 0) & (period - 1 <= stretches.began.max() / width)).nonzero()[0]
        looking, tails = looking[going_on], tails.take(going_on)


def _spans(max_gap: int) -> Iterator[tuple[int, range]]:
    """Yield the width of some spans of time, and how many of them ahead to look."""
    yield 1, range(min(_SINGLY, max_gap) + 1)
    width = _SINGLY // _SPANS_AN_OCTAVE
    while width * _SPANS_AN_OCTAVE < max_gap:
        yield width, range(_SPANS_AN_OCTAVE, 2 * _SPANS_AN_OCTAVE + 1)
        width *= 2


def _cost(distance: np.ndarray, variance: np.ndarray, gap: np.ndarray, ndim: int) -> np.ndarray:
    """Return minus the log of Student's density, and of a prior that falls with the gap."""
    return ((ndim + _FREEDOM) * np.log1p(distance / _FREEDOM)
            + ndim * np.log(variance)) / 2 + np.log(gap)


def _reach(cost: np.ndarray, variance: np.ndarray, gap: int, ndim: int) -> np.ndarray:
    """Return how far from its expected place a start has this `_cost`, or 0 if all cost more."""
    spare = np.maximum(2 * (cost - np.log(gap)) - ndim * np.log(variance), 0)
    return np.sqrt(variance * _FREEDOM * np.expm1(spare / (ndim + _FREEDOM)))
