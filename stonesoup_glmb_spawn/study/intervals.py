"""95% confidence intervals over Monte Carlo runs."""
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit


class Interval(NamedTuple):
    """An estimate and its 95% confidence limits, which are NaN given too few runs."""

    mean: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        if np.isnan(self.low):
            return format(self.mean, spec)
        return f"{self.mean:{spec}} [{self.low:{spec}}, {self.high:{spec}}]"


def mean_interval(samples: np.ndarray) -> Interval:
    """Return Student's interval for the mean of the samples that are not NaN."""
    samples = samples[~np.isnan(samples)]
    if len(samples) < 2 or np.isinf(samples).any():
        return Interval(sum(samples.tolist()) if len(samples) else np.nan, np.nan, np.nan)
    return _student(samples.mean(), samples.std(ddof=1) / np.sqrt(len(samples)), len(samples))


def jackknife_interval(statistic: Callable[[np.ndarray], float], runs: np.ndarray) -> Interval:
    """Return an interval for a statistic of two runs or more, by leaving each out in turn."""
    count = len(runs)
    if count < 3:
        return Interval(statistic(runs) if count == 2 else np.nan, np.nan, np.nan)
    without = [statistic(np.delete(runs, run, axis=0)) for run in range(count)]
    return _student(statistic(runs), np.sqrt((count - 1) * np.var(without)), count)


def share_interval(outcomes: np.ndarray) -> Interval:
    """Return Wilson's interval for a share of successes, given a row of outcomes for each run.

    Outcomes of one run may go together, and then count as fewer independent ones.
    """
    share, size = float(outcomes.mean()), float(outcomes.size)
    if len(outcomes) > 1 and (variance := outcomes.mean(axis=1).var(ddof=1) / len(outcomes)):
        size = min(size, share * (1 - share) / variance)
    pull = ndtri(0.975) ** 2 / size
    centre, half = share + pull / 2, np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return Interval(share, max(float(centre - half) / (1 + pull), 0.0),
                    min(float(centre + half) / (1 + pull), 1.0))


def _student(mean: float, error: float, count: int) -> Interval:
    half = stdtrit(count - 1, 0.975) * error
    return Interval(float(mean), float(mean - half), float(mean + half))
