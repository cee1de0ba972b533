"""Several spawn models in one predictor."""
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ..base import check_mapping, check_ndim, check_type
from ..types.batch import ObjectBatch
from .breakup import BreakupModel
from .division import DivisionModel
from .linearise import Branch
from .probability import each_or_all, over_interval
from .spawn import LMBSpawnModel, kernel_branches

SpawnModel = LMBSpawnModel | DivisionModel | BreakupModel


class Offspring(NamedTuple):
    """A ``spawn_model``, sorted by kind."""

    releases: list[LMBSpawnModel]
    division: DivisionModel | None
    breakup: BreakupModel | None

    @classmethod
    def of(cls, spawn_model: SpawnModel | Sequence[SpawnModel] | None) -> "Offspring":
        """Sort one model, several or none."""
        models = ([] if spawn_model is None else spawn_model
                  if isinstance(spawn_model, list | tuple) else [spawn_model])
        releases, divisions, breakups = [], [], []
        for model in models:
            if isinstance(model, LMBSpawnModel):
                releases.append(model)
            elif isinstance(model, DivisionModel):
                divisions.append(model)
            else:
                check_type("spawn_model", model, LMBSpawnModel, DivisionModel, BreakupModel)
                breakups.append(cast(BreakupModel, model))
        if max(len(divisions), len(breakups)) > 1:
            raise ValueError("spawn_model may hold one DivisionModel and one BreakupModel, got "
                             f"{len(divisions)} and {len(breakups)}.")
        return cls(releases, next(iter(divisions), None), next(iter(breakups), None))

    @property
    def max_children(self) -> int:
        """The most children that one parent releases in one scan."""
        return sum(model.max_children for model in self.releases)

    def check(self, ndim_state: int) -> None:
        """Refuse a model that is sized for another state space."""
        if self.division is not None:
            self.division.half_separation(ndim_state)
        if self.breakup is not None and self.breakup.velocity_mapping is not None:
            check_mapping("BreakupModel.velocity_mapping", self.breakup.velocity_mapping,
                          ndim_state)
        for model in self.releases:
            if isinstance(covar := getattr(model.kernel, "covar", None), np.ndarray):
                check_ndim("The kernel's covar", len(covar), ndim_state)

    def children(self, parents: ObjectBatch, motion: Branch,
                 scale: float | np.ndarray) -> tuple[float | np.ndarray, list[Branch]]:
        """Return the probability of each of a parent's chances, and where its child appears.

        Several models pool their chances, which keeps the expected number of each one's children.
        """
        chances = [spawn_chance(model, parents, scale) for model in self.releases]
        branches = [kernel_branches(model.kernel, parents, motion) for model in self.releases]
        if len(chances) == 1:
            return chances[0], branches[0]
        expected = [model.max_children * chance + 1e-300
                    for model, chance in zip(self.releases, chances)]
        total = sum(expected)
        return total / self.max_children, [branch._replace(weight=branch.weight * own / total)
                                           for own, kind in zip(expected, branches)
                                           for branch in kind]


def spawn_chance(model: SpawnModel | None, parents: ObjectBatch,
                 scale: float | np.ndarray = 1.0) -> float | np.ndarray:
    """Return a model's probability for each parent or all, over ``scale`` reference intervals."""
    if model is None:
        return 0.0
    return over_interval(each_or_all("spawn_model.probability", model.probability, parents), scale)
