"""Which objects may have broken up since they were last detected.

Every object is watched at the cost of one Gaussian. An event, which costs far more, is opened for
one that vanishes, or near which detections go unexplained.
"""
from datetime import timedelta

import numpy as np

from ..core.numerics.mixture import moments
from ..core.numerics.ragged import owners, totals
from ..core.update.breakups import cell_evidence
from ..models.breakup import kick_spread
from ..models.linearise import Motion, linearise_measurement, wrap
from ..types.debris import Event, Outlook, Suspects
from ..types.density import GLMBState
from ..types.hypotheses import BreakupRisk, GLMBHypotheses, GLMBPrediction
from .census import Census
from .cloud import new_cloud, tailed_density

ESTABLISHED = 3
"""The sightings after which an object may break up."""
# Shares of an interval between trial kicks. They are uneven, since orbits focus fragments again.
_STRETCHES = (0.13, 0.31, 0.34, 0.22)
_MOST_OPENED, _MOST_PAIRS, _WORTH_OPENING, _GONE = 6, 200_000, 0.02, 0.1


def watch(state: GLMBState, census: Census, clock: float, earlier: Suspects | None = None,
          numbers: np.ndarray | None = None) -> Suspects:
    """Return a density's suspects, given the ``numbers`` that its labels had ``earlier``."""
    arrays, track = state.arrays, census.track[:-1]
    count = len(track)
    means, covars = moments(arrays.mixtures, track)
    suspects = Suspects(np.full(count, clock), means, covars,
                        np.full(count, ESTABLISHED if earlier is None else 0), np.zeros(count),
                        np.zeros(count), np.zeros_like(covars))
    if earlier is not None and numbers is not None:
        known, sighted = numbers >= 0, census.sighted[:-1]
        for column, before in zip(suspects, earlier):
            column[known & ~sighted] = before[numbers[known & ~sighted]]
        suspects.sightings[known] = earlier.sightings[numbers[known]] + sighted[known]
    return suspects


def exposed(suspects: Suspects, prediction: GLMBPrediction, risk: BreakupRisk, census: Census,
            seconds: float) -> Suspects:
    """Return the suspects with the risks of one more interval."""
    arrays, predicted, parts = prediction.prior.arrays, prediction.predicted, len(risk.chances)
    if not (seconds and parts):
        return suspects
    track = owners(predicted.start)[:parts]
    label = arrays.label[track]
    weight = arrays.probability[track] * predicted.weight[:parts] / census.existence[label]
    means, covars = moments(arrays.mixtures, census.track[:-1])
    kick = np.diag(kick_spread(risk.model, prediction.motion, means[0], covars[0]) ** 2)
    spread = suspects.spread
    for place, share in enumerate(_STRETCHES):
        step = prediction.motion(means, covars, timedelta(seconds=share * seconds))
        spread = step._replace(covar=0 * kick).spread(
            spread + kick * (seconds / (len(_STRETCHES) - 1) if place else 0))
        means, covars = step.apply(means), step.spread(covars)
    return suspects._replace(
        spread=spread, breaks=suspects.breaks + totals(label, weight * risk.chances, len(means)),
        ends=suspects.ends + totals(label, weight * predicted.die[:parts], len(means)))


def fate_odds(blame: np.ndarray | float, existence: np.ndarray | float) -> np.ndarray:
    """Return the odds of a break-up, given the existence of a parent that is not detected."""
    chance = np.minimum(np.multiply(blame, 1 - existence), 1 - 1e-9)
    return chance / (1 - chance)


