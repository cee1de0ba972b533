"""One scan of the events, around the update of the density."""
from collections.abc import Callable
from copy import copy
from datetime import datetime

import numpy as np

from ..core.density.glmb import MISSED
from ..core.numerics.ragged import totals
from ..core.update.breakups import Cause, weigh_causes
from ..models.linearise import linearise_measurement, wrap
from ..types.debris import Debris, Event, Members, Outlook
from ..types.density import GLMBState
from ..types.hypotheses import GLMBHypotheses
from .census import Census
from .cloud import tailed_density
from .members import MATURE, enrolled, followed, keep_members, new_members, traced
from .naming import named
from .outlook import period_rates, with_event
from .suspects import expected_state, fate_odds, open_events, watch

_MOST_EVENTS, _MOST_CLOSED, _UNLIKELY, _CERTAIN = 16, 1000, 1e-4, 0.999
_SETTLED = 5.5  # The mean sightings of its fragments, after which a parent is ended.
_MISFIT = 0.5  # The log ratio by which a cloud may misjudge the density at a member.
_PATIENCE, _LONG_PATIENCE = 20, 1000  # In updates without a new fragment.


def update_with_breakups(hypotheses: GLMBHypotheses,
                         update: Callable[[GLMBHypotheses], GLMBState]) -> GLMBState:
    """Return the posterior with its break-ups, given the ``update`` of the density alone.

    A scan that reveals a break-up is taken again, so that its own detections start fragments.
    """
    prediction, outlook = hypotheses.prediction, hypotheses.outlook
    assert outlook is not None and hypotheses.search is not None
    state, before = update(hypotheses), Census.of(prediction.prior)
    after, (spare, rest) = Census.of(state), _unexplained(hypotheses, state)
    opened = open_events(outlook, hypotheses, before, after, rest,
                         np.random.default_rng((prediction.prior.updates, 1)))
    if opened:
        outlook = _with_opened(outlook, opened, hypotheses)
        outlook, again = _foreseen(outlook, len(opened), hypotheses, before, after, spare)
        if again:
            scan = hypotheses.scan._replace(births=outlook.births + outlook.fragments())
            hypotheses = hypotheses._replace(scan=scan, proposal=hypotheses.search(scan),
                                             outlook=outlook)
            state = update(hypotheses)
            after = Census.of(state)

    debris = _enrol_newborn(_judged(outlook, hypotheses, before, after), outlook, state, after,
                            hypotheses)
    debris = _weighed(traced(debris, state, after, hypotheses), hypotheses)
    debris = _with_density(debris, state, before, after)
    debris, table = named(_tidied(debris, after, prediction.timestamp), state.label_table)
    state = copy(state)
    state.debris, state.label_table = debris, table
    return state


def _newborn(state: GLMBState, hypotheses: GLMBHypotheses) -> np.ndarray:
    """Return which of a posterior's labels its detections started."""
    prediction, table = hypotheses.prediction, state.label_table
    born = table.scans == state.scan
    born[born] = [label.parent is None and label.index > prediction.births_used + prediction.sites
                  for label in table.labels[born]]
    return born


def _unexplained(hypotheses: GLMBHypotheses, state: GLMBState) -> tuple[np.ndarray, np.ndarray]:
    """Return each detection's chance of being of no known object, and the density of its causes."""
    arrays, count = state.arrays, len(hypotheses.sensor_scan)
    known = (arrays.detection != MISSED) & ~_newborn(state, hypotheses)[arrays.label]
    spare = 1 - totals(arrays.detection[known], arrays.probability[known], count)
    spare[spare < 1e-3] = 0
    density = np.exp(hypotheses.proposal.survey.log_clutter[:-1]) + hypotheses.scan.births
    return spare, np.divide(density, spare, out=np.full(count, np.inf), where=spare > 0)


