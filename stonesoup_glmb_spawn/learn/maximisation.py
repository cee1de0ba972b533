"""Expectation-maximisation: from what probably happened under some parameters to better ones."""
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ..models.division import DivisionModel
from .alignment import learn_alignment
from .border import learn_border
from .expectation import Run
from .forecast import forecast
from .fragments import learn_fragments
from .motion import learn_motion
from .offspring import learn_division, learn_spawning
from .parameters import Parameters, Rates
from .rates import LEAST_DEATH, learn_rates
from .sensors import learn_sensors

# Learning ends when a round gains less than this for each detection, and the rates have settled.
_SMALL_GAIN = 0.02
# A rate that moves the same way twice running is moved this many times as far.
_HASTE = 2.5


class Summit(NamedTuple):
    """Where learning ended."""

    run: Run  # the last
    parameters: Parameters  # learnt from it


def climb(run: Run, rounds: int, evaluate: Callable[..., Run]) -> Summit:
    """Learn from a run and then from new ones, ``rounds`` times at most."""
    before, gain, best = np.zeros(4), np.inf, run
    for left in reversed(range(rounds)):
        learnt = improve(run)
        step = _odds(learnt.rates) - _odds(run.parameters.rates)
        events = run.events
        counts = np.array([events.places.weight[~events.places.seen].sum() * run.sample.filmed,
                           events.died.sum(), events.born[events.places.scan > 1].sum(),
                           events.children.weight.sum()])
        settled = (np.abs(step) < np.maximum(0.05, 1.5 / np.sqrt(counts + 1e-9))).all()
        if not left or (settled and gain < _SMALL_GAIN * run.sample.total):
            break
        # Where much is in doubt the counts follow the rates that were assumed, and so creep.
        further = np.clip((_HASTE - 1) * step * (step * before > 0), -0.4, 0.4)
        following = evaluate(learnt.with_rates(_moved(learnt.rates, further)), run.sample)
        run, before, gain = following, step, following.evidence - run.evidence
        best = max(best, run, key=lambda each: each.evidence)
    # The counts are approximate, so learning can lead downhill.
    if best.evidence - run.evidence > _SMALL_GAIN * run.sample.total:
        return Summit(best, best.parameters)
    return Summit(run, learnt)


def _odds(rates: Rates) -> np.ndarray:
    return np.array([-logit(rates.detection), -logit(rates.survival), np.log(rates.birth),
                     logit(rates.splitting)])


def _moved(rates: Rates, step: np.ndarray) -> Rates:
    missed, death, birth, splitting = _odds(rates) + step
    return rates._replace(detection=expit(-missed), survival=min(expit(-death), 1 - LEAST_DEATH),
                          birth=np.exp(birth), splitting=expit(splitting))


def improve(run: Run) -> Parameters:
    """Return the parameters that make a run's events likeliest."""
    events, sample, guess = run.events, run.sample, run.parameters
    learnt = guess._replace(rates=learn_rates(events, sample, guess))
    turns = np.zeros((len(events.born), sample.size))
    if sample.filmed:
        rates, border = learn_border(events, sample, learnt.rates, guess)
        rates, fragments = learn_fragments(events, sample, rates)
        alignment, turns = learn_alignment(events, sample, guess.motion, guess.alignment)
        learnt = guess._replace(rates=rates, border=border, fragments=fragments,
                                alignment=alignment)
    elif guess.sensors:
        sensors = learn_sensors(events, sample, guess)
        learnt = learnt._replace(sensors=sensors,
                                 rates=learnt.rates._replace(detection=sensors[0][0]))
    # On dividing cells, modes that last raise the evidence and the cost, but mend no links.
    motion = learn_motion(events, sample, guess.motion, turns, switching=not guess.divides)
    offspring, splitting = guess.offspring, learnt.rates.splitting
    if offspring is None or sample.reports:  # A feed's objects have no next scan to forecast.
        offspring = guess.with_rates(learnt.rates).offspring
    elif isinstance(offspring, DivisionModel):
        offspring = learn_division(events, sample, motion, forecast(events, sample, motion, turns),
                                   offspring, splitting)
    else:
        offspring = learn_spawning(events, motion, forecast(events, sample, motion, turns),
                                   offspring, splitting)
    return learnt._replace(motion=motion, offspring=offspring)
