"""Move a prediction by the offsets that a scan shows its objects to share."""
import numpy as np

from ..core.numerics.ragged import owners
from ..core.predict.neighbourhood import Neighbourhood
from ..core.predict.scan import Scan
from ..core.predict.shift import estimate_local_shifts, estimate_shift
from ..models.linearise import linearise_measurement
from ..models.shift import SHIFTING, CommonShift, LocalShift
from ..types.hypotheses import GLMBPrediction
from ..types.scan import SensorScan

_CURVED = 1e-6  # Slopes that differ by a smaller share are equal but for rounding.


def shifted(prediction: GLMBPrediction, scan: Scan, sensor_scan: SensorScan,
            model: CommonShift) -> tuple[GLMBPrediction, Scan]:
    """Return the prediction and its scan with every known object moved alike."""
    if not _may_have_moved(prediction):
        return prediction, scan
    sensor = _linear_sensor(scan, sensor_scan, model)
    seen = sensor[:, model.position_mapping]
    std = np.maximum(model.std * np.linalg.norm(seen, axis=1), 1e-9 * model.std)
    offset, log_prior = estimate_shift(scan, prediction.prior.arrays.probability, std,
                                       model.probability)
    shift = np.zeros(scan.predicted.branch_mean.shape[2])
    shift[list(model.position_mapping)] = np.linalg.pinv(seen) @ offset
    return _moved(prediction._replace(shift=shift, log_prior=prediction.log_prior + log_prior),
                  scan, sensor, shift)


def shifted_locally(prediction: GLMBPrediction, scan: Scan, sensor_scan: SensorScan,
                    model: LocalShift) -> tuple[GLMBPrediction, Scan]:
    """Return the prediction and its scan with each known object moved as its neighbours were."""
    if not _may_have_moved(prediction):
        return prediction, scan
    tracks, predicted = prediction.prior.arrays, scan.predicted
    sensor = _linear_sensor(scan, sensor_scan, model)
    start = predicted.start[:len(tracks.label) + 1]
    neighbourhood = Neighbourhood(predicted.branch_mean[start[:-1], 0] @ sensor.T,
                                  tracks.probability, (tracks.label, tracks.detection),
                                  model.radius, SHIFTING)
    offsets = estimate_local_shifts(scan, tracks.probability, lambda strayed, trust: (
        neighbourhood.average(0 * strayed, strayed, model.strength * trust, model.radius)))
    # Process noise that moves a position may well have changed the velocity too.
    cross = predicted.noises @ sensor.T
    gains = (cross @ np.linalg.pinv(sensor @ cross, hermitian=True))[
        predicted.noise_index[:start[-1]]]
    return _moved(prediction, scan, sensor,
                  np.einsum("cbij,cj->cbi", gains, offsets[owners(start)]))


def _may_have_moved(prediction: GLMBPrediction) -> bool:
    prior = prediction.prior
    return prior.timestamp != prediction.timestamp and len(prior.arrays.label) > 0


def _linear_sensor(scan: Scan, sensor_scan: SensorScan,
                   model: CommonShift | LocalShift) -> np.ndarray:
    matrices, predicted = scan.sensed.matrices, scan.predicted
    if sensor_scan.lags is not None and sensor_scan.model is not None:
        # The scan's own matrices also take each state back to the time of its detection.
        matrices = linearise_measurement(sensor_scan.model, predicted.branch_mean[:, 0],
                                         predicted.covar).matrix.reshape(-1, *matrices.shape[1:])
    if np.ptp(matrices, axis=0).max() > _CURVED * np.abs(matrices).max() or (
            scan.sensed.angles.any()):
        raise ValueError(f"A {type(model).__name__} needs a linear measurement model, such as "
                         "LinearGaussian.")
    return matrices[0]


def _moved(prediction: GLMBPrediction, scan: Scan, sensor: np.ndarray,
           changes: np.ndarray) -> tuple[GLMBPrediction, Scan]:
    """Add changes to the branches of the known objects. Birth sites stay."""
    predicted, sensed = scan.predicted, scan.sensed
    moves = np.zeros_like(predicted.branch_mean)
    moves[:predicted.start[len(prediction.prior.arrays.label)]] = changes
    means = predicted.branch_mean + moves
    expected = sensed.expected + moves.reshape(-1, moves.shape[2]) @ sensor.T
    # The scan's fates may have been changed by features, and the prediction's stay as they are.
    return (prediction._replace(predicted=prediction.predicted._replace(branch_mean=means)),
            scan._replace(predicted=predicted._replace(branch_mean=means),
                          sensed=sensed._replace(expected=expected)))