def _with_opened(outlook: Outlook, opened: list[Event], hypotheses: GLMBHypotheses) -> Outlook:
    """Add events. Each replaces any earlier one that covers a part of the same interval."""
    debris, starts = outlook.debris, {(event.parent, event.cloud.edges[0]) for event in opened}
    kept = [place for place, event in enumerate(debris.events)
            if (event.parent, event.cloud.edges[0]) not in starts]
    outlook = Outlook(debris._replace(events=tuple(debris.events[place] for place in kept)),
                      [outlook.density[place] for place in kept],
                      [outlook.intensity[place] for place in kept], outlook.births)
    for event in opened:
        outlook = with_event(outlook, event, *hypotheses[:3])
    return outlook


def _foreseen(outlook: Outlook, opened: int, hypotheses: GLMBHypotheses, before: Census,
              after: Census, spare: np.ndarray) -> tuple[Outlook, bool]:
    """Give the events just opened their part in the scan's births; return whether it matters."""
    debris, loose = _judged(outlook, hypotheses, before, after), spare.nonzero()[0]
    if not len(loose):
        return outlook, False
    clutter = np.exp(hypotheses.proposal.survey.log_clutter)[loose]
    others = clutter + outlook.births[loose]
    members = new_members(np.full(len(loose), None), debris.clock, others,
                          clutter + hypotheses.scan.births[loose], spare[loose],
                          np.zeros((len(loose), *debris.members.covar.shape[1:])))
    events = _weighed(enrolled(debris, outlook, members, loose), hypotheses).events
    shares = np.array([event.shares[-len(loose):] for event in events])
    unclaimed = np.maximum(1 - shares.sum(axis=0), 1e-30)
    intensity = list(outlook.intensity)
    for place in range(len(events) - opened, len(events)):
        # No more than gives each detection its share, lest it count as evidence for itself.
        rates, scale = period_rates(events[place]), np.full(len(spare), events[place].probability)
        scale[loose] = np.minimum(others * shares[place] / unclaimed / (
            outlook.density[place][loose].sum(axis=2) @ rates + 1e-300), scale[loose])
        intensity[place] = scale[:, None] * rates
    if shares[-opened:].max() < 1e-3:
        return outlook, False
    return outlook._replace(intensity=intensity), True


def _judged(outlook: Outlook, hypotheses: GLMBHypotheses, before: Census, after: Census) -> Debris:
    """Return the debris with what an update says of each parent, and of each member."""
    events = []
    for event, density in zip(outlook.debris.events, outlook.density):
        number = after.numbers.get(event.parent, -1)
        if not event.captured:
            odds = np.full(len(event.odds), fate_odds(event.blame, after.existence[number]))
            if captured := after.detected[number] > 0.5 and after.detection[number] != MISSED:
                odds += event.chance * _capture_odds(event, density, hypotheses, before,
                                                     after.detection[number])
            event = event._replace(odds=odds, captured=bool(captured))
        events.append(event)
    return followed(outlook.debris._replace(events=tuple(events)), after)


def _capture_odds(event: Event, density: np.ndarray, hypotheses: GLMBHypotheses, before: Census,
                  detection: int) -> np.ndarray:
    """Return each period's odds that what the parent's track took is a fragment instead."""
    model, sensed = hypotheses.sensor_scan.model, hypotheses.scan.sensed
    assert model is not None
    means, covars = expected_state(hypotheses.prediction,
                                   before.track[[before.numbers[event.parent]]])
    sensor = linearise_measurement(model, means, covars)
    offset = wrap(sensed.values[[detection]] - sensor.apply(means), sensed.angles)
    own = tailed_density(offset * (hypotheses.sensor_scan.lags is None),
                         sensor.spread(covars)[0] + sensed.noises.mean(axis=0))[0]
    return density[detection].sum(axis=1) * (event.moment @ event.rate) / own


def _enrol_newborn(debris: Debris, outlook: Outlook, state: GLMBState, census: Census,
                   hypotheses: GLMBHypotheses) -> Debris:
    born = _newborn(state, hypotheses).nonzero()[0]
    detections, mixtures = census.detection[born], state.arrays.mixtures
    return enrolled(debris, outlook, new_members(
        state.label_table.labels[born], debris.clock, outlook.births[detections],
        hypotheses.scan.births[detections], census.existence[born],
        mixtures.covar[mixtures.start[census.track[born]]]), detections)


