"""Learn whether objects come and go mostly at the edge of the field of view."""
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from ...models.probability import FieldOfView
from ...models.spatial import DensityGrid
from ..filter_run import FilterRun
from ..learner import Learner, Parameters, TrackerParts
from ..sample import Sample
from ..statistics import bic_penalty, rounded
from ..survey import Survey
from .births import Births, new_births
from .detection import Detection
from .survival import LEAST_DEATH, PRIOR_LIFETIME, Survival

_WIDEST = 1 / 6  # As a share of the field's shortest side, so that most of the field is inside.
_WIDTHS = np.geomspace(1 / 200, _WIDEST, 12)  # Those that are tried.
_BEST_OF_MANY = 3  # The log likelihood that the best of so many widths gains by chance.
# An object that leaves was within a step or two of the edge, and stayed there for a few scans.
_FIRST_STEPS, _FIRST_SURVIVAL = 2, 0.85
_FIRST_BIRTHS = 30  # Times the density inside, since the rim is a small part of the field.
# One death in so many scans is added to the rim's counts, and no more than half may die there.
_PRIOR_LIFETIME, _MOST_DEATH = 2, 0.5


class Rim(NamedTuple):
    """A strip along the edge, with rates of its own."""

    width: float
    survival: float
    birth_density: float


@dataclass(frozen=True)
class Border(Learner):
    """The rim of the field of view, if there clearly is one. The other rates then hold inside."""

    rim: Rim | None = None

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> "Border":
        if not survey.allow_all:
            return cls()
        return cls(Rim(min(_FIRST_STEPS * survey.step, sample.extent.min() * _WIDEST),
                       _FIRST_SURVIVAL, _FIRST_BIRTHS * Births.guess(survey, sample).density))

    def update(self, run: FilterRun, learnt: Parameters) -> Parameters:
        events, sample = run.events, run.sample
        depth = sample.depth(events.states.mean[:, ::2])
        counts = np.array([new_births(run), events.died, events.time_at_risk])
        best_gain = bic_penalty(self.n_parameters(sample), counts[:2].sum()) + _BEST_OF_MANY
        best = learnt.replace(Border())
        for width in sample.extent.min() * _WIDTHS:
            inside = np.prod(sample.extent - 2 * width)
            if not inside > 0:
                break
            volumes = np.array([inside, sample.volume - inside]) * sample.duration
            births, deaths, at_risk = counts @ np.column_stack([depth >= width, depth < width])
            if (gain := _gain(births, volumes) + _gain(deaths, at_risk + 1)) > best_gain:
                birth = (births + 1) / volumes
                death = (deaths + 1) / (at_risk + [PRIOR_LIFETIME, _PRIOR_LIFETIME])
                best_gain, best = gain, learnt.replace(
                    Border(Rim(width, 1 - min(death[1], _MOST_DEATH), birth[1])),
                    replace(learnt[Births], density=birth[0]),
                    replace(learnt[Survival], probability=1 - max(death[0], LEAST_DEATH)))
        return best

    def n_parameters(self, sample: Sample) -> int:
        return len(Rim._fields)

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        if self.rim is None:
            return
        inner = sample.box + [self.rim.width, -self.rim.width]
        parts.predictor["prob_survival"] = FieldOfView(
            parts.predictor["prob_survival"], inner, sample.position_mapping,
            1 - rounded(1 - self.rim.survival))
        inside, outside = _birth_densities(self.rim, parameters)
        parts.birth_model["birth_spatial_density"] = DensityGrid(
            [[2 * low - high, low, high, 2 * high - low] for low, high in inner],
            np.pad(np.full([1] * sample.ndim, inside), 1, constant_values=outside))

    def expected_unexplained(self, parameters: Parameters, sample: Sample) -> float:
        if self.rim is None:
            return 0.0
        inside, outside = _birth_densities(self.rim, parameters)
        share = 1 - np.prod(1 - 2 * self.rim.width / sample.extent)
        return float((outside - inside) * share
                     * sample.volumes @ parameters[Detection].exposures(sample).births)

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        return {} if self.rim is None else {
            "at the border": f"survival {self.rim.survival:.3g}, birth density "
                             f"{self.rim.birth_density:.3g}; those above hold further in"}


def _birth_densities(rim: Rim, parameters: Parameters) -> tuple[float, float]:
    inside = parameters[Births].usable_density(parameters)
    return inside, rounded(max(rim.birth_density, inside))


def _gain(counts: np.ndarray, exposures: np.ndarray) -> float:
    """Return how much likelier the counts are with a higher rate at the border than with one."""
    rates = counts / exposures
    if rates[1] <= rates[0]:
        return 0.0
    return float(xlogy(counts, rates * exposures.sum() / counts.sum()).sum())
