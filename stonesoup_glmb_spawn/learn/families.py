"""Choose between families of models by their evidence.

Each comparison costs runs of the filter, so a rival is tried only where there is room for doubt.
"""
from collections.abc import Callable
from copy import copy

import numpy as np

from ..models.division import DivisionModel
from ..models.shift import CommonShift
from .events import Events
from .expectation import Run
from .forecast import forecast, log_density
from .guess import Scene, guess_offspring
from .maximisation import Summit, climb
from .offspring import FEWEST_EVENTS
from .parameters import Parameters, penalty, tidy
from .sample import Sample
from .shift import suspected_jumps

# With this many splits that are each more likely than not, objects surely do split.
PLENTY = 25
_RIVAL_ROUNDS = 3
_MOSTLY, _CLOSER = 0.8, 0.8


def choose_shift(parameters: Parameters, sample: Sample, offsets: np.ndarray,
                 evaluate: Callable[..., Run]) -> Parameters:
    """Keep a common shift only if it helps around the largest offset, or a suspected jump."""
    def helps(shift: CommonShift, scan: int) -> bool:
        near = sample.during(max(scan - 3, 0), scan + 3).part(1200, 6, 6)
        with_it, without = (evaluate(parameters.starting(near)._replace(shift=each), near).evidence
                            for each in (shift, None))
        return bool(with_it - without > 2 * penalty(2, near.total))

    found, largest = parameters.shift, int(np.linalg.norm(offsets, axis=1).argmax())
    if found is not None and not helps(found, largest):
        found = None
    for shift, scan in suspected_jumps(sample, offsets):
        if (found is None or found.std < shift.std) and helps(shift, scan):
            shift.probability = shift.probability if found is None else found.probability
            return parameters._replace(shift=shift)
    return parameters._replace(shift=found)


def choose_spawning(division: Summit, scene: Scene, evaluate: Callable[..., Run]) -> Summit:
    """Return what was learnt with division, or with spawning if that has more evidence."""
    run, parameters = division
    if clear_splits(run.events) >= PLENTY / 2 and _midpoints_continue(run):
        return division
    rates = parameters.rates._replace(splitting=max(parameters.rates.splitting, 0.01))
    rival = parameters._replace(rates=rates,
                                offspring=guess_offspring(scene, run.sample, "spawning",
                                                          rates.splitting))
    first = evaluate(rival, run.sample)
    # Learning where children appear would gain a nat or so for each.
    if first.evidence < run.evidence - 2 * (run.events.splits(True).sum() + 10):
        return division
    spawning = climb(first, _RIVAL_ROUNDS, evaluate)
    if spawning.run.evidence < run.evidence:
        return division
    # The rival has had more rounds to learn the motion, which is no merit of its own.
    ours = evaluate(parameters._replace(motion=spawning.run.parameters.motion), run.sample)
    return spawning if spawning.run.evidence > ours.evidence else climb(ours, 1, evaluate)


def choose_no_lineage(summit: Summit, evaluate: Callable[..., Run]) -> Summit:
    """Return what was learnt, or the same without offspring if they add too little evidence."""
    run, sample = summit.run, summit.run.sample
    if run.parameters.offspring is None:
        return summit
    # The new objects must then be births.
    rates, added = run.parameters.rates, run.events.splits(run.parameters.divides).sum()
    rates = rates._replace(birth=rates.birth + added / max(sample.scales.sum(), 1) / sample.volume)
    rival = evaluate(run.parameters._replace(offspring=None, rates=rates), sample)
    # A spawn kernel can be bent to fit any one or two births, and a child that only replaces its
    # parent is the same object after a jump.
    beside = np.maximum(run.events.splits(False) - run.events.died, 0).sum()
    # A division has a rate, a separation and its spread, and two noises on each axis.
    fitted = 3 + 2 * sample.size if run.parameters.divides else 2
    if run.evidence - rival.evidence > penalty(fitted, added) and (
            run.parameters.divides or beside >= max(FEWEST_EVENTS, added / 2)):
        return summit
    return climb(rival, _RIVAL_ROUNDS, evaluate)


def choose_separation(summit: Summit, evaluate: Callable[..., Run]) -> Summit:
    """Where most divisions are in doubt, try other separations, to which counting only creeps."""
    run, sample, division = summit.run, summit.run.sample, summit.run.parameters.offspring
    if not isinstance(division, DivisionModel):
        return summit
    pairs = run.events.pairs
    which = np.sort(run.events.places.detection[pairs.target], axis=1) @ [sample.total, 1]
    chance = np.bincount(np.unique(which, return_inverse=True)[1], pairs.weight)
    if chance.sum() < PLENTY / 2 or chance @ chance > _MOSTLY * chance.sum():
        return summit
    usual, best = np.atleast_1d(division.separation)[np.argmax(division.weights or [1])], run
    # One ring has fewer parameters than several.
    least = run.evidence - penalty(np.size(division.separation) - 1, chance.sum())
    for factor in _CLOSER, 1 / _CLOSER:
        for power in range(1, _RIVAL_ROUNDS):
            rival = copy(division)
            rival.separation, rival.weights = [tidy(usual * factor**power)], [1.0]
            rival.separation_std = tidy(min(division.separation_std, usual / 4) * factor**power)
            tried = evaluate(run.parameters._replace(offspring=rival), sample)
            if tried.evidence <= least:
                break
            best, least = tried, tried.evidence
        if best is not run:
            return climb(best, 1, evaluate)
    return summit


def clear_splits(events: Events) -> int:
    """Count the detections that are probably newly split off, in pairs."""
    detection = events.places.detection[events.children.target]
    return int((np.bincount(detection + 1, events.children.weight)[1:] > 0.5).sum()) // 2


def _midpoints_continue(run: Run) -> bool:
    """Return whether two daughters' midpoint follows the mother better than either."""
    events, motion, pairs = run.events, run.parameters.motion, run.events.pairs
    ahead = forecast(events, run.sample, motion, np.zeros(1))
    one, other = (ahead.errors(events, pairs.source, target) for target in pairs.target.T)
    middle, one, other = (log_density(errors, ahead.variance[pairs.source], motion)
                          for errors in ((one + other) / 2, one, other))
    lead = np.clip(middle - np.logaddexp(one, other) + np.log(2), -3, 3)
    return bool(pairs.weight @ lead > 0)
