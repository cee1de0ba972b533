"""Learn how a bud appears on its mother's rim."""
from dataclasses import dataclass

import numpy as np

from ....models.division import DivisionModel
from ....models.probability import AgeProbability
from ....models.spawn import LinearSpawnKernel, LMBSpawnModel
from ...filter_run import FilterRun
from ...learner import Parameters
from ...sample import Sample
from ...statistics import rounded, state_covar
from ...survey import Survey
from ..motion.forecast import Forecast
from .ages import division_probability
from .base import FEWEST_EVENTS, velocity_variance, young_velocity
from .spawning import Spawning, seen_children

# The width of the ring as a share of its radius: at first, and at least. Mothers differ in size,
# and a narrower ring would take more directions.
_FIRST_WIDTH, _LEAST_WIDTH = 1 / 4, 1 / 6

RING_PARAMETERS = 3
"""A rate, a radius and a width."""


@dataclass(frozen=True)
class Budding(Spawning):
    """The parent goes on, and a child appears at a typical distance from it, in any direction."""

    @classmethod
    def broad(cls, survey: Survey, sample: Sample, rate: float) -> "Budding":
        return cls(rate, LMBSpawnModel(rate, _ring(
            survey.reach, _FIRST_WIDTH * survey.reach,
            np.full(sample.ndim, velocity_variance(survey, sample)), sample)))

    def likeliest_model(self, run: FilterRun, ahead: Forecast, rate: float) -> LMBSpawnModel:
        events, children = run.events, seen_children(run.events)
        if children.weight.sum() < FEWEST_EVENTS:
            return LMBSpawnModel(rounded(rate), self.model.kernel)
        distances = np.linalg.norm(ahead.errors(children.source, children.target), axis=1)
        radius = np.average(distances, weights=children.weight)
        width = np.sqrt(np.average((distances - radius)**2, weights=children.weight))
        return LMBSpawnModel(division_probability(events, rate), _ring(
            radius, max(width, _LEAST_WIDTH * radius),
            young_velocity(events, ahead, self._variances[1::2]), run.sample))

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        assert isinstance(self.model.kernel, LinearSpawnKernel)
        assert self.model.kernel.offsets is not None
        by_age = ", rising with age" * isinstance(self.model.probability, AgeProbability)
        return {"spawning": f"probability {self.rate:.3g}{by_age}; buds appear "
                            f"{np.linalg.norm(self.model.kernel.offsets[0]):.3g} from the parent"}

    def n_parameters(self, sample: Sample) -> int:
        return RING_PARAMETERS


def _ring(radius: float, width: float, velocity: np.ndarray, sample: Sample) -> LinearSpawnKernel:
    """Return a ring or shell of offsets: where a daughter lies in a division twice as wide."""
    _, offsets, covar = DivisionModel(0, 2 * radius, 2 * width, sample.position_mapping
                                      ).half_separation(2 * sample.ndim)
    return LinearSpawnKernel(state_covar(np.diag(covar)[::2], velocity),
                             np.reshape(rounded(offsets.round(9).ravel()), offsets.shape))