def open_events(outlook: Outlook, hypotheses: GLMBHypotheses, before: Census, after: Census,
                rest: np.ndarray, random: np.random.Generator) -> list[Event]:
    """Return the events that this scan calls for. ``rest`` explains each detection otherwise."""
    prediction, debris = hypotheses.prediction, outlook.debris
    suspects, labels, risk = debris.suspects, prediction.prior.label_table.labels, prediction.risk
    assert risk is not None
    free = (suspects.sightings >= ESTABLISHED) & (suspects.breaks > 0) & ~debris.ended
    watched = np.zeros(len(labels) + 1, bool)
    for event in debris.events:
        if (number := before.numbers.get(event.parent)) is not None:
            free[number] &= event.probability < 0.5
            watched[number] |= not event.captured
    which = free.nonzero()[0]
    if not len(which):
        return []
    now = after.find(labels[which])
    blame, chance = (suspects.breaks / np.maximum(suspects.ends, 1e-300))[which], suspects.breaks
    evidence, capture = _rough_evidence(hypotheses, outlook, which, before.track[which], rest)
    odds = fate_odds(blame, after.existence[now]) + chance[which] * after.detected[now] * capture
    score = np.log(odds + 1e-300) + evidence
    vanished = (after.existence[now] < _GONE) & (before.existence[which] >= _GONE) & ~watched[which]
    wanted = (vanished | ((score > np.log(_WORTH_OPENING)) & (evidence > 1))).nonzero()[0]
    wanted = wanted[(-score[wanted]).argsort(kind="stable")[:_MOST_OPENED]]
    return [_event(outlook, prediction.motion, risk, labels, which[place], blame[place], random)
            for place in wanted]


def _rough_evidence(hypotheses: GLMBHypotheses, outlook: Outlook, which: np.ndarray,
                    tracks: np.ndarray, rest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each suspect's log Bayes factor, were its fragments' spread Gaussian.

    Also return the odds that a detection where it was expected is of a fragment instead.
    """
    model, sensed, risk = (hypotheses.sensor_scan.model, hypotheses.scan.sensed,
                           hypotheses.prediction.risk)
    if model is None or risk is None or not len(rest):
        return np.zeros(len(which)), np.zeros(len(which))
    suspects, expected = outlook.debris.suspects, risk.model.expected_fragments
    means, covars = expected_state(hypotheses.prediction, tracks)
    wider = covars + suspects.spread[which] / (outlook.debris.clock
                                               - suspects.time[which])[:, None, None]
    sensor, noise = linearise_measurement(model, means, covars), sensed.noises.mean(axis=0)
    own, spread = sensor.spread(covars) + noise, sensor.spread(wider) + noise
    loose = rest.argsort(kind="stable")[:min(np.isfinite(rest).sum(), _MOST_PAIRS // len(which))]
    odds = tailed_density(wrap(sensed.values[loose] - sensor.apply(means)[:, None], sensed.angles),
                          spread) / rest[loose]
    seen = sensed.detection[hypotheses.prediction.predicted.start[tracks], 0]
    return (cell_evidence(odds.T, seen, expected)[0],
            expected * np.exp((np.linalg.slogdet(own)[1] - np.linalg.slogdet(spread)[1]) / 2))


def expected_state(prediction: GLMBPrediction, tracks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each track's first Gaussian is predicted to be."""
    predicted = prediction.predicted
    first = predicted.start[tracks]
    return predicted.branch_mean[first, 0], predicted.covars(first)[:, 0]


def _event(outlook: Outlook, motion: Motion, risk: BreakupRisk, labels: np.ndarray, number: int,
           blame: float, random: np.random.Generator) -> Event:
    """Return an event as it is before any evidence, with no part in the scan's births."""
    debris = outlook.debris
    start, mean, covar, _, chance = (column[number] for column in debris.suspects[:5])
    cloud = new_cloud(motion, mean, covar, start, debris.clock,
                      kick_spread(risk.model, motion, mean, covar), random)
    widths, members = np.diff(cloud.edges), len(debris.members.labels)
    return Event(labels[number], mean, covar, min(float(chance), 1.0), float(blame), 0 * widths,
                 False, cloud, np.column_stack([cloud.edges[:-1], cloud.edges[1:]]),
                 np.zeros((members, len(widths))), np.zeros((members, len(widths))), 0.0, 0.0,
                 widths / widths.sum(), np.full(len(widths), risk.model.expected_fragments),
                 np.zeros(members))
