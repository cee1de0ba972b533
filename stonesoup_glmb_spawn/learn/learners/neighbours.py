"""Learn whether, and over what distance, neighbours move together."""
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...core.numerics.ragged import totals
from ...core.predict.neighbourhood import LEAST_PROBABILITY, Neighbourhood
from ...models.alignment import ALIGNED, VelocityAlignment, turns
from ...models.shift import SHIFTING, LocalShift
from ..events import Links
from ..filter_run import FilterRun
from ..learner import Estimate, Learner, Parameters, Task, TrackerParts
from ..sample import Sample, median_spacing
from ..statistics import TINY, bic_penalty, rounded
from .motion.forecast import forecast
from .motion.learner import Motion

# Without a model yet: radii around the spacing of the objects, at a moderate strength.
_FIRST_RADII, _FIRST_STRENGTH = (0.3, 1, 2), 0.3
# With one: factors on its radius and its strength, so that each round takes one step.
_FACTORS = (1, 1), (1.4, 1), (0.7, 1), (1, 2), (1, 0.5)
_LEAST_WEIGHT = 0.05  # States and steps that are less likely with hindsight change little.
_SCANS_APART = 10  # Radii between scans on one more axis, so that one search serves them all.
_PARAMETERS = 2  # A radius and a strength.
# The radii of a local shift that are tried, in spacings, and its strengths. The filter is less sure
# of a neighbour's step than hindsight is, so greater strengths would mislead it.
_PUSHED_RADII, _PUSHED_STRENGTHS = (1, 1.4, 2, 3), (0.3, 1, 3)
# A local shift costs the filter time, so it must also gain this log likelihood for each step.
_WORTH_SHIFTING = 0.05


@dataclass(frozen=True)
class Alignment(Learner):
    """Neighbours' velocities pull on each other, if that clearly predicts steps better."""

    model: VelocityAlignment | None = None

    def update(self, run: FilterRun, learnt: Parameters) -> Parameters:
        best = learnt.replace(Alignment(), replace(learnt[Motion], velocity_changes=0.0))
        if not (tried := self._candidates(run.sample)):
            return best
        near = _neighbourhood(run, run.events.states.online, max(each.radius for each in tried),
                              ALIGNED)
        steps = _seen_steps(run)
        ahead = forecast(run.events, run.sample, run.parameters[Motion].walk)
        errors = ahead.errors(steps.source, steps.target)
        to_beat = (steps.weight @ ahead.log_density(errors, steps.source)
                   + bic_penalty(_PARAMETERS, steps.weight.sum()))
        for model in tried:
            changes = _changes(model, run, *near)
            remaining = errors - (ahead.reach * changes)[steps.source]
            if (fit := steps.weight @ ahead.log_density(remaining, steps.source)) > to_beat:
                to_beat, best = fit, learnt.replace(
                    Alignment(model), replace(learnt[Motion], velocity_changes=changes))
        return best

    def changes(self, run: FilterRun) -> np.ndarray | float:
        """Return what the model adds to the velocity of each of a run's states."""
        return 0.0 if self.model is None else _changes(self.model, run, *_neighbourhood(
            run, run.events.states.online, self.model.radius, ALIGNED))

    def n_parameters(self, sample: Sample) -> int:
        return _PARAMETERS

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        parts.predictor["alignment"] = self.model

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        ways = [f"{way} within {model.radius:.3g}" for way, model in (
            ("move together", self.model), ("are pushed together", parameters[Pushes].model))
                if model is not None]
        return {"neighbours": ", and ".join(ways) or "move independently"}

    def _candidates(self, sample: Sample) -> list[VelocityAlignment]:
        if self.model is None:
            tried = [(radius, _FIRST_STRENGTH) for radius in _radii(_FIRST_RADII, sample)]
        else:
            tried = [(self.model.radius * wider, self.model.strength * stronger)
                     for wider, stronger in _FACTORS]
        return [VelocityAlignment(rounded(radius), rounded(strength), sample.position_mapping,
                                  range(1, 2 * sample.ndim, 2)) for radius, strength in tried]


@dataclass(frozen=True)
class Pushes(Learner):
    """Neighbours stray from their forecasts together, if that clearly predicts steps better."""

    model: LocalShift | None = None

    def select(self, estimate: Estimate, task: Task) -> Estimate:
        """This comes last, and no run is made with it.

        Each of two neighbours vouches for the other, so the evidence would count that twice, and
        favour models in which objects merely go on.
        """
        run, learnt = estimate
        if not (radii := _radii(_PUSHED_RADII, run.sample)):
            return estimate
        steps, count = _seen_steps(run), len(run.events.born)
        ahead = forecast(run.events, run.sample, run.parameters[Motion].walk,
                         run.parameters[Alignment].changes(run))
        errors = ahead.errors(steps.source, steps.target)
        trusted = steps.weight * ahead.trust(errors, steps.source)
        trust = totals(steps.source, trusted, count)
        strayed = np.column_stack([totals(steps.source, trusted * error, count) / (trust + TINY)
                                   for error in errors.T])
        likely, near = _neighbourhood(run, trust, max(radii), SHIFTING)
        to_beat = steps.weight @ ahead.log_density(errors, steps.source) + max(
            bic_penalty(_PARAMETERS, steps.weight.sum()), _WORTH_SHIFTING * steps.weight.sum())
        for radius, strength in product(radii, _PUSHED_STRENGTHS):
            shifts = np.zeros_like(strayed)
            shifts[likely] = near.average(shifts[likely], strayed[likely], strength, radius)
            fit = steps.weight @ ahead.log_density(errors - shifts[steps.source], steps.source)
            if fit > to_beat:
                to_beat, learnt = fit, learnt.replace(Pushes(LocalShift(radius, strength)))
        return Estimate(run, learnt)

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        parts.predictor["local_shift"] = self.model


def _radii(spacings: tuple[float, ...], sample: Sample) -> list[float]:
    spacing = median_spacing(max(sample.points, key=len))
    return rounded(np.multiply(spacings, spacing)) if 0 < spacing < np.inf else []


def _neighbourhood(run: FilterRun, probability: np.ndarray, radius: float,
                   count: int) -> tuple[np.ndarray, Neighbourhood]:
    """Return the states that matter, and their neighbours in their own scans."""
    states = run.events.states
    likely = ((probability > LEAST_PROBABILITY) | (states.weight > _LEAST_WEIGHT)).nonzero()[0]
    return likely, Neighbourhood(
        np.column_stack([states.mean[likely, ::2], _SCANS_APART * radius * states.scan[likely]]),
        probability[likely], (states.label[likely], states.detection[likely]), radius, count)


def _changes(model: VelocityAlignment, run: FilterRun, likely: np.ndarray,
             neighbourhood: Neighbourhood) -> np.ndarray:
    velocity = run.events.states.mean[:, 1::2]
    changes = np.zeros_like(velocity)
    changes[likely] = turns(model, neighbourhood, velocity[likely])
    return changes


def _seen_steps(run: FilterRun) -> Links:
    steps = run.events.steps
    return steps.take(run.events.states.detected[steps.target] & (steps.weight > _LEAST_WEIGHT))
