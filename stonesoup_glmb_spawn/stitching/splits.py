"""One stretch becomes two, or two become one.

Three things look like a division: a true one, two objects that part after sharing a detection, and
a cut through one object. They differ in what else must happen, and each learns its own shape.
"""
import numpy as np
from scipy.spatial import KDTree

from .ages import maturity
from .appearance import total_size
from .continuity import Continuity
from .events import MENDING, OVERRULING, PRIOR_EVENTS, Events, Holds, Kind, among
from .mixture import even
from .points import Points
from .returning import return_evidence
from .trios import SEPARATIONS, Trios, find_trios, in_pieces, rejoin, separations

# Rates to start from. Rare events are soon learnt to be rare, but what is ruled out is never found.
_FIRST_RATE, _FIRST_ENDING = 0.01, 0.3
# In a packed tissue, every death looks like two neighbours coming together. So a pair that lies
# as far apart as any other bears this further burden, and one at half that distance a quarter.
_PACKED = 2.0
_REJOINING = 3.0  # Against sisters that come together again at once, as the pieces of a cut do.
_MISSED = 1.3  # The further burden on sharing a detection, where the filter found only a miss.
_COUNTED = 5000  # About so many points show how often two lie close.


def split_events(continuity: Continuity, may_divide: bool, merging: bool,
                 shedding: bool, sharing: bool) -> list[Events]:
    """Return the divisions and merges, and if asked the ways to share a detection or be cut."""
    stretches, given = continuity.stretches, continuity.stretches.given.divisions
    given = np.column_stack([given[:, 0], np.sort(given[:, 1:])])
    ahead = find_trios(continuity, 1, given)
    # The tracker's features were learnt from all that looks like a division, so they favour none.
    looks = continuity.looks.dividing(ahead.whole[:, 0], ahead.parts, ahead.gaps.min(axis=1))
    events = []
    if may_divide:
        divisions = _splitting(continuity, ahead, Kind.DIVISION, Holds.OBJECT, Holds.OBJECT, looks)
        divisions.given = among(np.hstack([ahead.whole, ahead.parts]), given)
        divisions.burden = OVERRULING
        divisions.properties.append(maturity(stretches, ahead.whole))
        events.append(divisions)
    elif shedding and not len(stretches.given.spawnings):
        events.append(_splitting(continuity, ahead, Kind.SHEDDING, Holds.OBJECT, Holds.OBJECT,
                                 looks))
        events[-1].properties.append(maturity(stretches, ahead.whole))
    if merging or sharing:
        behind = find_trios(continuity, -1, given[:0])
    if merging:
        merges = _joining(continuity, behind, Kind.MERGE, Holds.OBJECT, Holds.OBJECT)
        merges.properties.append(maturity(stretches, behind.parts))
        events.append(merges)
    if not sharing:
        return events
    if may_divide:
        events.append(_dividing_in_pieces(continuity, ahead, looks))

    links = stretches.given.links
    joinings = _joining(continuity, behind, Kind.JOINING, Holds.OBJECT, Holds.TWO_OBJECTS)
    joinings.properties.append(maturity(stretches, behind.parts))
    if may_divide:
        divisions.fixed = divisions.fixed - _REJOINING * rejoin(continuity, ahead, behind)
    missed = links[stretches.gap(*links.T) > 1, 0]
    joinings.burden += _MISSED * np.isin(behind.parts, missed).any(axis=1)
    returning = return_evidence(continuity, joinings, ahead.whole[:, 0], ahead.parts)
    return [*events, joinings,
            _splitting(continuity, ahead, Kind.PARTING, Holds.TWO_OBJECTS, Holds.OBJECT,
                       looks + returning),
            _splitting(continuity, ahead, Kind.CUT, Holds.OBJECT, Holds.PIECE, looks),
            _joining(continuity, behind, Kind.HEALING, Holds.PIECE, Holds.OBJECT)]


