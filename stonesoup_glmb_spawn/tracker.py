"""The tracker, which runs the three components and keeps the tracks."""
import logging
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import cached_property
from itertools import chain
from os import PathLike
from typing import Any

import numpy as np
from stonesoup.reader.base import DetectionReader
from stonesoup.tracker.base import Tracker
from stonesoup.types.detection import Detection
from stonesoup.types.mixture import GaussianMixture
from stonesoup.types.state import GaussianState, ParticleState
from stonesoup.types.track import Track

from .base import Component, as_count, as_number, as_probability, check_mapping, check_type, prop
from .checkpoint.arrays import load
from .checkpoint.open_scans import not_yet_taken, read_open_scans, save_timeline
from .core.numerics.parallel import default_threads
from .hypothesiser import GLMBHypothesiser
from .models.linearise import Motion
from .reporting.diagnosis import DOUBLED, diagnose
from .reporting.hindsight import Hindsight, Settled
from .reporting.online import Reporter
from .reporting.symptoms import doubled
from .reporting.timeline import Arrival, Timeline, Update
from .reporting.trajectories import Trajectories, as_tracks
from .reporting.undo import Undo
from .sensing.detections import signature
from .sensing.sorting import SensorKey, profile_index, split_scan
from .state.history import History
from .stitcher import LineageStitcher
from .types.density import GLMBState
from .types.instants import as_instant
from .types.scan import SensorScan
from .updater import GLMBUpdater

# Some group of a large scene always loses something, so only a loss all over it is worth a warning.
_NOTABLE_LOSS = 0.2
_CHECKED_SCANS = frozenset((10, 20, 50, 100, 1000))  # For doubled tracks.


