"""A stretch begins from nothing or ends in nothing, is spawned, or is false."""
import numpy as np
from scipy.spatial import KDTree
from scipy.special import gammaln

from .ages import maturity
from .continuity import Continuity
from .events import OVERRULING, PRIOR_EVENTS, Events, Holds, Kind
from .mixture import Mixture, even
from .stretches import Stretches
from .trios import separations

# Objects may come and go mostly within these shares of the field's width from its edge. They may
# also seem to do so within these many scans of the recording's start or end, by being hidden.
_RIMS, _MARGINS = np.geomspace(1 / 200, 1 / 8, 5), np.array([1.0, 4, 16])
_NEIGHBOURS = 10  # The other starts by whose distance the density of starts is judged.
# The mean number of detections after a false stretch's first: from lone echoes to specks that last.
_FALSE_LENGTHS, _FALSE_PRIOR = np.array([0.02, 0.3, 1.0]), np.array([0.5, 0.2, 0.3])
_FIRST_RATE = 0.01  # Before they are learnt, objects are taken to come and go this often.
_RULED_OUT = -30.0  # The score of what must stay possible only so that there is a solution.
_SETTLED = 100.0  # The score of what is not open to question.
# Two objects that share a detection, or two pieces, seldom begin or end as such.
_SELDOM = np.log(0.01)
# The burden on calling a track false. The filter weighs a lone false alarm, but none that lasts.
_LONE_BURDEN, _LASTING_BURDEN = OVERRULING, OVERRULING / 2
_SPAWN_BURDEN = OVERRULING / 3  # Where a child has many possible parents, the filter drops some.


def boundary_events(continuity: Continuity) -> list[Events]:
    """Return the ways for each stretch to begin and to end without another."""
    stretches, points = continuity.stretches, continuity.points
    given, place = stretches.given, _log_density_of_starts(stretches)
    every, ticks = np.arange(len(stretches)), points.ticks_an_update
    duration = max(ticks[-1] - ticks[0], 1)
    since, until = points.tick - ticks[0], ticks[-1] - points.tick
    at_start, at_end = since[stretches.first] < 1, until[stretches.last] < 1
    crowd = len(points) / (duration + 1)
    was_false = points.owner[stretches.first] < 0

    births = _starts(every[~at_start], Holds.OBJECT, place[~at_start])
    births.properties = [_where(stretches, stretches.first, since, ~at_start)]
    if continuity.sizes.known:
        births.properties.append(
            continuity.sizes.distribution(continuity.head_size[~at_start], PRIOR_EVENTS))
    ends = _ends(every[~at_end], Holds.OBJECT, 0.0)
    ends.properties = [_where(stretches, np.arange(len(points)), until, stretches.last[~at_end]),
                       maturity(stretches, ends.leaving)]
    events = [births.with_rate(duration, _FIRST_RATE * crowd),
              ends.with_rate(Holds.OBJECT, _FIRST_RATE),
              _starts(every[at_start], Holds.OBJECT, place[at_start] + np.log(crowd)),
              _ends(every[at_end], Holds.OBJECT, 0.0),
              _starts(given.settled_heads, Holds.OBJECT, _SETTLED),
              _ends(given.settled_tails, Holds.OBJECT, _SETTLED),
              _spawnings(continuity), *_false(continuity, place, duration, was_false)]
    for holds, size in ((Holds.TWO_OBJECTS, np.log(2)), (Holds.PIECE, -np.log(2))):
        looks = np.nan_to_num(continuity.sizes.log_density(continuity.head_size - size)
                              - continuity.sizes.log_density(continuity.head_size))
        events += [_starts(every, holds, np.where(at_start, place + np.log(crowd) + _SELDOM + looks,
                                                  place + _RULED_OUT)),
                   _ends(every, holds, np.where(at_end, 0.0, _RULED_OUT))]
    for each in events:
        if each.kind is not Kind.SPAWNING:
            _compare_with_filter(each, stretches, was_false)
    return events


def _compare_with_filter(events: Events, stretches: Stretches, was_false: np.ndarray) -> None:
    """Mark the starts or ends that the filter chose, and put a burden on the others."""
    given = stretches.given
    if events.kind is Kind.START:
        stretch = events.entering[:, 0]
        linked = np.append(given.descents[:, 1], given.spawnings[:, 1])
    else:
        stretch, linked = events.leaving[:, 0], given.descents[:, 0]
    events.given = ~np.isin(stretch, linked) & (
        np.where(was_false, Holds.NOTHING, Holds.OBJECT)[stretch] == events.before)
    if events.before is Holds.OBJECT:
        # It takes the place of a spawning, of a division of three stretches, or of a link of two.
        events.burden = np.select(
            [np.isin(events.entering, young).any(axis=1)
             for young in (given.spawnings[:, 1], given.divisions[:, 1:])],
            [_SPAWN_BURDEN, 3 * OVERRULING], 2 * OVERRULING)
    elif events.before is Holds.TWO_OBJECTS and events.kind is Kind.START:
        events.burden = OVERRULING  # Nothing shows that they were ever apart.
    elif events.before is Holds.NOTHING:
        events.burden = np.where(stretches.length[stretch] > 1, _LASTING_BURDEN, _LONE_BURDEN)


