"""The steps that Python and the command line share."""
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from stonesoup.types.track import Track

from ..base import rebuilt
from ..io.exports.points import Points
from ..stitcher import LineageStitcher
from ..tracker import GLMBTracker, settled_history
from .configuration import Configuration, matched, open_configuration, remember_origin
from .coordinates import points_of
from .corrections import Correction, files_in, read_corrections
from .filtering import history_warning, track_online, track_with_hindsight
from .messages import progress_bar
from .review import Review
from .settings import Settings
from .source import RecordedSource, Source, open_source

_RARELY = 100_000  # New objects between two searches for cycles.


class Run(NamedTuple):
    """A source that has been tracked."""

    source: Source
    inputs: list[Path]  # The files that no output may replace.
    fitted: Any  # The `FitResult`, or None if a configuration was given.
    tracker: GLMBTracker
    tracks: set[Track]
    points: Points
    review: Review | None  # None if the tracks are those reported online.


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """A run makes many objects and few cycles, so looking for those often only costs time."""
    usual = gc.get_threshold()
    changed = usual[0] != _RARELY  # Otherwise a run in another thread set it, and restores it.
    if changed:
        gc.set_threshold(_RARELY)
    try:
        yield
    finally:
        if changed:
            gc.set_threshold(*usual)


def read_inputs(source: Any, settings: Settings) -> tuple[Source, Configuration | None]:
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


def run_tracker(source: Source, configuration: Configuration | None, settings: Settings,
                progress: bool, tell: Callable[[str], None] = lambda _: None) -> Run:
    """Fit a tracker unless one is given, filter the scans and look back."""
    corrections = [] if settings.corrections is None else read_corrections(settings.corrections)
    if configuration is None:
        fitted = fit_to(source, settings, progress)
        tell(str(fitted))
        tracker, inputs = fitted.tracker, source.files
    else:
        fitted, tracker, inputs = None, configuration.tracker, source.files + configuration.files
        remember_origin(tracker, source.origin or configuration.origin)
        if settings.merging:
            tracker.stitcher = rebuilt(tracker.stitcher or LineageStitcher(), merging=True)
    with progress_bar(source, len(source.times) or None, "scan", progress) as scans:
        tracks = (track_online(tracker, scans) if settings.online
                  else track_with_hindsight(tracker, scans, settings.time_limit))
    run = Run(source, inputs, fitted, tracker, tracks, points_of(tracks, source, tracker),
              None if settings.online else Review(settled_history(tracker)))
    return corrected(run, corrections, files_in(settings.corrections))


def corrected(run: Run, corrections: list[Correction], files: list[Path]) -> Run:
    """Return the run with just these answers held. They were read from some files."""
    run = run._replace(inputs=run.inputs + files)
    if not corrections:
        return run
    assert run.review is not None
    review = Review(run.review.history, corrections)
    tracks = review.tracks()
    return run._replace(tracks=tracks, points=points_of(tracks, run.source, run.tracker),
                        review=review)


def warnings_of(run: Run) -> list[str]:
    """Return the reasons to doubt a run's tracks."""
    warnings = list(run.fitted.notes) if run.fitted else []
    if sentence := history_warning(run.tracker, len(run.source.times)):
        warnings.append(f"{sentence} Remove it to get them whole.")
    faults = run.tracker.diagnose()
    return warnings + (faults if faults or run.tracks else ["There are no tracks."])
