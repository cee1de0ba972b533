"""Tracks as a CSV table."""
import csv
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.track import Track

from ...storage.atomic import PathLike, atomic_path
from ..base import RecordingReader
from ..names import IMAGE_LABEL, INPUT_ROW
from .masks import mask_labels
from .points import Points, make_points, segments
from .target import check_not_source

_FORMULA = re.compile(r"\s*[-+=@\uff0d\uff0b\uff1d\uff20]|[\t\n]")
_NUMBER = re.compile(r"[-+]((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE)


def write_tracks(tracks: Iterable[Track], path: PathLike, *,
                 reader: RecordingReader | None = None, mapping: Sequence[int] | None = None,
                 measurement_model: MeasurementModel | None = None,
                 extra_columns: bool = True) -> None:
    """Write one row for each track and time, atomically.

    The columns are the time and coordinates, ``track_id``, ``parent_id`` (0 for none), ``label``,
    ``parent_probability``, ``input_row`` (empty when missed), ``link_probability`` if the tracks
    have any, and the input row's extra columns.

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
        The coordinates' indices in the state. Default: (0, 2) of 4 elements, (0, 2, 4) of 6.
    measurement_model
        Gives the coordinates of a state, in place of ``mapping``.
    extra_columns
        Whether to carry the input's other columns.
    """
    check_not_source(path, reader)
    write_points(make_points(tracks, reader, mapping, measurement_model), path,
                 extra_columns=extra_columns)


def write_points(points: Points, path: PathLike, *, extra_columns: bool = True,
                 ctc_ids: bool = False, masks: bool = False) -> None:
    """Write points in order of time, and then of track."""
    recording, owners = points.recording, (points.track - 1).tolist()
    spelling = {time: points.clock.spell(time) for time in set(points.times)}
    columns: list[tuple[str, Sequence[Any]]] = [
        (points.clock.name, [_cell(spelling[time]) for time in points.times])]
    for axis, values in zip(points.axes, points.coordinates.T.tolist()):
        columns.append((axis, [f"{value:.14g}" for value in values]))
    if recording is not None and recording.level is not None:
        name = recording.sources[3] if recording.globe else "z"
        columns.append((name, [f"{recording.level:.14g}"] * len(owners)))
    columns.append(("track_id", points.track.tolist()))
    for name, each in (("parent_id", points.parents), ("label", points.labels),
                       ("parent_probability", _chances(points.probabilities))):
        cells = [_cell(value) for value in each]
        columns.append((name, [cells[owner] for owner in owners]))
    columns.append((INPUT_ROW, points.rows))
    if ctc_ids:
        columns.append(("ctc_id", segments(points)[0].tolist()))
    if any(chance is not None for chance in points.link_probabilities):
        columns.append(("link_probability", _chances(points.link_probabilities)))
    if masks:
        columns.append(("mask_label", points.of_rows(mask_labels(points)[0].tolist())))
    for name, extra in recording.extras.items() if recording else ():
        if extra_columns or (recording and recording.film and name == IMAGE_LABEL):
            columns.append((name, [_cell(cell) for cell in points.of_rows(extra)]))
    rows = list(zip(*(cells for _, cells in columns)))
    with (atomic_path(path) as temporary,
          temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_cell(name) for name, _ in columns)
        writer.writerows(rows[place] for place in np.argsort(points.frames(), kind="stable"))


def _chances(values: Iterable[float | None]) -> list[str | None]:
    return [None if value is None else f"{float(value):.6g}" for value in values]


def _cell(value: Any) -> str:
    """Return text that a spreadsheet shows, and does not run as a formula."""
    # With our line ends, the csv module of some Pythons would leave a carriage return unquoted.
    text = "" if value is None else str(value).replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
