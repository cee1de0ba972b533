"""Tracks as a table: its columns, and its CSV file."""
import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.track import Track

from ...storage.atomic import PathLike, atomic_path
from ..base import RecordingReader
from ..names import IMAGE_LABEL, INPUT_ROW, MERGED_INTO, SHARED_ROW
from .masks import mask_labels
from .points import Points, make_points, segments
from .target import check_not_source

_FORMULA = re.compile(r"\s*[-+=@\uff0d\uff0b\uff1d\uff20]|[\t\n]")
_NUMBER = re.compile(r"[-+]((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE)


class Column(NamedTuple):
    """One column of a table of output."""

    name: str
    cells: Sequence[Any]  # None where there is no value.
    carried: bool = False  # Whether it is one of the input's other columns.


def write_tracks(tracks: Iterable[Track], path: PathLike, *,
                 reader: RecordingReader | None = None, mapping: Sequence[int] | None = None,
                 measurement_model: MeasurementModel | None = None,
                 extra_columns: bool = True) -> None:
    """Write one row for each track and time, atomically.

    The columns are the time and coordinates, ``track_id``, ``parent_id`` (0 for none), ``label``,
    ``parent_probability``, ``input_row`` (empty when missed), ``link_probability`` and
    ``shared_row`` if the tracks were made with hindsight, and the input row's extra columns.
    ``shared_row`` is the detection that hid the object, or the other piece of the object.
    Tracks with ``merged_into`` metadata add that column (0 for none) and ``merge_probability``.

    Parameters
    ----------
    tracks
        Any tracks. Lineage comes from their ``parent_id`` metadata.
    path
        The file to write, which must not be the reader's.
    reader
        The source of the detections, which gives the time column, the coordinates' names, units
        and digits, and the extra columns. Without it, times are ISO dates.
    mapping
        The coordinates' indices in the state. Default: (0, 2) of 4 elements, (0, 2, 4) of 6, or
        all of them if the reader has as many coordinates.
    measurement_model
        Gives the coordinates of a state, in place of ``mapping``.
    extra_columns
        Whether to carry the input's other columns.
    """
    check_not_source(path, reader)
    save_table(make_points(tracks, reader, mapping, measurement_model), path,
               extra_columns=extra_columns)


def save_table(points: Points, path: PathLike, **choices: bool) -> None:
    """Write the CSV file of some points. The choices are those of `track_columns`."""
    content = csv_bytes(track_columns(points, **choices), _guarded)
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)


def track_columns(points: Points, *, extra_columns: bool = True, ctc_ids: bool = False,
                  masks: bool = False) -> list[Column]:
    """Return the columns of the table of tracks, with rows in order of time and then of track.

    ``ctc_ids`` and ``masks`` add the numbers that those two exports give each point.
    """
    recording, owners = points.recording, (points.track - 1).tolist()
    spelling = {time: points.clock.spell(time) for time in set(points.times)}
    columns = [Column(points.clock.name, [spelling[time] for time in points.times])]
    for axis, values in zip(points.axes, points.coordinates.T.tolist()):
        columns.append(Column(axis, [f"{value:.14g}" for value in values]))
    if recording is not None and recording.level is not None:
        name = recording.sources[3] if recording.globe else "z"
        columns.append(Column(name, [f"{recording.level:.14g}"] * len(owners)))
    columns.append(Column("track_id", points.track.tolist()))
    for name, of_tracks in (("parent_id", points.parents), ("label", points.labels),
                            ("parent_probability", _probabilities(points.probabilities))):
        columns.append(Column(name, [of_tracks[owner] for owner in owners]))
    columns.append(Column(INPUT_ROW, points.rows))
    if ctc_ids:
        columns.append(Column("ctc_id", segments(points)[0].tolist()))
    if any(probability is not None for probability in points.link_probabilities):
        columns.append(Column("link_probability", _probabilities(points.link_probabilities)))
    if masks:
        columns.append(Column("mask_label", [label or None for label
                                             in mask_labels(points).of_points.tolist()]))
    if points.has_shared_rows():
        columns.append(Column(SHARED_ROW, points.shared_rows))
    columns += [column._replace(cells=[column.cells[owner] for owner in owners])
                for column in merge_columns(points)]
    for name, cells in recording.extras.items() if recording else ():
        if extra_columns or (recording and recording.film and name == IMAGE_LABEL):
            columns.append(Column(name, points.of_rows(cells), carried=True))
    order = np.argsort(points.frames(), kind="stable").tolist()
    return [column._replace(cells=[column.cells[point] for point in order]) for column in columns]


def merge_columns(points: Points) -> list[Column]:
    """Return what each track merges into and how surely, or no columns if none may merge."""
    if points.hosts is None:
        return []
    return [Column(MERGED_INTO, points.hosts),
            Column("merge_probability", _probabilities(points.merge_probabilities))]


def csv_bytes(columns: Sequence[Column], spell: Callable[[Any], str]) -> bytes:
    """Return columns as CSV in UTF-8, with the text that ``spell`` gives each name and cell."""
    text = io.StringIO(newline="")
    csv.writer(text, lineterminator="\n").writerows(
        zip(*(map(spell, (column.name, *column.cells)) for column in columns)))
    return text.getvalue().encode("utf-8", "backslashreplace")


def cell_text(value: Any) -> str:
    """Return a value as the text of a cell."""
    # With our line ends, the csv module of some Pythons would leave a carriage return unquoted.
    return "" if value is None else str(value).replace("\r\n", "\n").replace("\r", "\n")


def _guarded(value: Any) -> str:
    """Return text that a spreadsheet shows, and does not run as a formula."""
    text = cell_text(value)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _probabilities(values: Iterable[float | None]) -> list[str | None]:
    return [None if value is None else f"{float(value):.6g}" for value in values]
