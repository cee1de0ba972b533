"""Learn whether, and over what distance, neighbours move together."""
from dataclasses import dataclass, replace

import numpy as np

from ...models.alignment import Neighbourhood, VelocityAlignment
from ..filter_run import FilterRun
from ..learner import Learner, Parameters, TrackerParts
from ..sample import Sample, median_spacing
from ..statistics import bic_penalty, rounded
from .motion.forecast import forecast
from .motion.learner import Motion

# Without a model yet: radii around the spacing of the objects, at a moderate strength.
_FIRST_RADII, _FIRST_STRENGTH = (0.3, 1, 2), 0.3
# With one: factors on its radius and its strength, so that each round takes one step.
_FACTORS = (1, 1), (1.4, 1), (0.7, 1), (1, 2), (1, 0.5)
# States and steps that are less likely than this, online and with hindsight, change little.
_LEAST_ONLINE, _LEAST_WEIGHT = 0.1, 0.05
_SCANS_APART = 10  # Radii between scans on one more axis, so that one search serves them all.


@dataclass(frozen=True)
class Alignment(Learner):
    """Neighbours' velocities pull on each other, if that clearly predicts steps better."""

    model: VelocityAlignment | None = None

    def update(self, run: FilterRun, learnt: Parameters) -> Parameters:
        events, sample, states = run.events, run.sample, run.events.states
        best = learnt.replace(Alignment(), replace(learnt[Motion], velocity_changes=0.0))
        if not (tried := self._candidates(sample)):
            return best
        likely = ((states.online > _LEAST_ONLINE) | (states.weight > _LEAST_WEIGHT)).nonzero()[0]
        widest = max(model.radius for model in tried)
        scan_axis = _SCANS_APART * widest * states.scan[likely]
        neighbourhood = Neighbourhood(
            np.column_stack([states.mean[likely, ::2], scan_axis]),
            states.mean[likely, 1::2], states.online[likely],
            (states.label[likely], states.detection[likely]), widest)
        steps = events.steps.take(states.detected[events.steps.target]
                                  & (events.steps.weight > _LEAST_WEIGHT))
        ahead = forecast(events, sample, run.parameters[Motion].walk)
        errors = ahead.errors(steps.source, steps.target)
        to_beat = (steps.weight @ ahead.log_density(errors, steps.source)
                   + bic_penalty(self.n_parameters(sample), steps.weight.sum()))
        for model in tried:
            changes = np.zeros((len(states.scan), sample.ndim))
            changes[likely] = neighbourhood.turns(model)
            remaining = errors - (ahead.reach * changes)[steps.source]
            if (fit := steps.weight @ ahead.log_density(remaining, steps.source)) > to_beat:
                to_beat, best = fit, learnt.replace(
                    Alignment(model), replace(learnt[Motion], velocity_changes=changes))
        return best

    def n_parameters(self, sample: Sample) -> int:
        return 2

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        parts.predictor["alignment"] = self.model

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        return {"neighbours": "move independently" if self.model is None else
                              f"move together within {self.model.radius:.3g}"}

    def _candidates(self, sample: Sample) -> list[VelocityAlignment]:
        if self.model is not None:
            tried = [(self.model.radius * wider, self.model.strength * stronger)
                     for wider, stronger in _FACTORS]
        elif 0 < (spacing := median_spacing(max(sample.points, key=len))) < np.inf:
            tried = [(spacing * factor, _FIRST_STRENGTH) for factor in _FIRST_RADII]
        else:
            tried = []
        return [VelocityAlignment(rounded(radius), rounded(strength), sample.position_mapping,
                                  range(1, 2 * sample.ndim, 2)) for radius, strength in tried]