class GLMBTracker(Component, Tracker):
    """The GLMB filter with spawning, reporting tracks that know their parents.

    A track's id is its label as text. Its metadata holds ``label``, ``parent_id``, ``root_id``,
    ``generation`` and ``origin_time``.
    """

    hypothesiser: GLMBHypothesiser = prop(doc="Predicts, and finds the candidates of each scan.")
    updater: GLMBUpdater = prop(doc="Weighs the candidates: the hypothesiser's own updater.")
    detector: DetectionReader | None = prop(
        default=None, doc="The source of scans. Without one, call :meth:`update_tracker`.")
    initial_states: Sequence[GaussianState | GaussianMixture | ParticleState] = prop(
        default=(), doc="Objects known at the start, with timestamps. Particles give their mean "
        "and covariance.")
    history_limit: int | None = prop(
        default=None, doc="The most scans kept in each track and for :meth:`trajectories`, which "
        "bounds memory. Default: all.")
    scepticism: float = prop(
        default=0.0, doc="How far the probabilities of :meth:`trajectories` allow for the models' "
        "being wrong, from 0 (not at all) to 1. It changes no track. :func:`fit` sets 0.2.")
    max_lateness: timedelta | None = prop(
        default=None, doc="A scan up to this far behind the latest gives the result that it would "
        "have given on time. Default: a late scan is an error.")
    backfill: int = prop(
        default=0, doc="A track that is reported for the first time is given up to this many "
        "earlier states, from before it was likely enough, as Stone Soup's initiators give theirs.")
    stitcher: LineageStitcher | None = prop(
        default=None, doc="Takes a second look at the whole tracks of :meth:`trajectories`, and "
        "mends what a wrong detector broke. :func:`fit` supplies one. Default: none.")

    def _setup(self) -> None:
        check_type("hypothesiser", self.hypothesiser, GLMBHypothesiser)
        if signature(check_type("updater", self.updater, GLMBUpdater), ()) != signature(
                self.hypothesiser.updater, ()):
            raise ValueError("updater differs from hypothesiser.updater. Give both the same one; "
                             "in YAML, with an anchor.")
        if self.history_limit is not None:
            self.history_limit = as_count("history_limit", self.history_limit)
        self.backfill = as_count("backfill", self.backfill, 0)
        self.scepticism = as_probability("scepticism", self.scepticism)
        if self.max_lateness is not None and check_type(
                "max_lateness", self.max_lateness, timedelta) < timedelta(0):
            raise ValueError(f"max_lateness must be at least 0, got {self.max_lateness}.")
        if len(check_type("initial_states", self.initial_states, list, tuple)):
            self.initial_states = list(self.initial_states)
        predictor = self.hypothesiser.predictor
        if self.stitcher is not None:
            check_type("stitcher", self.stitcher, LineageStitcher)
            check_mapping("The stitcher's position_mapping", self.stitcher.position_mapping or [0],
                          predictor.transition_model.ndim_state)
        density, motion = predictor.initial_density(self.initial_states), Motion(predictor)
        self._timeline = Timeline(density,
                                  History.starting_from(density, self.history_limit, motion),
                                  Reporter(motion, self.history_limit))
        self._scans: Iterator[tuple[datetime, set[Detection]]] | None = None
        self._source = self.detector
        self._resumed = False
        self._hindsight: Hindsight | None = None
        self._warned_of_budget = self._doubled = False

    @property
    def tracks(self) -> set[Track]:
        """The tracks of the current estimate."""
        return self._timeline.reporter.tracks

    @property
    def density(self) -> GLMBState:
        """The current posterior."""
        return self._timeline.density

    @property
    def log_likelihood(self) -> float:
        """The log probability density of all detections so far, to compare models by.

        It leaves out the one term that needs the size of the field of view: to compare densities
        of clutter or adaptive births, subtract the number of both that was expected in all scans.
        """
        return self.density.log_likelihood

    def __next__(self) -> tuple[datetime, set[Track]]:
        if self.detector is None:
            raise AttributeError("This tracker has no detector to iterate over. Set one, or pass "
                                 "each scan to update_tracker.")
        if self._scans is None or self._source is not self.detector:
            self._source, self._scans = self.detector, iter(self.detector)
        # These generators are not kept, since a tracker that held one could not be copied.
        # A file without rows gives a scan with no time.
        scans: Iterator[Any] = (scan for scan in self._scans if scan[0] is not None or scan[1])
        if self._resumed:
            scans = not_yet_taken(((as_instant(time), found) for time, found in scans),
                                  self._timeline)
        scan = next(scans)
        try:
            return self.update_tracker(*scan)
        except KeyboardInterrupt:  # The detector will not give this scan again.
            self._scans = chain([scan], self._scans)
            raise

    def update_tracker(self, time: datetime, detections: Iterable[Detection] | np.ndarray,
                       sensor: SensorKey | None = None) -> tuple[datetime, set[Track]]:
        """Take one scan, and return its time and the current tracks.

        Each sensor's detections are taken together at the latest of their times, and sensors in
        order of time. ``sensor`` is one of the updater's ``sensors``, or its name.
        ``detections`` may instead be an array with a row for each of one sensor's measurements,
        which saves the time and memory of a ``Detection`` for each.

        After an error or Ctrl-C, the tracker is as it was, and the scan may be given again. After
        a late scan, the tracks and the time that is returned are those of the latest.
        """
        arrival, undo = self._arrival(time, detections, sensor), Undo()
        self._timeline.keep_scans = self.stitcher is not None
        undo.keep_attributes(self)
        try:
            timeline = self._timeline.including(
                arrival, self.max_lateness, self._update, self.backfill, undo,
                self.hypothesiser.threads or default_threads())
            self._check_budget(timeline.density)
            self._check_doubles(timeline, arrival.scans[-1])
            self._timeline, self._hindsight, self._resumed = timeline, None, False
            return timeline.last[0] or time, timeline.reporter.tracks
        except BaseException:
            undo.run()
            raise

    def _arrival(self, time: datetime, detections: Iterable[Detection],
                 sensor: SensorKey | None) -> Arrival:
        updater = self.updater
        profiles = updater.sensors
        return Arrival(as_instant(time),
                       None if sensor is None else profile_index(sensor, profiles),
                       split_scan(detections, time, sensor, profiles, updater,
                                  self.density.arrays.mixtures.ndim))

    def _update(self, prior: GLMBState, scan: SensorScan) -> Update:
        hypotheses = self.hypothesiser.hypothesise(prior, scan, scan.timestamp)
        return self.updater.update(hypotheses), hypotheses

    def _check_doubles(self, timeline: Timeline, scan: SensorScan) -> None:
        if (timeline.density.scan in _CHECKED_SCANS and not self._doubled
                and doubled(timeline.reporter.backlog.latest, scan)):
            self._doubled = True
            warnings.warn(DOUBLED, stacklevel=3)

    def _check_budget(self, density: GLMBState) -> None:
        if density.crowded > _NOTABLE_LOSS and not self._warned_of_budget:
            self._warned_of_budget = True
            logging.getLogger(__name__).warning(
                "Scan %d was too ambiguous for max_hypotheses=%d: %.0f%% of one group's "
                "probability was discarded. density.discarded gives this share for each scan.",
                density.scan, self.hypothesiser.max_hypotheses, 100 * density.discarded)

    def trajectories(self, time_limit: float | None = None) -> set[Track]:
        """Return the best consistent history over all scans, ended tracks included, smoothed.

        No detection serves two tracks, and every parent exists when it spawns. The tracks are
        new objects, whose labels may differ from those reported online. Their metadata also
        holds ``parent_probabilities``, the probability of each candidate parent's id (``None``
        for no parent), and ``parent_probability``, that of the parent given; and
        ``link_probabilities``, by time, that of the link which leads to each state. Where a
        ``stitcher`` found an object hidden in another's detection, or cut in two,
        ``shared_detections`` holds that detection or the other piece, by time.

        After ``time_limit`` seconds of searching, the best history so far is returned with a
        logged warning. The default grows with the size of the history, from 30.
        """
        return set(as_tracks(settled_history(self, time_limit).trajectories()))

    def diagnose(self) -> list[str]:
        """Check :meth:`trajectories` against the models and against chance.

        Return nothing for a good run, or else a few sentences for each fault, with its likely
        cause and remedy. The scans from before a checkpoint was loaded are not checked.
        """
        limit = self._look_back().time_limit
        return faults_of(self, settled_history(self, limit).trajectories())

    def parent_probabilities(self, track: Track) -> dict[str | None, float]:
        """Return the probability of each candidate parent of a track's object, likeliest first.

        Keys are the ids of online tracks, and ``None`` for no parent.
        """
        return self._look_back().candidate_parents(track)

    def save_checkpoint(self, path: str | PathLike[str]) -> None:
        """Save the density, history and live tracks to one data file, atomically.

        The file holds no configuration: keep that as YAML.
        """
        save_timeline(path, self._timeline, self._own_models())

    def load_checkpoint(self, path: str | PathLike[str]) -> None:
        """Resume from a file that a tracker with the same configuration saved.

        Nothing in the file is executed. A detector that starts again from the beginning is
        skipped forward to where the file ends.
        """
        reporter = Reporter(Motion(self.hypothesiser.predictor), self.history_limit)
        timeline = Timeline(*load(path, self.density.arrays.mixtures.ndim, reporter),
                            keep_scans=self.stitcher is not None)
        for time, detections, profile in read_open_scans(path, self._own_models(),
                                                         self.updater.sensors):
            timeline = timeline.including(self._arrival(time, detections, profile),
                                          self.max_lateness, self._update, self.backfill, Undo())
        self._timeline, self._resumed, self._hindsight, self._scans = timeline, True, None, None

    @cached_property
    def _timeline(self) -> Timeline:
        """Only a tracker that was given to `postpone` has none of its own yet."""
        return vars(self)["_postponed"]()._timeline  # noqa: SLF001

    def _own_models(self) -> list[Any]:
        return [self.updater.measurement_model, *(each.sensor for each in self.updater.sensors)]

    def _look_back(self) -> Hindsight:
        if self._hindsight is None:
            self._hindsight = Hindsight(self._timeline.history)
        return self._hindsight


