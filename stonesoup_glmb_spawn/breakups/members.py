"""Keep the table of objects that may be fragments, and each event's density at them."""
import numpy as np

from ..core.numerics.mixture import moments
from ..models.birth import gaussian_components
from ..models.breakup import kick_spread
from ..models.linearise import linearise_measurement
from ..types.debris import Debris, Event, Members, Outlook
from ..types.density import GLMBState
from ..types.hypotheses import GLMBHypotheses
from .census import Census
from .cloud import state_density, tailed_density
from .origin import Tracer, Tracks

SURE, MATURE = 4, 40
"""The sightings after which a member is surely an object, and after which it is not traced anew."""
_ASTRAY = 0.01  # The share of fragments whose tracks do not lead back, as after a wrong detection.
# A birth model seldom says how much strangers move like the known objects. So one stranger is
# expected within this many times a cloud's size, in position and in velocity.
_ALIKE = 8.0
_PROGRESS, _MOST_SEARCHERS, _BATCH = 1.45, 48, 256


def new_members(labels: np.ndarray, clock: float, birth: np.ndarray, assumed: np.ndarray,
                existence: np.ndarray, covar: np.ndarray) -> Members:
    """Return members that have just been detected for the first time."""
    count = len(labels)
    return Members(labels, np.full(count, clock), birth, birth, assumed, existence, np.ones(count),
                   np.linalg.slogdet(covar)[1], np.zeros(count), np.full(count, clock),
                   np.zeros(covar.shape[:2]), covar)


def enrolled(debris: Debris, outlook: Outlook, members: Members, detections: np.ndarray) -> Debris:
    """Add members at some detections of the scan."""
    return debris._replace(
        members=Members(*map(np.concatenate, zip(debris.members, members))),
        events=tuple(event._replace(
            rough=np.vstack([event.rough, density[detections].sum(axis=2)]),
            exact=np.pad(event.exact, ((0, len(detections)), (0, 0))),
            shares=np.pad(event.shares, (0, len(detections))))
            for event, density in zip(debris.events, outlook.density)))


def keep_members(debris: Debris, kept: np.ndarray) -> Debris:
    """Return the debris with only some members."""
    return debris._replace(
        members=Members(*(column[kept] for column in debris.members)),
        events=tuple(event._replace(rough=event.rough[kept], exact=event.exact[kept],
                                    shares=event.shares[kept]) for event in debris.events))


def followed(debris: Debris, census: Census) -> Debris:
    """Return the debris with what an update says of its members."""
    members = debris.members
    numbers = census.find(members.labels)
    sightings = members.sightings + census.sighted[numbers]
    existence = np.where(sightings >= SURE, 1.0, census.existence[numbers])
    return keep_members(debris._replace(members=members._replace(
        sightings=sightings, existence=existence)), existence > 0)


