"""Expectation-maximisation: from what probably happened under some parameters to better ones."""
import numpy as np

from .filter_run import FilterRun
from .learner import Estimate, HasRate, Parameters, Task

# Learning ends when a round gains less than this for each detection, and the rates have settled.
_SMALL_GAIN = 0.02
# A rate has settled if its log moves by less than this, or by so many of its standard errors.
_SETTLED_STEP, _SETTLED_ERRORS = 0.05, 1.5
# Where much is in doubt, the counts follow the rates that were assumed, and so converge slowly.
# A rate that moves the same way twice running is therefore moved this many times as far,
_OVER_RELAXATION = 2.5
# but its log by no more than this beyond the counts' own answer.
_MOST_OVERSHOOT = 0.4


def run_em(run: FilterRun, rounds: int, task: Task) -> Estimate:
    """Learn from a run and then from new ones, ``rounds`` times at most."""
    small_gain = _SMALL_GAIN * run.sample.n_detections
    last_steps, gain, best = np.zeros(len(_rates(run.parameters))), np.inf, run
    for rounds_left in reversed(range(rounds)):
        learnt = maximise(run)
        steps = _log_rates(learnt) - _log_rates(run.parameters)
        if not rounds_left or (gain < small_gain and _settled(steps, run)):
            break
        overshoot = np.clip((_OVER_RELAXATION - 1) * steps * (steps * last_steps > 0),
                            -_MOST_OVERSHOOT, _MOST_OVERSHOOT)
        moved = learnt.replace(*(learner.with_log_rate(log_rate) for learner, log_rate
                                 in zip(_rates(learnt), _log_rates(learnt) + overshoot)))
        following = task.run_filter(moved, run.sample)
        run, last_steps, gain = following, steps, following.evidence - run.evidence
        best = max(best, run, key=lambda each: each.evidence)
    # The counts are approximate, so a round can lower the evidence.
    if best.evidence - run.evidence > small_gain:
        return Estimate(best, best.parameters)
    return Estimate(run, learnt)


def maximise(run: FilterRun) -> Parameters:
    """Return the parameters that make a run's events likeliest."""
    learnt = run.parameters
    for learner in run.parameters:
        learnt = learner.update(run, learnt)
    return learnt


def _rates(parameters: Parameters) -> list[HasRate]:
    return [learner for learner in parameters if isinstance(learner, HasRate)]


def _log_rates(parameters: Parameters) -> np.ndarray:
    return np.array([learner.log_rate() for learner in _rates(parameters)])


def _settled(steps: np.ndarray, run: FilterRun) -> bool:
    counts = np.array([learner.count(run) for learner in _rates(run.parameters)])
    with np.errstate(divide="ignore"):
        errors = 1 / np.sqrt(np.maximum(counts, 0))
    return bool((np.abs(steps) < np.maximum(_SETTLED_STEP, _SETTLED_ERRORS * errors)).all())
