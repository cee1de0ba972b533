"""A small object ends in a large one, or begins from one, and hardly disturbs it.

The large one's track shows no event, so to the program this is one more way to end or to start. The
evidence is that ends, or starts, lie within the reach of a larger neighbour more often than objects
in general do, and that the sizes add up. What share of them is of this kind is learnt.
"""
import numpy as np
from scipy.special import logsumexp, softmax

from .continuity import Continuity
from .events import MENDING, OVERRULING, PRIOR_EVENTS, Events, Kind
from .mixture import Mixture

_RIVALS = 4  # The host is among so many of an object's nearest neighbours.
_POWERS = np.array([4, 8, 16, 32])  # An object ranks as near to its host as the best of so many.
_FIRST_SHARE = 0.1  # Of the ends, or the starts, that are taken to have a host before it is learnt.
_ROUNDS = 30  # Of expectation-maximisation on the filter's own ends, which settles in fewer.
# In a packed tissue, neighbours close in on whatever dies. So a host must be this likely.
_LIKELY = 0.65
_SOON = 3  # What is seen again after no longer a gap than this was only missed.


class Hosts:
    """The larger neighbour that each of some ends, or starts, may be explained by."""

    def __init__(self, continuity: Continuity, events: Events) -> None:
        """Add the evidence of a host to the events."""
        stretches, ending = continuity.stretches, events.kind is Kind.END
        self._stretch = (events.leaving if ending else events.entering)[:, 0]
        point = (stretches.last if ending else stretches.first)[self._stretch]
        beyond, shapes, adds_up = _evidence(continuity, point, 1 if ending else -1)
        if not ending:  # The filter's own children may be buds, unless a host clearly lost as much.
            spawned = np.isin(self._stretch, stretches.given.spawnings[:, 1])
            shapes[spawned[:, None] & (adds_up < OVERRULING)] = -np.inf
        each_host = softmax(np.maximum(logsumexp(shapes, axis=2), np.finfo(float).min), axis=1)
        self._point = beyond[np.arange(len(point)), each_host.argmax(axis=1)]
        self._sureness = each_host.max(axis=1)

        prior = np.append(1 - _FIRST_SHARE, np.full(len(_POWERS), _FIRST_SHARE / len(_POWERS)))
        self._mixture = Mixture(np.column_stack([np.zeros(len(point)), shapes.max(axis=1)]),
                                PRIOR_EVENTS * prior)
        for _ in range(_ROUNDS):
            self._mixture.learn(1.0 * events.given)
        events.properties.append(self._mixture)
        if ending:  # It is the small that end so. Starts have a distribution of sizes already.
            events.properties.append(
                continuity.sizes.distribution(continuity.tail_size[self._stretch], PRIOR_EVENTS))
        # The filter knows of no hosts, so it bridges the gap from one such object to the next.
        links = stretches.given.links
        bridged = links[stretches.gap(*links.T) > _SOON, 0 if ending else 1]
        events.burden = np.where(np.isin(self._stretch, bridged) & (self._chance() > _LIKELY),
                                 MENDING, events.burden)

    def likely(self) -> dict[int, tuple[int, float]]:
        """Return by stretch its host's next or previous point, and the probability of that."""
        chance = self._chance()
        rows = chance > _LIKELY
        return dict(zip(self._stretch[rows].tolist(), zip(
            self._point[rows].tolist(), (chance * self._sureness)[rows].tolist())))

    def _chance(self) -> np.ndarray:
        return 1 - self._mixture.shares()[:, 0]


def _evidence(continuity: Continuity, point: np.ndarray,
              direction: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return where some points' neighbours go on, and the log odds that each is the host.

    The odds are against having none, and have a last axis for the shapes. Also return the part of
    them that comes of the sizes.
    """
    points, log_size = continuity.points, continuity.points.log_size
    apart, near = (found[:, 1:] for found  # The nearest of all is the point itself.
                   in points.neighbours.nearest(points.position, points.tick, _RIVALS + 1))
    near = np.minimum(near, len(points) - 1)
    reach = np.nan_to_num(apart / np.exp(log_size[near] / points.ndim), nan=np.inf, posinf=np.inf)
    usual = np.sort(reach.min(axis=1)[points.owner >= 0])
    host, reach, own = near[point], reach[point], log_size[point, None]
    further = 1 - usual.searchsorted(reach) / (len(usual) + 1)

    beyond = (host + direction) % len(points)
    change = log_size[beyond] - log_size[host]
    valid = (points.follows[np.maximum(host, beyond)] & (np.abs(beyond - host) == 1)
             & (log_size[host] > own) & np.isfinite(reach + change))
    added = np.log1p(np.exp(np.nan_to_num(own - log_size[host])))
    gap = np.abs(points.tick[beyond] - points.tick[host]).ravel()
    adds_up = (continuity.ratio_change((change - added).ravel(), gap)
               - continuity.ratio_change(change.ravel(), gap)).reshape(host.shape)
    return beyond, (np.log(_POWERS) + (_POWERS - 1) * np.log(further)[..., None]
                    + np.where(valid, adds_up, -np.inf)[..., None]), adds_up
