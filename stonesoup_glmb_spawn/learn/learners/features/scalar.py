"""Fit one `Feature` to weighted links, by maximum likelihood."""
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from ....models.scalar_feature import Feature
from ...events import Links
from ...statistics import TINY, bic_penalty, rounded
from .columns import period_of
from .links import DetectionLinks, Fitted, weighted_mean

_GAINS = 1.0, 0.7, 0.45, 0.25  # From following each value to averaging over about four.
_MEMORY = 8  # Earlier values than this have next to no weight at any of those gains.
_FEWEST_VALUES = 3  # A column with fewer distinct values is a flag, not a measurement.
_FEWEST_PAIRS, _FEWEST_FALSE = 5, 20  # To learn how daughters, and false alarms, differ.
_FINEST = 1e-3  # No scale is below this share of the spread, so that no change is impossible.
_UNKNOWN_SIBLINGS = 1.5  # Two unrelated values differ by about this many times their spread.
_FEW_PAIRS = 3  # Scales are widened by this over the number of pairs, since few pairs mislead.
_FATE_RANGE = 3  # The standard deviations within which `Feature` lets a value change a fate.
# The parameters that Schwarz's criterion charges for an axis of division or a slope, which were
# each picked from two, and for a distribution of clutter's own.
_ONE_MORE, _OWN_CLUTTER = 2, 4
_DEGREES = 4  # Of Student's distribution, as in `Feature`.
_SCALE_ROUNDS, _SLOPE_ROUNDS = 12, 4  # Of reweighting, which settles in fewer.
_LEAST_WEIGHT = 1e-9  # So that a mean is always defined.


def fit_feature(key: str, values: np.ndarray, linked: DetectionLinks) -> Fitted | None:
    """Return the likeliest kind of feature for a column, or ``None`` if it hardly varies."""
    known, period = values[np.isfinite(values)], period_of(key, values)
    if len(distinct := np.unique(known)) < _FEWEST_VALUES:
        return None
    grid = np.diff(distinct).min()
    if period is not None:
        return _fit(Feature(key, 0, 1, 1, "angle", period), values, grid, linked)[0]
    fits = [_fit(Feature(key, 0, 1, 1), values, grid, linked)]
    if known.min() > 0:
        fitted, fit = _fit(Feature(key, 0, 1, 1, "size"), np.log(values), grid / np.median(known),
                           linked)
        steps = linked.steps.take(np.isfinite(fitted.surprise))
        fits.append((fitted, fit - steps.weight @ np.log(values[steps.target])))
    return max(fits, key=lambda pair: pair[1])[0]


def _fit(feature: Feature, values: np.ndarray, grid: float, linked: DetectionLinks) -> tuple[Fitted,
                                                                                      float]:
    """Fill in a feature; also return the log likelihood of the steps' values."""
    steps, angle = linked.steps, feature.kind == "angle"
    wrapped, least = _wrapper(feature), max(grid / 2, _FINEST * np.nanstd(values))
    feature.mean, feature.std = rounded(_student(values, 1 - linked.false + _LEAST_WEIGHT, least))

    def follow(gain: float) -> tuple[float, float, float, float, np.ndarray]:
        past = values
        for _ in range(_MEMORY if gain < 1 else 0):
            earlier = np.append(past, np.nan)[linked.before]
            past = np.where(np.isnan(earlier), values, earlier + gain * wrapped(values - earlier))
        then, now = past[steps.source] - feature.mean, values[steps.target] - feature.mean
        slope = 1.0 if angle else _slope(then, now, steps.weight, least)
        drift, step = _student(wrapped(now - slope * then), steps.weight, least)
        return step, gain, slope, drift, past

    *fitted, past = min(map(follow, _GAINS), key=lambda each: each[0])
    feature.step, feature.gain, feature.persistence, feature.drift = rounded(fitted)
    expected = feature.mean + feature.persistence * (past - feature.mean)
    _fit_offspring(feature, values, expected, least, linked)
    if not angle:
        _fit_rates(feature, values, past, least, linked)
    now = np.column_stack([values, linked.position[:, :2]])

    def odds(links: Links) -> np.ndarray:
        reached = now[links.target]
        return (feature.continuing(past[links.source, None], reached, 0 * links.weight)
                - feature.born(reached))

    right, born = odds(steps), feature.born(now) + feature.clutter(now)
    gain = float(np.nansum(steps.weight * right))
    contrast = (weighted_mean(right, steps.weight)
                - weighted_mean(odds(linked.rivals), linked.rivals.weight))
    return (Fitted(feature, gain, contrast, wrapped(values[steps.target] - expected[steps.source])),
            gain + float(np.nansum(steps.weight * born[steps.target] * np.isfinite(right))))


