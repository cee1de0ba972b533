"""Learn what bounding boxes say: how precise each is, and which are likely to be false."""
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ...base import rebuilt
from ...core.numerics.ragged import totals
from ...models.box import Box
from ...models.features import numbers
from ..filter_run import FilterRun
from ..learner import Estimate, Learner, Parameters, Task, TrackerParts
from ..sample import Sample
from ..statistics import bic_penalty, rounded
from .features.choice import learn_features
from .features.columns import numeric_columns, words
from .features.learner import Features
from .motion.learner import Motion

_WIDTH, _HEIGHT = {"width", "w"}, {"height", "h"}
_CONFIDENCE = {"conf", "confidence", "score", "prob", "probability"}
_LOOKED_AT = 200  # So many detections, spread evenly, show whether they are boxes.
# The shares of the boxes that lie below each level of confidence. The weakest differ the most.
_LEVELS = np.array([0.03, 0.08, 0.16, 0.3, 0.5])
# A detector repeats its false alarms for a few scans, and the filter then follows them. So a track
# counts as real only from this many detections.
_LASTING = 10
# Odds start from so many boxes that are like any other, so that no kind is ever ruled out. A
# variance needs more.
_PRIOR_BOXES, _PRIOR_ERRORS = 3, 20


@dataclass(frozen=True)
class Boxes(Learner):
    """The detections are the centres of boxes, whose size or confidence tells something."""

    model: Box | None = None

    def update(self, run: FilterRun, learnt: Parameters) -> Parameters:
        if self.model is None:
            return learnt
        readings, motion = _readings(self.model, run.sample), learnt[Motion]
        model, noise = _with_noise(_with_odds(self.model, readings, run), readings, run)
        return learnt.replace(
            Boxes(model), replace(motion, walk=motion.walk._replace(measurement_noise=noise)))

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        if self.model is not None:
            parts.updater["features"] = (*parts.updater["features"], self.model)

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        model, lines = self.model, {}
        if model is not None and model.usual_size is not None:
            lines["box size"] = ("the measurement noise grows with it, and is as above at "
                                 f"{model.usual_size:.3g}")
        if model is not None and model.clutter_odds is not None:
            lines["box confidence"] = f"{model.confidence_key} and overlap help to tell false boxes"
        return lines


class _BoxMotion(Motion):
    """Motion as seen with each box's own noise, which `Boxes` learns."""

    def update(self, run: FilterRun, learnt: Parameters) -> Parameters:
        model, sample, known = run.parameters[Boxes].model, run.sample, copy(run)
        assert model is not None
        variances = model.noise(_readings(model, sample))[:, None] * self.walk.measurement_noise
        known.events = run.events
        known.sample = replace(sample, variances=np.split(variances, sample.start[1:-1]))
        return super().update(known, learnt)


class _OtherFeatures(Features):
    """The features besides a box's confidence, which would otherwise count twice."""

    def select(self, estimate: Estimate, task: Task) -> Estimate:
        model = estimate.parameters[Boxes].model
        if model is None or model.clutter_odds is None:
            return super().select(estimate, task)
        names = [getattr(each, "key", None) or getattr(each, "name", "overlaps")
                 for each in learn_features(estimate.run, None)]
        return super().select(estimate, task._replace(
            features=[name for name in names if name != model.confidence_key]))


def choose_boxes(estimate: Estimate, whole: Sample, task: Task) -> Parameters:
    """Return what was learnt, and what boxes add to it if the detections are such."""
    (run, parameters), plain = estimate, _box_of(whole) if task.features is None else None
    if plain is None:
        return parameters
    sizes = _readings(plain, run.sample)[:, 1]
    sizes = sizes[np.isfinite(sizes)]
    if not len(sizes):
        return parameters
    parameters = parameters.replace(_BoxMotion(parameters[Motion].walk), _OtherFeatures())
    without, sized = (task.run_filter(Boxes(model).update(run, parameters), run.sample)
                      for model in (plain, rebuilt(plain, usual_size=rounded(np.median(sizes)))))
    if sized.evidence - without.evidence > bic_penalty(1, len(sizes)):
        return sized.parameters
    return without.parameters if plain.thresholds else estimate.parameters


