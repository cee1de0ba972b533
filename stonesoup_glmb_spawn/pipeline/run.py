"""The steps that Python and the command line share."""
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..base import rebuilt
from ..io.exports.paths import points_of_paths
from ..io.exports.points import Points
from ..reporting.trajectories import as_tracks
from ..stitcher import LineageStitcher
from ..tracker import GLMBTracker
from .configuration import Configuration, fresh, matched, open_configuration, remember_origin
from .coordinates import configured_models, points_of
from .corrections import Correction, files_in, read_corrections
from .filtering import counted, history_warning, track_online
from .progress import FILTERING, Progress
from .review import Review, Reviewable
from .settings import Settings
from .source import RecordedSource, Source, open_source
from .tracking import filter_when_asked, track_with_hindsight
from .windows.history import WindowedReview
from .windows.plan import Window, can_start_anywhere, is_long, plan_windows
from .windows.schedule import Means, solve_windows
from .windows.solving import task_for

Inputs = tuple[Source, Configuration | None]


class Run(NamedTuple):
    """A source that has been tracked."""

    source: Source
    inputs: list[Path]  # The files that no output may replace.
    fitted: Any  # The `FitResult`, or None if a configuration was given.
    tracker: GLMBTracker
    points: Points
    review: Reviewable | None  # None if the tracks are those reported online.
    faults: list[str]  # As `diagnose` gives them.


def read_inputs(source: Any, settings: Settings) -> Inputs:
    """Open a source and any configuration, and make the two agree."""
    if settings.config is None:
        return open_source(source, settings), None
    configuration = open_configuration(settings.config)
    opened = open_source(source, settings, configuration.origin)
    if isinstance(opened, RecordedSource):
        opened = matched(opened, configuration, settings)
    return opened, configuration


def fit_to(source: Source, settings: Settings, progress: bool) -> Any:
    """Return the `FitResult` of a source."""
    from .. import fit  # A run with a configuration is spared this import.

    fitted = fit(source, progress=progress, merging=settings.merging, **settings.fit_options)
    remember_origin(fitted.tracker, source.origin)
    return fitted


def may_need_windows(source: Source, configuration: Configuration | None,
                     settings: Settings) -> bool:
    """Return whether a source is long, and may be tracked in parts. A fitted tracker allows it."""
    return (isinstance(source, RecordedSource) and is_long(source.detection_count)
            and not settings.online
            and (configuration is None or can_start_anywhere(configuration.tracker)))


def run_tracker(source: Source, configuration: Configuration | None, settings: Settings,
                progress: Progress, tell: Callable[[str], None] = lambda _: None,
                means: Means | None = None) -> Run:
    """Fit a tracker unless one is given, filter the scans and look back."""
    corrections = [] if settings.corrections is None else read_corrections(settings.corrections)
    if configuration is None:
        progress.begin("Fitting")
        fitted = fit_to(source, settings, progress.shown)
        tell(str(fitted))
        tracker, inputs = fitted.tracker, source.files
    else:
        fitted, tracker, inputs = None, configuration.tracker, source.files + configuration.files
        remember_origin(tracker, source.origin or configuration.origin)
        if settings.merging:
            tracker.stitcher = rebuilt(tracker.stitcher or LineageStitcher(), merging=True)
    found: tuple[Points, Reviewable | None, list[str]]
    if isinstance(source, RecordedSource) and may_need_windows(source, configuration, settings):
        windows = plan_windows(source.recording.start, source.times, tracker)
        found = _in_windows(source, tracker, windows, settings, progress, tell, means or Means())
    else:
        found = _at_once(source, tracker, settings, progress)
    return corrected(Run(source, inputs, fitted, tracker, *found), corrections,
                     files_in(settings.corrections))


def corrected(run: Run, corrections: list[Correction], files: list[Path]) -> Run:
    """Return the run with just these answers held. They were read from some files."""
    run = run._replace(inputs=run.inputs + files)
    if not corrections:
        return run
    assert run.review is not None
    review = run.review.with_answers(corrections)
    return run._replace(points=_points(review, run.source, run.tracker), review=review)


def warnings_of(run: Run) -> list[str]:
    """Return the reasons to doubt a run's tracks."""
    warnings = list(run.fitted.notes) if run.fitted else []
    if sentence := history_warning(run.tracker, len(run.source.times)):
        warnings.append(f"{sentence} Remove it to get them whole.")
    return warnings + (run.faults if run.faults or run.points.parents else ["There are no tracks."])


def _at_once(source: Source, tracker: GLMBTracker, settings: Settings,
             progress: Progress) -> tuple[Points, Reviewable | None, list[str]]:
    total = len(source.times)  # Or 0, if that is not yet known.

    def on_scan(count: int) -> None:
        progress.reach(FILTERING * count / total if total else 0, f"{count}/{total or '?'} scans")

    progress.begin("Tracking", f"0/{total or '?'} scans")
    if settings.online:
        tracks = track_online(tracker, counted(source, on_scan))
        return points_of(tracks, source, tracker), None, tracker.diagnose()
    history, trajectories, faults = track_with_hindsight(tracker, source, settings.time_limit,
                                                         on_scan)
    review = Review(history)
    review.trajectories = trajectories
    return _points(review, source, tracker), review, faults


def _in_windows(source: RecordedSource, tracker: GLMBTracker, windows: list[Window],
                settings: Settings, progress: Progress, tell: Callable[[str], None],
                means: Means) -> tuple[Points, Reviewable, list[str]]:
    limit = settings.time_limit and settings.time_limit / len(windows)
    solved = solve_windows(windows, lambda window: task_for(window, source, tracker, limit), means,
                           progress, tell)
    review = WindowedReview(source, fresh(tracker), windows, solved)
    filter_when_asked(tracker, source)
    return _points(review, source, tracker), review, review.faults()


def _points(review: Reviewable, source: Source, tracker: GLMBTracker) -> Points:
    if isinstance(source, RecordedSource):
        return points_of_paths(review.paths(), source.recording, configured_models(tracker)[0])
    return points_of(set(as_tracks(review.trajectories)), source, tracker)
