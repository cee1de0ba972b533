"""Learn what the detections' metadata says about links."""
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....models.category import Category
from ....models.features import FeatureModel
from ...em import maximise
from ...filter_run import FilterRun
from ...learner import Estimate, Learner, Parameters, Task, TrackerParts
from ...sample import Sample
from .choice import learn_features

# Links are learnt from again while a run raises the evidence by this much for each detection.
_MOST_RUNS, _LARGE_GAIN = 3, 1.0


@dataclass(frozen=True)
class Features(Learner):
    """Values that describe an object, such as its area or class, where the filter gains by them."""

    models: tuple[FeatureModel, ...] = ()

    def select(self, estimate: Estimate, task: Task) -> Estimate:
        """Learn from the links that positions chose, and again from those that features help."""
        models, to_beat = learn_features(estimate.run, task.features), estimate.run.evidence
        if not models:
            return estimate
        for _ in range(_MOST_RUNS):
            run = task.run_filter(estimate.parameters.replace(Features(models)),
                                  estimate.run.sample)
            gain = run.evidence - _unlinked(models, run) - to_beat
            if gain < 0 and task.features is None:
                break
            models, to_beat = learn_features(run, task.features), to_beat + gain
            estimate = Estimate(run, maximise(run).replace(Features(models)))
            if gain < _LARGE_GAIN * run.sample.n_detections:
                break
        return estimate

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        parts.updater["features"] = self.models

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        names = [_name(model) + (f" (a class, wrong in {model.prob_error:.1%})"
                                 if isinstance(model, Category) else "") for model in self.models]
        return {"features": ", ".join(names)} if names else {}

    def left_out(self, names: Sequence[str] | None) -> list[str]:
        """Return a note for each feature that the user named, and that could not be learnt."""
        return [f"The feature {name!r} is not used, because too few linked detections have "
                "different values of it to learn from."
                for name in names or () if name not in map(_name, self.models)]


def _name(model: FeatureModel) -> str:
    return model.name if isinstance(model, Category) else getattr(model, "key", "overlaps")


def _unlinked(models: tuple[FeatureModel, ...], run: FilterRun) -> float:
    """Return the log likelihood of the features' values, were they drawn afresh in each scan."""
    total = 0.0
    for model in models:
        values = model.read(run.sample.detections, np.concatenate(run.sample.points))
        total += np.nansum(model.born(values) + model.clutter(values))
    return total
