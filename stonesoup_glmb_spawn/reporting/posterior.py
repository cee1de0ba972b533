"""The result of an update as a `GLMBState`."""
from ..core.update.posterior import Posterior
from ..types.density import GLMBState
from ..types.hypotheses import GLMBHypotheses
from .history import next_layer
from .naming import next_labels


def next_density(posterior: Posterior, hypotheses: GLMBHypotheses) -> GLMBState:
    """Name the posterior's labels, and add what the models and hindsight keep of the scan."""
    prediction, prior = hypotheses.prediction, hypotheses.prediction.prior
    density = GLMBState(
        posterior.density, next_labels(posterior, prediction), prediction.timestamp,
        scan=prediction.scan, updates=prior.updates + 1,
        births=prediction.births_used + prediction.sites + len(hypotheses.sensor_scan),
        discarded=posterior.loss[0], layer=next_layer(posterior, hypotheses),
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