def postpone(tracker: GLMBTracker, run: Callable[[], GLMBTracker]) -> None:
    """Have a new tracker take its state from another, which is run only if that is needed."""
    del vars(tracker)["_timeline"]
    vars(tracker)["_postponed"] = run


class _Silent(Reporter):
    """Reports no tracks."""

    def draft(self) -> Reporter:
        return self

    def report(self, *_: Any, **__: Any) -> None:
        pass


def stop_reporting(tracker: GLMBTracker) -> None:
    """Spare a tracker its online tracks from now on, since only its hindsight will be read."""
    timeline = tracker._timeline  # noqa: SLF001
    timeline.reporter = _Silent(timeline.reporter.motion, timeline.reporter.limit)


def settled_history(tracker: GLMBTracker, time_limit: float | None) -> Settled:
    """Return the history that :meth:`GLMBTracker.trajectories` gives, before any track is made."""
    if time_limit is not None:
        time_limit = as_number("time_limit", time_limit)
    hindsight = tracker._hindsight  # noqa: SLF001
    if hindsight is None or hindsight.time_limit != time_limit:
        hindsight = Hindsight(tracker._timeline.history, time_limit)  # noqa: SLF001
        tracker._hindsight = hindsight  # noqa: SLF001
    return Settled(hindsight.best(tracker.stitcher, tracker.hypothesiser, tracker.scepticism),
                   hindsight.scans, tracker.hypothesiser, tracker.stitcher, hindsight.seconds)


def faults_of(tracker: GLMBTracker, trajectories: Trajectories) -> list[str]:
    """Return what :meth:`GLMBTracker.diagnose` says of a tracker's trajectories."""
    return [DOUBLED] * tracker._doubled + diagnose(  # noqa: SLF001
        trajectories, tracker._timeline.sample, tracker.hypothesiser)  # noqa: SLF001