def _splitting(continuity: Continuity, trios: Trios, kind: Kind, before: Holds, after: Holds,
               fixed: np.ndarray) -> Events:
    points, sizes = continuity.points, continuity.sizes
    properties = [*trios.fit(),
                  even(separations(trios.separation, points.spacing, points.ndim), PRIOR_EVENTS)]
    if sizes.known:
        whole = total_size(continuity.tail_size[trios.whole])
        total, ratio = sizes.shared_out(whole, continuity.head_size[trios.parts], PRIOR_EVENTS)
        properties.append(total)
        if before is not Holds.TWO_OBJECTS:  # The large may be likelier to split.
            properties += [ratio, sizes.distribution(whole, PRIOR_EVENTS)]
    # Either part may be named first.
    return Events(kind, trios.whole, trios.parts, before, after, fixed + np.log(2), properties,
                  before, _FIRST_RATE if before is Holds.OBJECT else _FIRST_ENDING)


def _dividing_in_pieces(continuity: Continuity, ahead: Trios, looks: np.ndarray) -> Events:
    """Return the divisions of mothers that were cut in two when they were last seen.

    Their rate is not learnt, since any two sisters that drift apart would vouch for it.
    """
    points, (trios, rows) = continuity.points, in_pieces(continuity, ahead)
    events = _splitting(continuity, trios, Kind.DIVISION, Holds.PIECE, Holds.OBJECT,
                        looks[rows].mean(axis=1) + np.log(_FIRST_RATE)).with_rate(None)
    one, other = points.position[continuity.stretches.last[trios.whole.T]]
    events.burden = _burden(np.linalg.norm(one - other, axis=1) / points.spacing)
    return events


def _joining(continuity: Continuity, trios: Trios, kind: Kind, before: Holds,
             after: Holds) -> Events:
    points, sizes, whole = continuity.points, continuity.sizes, trios.whole[:, 0]
    widths = points.spacing * SEPARATIONS[:-2]

    def closeness(distance: np.ndarray) -> np.ndarray:
        return 1 / (1 + (distance[:, None] / widths)**8)

    # Only close pairs join. The closer they must be, the fewer had the chance, and the likelier
    # each of those was to take it. Pieces are close already.
    chances = closeness(trios.separation)
    if before is Holds.OBJECT:
        radii = np.append(0, points.spacing * np.geomspace(SEPARATIONS[0] / 2, SEPARATIONS[-1], 32))
        pairs = _count_pairs(points, radii)
        chances = chances * len(points) / (pairs @ closeness((radii[1:] + radii[:-1]) / 2)
                                           + len(whole) ** 0.5 + 1)
    properties = [*trios.fit(), even(np.log(chances + 1e-300), PRIOR_EVENTS)]
    if sizes.known:
        total = total_size(continuity.tail_size[trios.parts])
        properties.append(even(sizes.change(total, continuity.head_size[whole]), PRIOR_EVENTS))
    fixed = np.mean([continuity.looks.overlapping(part, whole, gap)
                     for part, gap in zip(trios.parts.T, trios.gaps.T)], axis=0)
    return Events(kind, trios.parts, trios.whole, before, after, fixed, properties, before,
                  _FIRST_RATE if before is Holds.OBJECT else _FIRST_ENDING,
                  burden=_burden(trios.separation / points.spacing))


def _count_pairs(points: Points, radii: np.ndarray) -> np.ndarray:
    """Return about how many pairs of one tick lie between each two radii, from a few ticks."""
    tick = np.floor(points.tick).astype(np.int64)
    ticks = np.bincount(tick).nonzero()[0]
    sampled = max(len(ticks) * _COUNTED // len(points), 1)
    chosen = np.isin(tick, ticks[((np.arange(sampled) + 1 / 2) / sampled * len(ticks)).astype(int)])
    tree = KDTree(np.column_stack([points.position[chosen], 2 * radii[-1] * tick[chosen]]))
    return np.diff(tree.count_neighbors(tree, radii)) / 2 / chosen.mean()


def _burden(spacings: np.ndarray) -> np.ndarray:
    """Return the burden on two things that come together from so many spacings apart."""
    return MENDING + _PACKED * np.minimum(spacings, 1)**2
