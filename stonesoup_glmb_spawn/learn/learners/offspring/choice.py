"""Choose between division, spawning and neither, by their evidence.

Each comparison costs runs of the filter, so a rival is tried only where there is room for doubt.
"""
from dataclasses import replace

import numpy as np

from ....reporting.hindsight import Hindsight, Settled, stitched
from ...em import run_em
from ...filter_run import FilterRun
from ...learner import Estimate, Task
from ...statistics import bic_penalty
from ...survey import Survey
from ..births import Births
from ..motion.forecast import forecast
from ..motion.learner import Motion
from .base import FEWEST_EVENTS, USUAL_RATE, Offspring
from .reversal import MOST_MERGES, splits_are_real
from .spawning import Spawning

RIVAL_ROUNDS = 3
"""A rival needs few rounds, since it starts from motion and rates that are already learnt."""

# Learning where children appear could gain this much for each split, and for so many unseen ones.
_GAIN_A_SPLIT, _UNSEEN_SPLITS = 2, 10
_STRONGEST_VOTE = 3  # In log odds, so that no wrong pair outweighs several right ones.


def choose_spawning(estimate: Estimate, survey: Survey, task: Task) -> Estimate:
    """Return what was learnt so far, or the same with spawning if that has more evidence."""
    run, parameters = estimate
    if run.events.has_many_splits() and _midpoints_continue(run):
        return estimate
    rival = Spawning.broad(survey, run.sample, max(parameters[Offspring].rate, USUAL_RATE))
    first = task.run_filter(parameters.replace(rival), run.sample)
    if first.evidence < run.evidence - _GAIN_A_SPLIT * (run.events.splits.sum() + _UNSEEN_SPLITS):
        return estimate
    spawning = run_em(first, RIVAL_ROUNDS, task)
    if spawning.run.evidence < run.evidence:
        return estimate
    # The rival has had more rounds to learn the motion, which is no merit of its own.
    again = task.run_filter(parameters.replace(spawning.run.parameters[Motion]), run.sample)
    return spawning if spawning.run.evidence > again.evidence else run_em(again, 1, task)


def choose_no_lineage(estimate: Estimate, task: Task) -> Estimate:
    """Return what was learnt, or the same without offspring if they add too little evidence."""
    run, sample, events = estimate.run, estimate.run.sample, estimate.run.events
    offspring = run.parameters[Offspring]
    if offspring.model is None:
        return estimate
    splits = events.splits.sum()
    rival = _without_offspring(run, task)
    # A spawn kernel can be bent to fit any one or two births, and a child that only replaces its
    # parent is the same object after a jump.
    beside_parent = np.maximum(events.splits - events.died, 0).sum()
    if run.evidence - rival.evidence > bic_penalty(offspring.n_parameters(sample), splits) and (
            events.divides or beside_parent >= max(FEWEST_EVENTS, splits / 2)):
        return estimate
    return run_em(rival, RIVAL_ROUNDS, task)


def choose_real_lineage(estimate: Estimate, task: Task) -> Estimate:
    """Return what was learnt, or the same without offspring if its splits are faked.

    The evidence cannot tell, since the filter has no better way to explain a detector's errors.
    """
    run = estimate.run
    if run.parameters[Offspring].model is None or really_split(run, task):
        return estimate
    return run_em(_without_offspring(run, task), RIVAL_ROUNDS, task)


def really_split(run: FilterRun, task: Task) -> bool:
    """Return whether splits outnumber merges, if need be after a second look at whole tracks.

    That tells nothing where the user says that objects do merge.
    """
    deaths, splits = run.events.died.sum(), run.events.splits.sum()
    if task.merging or not run.sample.measures_position or deaths < MOST_MERGES * splits:
        return True
    hindsight, tracker = Hindsight(run.history), run.tracker
    history = Settled(hindsight.forest(), hindsight.scans, tracker.hypothesiser, tracker.stitcher,
                      hindsight.seconds)
    # Where many objects come and go, a few births lie beside another by chance.
    if splits > MOST_MERGES * deaths and splits_are_real(history.forest):
        return True
    return splits_are_real(stitched(history, 0.0).forest)


def _without_offspring(run: FilterRun, task: Task) -> FilterRun:
    """Return a run in which the new objects must be births."""
    births, sample = run.parameters[Births], run.sample
    density = births.density + run.events.splits.sum() / sample.duration / sample.volume
    return task.run_filter(run.parameters.replace(Offspring(run.parameters[Offspring].rate),
                                                  replace(births, density=density)), sample)


def _midpoints_continue(run: FilterRun) -> bool:
    """Return whether two daughters' midpoint follows the mother better than either."""
    pairs, ahead = run.events.pairs, forecast(run.events, run.sample, run.parameters[Motion].walk)
    one, other = (ahead.errors(pairs.source, target) for target in pairs.target.T)
    middle, one, other = (ahead.log_density(errors, pairs.source)
                          for errors in ((one + other) / 2, one, other))
    lead = middle - np.logaddexp(one, other) + np.log(2)
    return bool(pairs.weight @ np.clip(lead, -_STRONGEST_VOTE, _STRONGEST_VOTE) > 0)
