"""Track a table of single reports in fewer scans, and then give each report its own time again.

A scan costs milliseconds however few reports it holds, so the filter takes them gathered. Its best
history says only which reports belong together. The states are then filtered anew, and the stitcher
sees every report at its own time.
"""
from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.types.state import GaussianState

from ..core.numerics.ragged import gather, owners, starts
from ..learn.gathering import gathering_starts
from ..models.birth import AdaptiveBirthModel, states_at_detections
from ..models.linearise import Motion
from ..models.reports import ReportRate
from ..reporting.hindsight import Settled, stitched
from ..reporting.trajectories import smoothed
from ..state.forest import Forest
from ..state.notes import Update
from ..state.scan_log import Located, LoggedScan
from ..stitching.points import read_points
from ..stitching.refiltering import refilter_whole
from ..tracker import GLMBTracker, faults_of, settled_history
from ..types.label import link
from ..types.rows import RowScan, RowTable
from .configuration import fresh
from .filtering import counted, filter_for_hindsight

_FEWEST_SAVED = 500  # Scans. Gathering is an approximation, so it must save seconds.


class Gathered(NamedTuple):
    """What is found of a feed."""

    history: Settled
    faults: list[str]


def track_gathered(tracker: GLMBTracker, recorded: Sequence[tuple[datetime, RowScan]],
                   time_limit: float | None, on_scan: Callable[[int], None]) -> Gathered | None:
    """Return the best history, or ``None`` unless gathering suits. The tracker is not run."""
    rate, predictor = tracker.updater.prob_detection, tracker.hypothesiser.predictor
    if not (isinstance(rate, ReportRate) and len(recorded) > _FEWEST_SAVED
            and _is_plain(tracker, recorded[0][1].table)):
        return None
    times, values = [time for time, _ in recorded], np.vstack([rows.values for _, rows in recorded])
    start = starts(np.array([len(rows) for _, rows in recorded]))
    firsts = gathering_starts(
        values, start, np.array([(time - times[0]).total_seconds() for time in times]),
        (predictor.reference_interval or rate.mean_interval).total_seconds())
    if len(times) - len(firsts) < _FEWEST_SAVED:
        return None
    scans = _own_scans(tracker, recorded, values, start)
    joined = (RowScan.joined([rows for _, rows in recorded[first:end]])
              for first, end in pairwise(firsts))
    gathered = ((rows.timestamp, rows) for rows in joined)
    coarse = filter_for_hindsight(fresh(tracker),
                                  counted(gathered, lambda count: on_scan(firsts[count])))
    coarse.stitcher = None
    history = settled_history(coarse, time_limit)
    faults = faults_of(coarse, smoothed(history.forest, Motion(predictor)))
    forest = _at_own_times(history.forest, scans)
    if (points := read_points(forest, scans, tracker.hypothesiser, None, None)) is None:
        return None
    refilter_whole(points)
    history = Settled(forest, scans, tracker.hypothesiser, tracker.stitcher, history.seconds)
    return Gathered(stitched(history, tracker.scepticism), faults)


def _is_plain(tracker: GLMBTracker, table: RowTable) -> bool:
    """Return whether each object begins at a report, and has a state only at its own reports."""
    predictor, updater = tracker.hypothesiser.predictor, tracker.updater
    model = updater.measurement_model
    return (isinstance(predictor.birth_model, AdaptiveBirthModel) and not tracker.initial_states
            and predictor.spawn_model is None and predictor.common_shift is None
            and type(model) is LinearGaussian and model.ndim_meas == table.values.shape[1]
            and not updater.sensors and "sensor" not in table.columns
            and tracker.history_limit is None)


def _own_scans(tracker: GLMBTracker, recorded: Sequence[tuple[datetime, RowScan]],
               values: np.ndarray, start: np.ndarray) -> list[LoggedScan]:
    """Return the scans as a tracker that took them one by one would have kept them."""
    model = tracker.updater.measurement_model
    assert isinstance(model, LinearGaussian)
    nothing = GaussianState(np.zeros(model.ndim_state), np.zeros((model.ndim_state,) * 2))
    states = states_at_detections(nothing, model, values, np.asarray(model.covar(), float)[None])
    located = [Located(states.mean[first:end], states.covar[first:end])
               for first, end in pairwise(start.tolist())]
    return [LoggedScan(number, Update(time, number, 1, None, reports=True), rows, own)
            for number, ((time, rows), own) in enumerate(zip(recorded, located), 1)]


def _at_own_times(forest: Forest, scans: list[LoggedScan]) -> Forest:
    """Return the history with a step in each report's own scan. The states are not moved."""
    detected = forest.steps.detection_index >= 0
    steps = forest.steps.take(detected)
    own = {row.place: (scan, index, row) for scan in scans
           for index, row in enumerate(cast(RowScan, scan.detections))}
    for step, row in enumerate(steps.detection.tolist()):
        scan, steps.detection_index[step], steps.detection[step] = own[row.place]
        steps.update[step], steps.when[step] = scan.number, scan.when
    start = starts(np.bincount(owners(forest.start)[detected], minlength=len(forest.members)))
    order = np.lexsort((steps.detection_index[start[:-1]], steps.update[start[:-1]]))
    members = [forest.members[number]._replace(
        label=link(None, int(steps.update[first]), 1 + int(steps.detection_index[first])),
        origin=steps.when[first].timestamp) for number, first in zip(order, start[order])]
    start, ordered = gather(start, order)
    return Forest(start, forest.parents, members, steps.take(ordered))
