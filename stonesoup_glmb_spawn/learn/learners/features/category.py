"""Fit one `Category` to the surest links, by maximum likelihood.

Where positions cannot tell two objects apart, a wrong link would pass for a change of class.
"""
from collections import Counter
from collections.abc import Callable

import numpy as np

from ....base import rebuilt
from ....models.category import Category
from ...events import Links
from ...statistics import rounded
from .columns import MOST_CLASSES
from .links import DetectionLinks, Fitted, weighted_mean

_SURE = 0.9  # A link is sure at this probability, or else if it is among the surer half.
# The errors that are tried, as shares of those that guessing would make, and the changes.
_ERRORS, _CHANGES = np.geomspace(0.004, 0.8, 9), np.geomspace(0.001, 1, 7)
_MEMORY = 6  # After so many reports, earlier ones say little more of a track's class.
_INHERITED = 2.0  # Children are taken to inherit, unless a change gains this in log likelihood.

_Weigh = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def fit_category(key: str, labels: list[str | None], linked: DetectionLinks) -> Fitted | None:
    """Return the likeliest category for a column, or ``None`` if it has one class."""
    counts = Counter(label for label in labels if label is not None)
    commonest = sorted(counts, key=lambda label: (-counts[label], label))[:MOST_CLASSES]
    if len(commonest) < 2:
        return None
    total = sum(counts[label] for label in commonest)
    shares = {label: rounded(counts[label] / total) for label in commonest}
    guessing = 1 - sum(share**2 for share in shares.values()) / sum(shares.values())**2
    steps, sure = linked.steps, _surest(linked.steps)
    before = sure.likeliest_sources(len(labels))

    def at_error(error: float) -> list[tuple[float, Category, np.ndarray, np.ndarray]]:
        plain = Category(key, rounded(error * guessing), shares)
        now, tried = plain.rows(labels), []
        for change in _CHANGES[:-1]:
            model = rebuilt(plain, prob_change=rounded(change))
            past = _beliefs(model, now, before)
            tried.append((_gain(model.continuing, past, now, sure), model, past, now))
        return tried

    gain, model, past, now = max((each for error in _ERRORS for each in at_error(error)),
                                 key=lambda each: each[0])
    heirs = [rebuilt(model, offspring_change=rounded(change)) for change in _CHANGES]
    model = max(heirs, key=lambda each: _gain(each.offspring, past, now, linked.children)
                + _INHERITED * (each is heirs[0]))

    def mean_odds(links: Links) -> float:
        return weighted_mean(_odds(model.continuing, past, now, links), links.weight)

    changed = np.sign(np.abs(now[steps.source, 0] - now[steps.target, 0]))
    return Fitted(model, gain, mean_odds(sure) - mean_odds(linked.rivals), changed)


def _surest(steps: Links) -> Links:
    weights = np.sort(steps.weight)
    median = weights[weights.cumsum().searchsorted(weights.sum() / 2)]
    return steps.take(steps.weight >= min(_SURE, median))


def _beliefs(model: Category, now: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Return what each detection's track remembers, once it has that detection."""
    past, young = now, np.zeros(len(now), bool)
    for _ in range(_MEMORY):
        past = model.remember(np.where(before[:, None] < 0, np.nan, past[before]), now, young)
    return past


def _odds(weigh: _Weigh, past: np.ndarray, now: np.ndarray, links: Links) -> np.ndarray:
    return weigh(past[links.source], now[links.target], np.zeros(len(links.weight)))


def _gain(weigh: _Weigh, past: np.ndarray, now: np.ndarray, links: Links) -> float:
    return float(np.nansum(links.weight * _odds(weigh, past, now, links)))
