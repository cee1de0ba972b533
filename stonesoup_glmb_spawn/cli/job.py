"""Track one file, in this process or a worker."""
import gc
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from stonesoup.types.detection import Detection
from stonesoup.types.track import Track

from ..io.base import RecordingReader, read_recording
from ..io.config import load_config
from ..io.exports.points import make_points
from ..io.messages import listing, note
from ..tracker import GLMBTracker
from .console import progress_bar, some, warn
from .files import open_reader, saved_origin
from .outputs import rehearse, write_outputs


class Job(NamedTuple):
    """One input, and what to make of it."""

    source: Path
    outputs: dict[str, Path]  # "csv", and each further output under its option's name
    config: Path | None
    reader_options: dict[str, Any]
    fit_options: dict[str, Any]
    online: bool
    extra_columns: bool
    time_limit: float | None


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """A job makes many objects and few cycles, so looking for those often only costs time."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@_seldom_collecting()
def run_job(job: Job, tell: Callable[[str], None], progress: bool = False) -> None:
    """Read, fit if need be, track and write."""
    tracker = None if job.config is None else load_config(job.config)
    if job.config is not None:
        job = job._replace(reader_options=job.reader_options | saved_origin(job.config))
    reader = open_reader(job.source, job.reader_options)
    if tracker is not None:
        reader = _matching(reader, tracker, job)
    rehearse(job.outputs, reader)
    recording = read_recording(reader)
    count = len(recording.clock.spelling)
    tell(f"Read {some(len(recording.order), 'detection')} in {some(count, 'scan')} from "
         f"{job.source} ({listing(recording.sources[:1 + len(recording.axes)])}).")
    if tracker is None:
        from .. import fit

        result = fit(reader, progress=progress, **job.fit_options)
        tell(str(result))
        tracker = result.tracker
    if not job.online and (tracker.history_limit or count) < count:
        note(str(job.config), f"history_limit keeps only the last {tracker.history_limit} scans "
                              "of the tracks. Remove it, or use --online.")
    with progress_bar(reader, count, "scan", progress) as scans:
        tracks = (track_online(tracker, scans) if job.online
                  else _track_whole(tracker, scans, job.time_limit))
    if tracks:
        write_outputs(make_points(tracks, reader, None, _measurement_model(tracker)), job.outputs,
                      job.extra_columns, tell)
    for sentence in tracker.diagnose():
        warn(f"{job.source}: {sentence}")
    if not tracks:
        advice = ("Check that the columns are the right ones, and that objects are seen in "
                  "several scans." if job.config is None else
                  f"{job.config} may be for other units or another kind of scene. Leave out "
                  "--config to fit a tracker.")
        raise ValueError(f"No tracks were found among the {some(len(recording.order), 'detection')}"
                         f" of {job.source}, so nothing was written. {advice}")


def track_online(tracker: GLMBTracker,
                 scans: Iterable[tuple[datetime, set[Detection]]]) -> set[Track]:
    """Return what the tracker reported at each scan, without the gaps that it fills later."""
    reported: dict[str, tuple[dict[datetime, Any], Any]] = {}
    for time, detections in scans:
        for track in tracker.update_tracker(time, detections)[1]:
            reported.setdefault(track.id, ({}, track.init_metadata))[0][time] = track.states[-1]
    return {Track(list(states.values()), name, metadata)
            for name, (states, metadata) in reported.items()}


def _track_whole(tracker: GLMBTracker, scans: Iterable[tuple[datetime, set[Detection]]],
                 time_limit: float | None) -> set[Track]:
    tracker.backfill = 0  # It serves only the online tracks.
    for time, detections in scans:
        tracker.update_tracker(time, detections)
    return tracker.trajectories(time_limit)


def _measurement_model(tracker: GLMBTracker) -> Any:
    """Return the model in whose coordinates tracks are written."""
    updater = tracker.updater
    models = [updater.measurement_model, *(each.measurement_model for each in updater.sensors)]
    return next((model for model in models if model is not None), None)


def _matching(reader: RecordingReader, tracker: GLMBTracker, job: Job) -> RecordingReader:
    """Return a reader whose coordinates are those that a configuration measures."""
    model, recording = _measurement_model(tracker), read_recording(reader)
    if model is None:
        raise ValueError(f"{job.config}: the updater needs a measurement_model, since detections "
                         "from a file have none of their own.")
    if model.ndim_meas == 3 and recording.level is not None:
        note(str(job.config), "the measurement model is 3-D, so z is used after all.")
        setting = "geographic_columns" if recording.globe else "coordinate_columns"
        return open_reader(job.source, {**job.reader_options, setting: recording.sources[1:]})
    if model.ndim_meas != len(recording.axes):
        raise ValueError(f"{job.config} measures {model.ndim_meas} coordinates, but {job.source} "
                         f"has {len(recording.axes)} ({listing(recording.axes)}). Choose them "
                         "with --coordinate-columns, or leave out --config to fit a tracker.")
    return reader
