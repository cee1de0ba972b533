"""The result of an update as a `GLMBState`."""
import numpy as np

from ..core.history.layer import Layer
from ..core.numerics.ragged import padded, totals
from ..core.update.posterior import Posterior
from ..types.density import GLMBState
from ..types.hypotheses import GLMBHypotheses
from .history import modes_of
from .naming import next_labels

# The log odds at which hindsight may begin a track where the birth model allows none.
_UNMODELLED_BIRTH = -40.0


def next_density(posterior: Posterior, hypotheses: GLMBHypotheses) -> GLMBState:
    """Name the posterior's labels, and add what the models and hindsight keep of the scan."""
    prediction, prior = hypotheses.prediction, hypotheses.prediction.prior
    density = GLMBState(
        posterior.density, next_labels(posterior, prediction), prediction.timestamp,
        scan=prediction.scan, updates=prior.updates + 1,
        births=prediction.births_used + prediction.sites + len(hypotheses.sensor_scan),
        discarded=posterior.loss[0], layer=_next_layer(posterior, hypotheses),
        log_likelihood=prior.log_likelihood + prediction.log_prior + posterior.log_likelihood,
        shift=prediction.shift)
    if posterior.loss[1]:
        density.crowded = posterior.loss[1] / max(posterior.density.probability.sum(), 1)
    if hypotheses.carriers:
        heirs = posterior.step.heirs(posterior.density.detection)
        for carrier in hypotheses.carriers:
            density.memory.update(carrier.remembered(heirs))
        for carrier in hypotheses.carriers:
            density = carrier.completed(density)
    return density


def _next_layer(posterior: Posterior, hypotheses: GLMBHypotheses) -> Layer:
    """Return what hindsight needs of an update."""
    births_used = hypotheses.prediction.births_used
    prior, sites = hypotheses.prediction.prior, hypotheses.prediction.sites
    density, step, known = posterior.density, posterior.step, len(prior.label_table.scans)
    carried = (posterior.label_source < known) & (posterior.label_index == 0)
    old = step.outcomes.source < len(prior.arrays.label)
    # A little dearer than the true birth at that detection, whose state is the right one.
    restart = np.maximum(padded(hypotheses.proposal.log_births - 2, 0),
                         _UNMODELLED_BIRTH)[density.detection]
    return Layer(step, births_used + 1 + np.arange(len(step.log_death) - len(prior.arrays.label)),
                 restart, births_used + sites + 1, *density.mixtures[2:4], density.detection,
                 density.probability, density.label, np.where(carried, posterior.label_source, -1),
                 totals(density.label, density.probability, len(carried)),
                 totals(prior.arrays.label[step.outcomes.source[old]], step.probability[old],
                        known), modes_of(density.mixtures, hypotheses.prediction.motion),
                 mixtures=density.mixtures)