def _starts(stretch: np.ndarray, holds: Holds, score: np.ndarray | float) -> Events:
    return Events(Kind.START, np.empty((len(stretch), 0), np.int64), stretch[:, None], holds, holds,
                  np.zeros(len(stretch)) + score)


def _ends(stretch: np.ndarray, holds: Holds, score: np.ndarray | float) -> Events:
    return Events(Kind.END, stretch[:, None], np.empty((len(stretch), 0), np.int64), holds, holds,
                  np.zeros(len(stretch)) + score)


def _where(stretches: Stretches, possible: np.ndarray, margin: np.ndarray,
           chosen: np.ndarray) -> Mixture:
    """Return how much likelier an event is at some of the possible points than at any of them."""
    points = stretches.points
    rims = np.ptp(points.box, axis=0).min() * _RIMS
    depth, ticks = points.depth[possible], margin[possible]
    shapes = np.vstack([np.ones(len(possible)), 1 / (1 + np.square((depth / rims[:, None])**2)),
                        np.exp(-ticks / _MARGINS[:, None]) * (ticks >= 1)])
    others, usual = len(shapes) - 1, (shapes.sum(axis=1, keepdims=True) + 1) / len(possible)
    return Mixture(np.log(shapes[:, chosen] / usual + 1e-300).T,
                   PRIOR_EVENTS * np.array([1 / 2, *[1 / 2 / others] * others]))


def _log_density_of_starts(stretches: Stretches) -> np.ndarray:
    """Return the log density, at each stretch's start, of the places where stretches start.

    Objects seldom fill the field, and clutter comes in patches. Half of the density is even.
    """
    points, count = stretches.points, len(stretches)
    places, even_density = points.position[stretches.first], 1 / np.ptp(points.box, axis=0).prod()
    if count <= 2 * _NEIGHBOURS:
        return np.full(count, np.log(even_density))
    tree = KDTree(places, balanced_tree=False)
    around = tree.query_ball_point(places, points.spacing, return_length=True) - 1
    reach, sparse = np.full(count, points.spacing), around < _NEIGHBOURS
    reach[sparse] = tree.query(places[sparse], [_NEIGHBOURS + 1])[0][:, 0]
    around[sparse] = _NEIGHBOURS
    log_ball = points.ndim * np.log(reach * np.pi**0.5) - gammaln(points.ndim / 2 + 1)
    return np.log((around / count / np.exp(log_ball) + even_density) / 2)


def _false(continuity: Continuity, place: np.ndarray, duration: float,
           was_false: np.ndarray) -> list[Events]:
    """A false stretch is short, and lies anywhere or beside an object."""
    stretches, points = continuity.stretches, continuity.points
    every, crowd = np.arange(len(stretches)), len(points) / (duration + 1)
    going_on = _FALSE_LENGTHS / (1 + _FALSE_LENGTHS)
    lengths = (stretches.length[:, None] - 1) * np.log(going_on) + np.log1p(-going_on)
    # What has no neighbour is beside none.
    nearest = np.minimum(points.to_nearest[stretches.first], 8 * np.ptp(points.box, axis=0).sum())
    beside = separations(nearest, points.spacing, points.ndim)[:, :-4] - np.log(crowd)
    starts = _starts(every, Holds.NOTHING, continuity.looks.false())
    starts.properties = [Mixture(lengths, PRIOR_EVENTS * _FALSE_PRIOR), Mixture(
        np.column_stack([place, beside]),
        PRIOR_EVENTS * np.array([1 / 2, *[1 / 2 / beside.shape[1]] * beside.shape[1]]))]
    if continuity.sizes.known:
        starts.properties.append(continuity.sizes.distribution(continuity.head_size, PRIOR_EVENTS))
    first_rate = max(was_false.sum() / duration, _FIRST_RATE * crowd)
    return [starts.with_rate(duration, first_rate), _ends(every, Holds.NOTHING, 0.0)]


def _spawnings(continuity: Continuity) -> Events:
    """The parent goes on whatever is decided, so to the program this is one more way to start."""
    stretches = continuity.stretches
    points, (parent, child) = stretches.points, stretches.spawnings.T
    apart = np.linalg.norm(points.position[stretches.first[child]] - points.position[parent],
                           axis=1)
    events = _starts(child, Holds.OBJECT, 0.0)
    events.kind, events.given = Kind.SPAWNING, np.isin(child, stretches.given.spawnings[:, 1])
    usual = float(np.median(apart[events.given])) if len(apart) else 0.0
    offsets = separations(apart, usual or points.spacing, points.ndim)
    events.properties, events.burden = [even(offsets, PRIOR_EVENTS)], _SPAWN_BURDEN
    if continuity.sizes.known:
        events.properties.append(
            continuity.sizes.distribution(continuity.head_size[child], PRIOR_EVENTS))
    return events.with_rate(Holds.OBJECT, _FIRST_RATE)
