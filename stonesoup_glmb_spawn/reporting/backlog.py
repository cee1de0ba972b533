"""Turn the estimates of past scans into Stone Soup states, once somebody reads a track."""
from collections import deque
from collections.abc import Sequence
from datetime import datetime
from itertools import count, repeat, takewhile
from threading import RLock
from typing import Any, NamedTuple

import numpy as np
from stonesoup.types.array import CovarianceMatrix, StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.track import Track

from ..core.numerics.gaussian import unfolded
from ..models.linearise import Motion
from ..types.states import Gaussians, detection_of, extend_track, make_states
from .undo import Undo, replace_end

_REMEMBERED = 6


class Estimate(NamedTuple):
    """One state for each of some tracks."""

    time: datetime
    times: deque[datetime]  # of the scans at which every track has a state
    every: bool  # whether this is one of those
    tracks: list[Track]
    detections: Sequence[Detection | None]
    posterior: Gaussians  # with folded covariances, until one is read
    first: tuple[np.ndarray, Gaussians] | None  # those that may have no past, and their predictions
    shift: np.ndarray | None
    modes: np.ndarray | None


class Backlog:
    """The estimates that no track shows yet. Building states costs more than filtering does."""

    def __init__(self, motion: Motion, limit: int | None) -> None:
        self.motion, self.limit = motion, limit
        self.estimates: deque[Estimate] = deque()
        self.latest: deque[Estimate] = deque(maxlen=_REMEMBERED)  # One for each time.
        self.lock = RLock()  # Another thread may be plotting the tracks.
        self._shown = False  # Whether somebody may hold a track's list, and expect it to grow.
        self._rows: tuple[Estimate | None, dict[Track, int]] = None, {}

    def add(self, estimate: Estimate, undo: Undo) -> None:
        """Queue the estimate of a scan. Under a limit on history, the queue is bounded too."""
        self.queue(estimate, undo)
        undo.keep_deque(self.latest)
        while self.latest and self.latest[-1].time >= estimate.time:
            self.latest.pop()
        self.latest.append(estimate)
        self._rows = None, {}
        if self._shown or (self.limit is not None and len(self.estimates) > self.limit):
            self.catch_up(undo)

    def queue(self, estimate: Estimate, undo: Undo) -> None:
        """Only queue an estimate, which may be of an earlier scan."""
        estimates, count = self.estimates, len(self.estimates)
        undo.note(lambda: replace_end(estimates, count, ()))
        estimates.append(estimate)

    def pending(self, track: Track, field: int) -> Any:
        """Return a track's mean, covariance or time in the last estimate, if that is waiting."""
        with self.lock:
            if not self.estimates:
                return None
            estimate, (indexed, rows) = self.estimates[-1], self._rows
            if indexed is not estimate:
                self._rows = _, rows = estimate, dict(zip(estimate.tracks, count()))
            if (row := rows.get(track)) is None:
                return None
            if field == 1:  # The states will share these matrices, so that an edit is kept.
                estimate = self.estimates[-1] = _unfolded(estimate)
                self._rows = estimate, rows
        means, covars = estimate.posterior
        return (means[row, :, None].view(StateVector) if field == 0 else estimate.time if field == 2
                else covars[row].view(CovarianceMatrix))

    def show(self, undo: Undo | None = None) -> None:
        """Give the tracks all their states, and from now on each as soon as it is estimated."""
        self._shown = True
        self.catch_up(undo)

    def catch_up(self, undo: Undo | None = None) -> None:
        """Give the tracks all their states. An estimate that is interrupted stays in the queue."""
        while self.estimates:
            own = undo or Undo()
            with self.lock:
                try:
                    self._build_first(own)
                except BaseException:
                    own.run()
                    raise

    def _build_first(self, undo: Undo) -> None:
        estimates, count = self.estimates, len(self.estimates)
        if not count:  # Another thread has built it.
            return
        estimate, whole = estimates[0], self.limit is not None
        undo.note(lambda: estimates.extendleft([estimate] * (count - len(estimates))))
        # Without a limit nothing leaves the front, and only the last state is ever replaced.
        undo.keep_deque(estimate.times, 0 if whole else len(estimate.times))
        undo.keep_ends((items, 0 if whole or not items else len(items) - 1)
                       for stored in map(vars, estimate.tracks)
                       for items in (stored["_property_states"], stored["metadatas"]))
        self._build(estimate)
        estimates.popleft()

    def _build(self, estimate: Estimate) -> None:
        time, times, tracks = estimate.time, estimate.times, estimate.tracks
        posterior = _unfolded(estimate).posterior
        detections = list(estimate.detections)
        if estimate.every and (not times or times[-1] != time):
            times.append(time)
        predicted = posterior[0].copy(), posterior[1].copy()
        if estimate.first is not None:
            predicted[0][estimate.first[0]], predicted[1][estimate.first[0]] = estimate.first[1]
        self._predict(estimate, detections, predicted)
        for track, state in zip(tracks, make_states(posterior, predicted, repeat(time),
                                                    detections)):
            extend_track(track, (state,), self.limit)
        for track, chances in zip(tracks,
                                  () if estimate.modes is None else estimate.modes.tolist()):
            vars(track)["metadatas"][-1]["mode_probabilities"] = chances

    def _predict(self, estimate: Estimate, detections: list[Detection | None],
                 predicted: Gaussians) -> None:
        """Bring each track that has a past up to the scan before, and predict it.

        Stone Soup's smoothers need each prediction to follow from the track's previous state,
        which the filter's own does not when the best hypothesis has changed. A second estimate for
        one time replaces the first.
        """
        time = estimate.time
        behind: dict[datetime, list[tuple[int, Track, Any, Any]]] = {}
        for place, track in enumerate(estimate.tracks):
            stored = vars(track)
            states, metadatas = stored["_property_states"], stored["metadatas"]
            if states and states[-1].timestamp == time:
                if detections[place] is None:
                    detections[place] = detection_of(states[-1])
                del states[-1], metadatas[-1]
            if states:
                behind.setdefault(states[-1].timestamp, []).append(
                    (place, track, states[-1], metadatas[-1].get("mode_probabilities")))
        for last, entries in behind.items():
            places, tracks, latest, chances = zip(*entries)
            mean = np.array([state.state_vector for state in latest], dtype=float)[:, :, 0]
            covar = np.array([state.covar for state in latest], dtype=float)
            modes = np.array(chances) if self.motion.switching and None not in chances else None
            for later in (*_between(estimate.times, last, time), time):
                motion = self.motion(mean, covar, later - last, modes)
                mean, covar, last = motion.apply(mean), motion.spread(covar), later
                for track, state in () if later == time else zip(tracks, make_states(
                        (mean, covar), (mean, covar), repeat(later), repeat(None))):
                    extend_track(track, (state,), self.limit)
            predicted[0][list(places)] = mean if estimate.shift is None else mean + estimate.shift
            predicted[1][list(places)] = covar


def _unfolded(estimate: Estimate) -> Estimate:
    means, covars = estimate.posterior
    return estimate._replace(posterior=(means, unfolded(covars))) if covars.ndim == 2 else estimate


def _between(times: deque[datetime], first: datetime, last: datetime) -> list[datetime]:
    return [each for each in takewhile(lambda each: each > first, reversed(times))
            if each < last][::-1]
