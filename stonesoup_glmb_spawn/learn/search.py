"""Raise the evidence from several starts, on ever larger samples of a recording."""
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .em import run_em
from .gathering import gathered, log_blurring
from .kinds import FEED, FILM, LINEAGES, SENSORS, Kind, initial_guess
from .learner import Estimate, Parameters, Task
from .learners.births import Births, starting
from .learners.border import Border
from .learners.boxes import choose_boxes
from .learners.detection import Detection
from .learners.hiding.learner import choose_hiding
from .learners.offspring.base import Offspring
from .learners.offspring.choice import (
    choose_no_lineage,
    choose_real_lineage,
    choose_spawning,
)
from .learners.offspring.rare import choose_rare_lineage
from .learners.shift import choose_shift, common_offsets
from .sample import Sample, SampleSize
from .survey import Survey, predecessors, survey_of

FEWEST_STEPS = 20
"""With fewer steps of objects than this, nothing can be learnt."""

# The small sample finds the motion, the medium one the rest, and the large what is rare or slow.
_SMALL, _MEDIUM, _LARGE = SampleSize(1000, 6, 40), SampleSize(4000, 12, 150), SampleSize(
    12_000, 20, 300)
_LONGEST = SampleSize(100_000, 20, 10_000)  # Where those show no split, so much is searched.
_SMALL_ROUNDS, _MEDIUM_ROUNDS, _LARGE_ROUNDS = 3, 8, 2
# A feed's scans each have a cost, however few reports they hold.
_SMALL_FEED, _LARGE_FEED = SampleSize(600, 8, 500), SampleSize(2000, 20, 1500)
_FEWEST_REPORTS = 50  # Fewer cannot show each object's own pace.
_RIVAL_ROUNDS = 2  # For a film's parameters to adapt to the scans on which a feed is tried.
_DECISIVE = 3.0  # No adapting makes up so much evidence for each of many staggered reports.

# So large a share of clutter may be objects that the first start could not follow. A second start
# then assumes steps this many times as long, and this share of objects both real and detected.
_MUCH_CLUTTER, _LONGER_STEPS, _OFTEN_MISSED = 0.3, 2, 0.7
# A probability of detection or a number of detections a scan below these may be a sign of a feed.
_LOW_DETECTION, _FEW_A_SCAN = 0.8, 3
# The probability of splitting that the medium sample starts from, if the small one showed few.
_RESTARTED_SPLITTING = 0.02


class Found(NamedTuple):
    """The outcome of the search."""

    whole: Sample  # the recording, with a feed's own interval if it is one
    estimate: Estimate
    defaults: Parameters  # to use if the estimate rests on too little


def search(whole: Sample, task: Task) -> Found:
    """Return the best that can be learnt of a recording, as whichever kind explains it best."""
    is_film = whole.measures_position
    kind = FILM if is_film else SENSORS
    offsets = common_offsets(whole) if is_film else np.zeros((len(whole.scans), whole.ndim))
    survey, small = survey_of(whole, _MEDIUM, offsets), whole.part(_SMALL)
    start = initial_guess(kind, survey._replace(allow_all=is_film), small, task.lineage)
    estimate = _best_start(kind, start, survey, small, task)
    if is_film and _may_be_feed(estimate) and (feed := _as_feed(whole, estimate, survey, task)):
        return feed
    parameters = estimate.parameters
    if is_film:
        parameters = choose_shift(choose_boxes(estimate, whole, task), whole, offsets, task)
    parameters = _restarted(parameters, start, estimate)
    return Found(whole, _refined(parameters, whole, survey, task),
                 initial_guess(kind, survey, small, task.lineage))


def _best_start(kind: Kind, start: Parameters, survey: Survey, small: Sample,
                task: Task) -> Estimate:
    first = run_em(task.run_filter(start, small), _SMALL_ROUNDS, task)
    if first.run.events.false.sum() <= _MUCH_CLUTTER * small.n_detections:
        return first
    faster = survey._replace(step=_LONGER_STEPS * survey.step, followed=_OFTEN_MISSED,
                             detection=_OFTEN_MISSED)
    second = run_em(task.run_filter(initial_guess(kind, faster, small, task.lineage), small),
                    _SMALL_ROUNDS, task)
    return max(first, second, key=lambda estimate: estimate.run.evidence)


