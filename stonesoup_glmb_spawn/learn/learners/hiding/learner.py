"""Fit an `IntermittentDetection`, and keep it if it has more evidence than independent misses."""
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from ....core.numerics.ragged import totals
from ....models.intermittent import IntermittentDetection, seen_if_missed, seen_next
from ...events import Events
from ...filter_run import FilterRun
from ...learner import Estimate, Parameters, Task, TrackerParts
from ...sample import Sample
from ...statistics import bic_penalty, rounded
from ..detection import Detection
from .returns import LONGEST_GAP, returns

_MORE_PARAMETERS = 2  # Than independent misses have.
_LEAST_GAIN = 0.01  # For each look at an object. A smaller gain is not worth a run of the filter.
_FEWEST_SPELLS = 3  # Fewer are more likely wrong links.
# The search is over the probabilities of a miss while seen, of hiding and of coming back. It starts
# from the first values and keeps within the others. An object that is hidden for under two scans
# has simply been missed, and one that stays hidden for very long has gone.
_FIRST, _LEAST, _MOST = (0.05, 0.02, 0.2), (1e-4, 1e-4, 1 / LONGEST_GAP), (0.9, 0.5, 0.5)


class _Looks(NamedTuple):
    """The expected detections and misses of objects that had 0, 1, ... misses in a row."""

    detected: np.ndarray
    missed: np.ndarray

    @classmethod
    def of(cls, events: Events) -> "_Looks":
        states, last = events.states, events.last_detected
        steps = events.steps.take(states.detected[last[events.steps.source]])
        misses = np.minimum(states.scan - states.scan[last], LONGEST_GAP)[steps.source]
        detected = states.detected[steps.target]
        return cls(*(totals(misses, steps.weight * outcome, LONGEST_GAP + 1)
                     for outcome in (detected, ~detected)))

    def with_gaps(self, gaps: np.ndarray) -> "_Looks":
        """Add so many runs of 1, 2, ... misses that end in a detection."""
        return _Looks(self.detected + np.append(0, gaps),
                      self.missed + np.append(gaps[::-1].cumsum()[::-1], 0))

    def log_likelihood(self, chances: np.ndarray) -> float:
        """Return that of the counts, given the chance of detection after each number of misses."""
        return float(self.detected @ np.log(chances) + self.missed @ np.log1p(-chances))


@dataclass(frozen=True)
class Hiding(Detection):
    """Objects are seen and hidden in turn. ``probability`` holds while one is seen."""

    mean_seen: float
    mean_hidden: float

    def update(self, run: FilterRun, learnt: Parameters) -> Parameters:
        return learnt.replace(_likeliest(_Looks.of(run.events).with_gaps(returns(run))))

    def select(self, estimate: Estimate, task: Task) -> Estimate:
        """Go back to independent misses if learning has left only a spell or two of hiding."""
        hiding = estimate.parameters[Detection]
        assert isinstance(hiding, Hiding)
        if estimate.run.sample.n_detections / hiding.mean_seen >= _FEWEST_SPELLS:
            return estimate
        plain = Detection(1 - hiding.undetected_share(estimate.run.sample))
        return estimate._replace(parameters=estimate.parameters.replace(plain))

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        parts.updater["prob_detection"] = IntermittentDetection(
            *rounded([self.probability, self.mean_seen, self.mean_hidden]))

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        return {"detection": f"probability {self.probability:.4g} while seen, for about "
                             f"{self.mean_seen:.3g} scans; then hidden for {self.mean_hidden:.3g}"}

    def count(self, run: FilterRun) -> float:
        """Misses while seen are hard to tell from brief hiding, so they never prolong learning."""
        return 0.0

    def likeliest_miss(self) -> float:
        return float(1 - self.chances()[-1])

    def undetected_share(self, sample: Sample) -> float:
        return 1 - self.probability * self.mean_seen / (self.mean_seen + self.mean_hidden)

    def chances(self) -> np.ndarray:
        """Return the probability of detection after 0, 1, ... misses in a row."""
        seen, chances = 1.0, []
        for _ in range(LONGEST_GAP + 1):
            seen = seen_next(seen, self.mean_seen, self.mean_hidden)
            chances.append(seen * self.probability)
            seen = float(seen_if_missed(seen, chances[-1]))
        return np.array(chances)


def choose_hiding(run: FilterRun, task: Task) -> FilterRun:
    """Return a run, or the same with objects that hide if that has more evidence.

    The filter is run only if its own counts, with the returns that it overlooked, favour that.
    """
    if type(run.parameters[Detection]) is not Detection:
        return run
    looks = _Looks.of(run.events).with_gaps(returns(run))
    hiding, count = _likeliest(looks), float(np.sum(looks))
    independent = np.full(len(looks.missed), (looks.detected.sum() + 1) / (count + 2))
    penalty = bic_penalty(_MORE_PARAMETERS, count)
    gain = looks.log_likelihood(hiding.chances()) - looks.log_likelihood(independent)
    if gain < penalty + _LEAST_GAIN * count:
        return run
    rival = task.run_filter(run.parameters.replace(hiding), run.sample)
    return rival if rival.evidence - run.evidence > penalty else run


def _likeliest(looks: _Looks) -> Hiding:
    def hiding(log_odds: np.ndarray) -> Hiding:
        missing, leaving, returning = expit(log_odds).tolist()
        return Hiding(1 - missing, 1 / leaving, 1 / returning)

    return hiding(minimize(lambda log_odds: -looks.log_likelihood(hiding(log_odds).chances()),
                           logit(_FIRST), bounds=logit(np.transpose([_LEAST, _MOST]))).x)
