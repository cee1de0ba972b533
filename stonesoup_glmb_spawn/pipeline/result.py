"""What :func:`track` returns."""
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from stonesoup.types.track import Track

from ..io.exports.dataframe import to_dataframe
from ..io.exports.napari import layer_data
from ..io.exports.picture import draw
from ..io.exports.table import track_columns
from ..reporting.trajectories import as_tracks
from ..storage.atomic import PathLike
from ..tracker import GLMBTracker
from ..types.lineage import Lineage
from .configuration import save_configuration
from .corrections import files_in, read_corrections
from .filtering import seldom_collecting
from .messages import some
from .outputs import WRITERS, check_outputs, kind_of
from .report.page import save_report
from .run import Run, corrected
from .summary import summary_columns, track_counts, what_was_mended

if TYPE_CHECKING:
    from pandas import DataFrame

_ROWS_SHOWN = 10  # Of the summary, in a notebook.


class TrackingResult:
    """The tracks and lineage that :func:`track` found. Only :func:`track` makes one.

    It remembers its source's columns, units and map, so that no export needs to be told them.

    Attributes
    ----------
    tracker : GLMBTracker
        The tracker after the last scan. Pass it as ``config`` to track another source alike.
        Of a recording that was tracked in windows, it filters all the scans in one pass when its
        state is first needed, which takes time and memory, and gives labels of its own.
    warnings : list of str
        Reasons to doubt the tracks, each with its likely cause. A good run has none.
    """

    def __init__(self, run: Run, warnings: list[str]) -> None:
        assert run.review is not None
        self._run, self._review = run, run.review
        self.tracker: GLMBTracker = run.tracker
        self.warnings = warnings

    @cached_property
    def tracks(self) -> set[Track]:
        """The best history, as :meth:`GLMBTracker.trajectories` gives it.

        A track's id is its ``label`` in the tables. The tracks are made when they are first asked
        for, and take some 3 kB for each row of the :attr:`table`, which does not need them.
        """
        return set(self._tracks)

    @cached_property
    def _tracks(self) -> list[Track]:
        with seldom_collecting():
            return as_tracks(self._review.trajectories)

    @cached_property
    def table(self) -> "DataFrame":
        """A row for each track and time, with the columns of :func:`write_tracks`.

        It is what ``pandas.read_csv`` gives for the CSV file, except that the input's text is
        unharmed: ``007`` keeps its zeros, ``NA`` is missing only among numbers, and nothing gets
        the apostrophe that stops a spreadsheet from running a formula.

        From a reader other than this package's two, the times are ISO dates, the coordinates are
        the state's positions, and ``input_row`` is empty unless the detections' metadata has it.
        """
        return to_dataframe(track_columns(self._run.points))

    @cached_property
    def summary(self) -> "DataFrame":
        """A row for each track.

        The columns are ``track_id``, ``label``, ``first_frame`` and ``last_frame`` (or
        ``first_time`` and so on, after the table's first column), ``parent_id`` (0 for none),
        ``generation`` (0 without a parent), ``children`` (their number) and ``ending``.

        The ending is ``'divided'`` if two or more children take the track's place, ``'present'``
        if it lasts until the last scan, and otherwise ``'lost'``: the object died, left or was no
        longer found. In a feed, an object is present for three mean intervals after a report.

        With ``merging``, the ending may be ``'merged'``, and the columns ``merged_into`` (0 for
        none) and ``merge_probability`` follow.
        """
        return to_dataframe(summary_columns(self._run))

    @cached_property
    def lineage(self) -> Lineage:
        """The family trees of the tracks."""
        return Lineage(self._tracks)

    def doubts(self) -> "DataFrame":
        """Return the detections that are most worth a look, in that order.

        ``row`` is a detection's ``input_row``, and ``earlier_row`` the detection that it follows,
        if any. ``probability`` is that of this being right, and ``other_row`` is the likeliest
        rival, unless that is to follow nothing. The ``reason`` is ``'link'``, ``'gap'``,
        ``'parent'``, ``'start'``, ``'clutter'``, or ``'end'`` for a start that may continue the
        track which ends at ``other_row``. What has been answered is left out.
        """
        return to_dataframe(self._review.doubt_columns()).astype(
            {"row": "int64", "earlier_row": "Int64", "probability": float, "other_row": "Int64"})

    def correct(self, answers: "DataFrame | PathLike") -> "TrackingResult":
        """Return a new result that obeys these answers and all earlier ones.

        The links near an answer are chosen again, so it also mends its neighbours and the labels
        of their descendants. This result is left as it is.

        Parameters
        ----------
        answers
            A DataFrame or a table's path, with the columns ``action``, ``row`` and
            ``earlier_row``. Rows are ``input_row`` values. The actions ``link`` and ``unlink`` say
            that ``row`` does or does not follow ``earlier_row``, as the same object or its child.
            The others take no ``earlier_row``: ``start`` is an object that follows nothing,
            ``end`` is one that nothing follows, and ``false`` is no object.

        Raises
        ------
        ValueError
            For a contradiction, an unknown row or a link backwards in time. It names the lines.
        """
        corrections = read_corrections(answers, self._review.corrections)
        with seldom_collecting():
            return TrackingResult(corrected(self._run, corrections, files_in(answers)),
                                  list(self.warnings))

    def write(self, path: PathLike) -> None:
        """Write one output, in the format that its suffix names.

        ====================================== ==================================================
        ``.csv``                               The table of tracks
        ``.txt``                               The Cell Tracking Challenge's lineage text
        ``.npz``                               napari's ``data`` and ``graph``
        ``.geff``, ``.zarr``                   A GEFF graph
        ``.geojson``, ``.json``                GeoJSON, if the input had latitude and longitude
        ``.xml``                               A session for Fiji's TrackMate
        ``.png``, ``.pdf``, ``.svg``, ``.jpg`` The picture of :meth:`plot`
        ``.yaml``, ``.yml``                    The tracker and its map's origin, for ``config``
        ``.html``, ``.htm``                    The page of :meth:`report`
        No suffix                              A folder of the label images, relabelled by track
        ====================================== ==================================================

        An earlier output is replaced whole or not at all, and an input is never replaced. Changes
        that were made to :attr:`table` are not written.
        """
        run = self._run
        kind = kind_of(path, bool(run.points.recording and run.points.recording.film))
        check_outputs([(kind, Path(path))], run.inputs)
        if kind == "config":
            title = f"{'Fitted to' if run.fitted else 'Used on'} {Path(run.source.name).name}."
            save_configuration(self.tracker, Path(path), title, str(run.fitted or ""))
        elif kind == "report":
            self.report(path)
        else:
            WRITERS[kind](run.points, Path(path))

    def report(self, path: PathLike) -> None:
        """Write one HTML file that shows the tracks, their families and the :meth:`doubts`.

        It needs no server and no network, and saves its answers as a file for :meth:`correct`.
        """
        check_outputs([("report", Path(path))], self._run.inputs)
        save_report(self._run, self.warnings, path)

    def plot(self) -> Any:
        """Return a Matplotlib figure of the tracks, coloured by family, and their family tree."""
        return draw(self._run.points)

    def napari_layers(self) -> list[tuple[np.ndarray, dict[str, Any], str]]:
        """Return each layer's data, keywords and type, as ``napari.layers.Layer.create`` takes.

        Label images come first, relabelled by track and held in memory. The tracks follow, cut
        into pieces as in :func:`to_napari`. napari itself is not needed to call this.
        """
        return layer_data(self._run.points)

    def __repr__(self) -> str:
        warned = f"; {some(len(self.warnings), 'warning')}" if self.warnings else ""
        return f"<TrackingResult: {self._counts()}{warned}>"

    def _repr_html_(self) -> str:
        warnings = "".join(f"<li>{escape(warning)}</li>" for warning in self.warnings)
        return (f"<div><p><b>TrackingResult</b> of {escape(self._run.source.name)}: "
                f"{self._counts()}.</p>{f'<ul>{warnings}</ul>' if warnings else ''}"
                f"{self.summary.to_html(index=False, max_rows=_ROWS_SHOWN, escape=True)}</div>")

    def _counts(self) -> str:
        source, mended = self._run.source, what_was_mended(self._run.points)
        return (f"{track_counts(self._run.points)}, from "
                f"{some(source.detection_count, 'detection')} in {some(len(source.times), 'scan')}"
                + f"; {mended}" * bool(mended))
