"""Move a prediction by the offset that a scan shows to be common to all objects."""
import numpy as np

from ..core.predict.scan import Scan
from ..core.predict.shift import estimate_shift
from ..models.shift import CommonShift
from ..types.hypotheses import GLMBPrediction


def shifted(prediction: GLMBPrediction, scan: Scan,
            model: CommonShift) -> tuple[GLMBPrediction, Scan]:
    """Return the prediction and its scan with every known object moved. Birth sites stay."""
    prior, predicted, sensed = prediction.prior, scan.predicted, scan.sensed
    if prior.timestamp == prediction.timestamp or not len(prior.arrays.label):
        return prediction, scan
    seen = sensed.matrices[0][:, model.position_mapping]
    if np.ptp(sensed.matrices, axis=0).any() or sensed.angles.any():
        raise ValueError("A CommonShift needs a linear measurement model, such as LinearGaussian.")
    std = np.maximum(model.std * np.linalg.norm(seen, axis=1), 1e-9 * model.std)
    offset, log_prior = estimate_shift(scan, prior.arrays.probability, std, model.probability)
    shift = np.zeros(predicted.branch_mean.shape[2])
    shift[list(model.position_mapping)] = np.linalg.pinv(seen) @ offset
    moves = np.zeros_like(predicted.branch_mean)
    moves[:predicted.start[len(prior.arrays.label)]] = shift
    predicted = predicted._replace(branch_mean=predicted.branch_mean + moves)
    sensed = sensed._replace(
        expected=sensed.expected + moves.reshape(-1, len(shift)) @ sensed.matrices[0].T)
    # The scan's fates may have been changed by features, and the prediction's stay as they are.
    moved = prediction.predicted._replace(branch_mean=predicted.branch_mean)
    return (prediction._replace(predicted=moved, shift=shift,
                                log_prior=prediction.log_prior + log_prior),
            scan._replace(predicted=predicted, sensed=sensed))
