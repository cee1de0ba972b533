"""Fill the cache with the kernels of a scan's later steps, before they are needed.

`first_use.compile_ahead` runs `update_tiny_scan` in a second process, while the first compiles the
search and then the reporting.
"""
import numpy as np

from .associate.budget import Budget
from .associate.proposal import Block, Proposal
from .associate.tentative import Peaks
from .density.estimate import best_estimate
from .density.glmb import SURVIVOR, Density, Outcomes
from .density.groups import Groups
from .numerics.jit import run
from .numerics.mixture import Mixtures, Reduction, moments
from .predict.measurement import Sensed
from .predict.scan import Scan
from .predict.transition import Division, Predicted, predict, predicted_moments
from .update.aggregation import Sources
from .update.posterior import update


def update_tiny_scan(divides: bool) -> None:
    """Update two objects on a line that compete for one detection."""
    ones, each = np.ones((2, 1, 1)), np.arange(3)
    prior = Mixtures(each, np.ones(2), np.zeros((2, 1)), ones)
    predicted = predict(prior, 2, [(ones[0], np.zeros(1), ones[0], 1.0)], 1, 0,
                        np.full((4, 2), 0.5))
    division = Division.of(np.ones(1), ones[0], ones[0]) if divides else None
    sensed = Sensed(ones[0], ones[:1], np.zeros(1, bool), np.full((2, 1), 0.5), np.zeros((2, 1)),
                    ones[:1], ones[:1])
    outcomes = Outcomes(np.array([0, 0, 1, 1]), np.arange(5), np.full(4, SURVIVOR),
                        np.array([0, -1, 0, -1]))
    budget = Budget(10, 100, 1e-3, 1e-3, 6.0, True, 1, True)
    block = Block(Groups(2 * each, np.zeros(4), np.arange(5), np.arange(4)), outcomes,
                  np.full(4, np.nan), each[:1], budget, (0.0, 0.0))
    update(Scan(predicted, division, sensed, np.ones(1), np.zeros(1), 0),
           Proposal([block], np.array([0, -1]), np.zeros(2), np.full(1, -np.inf),
                    Peaks(np.ones(3), np.ones(3)), budget, block.loss),
           Sources(np.arange(2), 2, np.zeros(2, bool)), Reduction(1, 1.0, 0.0), prior.take)


def compile_reporting(density: Density, predicted: Predicted) -> None:
    """Run the kernels that follow the update, which the first process has time for."""
    none = np.empty(0, np.int64)
    run(best_estimate, density)
    moments(density.mixtures, none)
    predicted_moments(predicted, none, none > 0)
