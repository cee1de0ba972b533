"""Learn whether false alarms lie beside other detections, as the pieces of a cut object do."""
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ...models.spatial import FragmentClutter
from ..filter_run import FilterRun
from ..learner import Learner, Parameters, TrackerParts
from ..sample import Sample
from ..statistics import BALL, bic_penalty, rounded
from ..survey import Survey
from .clutter import Clutter

_WIDEST = 1 / 5  # As a share of the spacing. A piece further off is like any other false alarm.
_SPREADS = np.geomspace(1 / 40, _WIDEST, 12)  # Those that are tried.
_FIRST_PROBABILITY, _FIRST_STEPS = 0.01, 3  # A few pieces, within a few steps of their objects.
_NEGLIGIBLE = 1e-3  # A detection that is less likely than this to be false is left out.
_ROUNDS = 20  # Of expectation-maximisation for the share of pieces, which settles in fewer.
_BEST_OF_MANY = 2  # Times the usual penalty, since the best of many spreads is taken.


@dataclass(frozen=True)
class Pieces(Learner):
    """False alarms beside other detections, if they clearly occur."""

    probability: float = 0.0  # that a detection has a piece beside it
    std: float = 0.0  # of its offset along each axis

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> "Pieces":
        if not survey.allow_all:
            return cls()
        return cls(_FIRST_PROBABILITY, min(_FIRST_STEPS * survey.step, survey.spacing * _WIDEST))

    def update(self, run: FilterRun, learnt: Parameters) -> Parameters:
        sample, false = run.sample, run.events.false
        apart = np.concatenate([KDTree(points).query(points, 2)[0][:, 1]
                                for points in sample.points])
        count, spacing = false.sum(), np.quantile(apart, 0.5, method="lower")
        if not (0 < spacing < np.inf and count > 1):
            return learnt.replace(Pieces())
        std, weight = spacing * _SPREADS, false[false > _NEGLIGIBLE]
        ratio = _density_ratios(apart[false > _NEGLIGIBLE], std, spacing, sample)
        share = np.full(len(std), 0.5)
        for _ in range(_ROUNDS):
            share = weight @ (share * ratio / (share * ratio + 1 - share)) / (count + 1)
        gain = weight @ np.log(share * ratio + 1 - share)
        best, clutter = gain.argmax(), learnt[Clutter]
        if gain[best] < _BEST_OF_MANY * bic_penalty(self.n_parameters(sample), count):
            return learnt.replace(Pieces())
        return learnt.replace(Pieces(min(share[best] * count / sample.n_detections, 1), std[best]),
                              replace(clutter, density=clutter.density * (1 - share[best])))

    def n_parameters(self, sample: Sample) -> int:
        return 2

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        if not self.probability:
            return
        parts.updater["clutter_spatial_density"] = FragmentClutter(
            rounded(self.probability), rounded(self.std), parts.updater["clutter_spatial_density"])

    def expected_unexplained(self, parameters: Parameters, sample: Sample) -> float:
        return self.probability * sample.n_detections

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        return {"pieces": f"beside {self.probability:.1%} of the detections, {self.std:.3g} away "
                          "on each axis"} if self.probability else {}


def _density_ratios(apart: np.ndarray, std: np.ndarray, spacing: float,
                    sample: Sample) -> np.ndarray:
    """Return the density of a piece at each distance and spread, over that of even clutter."""
    density = np.exp(-(apart[:, None] / std)**2 / 2) / (2 * np.pi * std**2)**(sample.ndim / 2)
    # Objects and false alarms may share one part of the box, which makes no pieces.
    return density * min(sample.volume * len(sample.times) / sample.n_detections,
                         BALL[sample.ndim] * spacing**sample.ndim / np.log(2))