def _may_be_feed(estimate: Estimate) -> bool:
    run, parameters = estimate
    return (parameters[Detection].probability < _LOW_DETECTION
            or any(scan.lags is not None for scan in run.sample.scans)
            or run.sample.n_detections < _FEW_A_SCAN * len(run.sample.scans)
            or run.events.detected_steps() < FEWEST_STEPS)


def _as_feed(whole: Sample, as_film: Estimate, survey: Survey, task: Task) -> Found | None:
    """Return what is learnt of the recording as a feed, if that has more evidence."""
    if whole.n_detections < _FEWEST_REPORTS:
        return None
    scanned = whole.part(_SMALL_FEED)
    waited = predecessors(scanned).seconds
    if len(waited) < _FEWEST_REPORTS / 2:
        return None
    feed, small = (replace(sample, irregular=True, interval=float(np.median(waited)))
                   for sample in (whole, scanned))
    coarse = gathered(small)
    run, parameters = run_em(task.run_filter(initial_guess(FEED, survey, small, "none"), coarse),
                             _SMALL_ROUNDS, task)
    evidence = run.evidence - log_blurring(small, coarse)
    rival = task.run_filter(starting(as_film.parameters, scanned), scanned)
    if coarse.gathering == 1 or evidence - rival.evidence < _DECISIVE * small.n_detections:
        rival = run_em(choose_hiding(rival, task), _RIVAL_ROUNDS, task).run
    if evidence <= rival.evidence:
        return None
    parameters = parameters.replace(
        LINEAGES.get(task.lineage, Offspring).broad(survey, feed, parameters[Offspring].rate))
    run = task.run_filter(parameters, gathered(feed.part(_LARGE_FEED)))
    return Found(feed, run_em(run, _LARGE_ROUNDS, task), parameters)


def _continued(parameters: Parameters, sample: Sample, rounds: int, task: Task) -> Estimate:
    """Go on learning from a longer sample, which may be the first to show that objects hide."""
    run = task.run_filter(starting(parameters, sample), sample)
    return run_em(choose_hiding(run, task), rounds, task)


def _restarted(parameters: Parameters, start: Parameters, small: Estimate) -> Parameters:
    """Start afresh whatever the small sample showed too little of."""
    if Border in parameters and parameters[Border].rim is None:
        parameters = parameters.replace(start[Border])
    if not small.run.events.has_many_splits():
        parameters = parameters.replace(start[Offspring].with_rate(_RESTARTED_SPLITTING),
                                        replace(parameters[Births], density=start[Births].density))
    return parameters


def _refined(parameters: Parameters, whole: Sample, survey: Survey, task: Task) -> Estimate:
    """Learn from larger samples. Lineages compete on the first that holds enough splits."""
    medium, large = whole.part(_MEDIUM), whole.part(_LARGE)
    estimate = _continued(parameters, medium, _MEDIUM_ROUNDS, task)
    any_lineage, many_splits = task.lineage == "auto", estimate.run.events.has_many_splits()
    if any_lineage and many_splits:
        estimate = choose_spawning(estimate, survey, task)
    if large.n_detections > medium.n_detections:
        estimate = _continued(estimate.parameters, large, _LARGE_ROUNDS, task)
    if any_lineage and not many_splits:
        estimate = choose_no_lineage(choose_spawning(estimate, survey, task), task)
    if any_lineage:
        estimate = choose_real_lineage(estimate, task)
    if (estimate.parameters[Offspring].model is None if any_lineage
            else task.lineage != "none" and not estimate.run.events.has_many_splits()):
        return choose_rare_lineage(estimate, whole.part(_LONGEST), survey, task)
    return estimate
