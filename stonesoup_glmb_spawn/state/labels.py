"""The labels that enter and leave an update."""
import numpy as np

from ..core.update.aggregation import Sources
from ..core.update.posterior import Posterior
from ..types.density import LabelTable
from ..types.hypotheses import GLMBHypotheses, GLMBPrediction


def label_sources(hypotheses: GLMBHypotheses, patience: int | None) -> Sources:
    """Return the label of each track, and whether it is old enough to give way to a rival."""
    prediction, prior = hypotheses.prediction, hypotheses.prediction.prior
    oldest = -1 if patience is None else prediction.scan - patience
    return Sources(prior.arrays.label, len(prior.label_table.scans),
                   prior.label_table.scans[prior.arrays.label] <= oldest)


def next_labels(posterior: Posterior, prediction: GLMBPrediction) -> LabelTable:
    """Carry the surviving labels over, and add those of the births and children."""
    earlier, scan = prediction.prior.label_table, prediction.scan
    source, index, known = posterior.label_source, posterior.label_index, len(earlier.scans)
    young = index.nonzero()[0]
    parents = earlier.at(source[young])  # First, so that the next table has them too.
    table = LabelTable(*(column.take(source, mode="clip") if known
                         else np.empty(len(source), column.dtype) for column in earlier))
    new = ((source >= known) | (index > 0)).nonzero()[0]
    table.made[new] = table.parents[new] = None
    table.indices[new] = source[new] + (prediction.births_used + 1 - known)
    table.parents[young], table.indices[young] = parents, index[young]
    table.scans[new], table.origins[new] = scan, prediction.timestamp
    return table
