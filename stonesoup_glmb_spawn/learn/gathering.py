"""Gather a feed's reports into fewer scans, since a scan costs about the same however few it holds.

Each report keeps its own time, as a lag. A scan takes at most one report of each object, so it ends
before any report that lies close to one of its own.
"""
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..core.numerics.ragged import owners
from ..types.scan import SensorScan
from .sample import Sample
from .survey import predecessors_among

_LONGEST = 1 / 3  # Of a scan, in usual intervals. Over that, the rate of reports hardly suffers.
_FAR_STEP = 0.95  # Reports further apart than this quantile of the steps are of two objects.


def gathered(sample: Sample) -> Sample:
    """Return the same reports in as few scans as keep each object's apart."""
    firsts = gathering_starts(np.concatenate(sample.points), sample.start, sample.seconds,
                              sample.interval)
    spans = [slice(*each) for each in pairwise(firsts)]
    return replace(sample, scans=[_joined(sample.scans[span]) for span in spans],
                   points=[np.concatenate(sample.points[span]) for span in spans],
                   variances=[np.concatenate(sample.variances[span]) for span in spans],
                   source=sample.source[[span.start for span in spans]],
                   gathering=len(sample.scans) / len(spans))


def log_blurring(sample: Sample, coarse: Sample) -> float:
    """Return what gathering adds to the evidence: a report is likelier in a longer window."""
    def log_windows(each: Sample) -> np.ndarray:
        windows = np.diff(each.seconds, prepend=-sample.interval)
        return np.log(np.where(windows > 0, windows, sample.interval))[each.scan_of]

    return float((log_windows(coarse) - log_windows(sample)).sum())


def gathering_starts(points: np.ndarray, start: np.ndarray, seconds: np.ndarray,
                     interval: float) -> list[int]:
    """Return the first scan of each gathering, and then the number of scans.

    ``start`` holds the points before each scan, and ``interval`` is an object's usual wait.
    """
    steps = predecessors_among(points, owners(start), seconds[owners(start)]).distance
    reach, firsts = np.quantile(steps, _FAR_STEP) if len(steps) else np.inf, [0]
    for scan in range(1, len(seconds)):
        held, own = points[start[firsts[-1]]:start[scan]], points[start[scan]:start[scan + 1]]
        if (seconds[scan] - seconds[firsts[-1]] > _LONGEST * interval
                or (np.linalg.norm(held[:, None] - own, axis=2) <= reach).any()):
            firsts.append(scan)
    return [*firsts, len(seconds)]


def _joined(scans: list[SensorScan]) -> SensorScan:
    time, full = scans[-1].timestamp, [scan for scan in scans if len(scan)]
    if len(scans) == 1 or not full:
        return scans[-1]
    lags = [(time - scan.timestamp).total_seconds()
            + (np.zeros(len(scan)) if scan.lags is None else scan.lags) for scan in full]
    noises = np.concatenate([np.broadcast_to(scan.noises, (len(scan), *scan.noises.shape[1:]))
                             for scan in full])
    return replace(full[-1], timestamp=time, detections=[each for scan in full for each in scan],
                   values=np.concatenate([scan.values for scan in full]), lags=np.concatenate(lags),
                   noises=noises[:1] if (noises == noises[0]).all() else noises)
