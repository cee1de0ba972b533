"""A whole history as Stone Soup's tracks, smoothed."""
from typing import Any

import numpy as np
from stonesoup.types.track import Track

from ..core.density.glmb import MISSED
from ..core.history.lattice import ROOT
from ..core.numerics.ragged import owners, sizes, starts
from ..models.linearise import Motion
from ..smoother import smooth
from ..state.forest import Forest
from ..types.label import lineage_metadata
from ..types.states import make_states, make_track


def smoothed_tracks(forest: Forest, motion: Motion) -> list[Track]:
    """Return a track for each object, with one state for each time."""
    tracks = []
    for number, (member, (states, links, shared)) in enumerate(zip(forest.members,
                                                                   _states(forest, motion))):
        metadata = lineage_metadata(member.label, member.origin) | member.metadata
        parent = metadata["parent_id"]
        candidates = dict(member.candidates) or {parent: 1.0}
        metadata["parent_probability"] = None if parent is None else candidates.get(parent, 0.0)
        metadata["parent_probabilities"], metadata["link_probabilities"] = candidates, links
        if forest.merging:
            metadata["merged_into"] = member.merged_into and str(member.merged_into)
            metadata["merge_probability"] = member.merge_probability
        if shared:
            metadata["shared_detections"] = shared
        if motion.switching:
            last = forest.start[number + 1] - 1
            metadata["mode_probabilities"] = forest.steps.modes[last].tolist()
        if states:
            tracks.append(make_track(states, metadata))
    return tracks


def _states(forest: Forest, motion: Motion) -> list[tuple[list[Any], dict, dict]]:
    """Return each object's states, and by time its links' probabilities and shared detections."""
    steps = forest.steps
    silent = np.fromiter((update.reports for update in steps.when), bool)
    silent &= steps.detection_index == MISSED
    silent[forest.start[:-1]] = False
    owner, steps = owners(forest.start)[~silent], steps.take(~silent) if silent.any() else steps
    times = np.fromiter((update.timestamp for update in steps.when), object, len(owner))
    # Several sensors may update an object at one time. The last holds what all of them saw.
    last = np.append((owner[1:] != owner[:-1]) | (times[1:] != times[:-1]), True)[:len(owner)]
    state, detected = last.cumsum() - last, steps.detection_index >= 0
    detections, links = np.full(last.sum(), None), np.full(last.sum(), np.nan)
    detections[state[detected]] = steps.detection[detected]
    np.fmin.at(links, state, steps.probability)
    shifts = np.zeros((len(links), steps.mean.shape[1]))
    for row, update in enumerate(steps.when):
        if update.shift is not None:
            shifts[state[row]] = update.shift
    start = starts(np.bincount(owner[last], minlength=len(forest.members)))
    smoothed, predicted = smooth(start, times[last], (steps.mean[last], steps.covar[last]), shifts,
                                 steps.modes[last], motion)
    states = make_states(smoothed, predicted, times[last], detections)
    # What was known before the first scan is left out, unless it is all there is of a parent.
    lone_parent = (sizes(start) == 1) & np.isin(np.arange(len(start) - 1), forest.parents)
    first = start[:-1] + ((steps.detection_index[last][start[:-1]] == ROOT) & ~lone_parent)
    chances, shared = links.tolist(), steps.shared[last].tolist()
    return [(states[span],
             {each.timestamp: chance for each, chance in zip(states[span], chances[span])
              if chance == chance},
             {each.timestamp: other for each, other in zip(states[span], shared[span])
              if other is not None})
            for span in map(slice, first.tolist(), start[1:].tolist())]