def traced(debris: Debris, state: GLMBState, census: Census, hypotheses: GLMBHypotheses) -> Debris:
    """Trace back the members whose tracks have become much better than when last traced."""
    members, prediction = debris.members, hypotheses.prediction
    if not debris.events or hypotheses.sensor_scan.model is None or prediction.risk is None:
        return debris
    track = census.track[census.find(members.labels)]
    due = (members.sightings >= _PROGRESS * members.basis) & (members.sightings <= MATURE)
    for event in debris.events:
        due |= (event.cloud.edges[-1] == debris.clock) & (members.born > event.cloud.edges[0])
    fresh = (due & (track >= 0) & (members.sightings >= SURE)).nonzero()[0]
    # A track that its detections have not narrowed would only repeat what it was started with.
    fresh = fresh[np.linalg.slogdet(moments(state.arrays.mixtures, track[fresh])[1])[1]
                  < members.volume[fresh] - members.mean.shape[1]]
    if not len(fresh):
        return debris
    members = Members(*(column.copy() for column in members))
    means, covars = moments(state.arrays.mixtures, track[fresh])
    members.mean[fresh], members.covar[fresh], members.time[fresh] = means, covars, debris.clock
    members.basis[fresh] = members.sightings[fresh]
    events, alike = [], np.zeros(len(fresh))
    for event in debris.events:
        rough, exact = event.rough.copy(), event.exact.copy()
        later = members.born[fresh, None] > event.cloud.edges[0]
        rough[fresh], exact[fresh] = _ASTRAY * later * state_density(event.cloud, means, covars), 0
        alike = np.maximum(alike, state_density(event.cloud, means, covars, _ALIKE)[:, 0])
        events.append(event._replace(rough=rough, exact=exact))
    members.stranger[fresh] = (members.birth[fresh] * _unmeasured(hypotheses, means, covars)
                               + (members.birth[fresh] > 0) * alike)
    model, motion = prediction.risk.model, prediction.motion
    alone = members.stranger + 1e-200 + model.expected_fragments * np.sum(
        [event.rough.max(axis=1) for event in events], axis=0)
    for place in np.argsort([-event.probability for event in events], kind="stable"):
        event = events[place]
        rivals = sum((other.probability * other.exact @ (other.moment * other.rate)
                      for other in events if other is not event), alone)
        tracer = Tracer(event, motion, kick_spread(model, motion, event.mean, event.covar))
        theirs = [np.where(other.shares > 0.5, alone, np.inf) for other in events
                  if other is not event and other.probability > 0.5]
        events[place] = _trace(tracer, members, fresh, np.array([alone, rivals, *theirs]),
                               model.expected_fragments)
    return debris._replace(members=members, events=tuple(events))


def _trace(tracer: Tracer, members: Members, fresh: np.ndarray, rests: np.ndarray,
           expected: float) -> Event:
    """Weigh the fresh members; or find the moment anew and weigh all, if they add enough.

    ``rests`` explains each member otherwise: first without the other events, then with them, and
    then for each of them all members but its own, in case it has taken this event's brood.
    """
    def tracks(which: np.ndarray) -> Tracks:
        return Tracks(members.time[which], members.mean[which], members.covar[which])

    event = tracer.event
    claim = expected * event.rough.max(axis=1) / rests[0]
    near = ((members.basis > 0) & (claim > 1e-6)).nonzero()[0]
    if (basis := members.basis[near].sum()) > 2 * event.searched:
        # A sample of all, and of those that the other events leave unexplained.
        left = near[(claim * rests[0] / rests[1])[near] > 0.01]
        some = np.union1d(near[::len(near) // _MOST_SEARCHERS + 1],
                          left[::len(left) // _MOST_SEARCHERS + 1])
        cells, moment = tracer.search(tracks(some), rests[:, some], expected)
        event = event._replace(cells=cells, moment=moment, rate=np.full(len(cells), expected),
                               exact=np.zeros((len(claim), len(cells))), searched=float(basis))
    else:
        near = np.intersect1d(near, fresh)
    for first in range(0, len(near), _BATCH):
        batch = near[first:first + _BATCH]
        event.exact[batch] = tracer.densities(tracks(batch), event.cells, event.moment)
    return event


def _unmeasured(hypotheses: GLMBHypotheses, means: np.ndarray, covars: np.ndarray) -> np.ndarray:
    """Return what turns the density of births from measurement space into state space."""
    prior, model = hypotheses.prediction.birth.prior, hypotheses.sensor_scan.model
    if prior is None or model is None:
        return np.zeros(len(means))
    _, centre, spread = gaussian_components("prior_state", prior)
    _, stretch, axes = np.linalg.svd(linearise_measurement(model, means, covars).matrix)
    unseen = np.broadcast_to(axes, covars.shape)[:, stretch.shape[-1]:]
    return stretch.prod(axis=-1) * tailed_density(
        (means - centre)[:, None] @ np.swapaxes(unseen, 1, 2),
        unseen @ (spread + covars) @ np.swapaxes(unseen, 1, 2))[:, 0]
