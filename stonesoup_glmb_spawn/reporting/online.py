"""The online tracks: one ``Track`` for a label, with one state for every scan time."""
from collections import deque
from collections.abc import Callable
from copy import copy
from datetime import datetime
from itertools import compress, count, repeat
from operator import is_
from typing import Any

import numpy as np
from stonesoup.types.track import Track

from ..core.density.estimate import best_estimate
from ..core.density.glmb import MISSED, SURVIVOR
from ..core.history.lattice import Nodes
from ..core.numerics.gaussian import folded
from ..core.numerics.mixture import moments
from ..core.predict.transition import Predicted, predicted_moments
from ..models.linearise import Motion
from ..state.notes import detections_at
from ..types.density import GLMBState
from ..types.hypotheses import GLMBHypotheses
from ..types.label import SpawnLabel, lineage_metadata
from ..types.scan import pick
from ..types.states import Gaussians, make_track
from ..types.track import reported
from .backfill import Earlier
from .backlog import Backlog, Estimate
from .undo import Undo


def _as_predicted(density: GLMBState, predicted: Predicted, chosen: np.ndarray) -> Gaussians:
    """Return the prediction that led to each chosen track; for an adaptive birth, its own state."""
    arrays, layer = density.arrays, density.layer
    assert layer is not None
    heirs = layer.step.heirs(arrays.detection)
    mean, covar = moments(arrays.mixtures, chosen)
    source = heirs.source[chosen]
    moved = source < len(predicted.start) - 1
    mean[moved], covar[moved] = predicted_moments(predicted, source[moved],
                                                  heirs.role[chosen][moved] != SURVIVOR)
    return mean, covar


class Reporter:
    """Keeps the track of each label that has been reported and may still exist."""

    def __init__(self, motion: Motion, limit: int | None) -> None:
        self.motion, self.limit, self.backlog = motion, limit, Backlog(motion, limit)
        self.tracks: set[Track] = set()
        self.by_label: dict[SpawnLabel, Track] = {}
        self.times: deque[datetime] = deque(maxlen=limit)  # Up to date once the backlog is.

    def __copy__(self) -> "Reporter":
        self.backlog.catch_up()
        return self.draft()

    def draft(self) -> "Reporter":
        """Return a reporter to go on with, which shares this one's tracks and their backlog."""
        twin = object.__new__(Reporter)
        vars(twin).update(vars(self), by_label=self.by_label.copy())
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(copy(self)), "backlog": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, backlog=Backlog(state["motion"], state["limit"]))
        for label, track in self.by_label.items():
            self.adopt(label, track)

    def adopt(self, label: SpawnLabel, track: Track) -> Track:
        """Take a track as a label's own."""
        self.by_label[label] = reported(track, self.backlog)
        return track

    def report(self, density: GLMBState, hypotheses: GLMBHypotheses, undo: Undo,
               past: Callable[[np.ndarray], list[Earlier]] | None = None) -> None:
        """Extend the tracks of the best estimate. A second for one time replaces the first.

        ``past`` gives the earlier states of those that are reported for the first time.
        """
        part, current = density.updated or density, set()
        arrays = part.arrays
        chosen, mean, covar = best_estimate(arrays, len(hypotheses.sensor_scan))
        if density.updated is not None:
            # Those that slept stay as they were, and those that were silent gain no state.
            woken = hypotheses.prediction.prior.label_table.labels.tolist()
            current = self.tracks.difference(map(self.by_label.get, woken))
            known = list(map(self.by_label.get, part.label_table.at(arrays.label[chosen])))
            current.update(track for track in known if track is not None)
            heard = (arrays.detection[chosen] != MISSED) | np.array([track is None
                                                                     for track in known], bool)
            chosen, mean, covar = chosen[heard], mean[heard], covar[heard]
        current.update(self._extend(part, hypotheses, chosen, (mean, covar),
                                    density.updated is None, undo, past))
        self.tracks = current
        if len(self.by_label) > 2 * len(self.tracks) + 16 or density.scan % 16 == 0:
            possible = set(density.label_table.labels.tolist())
            self.by_label = {label: track for label, track in self.by_label.items()
                             if label in possible}

    def _extend(self, density: GLMBState, hypotheses: GLMBHypotheses, chosen: np.ndarray,
                posterior: Gaussians, every: bool, undo: Undo,
                past: Callable[[np.ndarray], list[Earlier]] | None) -> list[Track]:
        """Give each chosen track's label a state for this scan, and return their tracks."""
        arrays, table, prediction = density.arrays, density.label_table, hypotheses.prediction
        numbers, modes = arrays.label[chosen], density.layer and density.layer.modes
        labels = table.at(numbers).tolist()
        tracks: list[Any] = list(map(self.by_label.get, labels))
        new = list(compress(count(), map(is_, tracks, repeat(None))))
        for place in new:
            metadata = lineage_metadata(labels[place], table.origins[numbers[place]])
            tracks[place] = self.adopt(labels[place], make_track((), metadata))
        for places, nodes in past(chosen[new]) if past and new else ():
            self._fill_in([tracks[new[place]] for place in places], nodes, undo)
        # A second sensor's estimate may replace the only state that a track has.
        again, first = prediction.scan == prediction.prior.scan, None
        if tracks if again else new:
            places = np.arange(len(tracks)) if again else np.array(new)
            first = places, _as_predicted(density, prediction.predicted, chosen[places])
        self.backlog.add(Estimate(
            prediction.timestamp, self.times, every, tracks,
            pick(hypotheses.sensor_scan.detections, arrays.detection[chosen]),
            (posterior[0], folded(posterior[1])), first, prediction.shift,
            None if modes is None else modes[chosen]), undo)
        return tracks

    def _fill_in(self, tracks: list[Track], nodes: Nodes, undo: Undo) -> None:
        update = nodes.when[0]
        kept = (nodes.detection != MISSED) | (not update.reports)
        self.backlog.queue(Estimate(
            update.timestamp, self.times, False, list(compress(tracks, kept)),
            detections_at(nodes, kept).tolist(),
            (nodes.mean[kept].astype(float), nodes.covar[kept].astype(float)), None,
            None if update.shift is None else np.array(update.shift),
            nodes.modes[kept] if nodes.modes.shape[1] else None), undo)
