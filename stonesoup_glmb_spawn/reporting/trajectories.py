"""A whole history, smoothed: as arrays, and from those as Stone Soup's tracks."""
from datetime import datetime
from typing import NamedTuple

import numpy as np
from stonesoup.types.track import Track

from ..core.density.glmb import MISSED
from ..core.history.lattice import ROOT
from ..core.numerics.ragged import owners, sizes, starts
from ..models.linearise import Motion
from ..smoother import smooth
from ..state.forest import Candidates, Forest, Member
from ..types.label import lineage_metadata
from ..types.rows import as_detection
from ..types.states import make_states, make_track


class States(NamedTuple):
    """One state for each object and time, object by object and in order of time."""

    moment: np.ndarray  # the place of its time among `Trajectories.times`
    mean: np.ndarray  # (states, d) as smoothed
    covar: np.ndarray
    predicted_mean: np.ndarray
    predicted_covar: np.ndarray
    modes: np.ndarray  # (states, modes) probabilities; no columns where motion does not switch
    detection: np.ndarray  # or None
    shared: np.ndarray  # the detection that hid the object, or its other piece, or None
    probability: np.ndarray  # of the link that leads here, or NaN


class Trajectories(NamedTuple):
    """The objects that have any state."""

    start: np.ndarray  # (objects + 1,) into the states
    members: list[Member]
    times: list[datetime]  # in order, each once
    states: States
    merging: bool  # whether merges were looked for

    def state_at(self, objects: np.ndarray, moment: int) -> np.ndarray:
        """Return each of some objects' first state from a moment on, or the end of its states."""
        low, high = self.start[objects], self.start[objects + 1]
        while (open_ := low < high).any():
            middle = (low + high) // 2
            earlier = self.states.moment[np.where(open_, middle, 0)] < moment
            low, high = np.where(open_ & earlier, middle + 1, low), np.where(earlier, high, middle)
        return low


def smoothed(forest: Forest, motion: Motion) -> Trajectories:
    """Return the forest with one smoothed state for each object and time."""
    steps = forest.steps
    _, example, update = np.unique(steps.update, return_index=True, return_inverse=True)
    updates = steps.when[example].tolist()
    silent = np.array([each.reports for each in updates], bool)[update]
    silent &= steps.detection_index == MISSED
    silent[forest.start[:-1]] = False
    owner, update = owners(forest.start)[~silent], update[~silent]
    steps = steps.take(~silent) if silent.any() else steps
    times = list(dict.fromkeys(each.timestamp for each in updates))
    place = {time: moment for moment, time in enumerate(times)}
    moment = np.array([place[each.timestamp] for each in updates], np.int64)[update]

    # Several sensors may update an object at one time. The last holds what all of them saw.
    last = np.append((np.diff(owner) != 0) | (np.diff(moment) != 0), True)[:len(owner)]
    state, detected = last.cumsum() - last, steps.detection_index >= 0
    detections, links = np.full(last.sum(), None), np.full(last.sum(), np.nan)
    detections[state[detected]] = steps.detection[detected]
    np.fmin.at(links, state, steps.probability)
    shifts = np.zeros((len(links), steps.mean.shape[1]))
    for step in np.array([each.shift is not None for each in updates], bool)[update].nonzero()[0]:
        shifts[state[step]] = updates[update[step]].shift
    start = starts(np.bincount(owner[last], minlength=len(forest.members)))
    elapsed = np.array([time - times[0] for time in times], "timedelta64[us]")[moment[last]]
    modes = steps.modes[last]
    posterior, predicted = smooth(start, elapsed, (steps.mean[last], steps.covar[last]), shifts,
                                  modes, motion)
    modes[start[1:] - 1] = forest.steps.modes[forest.start[1:] - 1]
    states = States(moment[last], *posterior, *predicted, modes, detections, steps.shared[last],
                    links)

    # What was known before the first scan is left out, unless it is all there is of a parent.
    lone_parent = (sizes(start) == 1) & np.isin(np.arange(len(start) - 1), forest.parents)
    before_scans = (steps.detection_index[last][start[:-1]] == ROOT) & ~lone_parent
    if before_scans.any():
        states = States(*(np.delete(column, start[:-1][before_scans], 0) for column in states))
    lengths = sizes(start) - before_scans
    return Trajectories(starts(lengths[lengths > 0]),
                        [each for each, length in zip(forest.members, lengths) if length],
                        times, states, forest.merging)


def parent_chances(member: Member) -> tuple[float | None, Candidates]:
    """Return the probability of an object's parent, if it has one, and that of each candidate."""
    parent = None if member.label.parent is None else str(member.label.parent)
    candidates = dict(member.candidates) or {parent: 1.0}
    return None if parent is None else candidates.get(parent, 0.0), candidates


def as_tracks(trajectories: Trajectories) -> list[Track]:
    """Return a new track for each object."""
    own = trajectories.states
    times = [trajectories.times[moment] for moment in own.moment.tolist()]
    states = make_states((own.mean.copy(), own.covar.copy()),
                         (own.predicted_mean.copy(), own.predicted_covar.copy()), times,
                         own.detection)
    chances, others, tracks = own.probability.tolist(), own.shared.tolist(), []
    for member, first, end in zip(trajectories.members, trajectories.start.tolist(),
                                  trajectories.start[1:].tolist()):
        span = slice(first, end)
        metadata = lineage_metadata(member.label, member.origin) | member.metadata
        metadata["parent_probability"], metadata["parent_probabilities"] = parent_chances(member)
        metadata["link_probabilities"] = {time: chance for time, chance
                                          in zip(times[span], chances[span]) if chance == chance}
        if trajectories.merging:
            metadata["merged_into"] = member.merged_into and str(member.merged_into)
            metadata["merge_probability"] = member.merge_probability
        if shared := {time: as_detection(other) for time, other in zip(times[span], others[span])
                      if other is not None}:
            metadata["shared_detections"] = shared
        if own.modes.shape[1]:
            metadata["mode_probabilities"] = own.modes[end - 1].tolist()
        tracks.append(make_track(states[span], metadata))
    return tracks
