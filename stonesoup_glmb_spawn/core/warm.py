"""Fill the cache with the kernels of a scan's later steps, before they are needed.

`first_use.compile_ahead` runs `update_tiny_scan` in a second process, while the first compiles the
search and then the reporting.
"""
import numpy as np

from .associate.budget import Budget
from .associate.proposal import Block, Proposal
from .associate.tentative import Peaks
from .density.estimate import best_estimate
from .density.glmb import CHILD, DAUGHTER, MISSED, SURVIVOR, Density, Outcomes
from .density.groups import Groups
from .numerics.mixture import Mixtures, Reduction, moments
from .numerics.ragged import starts
from .predict.measurement import Sensed
from .predict.scan import Scan, survey_scan
from .predict.transition import Division, Predicted, predict, predicted_moments
from .update.aggregation import Sources
from .update.posterior import update


def update_tiny_scan(ndim: int, size: int, divides: bool, releases: bool) -> None:
    """Update two objects that compete for one detection, which may also be a birth.

    A state and a measurement have these sizes. The first object may instead divide, or release a
    child, if the tracker's objects do.
    """
    same, noise, each = np.eye(ndim), np.eye(size)[None], np.arange(3)
    prior = Mixtures(each, np.ones(2), np.zeros((2, ndim)), np.array([same, same]))
    predicted = predict(prior, 2, [(same, np.zeros(ndim), same, 1.0)] * 3, 1, 1,
                        np.full((4, 2), 0.5), 1)
    sensed = Sensed(np.ones((1, size)), noise, np.zeros(size, bool), np.full((2, 3), 0.5),
                    np.zeros((6, size)), np.eye(size, ndim)[None], noise)
    families = [[SURVIVOR], *[[DAUGHTER] * 2] * divides, *[[SURVIVOR, CHILD]] * releases,
                *[[SURVIVOR]] * 3, [], [SURVIVOR]]
    count, start = len(families), starts(np.array([len(family) for family in families]))
    detection, score = np.full(start[-1], MISSED), np.full(count, np.nan)
    detection[[0, -2, -1]] = score[-2:] = 0
    outcomes = Outcomes(np.repeat([0, 1, 2], [count - 4, 2, 2]), start, np.concatenate(
        families).astype(np.int64), detection)
    budget = Budget(10, 100, 1e-3, 1e-3, 6.0, True, 1, True)
    block = Block(Groups(np.array([0, count - 4, count - 2, count]), np.zeros(count),
                         np.arange(count + 1), np.arange(count)), outcomes, score, each[:1], budget,
                  (0.0, 0.0))
    scan = Scan(predicted, Division.of(np.ones(1), same[:1], same / 9), sensed, np.ones(1),
                np.ones(1), 0)
    update(scan, Proposal([block], np.array([0, -1]), survey_scan(scan, np.ones(2)),
                          Peaks(np.ones(3), np.ones(3)), budget, block.loss),
           Sources(each[:2], each[:2], -1), Reduction(1, 1.0, 0.0), prior.take)


def compile_reporting(density: Density, predicted: Predicted) -> None:
    """Run the kernels that follow the update, which the first process has time for."""
    none = np.empty(0, np.int64)
    best_estimate(density, density.detection.max(initial=0).item() + 1)
    moments(density.mixtures, none)
    predicted_moments(predicted, none, none > 0)
