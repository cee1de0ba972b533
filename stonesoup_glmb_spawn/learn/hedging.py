"""Widen a model of irregular motion or of doubtful divisions, where the evidence misleads.

Where many steps are far calmer than the average, as when positions were interpolated or some
objects stand still, the evidence rewards a sharp fit to those easy steps. Links go wrong at the
others. These constants were chosen by scores against the truth of real films.
"""
from copy import copy
from dataclasses import replace

import numpy as np

from ..models.division import DivisionModel
from ..models.probability import AgeProbability
from .filter_run import FilterRun
from .learner import Parameters
from .learners.births import Births
from .learners.motion.learner import Motion
from .learners.motion.walk import LEAST_NOISE
from .learners.offspring.base import Offspring
from .learners.offspring.division import doubtful_pairs
from .sample import Sample
from .statistics import rounded

_CALMEST = 0.4  # The lowest level of noise is raised to this share of the mean.
_MOST_JUMP = 2.0  # A step's variance has up to this many parts of jump to one of lasting change.
_OUTER_RINGS = 3  # So many wider separations of daughters stay possible.
# This share of the births stays. If they are over so many for each division, the rest are real.
_LEAST_BIRTHS, _MOST_MOVED = 0.05, 2.0


def hedged(parameters: Parameters, sample: Sample) -> Parameters:
    """Return the parameters, widened as far as the calmest level lies below the mean."""
    motion, offspring = parameters[Motion], parameters[Offspring]
    walk = motion.walk
    calmest = _CALMEST * walk.scales @ walk.weights
    excess = calmest / walk.scales[0] - 1
    if excess <= 0 or walk.persistence:
        return parameters
    lasting = walk.lasting_variance(sample.interval)
    jumps = np.maximum(walk.position_noise * sample.interval, min(excess, _MOST_JUMP) * lasting)
    scales = np.maximum(walk.scales, calmest)
    walk = walk._replace(
        scales=scales, position_noise=jumps / sample.interval,
        measurement_noise=np.maximum(walk.measurement_noise,
                                     LEAST_NOISE * (scales @ walk.weights) * (lasting + jumps)))
    if isinstance(offspring.model, DivisionModel) and excess > 1:
        offspring = replace(offspring, model=_with_outer_rings(offspring.model, sample.ndim))
    return parameters.replace(replace(motion, walk=walk), offspring)


def with_doubtful_divisions(parameters: Parameters, run: FilterRun) -> Parameters:
    """Return the parameters, with births taken for daughters if most divisions are in doubt.

    A daughter that the model explains poorly passes for a birth, and each such birth makes the next
    likelier. The evidence hardly tells the two apart, but things that divide seldom also appear.
    """
    offspring, births, sample = parameters[Offspring], parameters[Births], run.sample
    if not (run.events.divides and sample.measures_position and doubtful_pairs(run)):
        return parameters
    splits = run.events.splits.sum()
    moved = min((1 - _LEAST_BIRTHS) * births.density * sample.volume * sample.duration,
                _MOST_MOVED * splits)
    return parameters.replace(
        offspring.with_rate(offspring.rate * (1 + moved / splits)),
        replace(births, density=births.density - moved / sample.volume / sample.duration))


def with_old_age(parameters: Parameters) -> Parameters:
    """Return the parameters, with the old as likely to divide as those of unknown age at least.

    A sample that is shorter than a life shows only that the young do not divide.
    """
    offspring = parameters[Offspring]
    if not (isinstance(model := copy(offspring.model), DivisionModel)
            and isinstance(by_age := model.probability, AgeProbability)
            and by_age.probabilities[-1] < (usual := by_age.unknown_age or 0)):
        return parameters
    model.probability = AgeProbability([*by_age.ages, by_age.ages[-1] + 1],
                                       [*by_age.probabilities, usual], usual)
    return parameters.replace(replace(offspring, model=model))


def _with_outer_rings(division: DivisionModel, ndim: int) -> DivisionModel:
    """Return the model with weights that at most halve from each wide ring to the next."""
    lengths, weights = np.atleast_1d(division.separation), np.array(division.weights)
    if len(lengths) > 1 and ndim < 3:  # In 3-D a wider shell takes many more directions.
        lengths = lengths[0] + (lengths[1] - lengths[0]) * np.arange(len(lengths) + _OUTER_RINGS)
        weights = np.pad(weights, (0, _OUTER_RINGS))
    for ring in range(weights.argmax() + 2, len(weights)):
        weights[ring] = max(weights[ring], weights[ring - 1] / 2)
    division = copy(division)
    division.separation, division.weights = rounded(lengths), rounded(weights / weights.sum())
    return division
