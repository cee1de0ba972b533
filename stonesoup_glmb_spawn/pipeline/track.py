"""One call from detections to tracks."""
from collections.abc import Sequence
from typing import Any

from ..base import check_type
from ..storage.atomic import PathLike
from ..tracker import GLMBTracker
from .filtering import seldom_collecting
from .messages import warn
from .progress import Progress
from .result import TrackingResult
from .run import read_inputs, run_tracker, warnings_of
from .settings import Settings


def track(source: Any, *, config: GLMBTracker | PathLike | None = None, lineage: str = "auto",
          features: Sequence[str] | None = None, merging: bool = False, corrections: Any = None,
          progress: bool = False, **reader_options: Any) -> TrackingResult:
    """Read detections, fit a tracker to them, filter, and choose the best history.

    Parameters
    ----------
    source
        The path of a table or of label images, a pandas ``DataFrame``, an array or list of label
        images, or any Stone Soup reader of detections. It is left unchanged, except that a reader
        is iterated once.
    config
        A tracker, or a YAML file that holds one, to use in place of fitting. A given tracker is
        not run: a new one with its settings starts from the first scan, and its ``detector`` is
        ignored. A YAML file can import and call any code, so load only files that you trust.
    lineage, features
        What to fit, as in :func:`fit`. Neither can be combined with ``config``.
    merging
        Whether objects may join for good. With ``config``, it is turned on in that tracker's
        :class:`LineageStitcher`, which is added if there is none.
    corrections
        The answers of a review, as :meth:`TrackingResult.correct` takes them.
    progress
        Whether to show progress on standard error.
    **reader_options
        The options of :class:`DetectionTableReader` for a table, such as ``frame_column``, or of
        :class:`LabelImageReader` for label images, such as ``voxel_size``.

    Returns
    -------
    TrackingResult
        Its ``warnings`` are logged too, as is whatever was assumed in reading. If no track is
        found, its tables have no rows and a warning says so.
    """
    if config is not None and (lineage != "auto" or features is not None):
        raise ValueError(f"{'features' if lineage == 'auto' else 'lineage'} chooses what to fit, "
                         "so it cannot be combined with config.")
    settings = Settings(config, reader_options, {"lineage": lineage, "features": features},
                        merging=check_type("merging", merging, bool), corrections=corrections)
    with seldom_collecting(), Progress(progress) as bar:
        run = run_tracker(*read_inputs(source, settings), settings, bar)
        warnings = warnings_of(run)
    for warning in warnings:
        warn(warning)
    return TrackingResult(run, warnings)
