"""The labels that enter and leave an update."""
import numpy as np

from ..core.numerics.jit import INT, kernel
from ..core.update.aggregation import Sources
from ..core.update.posterior import Posterior
from ..types.density import LabelTable
from ..types.hypotheses import GLMBHypotheses, GLMBPrediction


def label_sources(hypotheses: GLMBHypotheses, patience: int | None) -> Sources:
    """Return the label of each track, and which are old enough to give way to a rival."""
    prediction, prior = hypotheses.prediction, hypotheses.prediction.prior
    return Sources(prior.arrays.label, prior.label_table.scans,
                   -1 if patience is None else prediction.scan - patience)


def next_labels(posterior: Posterior, prediction: GLMBPrediction) -> LabelTable:
    """Carry the surviving labels over, and add those of the births and children."""
    earlier, scan = prediction.prior.label_table, prediction.scan
    source, count = posterior.label_source, len(posterior.label_source)
    indices, scans, new = np.empty(count, INT), np.empty(count, INT), np.empty(count, INT)
    # First, so that the next table has them too.
    parents = earlier.at(source[young := posterior.label_index.nonzero()[0]])
    new = new[:_number(source, posterior.label_index, earlier.indices, earlier.scans,
                       prediction.births_used, scan, indices, scans, new)]
    made, waiting, origins = [
        column.take(source, mode="clip") if len(column) else np.empty(count, object)
        for column in (earlier.made, earlier.parents, earlier.origins)]
    made[new] = waiting[new] = None
    waiting[young], origins[new] = parents, prediction.timestamp
    return LabelTable(made, waiting, indices, scans, origins)


@kernel
def _number(source: np.ndarray, sibling: np.ndarray, earlier_indices: np.ndarray,
            earlier_scans: np.ndarray, births_used: int, scan: int, indices: np.ndarray,
            scans: np.ndarray, new: np.ndarray) -> int:
    """Write each label's index and scan, and list the ``new`` ones; return how many those are."""
    count, known = 0, len(earlier_scans)
    for label in range(len(source)):
        if sibling[label] or source[label] >= known:
            indices[label] = sibling[label] or source[label] - known + births_used + 1
            scans[label], new[count], count = scan, label, count + 1
        else:
            indices[label] = earlier_indices[source[label]]
            scans[label] = earlier_scans[source[label]]
    return count
