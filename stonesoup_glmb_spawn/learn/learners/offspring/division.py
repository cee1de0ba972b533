"""Learn how a mother divides into two daughters."""
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ....models.division import DivisionModel
from ....models.probability import AgeProbability
from ...em import run_em
from ...events import MANY_SPLITS
from ...filter_run import FilterRun
from ...learner import Estimate, Parameters, Task
from ...sample import Sample
from ...statistics import bic_penalty, rounded, state_covar
from ...survey import Survey
from ..motion.forecast import Forecast, log_density
from ..motion.learner import Motion
from .ages import division_probability
from .base import FEWEST_EVENTS, LIGHTEST, Offspring, velocity_variance, young_velocity
from .rings import learn_rings

# The first guess, as shares of the reach: three rings that cover every separation within it, their
# width, and the spread of the daughters' midpoint. Their velocity varies by half of a typical one.
_FIRST_RINGS, _FIRST_WEIGHTS, _FIRST_WIDTH = (0.4, 1, 1.6), (0.4, 0.45, 0.15), 0.3
_FIRST_MIDPOINT, _FIRST_VELOCITY = 1 / 10, 1 / 2
# What may be added to the variance of the midpoint's step, as multiples of an ordinary step's.
_MIDPOINT_EXTRAS = np.geomspace(1e-2, 1e3, 21)
_MOSTLY_SURE = 0.8  # Above this mean probability of a pair, the counts alone find the separation.
# Rival separations change by this factor, up to so many times, with a ring this narrow at least.
_CLOSER, _MOST_CHANGES, _WIDEST_RING = 0.8, 2, 1 / 4


@dataclass(frozen=True)
class Division(Offspring):
    """The mother ends, and two daughters begin on either side of where she would have been."""

    model: DivisionModel

    @classmethod
    def broad(cls, survey: Survey, sample: Sample, rate: float) -> "Division":
        reach, ones = survey.reach, np.ones(sample.ndim)
        return cls(rate, DivisionModel(
            rate, rounded(reach * np.array(_FIRST_RINGS)), rounded(_FIRST_WIDTH * reach),
            sample.position_mapping, _FIRST_WEIGHTS,
            state_covar(ones * (_FIRST_MIDPOINT * reach)**2,
                        ones * _FIRST_VELOCITY**2 * velocity_variance(survey, sample))))

    def likeliest_model(self, run: FilterRun, ahead: Forecast, rate: float) -> DivisionModel:
        events, assumed, walk = run.events, self.model, ahead.walk
        pairs = events.pairs.take(events.pairs.weight > LIGHTEST)
        probability = division_probability(events, rate)
        if pairs.weight.sum() < FEWEST_EVENTS:
            return DivisionModel(probability, assumed.separation, assumed.separation_std,
                                 assumed.position_mapping, assumed.weights, assumed.covar)
        one, other = events.states.position[pairs.target.T]
        rings = learn_rings(np.linalg.norm(one - other, axis=1), pairs.weight, run.sample.ndim,
                            2 * walk.measurement_noise.mean())
        errors = (one + other) / 2 - ahead.position[pairs.source]
        variances = ahead.variance[pairs.source]
        extras = _MIDPOINT_EXTRAS[:, None] * np.median(variances[:, 0], axis=0)
        fits = [pairs.weight @ log_density(errors, variances + walk.scales[:, None] * extra, walk)
                for extra in extras]
        assert assumed.covar is not None
        velocity = young_velocity(events, ahead, walk.mean_scale * np.diag(assumed.covar)[1::2])
        return DivisionModel(probability, rounded(rings.lengths), rounded(rings.std),
                             assumed.position_mapping, rounded(rings.weights),
                             state_covar(extras[np.argmax(fits)], velocity / walk.mean_scale))

    def select(self, estimate: Estimate, task: Task) -> Estimate:
        """Where most divisions are in doubt, try other separations, which counts reach slowly."""
        run, learner = estimate.run, estimate.run.parameters[Offspring]
        model, pairs = learner.model, doubtful_pairs(run)
        assert isinstance(model, DivisionModel)
        if not pairs or not run.parameters[Motion].has_next_scan:
            return estimate
        # One ring has fewer parameters than several.
        to_beat = run.evidence - bic_penalty(np.size(model.separation) - 1, pairs)
        for factor in _CLOSER, 1 / _CLOSER:
            best = None
            for power in range(1, _MOST_CHANGES + 1):
                rival = replace(learner, model=_one_ring(model, factor**power))
                tried = task.run_filter(run.parameters.replace(rival), run.sample)
                if tried.evidence <= to_beat:
                    break
                best, to_beat = tried, tried.evidence
            if best is not None:
                return run_em(best, 1, task)
        return estimate

    def describe(self, parameters: Parameters, sample: Sample) -> dict[str, str]:
        probability = self.model.probability
        if isinstance(probability, AgeProbability):
            highest = max(probability.probabilities)
            halfway = next(age for age, chance in zip(probability.ages, probability.probabilities)
                           if chance > highest / 2)
            rate = f"rising with age to {highest:.3g}, half of that by {halfway:g} scans"
        else:
            rate = f"{probability:.3g}"
        apart = np.average(self.model.separation, weights=self.model.weights)
        return {"division": f"probability {rate}; daughters {apart:.3g} apart"}

    def n_parameters(self, sample: Sample) -> int:
        """A division has a rate, a separation and its spread, and two noises on each axis."""
        return 3 + 2 * sample.ndim


def doubtful_pairs(run: FilterRun) -> float:
    """Return the expected pairs of sisters if they are many and mostly in doubt, or else 0."""
    pairs = run.events.pairs
    detections = np.sort(run.events.states.detection[pairs.target], axis=1)
    same_pair = np.unique(detections @ [run.sample.n_detections, 1], return_inverse=True)[1]
    chance = np.bincount(same_pair, pairs.weight)
    count = float(chance.sum())
    return count if count >= MANY_SPLITS and chance @ chance <= _MOSTLY_SURE * count else 0.0


def _one_ring(model: DivisionModel, factor: float) -> DivisionModel:
    """Return the model with only its heaviest ring, scaled by a factor."""
    usual = np.atleast_1d(model.separation)[np.argmax(model.weights or [1])]
    scaled = copy(model)
    scaled.separation, scaled.weights = [rounded(usual * factor)], [1.0]
    scaled.separation_std = rounded(min(model.separation_std, usual * _WIDEST_RING) * factor)
    return scaled
