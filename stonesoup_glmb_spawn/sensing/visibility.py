"""How likely each track is to be seen, for the sensors from which objects hide."""
import numpy as np

from ..core.density.glmb import MISSED, Heirs
from ..core.numerics.ragged import owners, totals
from ..core.predict.scan import Scan
from ..models.intermittent import IntermittentDetection, seen_if_missed, seen_next
from ..types.density import GLMBState
from ..types.hypotheses import GLMBPrediction
from ..types.scan import SensorScan

_SEEN = "seen"  # With a sensor's number, the name of its probabilities in the tracks' memory.


class Visibility:
    """One scan's step of its own sensor's chain. Those of other sensors are handed on as they are.

    A track that a sensor has not yet looked for has NaN, and is seen as often as any object is.
    """

    def __init__(self, prediction: GLMBPrediction, sensor_scan: SensorScan) -> None:
        self.model = sensor_scan.prob_detection
        self.name = (f"{_SEEN}{sensor_scan.profile}"
                     if isinstance(self.model, IntermittentDetection) else "")
        # The rows are the tracks, the birth sites, and one for all adaptive births.
        self.rows = len(prediction.predicted.start)
        self.seen = {name: np.append(own, np.full(self.rows - len(own), np.nan))
                     for name, own in prediction.prior.memory.items() if name.startswith(_SEEN)}

    @staticmethod
    def is_needed(prior: GLMBState, sensor_scan: SensorScan) -> bool:
        """Return whether objects hide from this sensor, or from one that has scanned before."""
        return (isinstance(sensor_scan.prob_detection, IntermittentDetection)
                or any(name.startswith(_SEEN) for name in prior.memory))

    def applied(self, scan: Scan) -> Scan:
        """Return the scan with each probability of detection times that of being seen."""
        model, predicted = self.model, scan.predicted
        if not isinstance(model, IntermittentDetection):
            return scan
        before = np.nan_to_num(self.seen.get(self.name, np.full(self.rows, np.nan)),
                               nan=model.mean_seen / (model.mean_seen + model.mean_hidden))
        seen, track = seen_next(before, model.mean_seen, model.mean_hidden), owners(predicted.start)
        chance = scan.sensed.detection * seen[track, None]
        own = (predicted.share * chance)[:, :predicted.own].sum(axis=1)
        detected = np.minimum(totals(track, predicted.weight * own, self.rows), seen)
        self.seen[self.name] = seen_if_missed(seen, detected)
        return scan._replace(sensed=scan.sensed._replace(detection=chance))

    def remembered(self, heirs: Heirs) -> dict[str, np.ndarray]:
        """Return the probability that each next track was seen in each sensor's last scan."""
        row = np.minimum(heirs.source, self.rows - 1)
        return {name: np.where((heirs.detection != MISSED) & (name == self.name), 1.0, seen[row])
                for name, seen in self.seen.items()}

    def completed(self, posterior: GLMBState) -> GLMBState:
        """Return the posterior as it is."""
        return posterior