def _box_of(whole: Sample) -> Box | None:
    """Return a box that says nothing yet, if the metadata has a width and a height."""
    if whole.ndim != 2 or any(scan.model is not None for scan in whole.scans):
        return None
    columns = numeric_columns(whole.examples(_LOOKED_AT), None)
    width, height, confidence = (
        min((key for key in columns if words(key) & wanted), key=len, default=None)
        for wanted in (_WIDTH, _HEIGHT, _CONFIDENCE))
    if width is None or height is None:
        return None
    try:
        for key in (width, height):
            numbers(whole.detections, key)
        levels = [] if confidence is None else _thresholds(numbers(whole.detections, confidence))
    except ValueError:  # Text has slipped into a column, which then is no feature either.
        return None
    return Box([width, height], confidence_key=confidence, thresholds=levels)


def _thresholds(confidence: np.ndarray) -> list[float]:
    """Return the values nearest to each of `_LEVELS`. Many detectors give most boxes exactly 1."""
    values, counts = np.unique(confidence[np.isfinite(confidence)], return_counts=True)
    if len(values) < 2:
        return []
    below = counts.cumsum()[:-1] / counts.sum()
    return np.unique(values[1 + np.abs(below[:, None] - _LEVELS).argmin(axis=0)]).tolist()


def _readings(model: Box, sample: Sample) -> np.ndarray:
    return model.read(sample.detections, np.concatenate(sample.points))


def _table(model: Box, readings: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the total weight of each kind of box."""
    return totals(readings[:, 0].astype(np.int64), weights,
                  2 * len(model.thresholds) + 2).reshape(-1, 2)


def _is_clear(gain: float, counts: np.ndarray) -> bool:
    """Return whether a value for each kind of box that occurs earns its place."""
    kinds = int(np.count_nonzero(counts))
    return kinds > 1 and gain > bic_penalty(kinds - 1, counts.sum())


def _with_odds(model: Box, readings: np.ndarray, run: FilterRun) -> Box:
    """Count the false and the real boxes of each kind, and keep that if they clearly differ.

    Births are not counted. Many of the filter's are people who come out from behind others, with
    weak boxes, and to expect that of a birth would keep them from their earlier tracks.
    """
    states = run.events.states
    seen = states.weight * states.detected
    lasting = np.bincount(states.label, seen)[states.label] >= _LASTING
    is_real = np.minimum(totals(states.detection + 1, seen * lasting, len(readings) + 1)[1:],
                         1 - run.events.false)
    false, real = _table(model, readings, 1 - is_real), _table(model, readings, is_real)
    usual = _shares(false + real + 1)
    of_false, of_real = (_shares(each + _PRIOR_BOXES * usual) for each in (false, real))
    of_born = _shares(of_real * (real + 1) / (false + real + 1))
    odds = np.log([of_false, of_real, of_born] / usual)
    clutter, continuing, birth = (
        rounded(odds) if _is_clear((odds[:2] * [false, real]).sum(), false + real) else [None] * 3)
    return rebuilt(model, clutter_odds=clutter, birth_odds=birth, continuing_odds=continuing)


def _with_noise(model: Box, readings: np.ndarray, run: FilterRun) -> tuple[Box, np.ndarray]:
    """Return the box with the noise of each kind, if they clearly differ, and the usual noise.

    Given the filtered state, the expected square of a detection's error is its squared residual
    plus the state's variance.
    """
    states, axes = run.events.states, np.array(run.sample.position_mapping)
    weight = np.maximum(run.events.looks, 0)[states.detected]
    if weight.sum() < _PRIOR_ERRORS:
        return model, run.parameters[Motion].walk.measurement_noise
    model = rebuilt(model, noise_factors=None)
    readings = readings[states.detection[states.detected]]
    squares = ((states.position - states.mean[:, axes])**2
               + states.covar[:, axes, axes])[states.detected] / model.noise(readings)[:, None]
    usual = np.maximum(weight @ squares / weight.sum(), run.sample.rounding_variance)
    counts = _table(model, readings, weight)
    sums = _table(model, readings, weight * (squares / usual).mean(axis=1))
    factors = (sums + _PRIOR_ERRORS) / (counts + _PRIOR_ERRORS)
    if _is_clear((sums - sums / factors - counts * np.log(factors)).sum(), counts):
        model = rebuilt(model, noise_factors=rounded(factors))
    return model, usual


def _shares(counts: np.ndarray) -> np.ndarray:
    return counts / counts.sum()