def _weighed(debris: Debris, hypotheses: GLMBHypotheses) -> Debris:
    """Return the debris with each event's posterior."""
    members, risk, events = debris.members, hypotheses.prediction.risk, debris.events
    assert risk is not None
    stranger = members.stranger + 1e-200
    rest = stranger + members.assumed * np.maximum(1 / members.existence - 1, 0)
    parents = [event.parent for event in events]
    verdicts = weigh_causes([Cause(
        parents.index(event.parent), -_doubt(event, members),
        np.log(event.odds[event.periods] * np.diff(event.cells)[:, 0] / np.ptp(event.cloud.edges)
               + 1e-300), 1 - event.hidden,
        event.rough[:, event.periods] + event.exact) for event in events],
        rest, risk.model.expected_fragments)
    claimed = sum((verdict.shares for verdict in verdicts), np.zeros(len(rest)))
    exists = claimed + np.maximum(1 - claimed, 0) * stranger / rest + 1e-300
    return debris._replace(events=tuple(event._replace(
        probability=verdict.probability, moment=verdict.moment, rate=verdict.rate,
        shares=np.minimum(verdict.shares / exists, verdict.probability),
        idle=0 if (verdict.shares[members.born == debris.clock] > 0.5).any() else event.idle + 1)
        for event, verdict in zip(events, verdicts)))


def _doubt(event: Event, members: Members) -> float:
    """Return the log odds by which an event's cloud may flatter it, if its parent is still seen.

    The errors of a cloud's density add up over the members, until those are traced back.
    """
    young = (members.basis == 0) & (members.sightings < 2 * _SETTLED)
    near = event.rough @ period_rates(event) > members.stranger
    return _MISFIT * float(members.existence @ (young & near)) * event.captured


def _with_density(debris: Debris, state: GLMBState, before: Census, after: Census) -> Debris:
    """Watch the posterior's labels, and end the tracks of those that have surely broken up."""
    ended, events = np.zeros(len(after.track), bool), []
    for event in debris.events:
        # The cloud alone may blame a close neighbour, unless its track follows a fragment.
        follows = event.captured and event.moment @ event.odds[event.periods] > 0.1 * event.chance
        basis = debris.members.sightings if follows else debris.members.basis
        if event.probability > _CERTAIN and (basis - _SETTLED) @ event.shares > 0:
            ended[after.numbers.get(event.parent, -1)] = True
            event = event._replace(captured=True)
        events.append(event)
    return debris._replace(ended=ended[:-1], events=tuple(events), suspects=watch(
        state, after, debris.clock, debris.suspects, before.find(state.label_table.labels)))


def _tidied(debris: Debris, census: Census, timestamp: datetime) -> Debris:
    """Close the events that nothing more will come of, and drop the members of none."""
    ranked = sorted(debris.events, key=lambda event: -event.probability / (_PATIENCE + event.idle))
    events, closed = [], list(debris.closed)
    members, kept = debris.members, np.ones(len(debris.members.labels), bool)
    for event in debris.events:
        likely = event.probability > 0.5
        spent = (event.idle > (_LONG_PATIENCE if likely else _PATIENCE)
                 and event.moment @ event.hidden < 0.01)
        if (event.probability > _UNLIKELY * np.exp(-_doubt(event, members)) and not spent
                and any(event is each for each in ranked[:_MOST_EVENTS])):
            events.append(event)
        elif likely:
            closed.append(debris.summary(event, timestamp))
            kept &= event.shares < 0.5
    claimed = sum((event.shares for event in events), np.zeros(len(kept))) > 1e-6
    young = (census.find(members.labels) >= 0) & (members.sightings <= MATURE)
    named = np.array([label.parent is not None for label in members.labels], bool)
    return keep_members(debris._replace(events=tuple(events), closed=tuple(closed[-_MOST_CLOSED:])),
                        kept & (claimed | young | named))