def _fit_offspring(feature: Feature, values: np.ndarray, expected: np.ndarray, least: float,
                   linked: DetectionLinks) -> None:
    """Without enough pairs to learn from, offspring say next to nothing."""
    pairs, wrapped, angle = linked.pairs, _wrapper(feature), feature.kind == "angle"
    one, other = values[pairs.target].T
    count = pairs.weight @ np.isfinite(one + other + expected[pairs.source])
    if count < _FEWEST_PAIRS:
        feature.offspring_step = rounded(feature.period if angle else feature.std)
        feature.sibling_step = rounded(_UNKNOWN_SIBLINGS * feature.offspring_step)
        return
    apart, hedge = wrapped(other - one), 1 + _FEW_PAIRS / count
    with np.errstate(invalid="ignore"):
        middle = np.logaddexp(one, other) if feature.kind == "size" else one + apart / 2
    drift, step = _student(wrapped(middle - expected[pairs.source]), pairs.weight, least)
    feature.offspring_drift, feature.offspring_step = rounded([drift * (not angle), hedge * step])
    feature.sibling_step = rounded(hedge * _student(apart, pairs.weight, least, centred=True)[1])
    if angle and feature.period in (np.pi, 180.0) and linked.position.shape[1] == 2:
        line = np.arctan2(*np.diff(linked.position[pairs.target], axis=1)[:, 0, ::-1].T)
        turn = wrapped(line * feature.period / np.pi - expected[pairs.source])
        # Unrelated lines would agree in neither direction, on average.
        agreement = weighted_mean(np.cos(2 * np.pi * turn / feature.period), pairs.weight)
        if count * max(agreement, 0)**2 > bic_penalty(_ONE_MORE, count):
            feature.division_axis = rounded(hedge * _student(turn, pairs.weight, least, True)[1])


def _fit_rates(feature: Feature, values: np.ndarray, past: np.ndarray, least: float,
               linked: DetectionLinks) -> None:
    """Learn whether ending, splitting and clutter go with the value, where that is clear."""
    score = np.clip((past - feature.mean) / feature.std, -_FATE_RANGE, _FATE_RANGE)
    known = np.isfinite(score)
    feature.fate_slopes = rounded([_fate_slope(score[known], fate[known], hazard[known])
                                   for fate, hazard in zip(linked.fates, linked.hazards)])
    if (count := linked.false @ np.isfinite(values)) > _FEWEST_FALSE:
        before = feature.clutter(values[:, None])
        feature.clutter_mean, feature.clutter_std = rounded(_student(values, linked.false, least))
        gain = np.nansum(linked.false * (feature.clutter(values[:, None]) - before))
        if gain < bic_penalty(_OWN_CLUTTER, count):
            feature.clutter_mean = feature.clutter_std = None


def _fate_slope(score: np.ndarray, fate: np.ndarray, hazard: np.ndarray) -> float:
    """Return the likeliest slope, given what place and age already explain, or 0 if unclear.

    Cells that leave the field are cut small by its edge, but the border has a rate of its own.
    """
    count = fate.sum()
    expected = hazard * count / (hazard.sum() + TINY)

    def loss(slope: float) -> float:
        log_factor = slope * score - slope**2 / 2
        return expected @ np.expm1(log_factor) - fate @ log_factor

    best = minimize_scalar(loss, bounds=(-_FATE_RANGE, _FATE_RANGE))
    return best.x if -best.fun > bic_penalty(_ONE_MORE, count) else 0.0


def _wrapper(feature: Feature) -> Any:
    period = feature.period
    return (lambda change: change - period * np.rint(change / period)
            ) if feature.kind == "angle" else np.asarray


def _student(values: np.ndarray, weights: np.ndarray, least: float,
             centred: bool = False) -> tuple[float, float]:
    """Return the centre and scale of Student's distribution with four degrees of freedom."""
    weights, values = weights[np.isfinite(values)], values[np.isfinite(values)]
    centre, scale, trust = 0.0, least, weights
    for _ in range(_SCALE_ROUNDS if len(values) else 0):
        centre = 0.0 if centred else trust @ values / (trust.sum() + TINY)
        scale = max(np.sqrt(trust @ (values - centre)**2 / (trust.sum() + TINY)), least)
        trust = weights * (_DEGREES + 1) / (_DEGREES + ((values - centre) / scale)**2)
    return float(centre), float(scale)


def _slope(then: np.ndarray, now: np.ndarray, weights: np.ndarray, least: float) -> float:
    """Return the slope of a regression with Student's errors, between 0 and 1."""
    known = np.isfinite(then + now)
    then, now, weights, slope = then[known], now[known], weights[known], 1.0
    for _ in range(_SLOPE_ROUNDS):
        centre, scale = _student(now - slope * then, weights, least)
        trust = weights / (_DEGREES + ((now - slope * then - centre) / scale)**2)
        apart = then - weighted_mean(then, trust)
        slope = float(np.clip((trust * apart) @ now / (trust @ apart**2 + TINY), 0, 1))
    return slope
