"""The result of an update as a `GLMBState`."""
import numpy as np

from ..core.history.layer import Layer, follow_labels, restart_scores
from ..core.update.posterior import Posterior
from ..types.density import GLMBState
from ..types.hypotheses import GLMBHypotheses
from .history import modes_of
from .labels import next_labels


def next_density(posterior: Posterior, hypotheses: GLMBHypotheses) -> GLMBState:
    """Name the posterior's labels, and add what the models and hindsight keep of the scan."""
    prediction, prior = hypotheses.prediction, hypotheses.prediction.prior
    density = GLMBState(
        posterior.density, next_labels(posterior, prediction), prediction.timestamp,
        scan=prediction.scan, updates=prior.updates + 1,
        births=prediction.births_used + prediction.sites + len(hypotheses.sensor_scan),
        discarded=posterior.loss[0], layer=_next_layer(posterior, hypotheses),
        log_likelihood=prior.log_likelihood + prediction.log_prior + posterior.log_likelihood,
        shift=prediction.shift, memory={"peak": posterior.peak})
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
    density, step, labels = posterior.density, posterior.step, len(posterior.label_source)
    restart, earlier = np.empty(len(density.label)), np.empty(labels, np.int64)
    existence, continued = np.zeros(labels), np.zeros(len(prior.label_table.scans))
    restart_scores(hypotheses.proposal.survey.log_births, density.detection, restart)
    follow_labels(prior.arrays.label, step.outcomes.source, step.probability, density.label,
                  density.probability, posterior.label_source, posterior.label_index, earlier,
                  existence, continued)
    births = len(step.log_death) - len(prior.arrays.label)
    return Layer(step, np.arange(births_used + 1, births_used + 1 + births), restart,
                 births_used + sites + 1, *density.mixtures[2:4], density.detection,
                 density.probability, density.label, earlier, existence, continued,
                 modes_of(density.mixtures, hypotheses.prediction.motion),
                 mixtures=density.mixtures)
