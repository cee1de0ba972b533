"""Tracks as a table: its columns, and its CSV file."""
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.track import Track

from ...storage.atomic import PathLike, atomic_path
from ..base import RecordingReader
from ..names import IMAGE_LABEL, INPUT_ROW, MERGED_INTO, SHARED_ROW
from .masks import mask_labels
from .numerals import numerals
from .points import Points, make_points, segments
from .target import check_not_source

_FORMULA = re.compile(r"\s*[-+=@\uff0d\uff0b\uff1d\uff20]|[\t\n]")
_NUMBER = re.compile(r"[-+]((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE)
_SPECIAL = re.compile('[,"\n]')
_EXACT, _CHANCE = 14, 6  # Digits: of rows and coordinates, and of probabilities.
_BLOCK = 20_000  # Rows that are spelt out at once.


class Column(NamedTuple):
    """One column of a table of output."""

    name: str
    cells: Sequence[Any]  # None where there is no value.
    carried: bool = False  # Whether it is one of the input's other columns.
    plain: bool = False  # Whether it holds the text of numbers, which needs no guarding.


class _Picked(Sequence[Any]):
    """Some cells in some order, which are looked up and spelt a slice at a time."""

    def __init__(self, cells: Any, places: np.ndarray,
                 spell: Callable[[np.ndarray], list[Any]] = np.ndarray.tolist) -> None:
        self.cells = cells if isinstance(cells, np.ndarray) else np.fromiter(cells, object)
        self.places, self.spell = places, spell

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, span: Any) -> Any:
        return self.spell(self.cells[self.places[span]])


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


def save_table(points: Points, path: PathLike, report: Callable[[float], None] = lambda _: None,
               scratch: Path | None = None, **choices: bool) -> None:
    """Write the CSV file of some points, and ``report`` the share of them that is written.

    ``scratch`` is as in `atomic_path`, and the choices are those of `track_columns`.
    """
    with atomic_path(path, scratch) as temporary, temporary.open("wb") as file:
        for number, block in enumerate(csv_blocks(track_columns(points, **choices), _guarded)):
            file.write(block)
            report(min(number * _BLOCK / max(len(points.track), 1), 1.0))


def track_columns(points: Points, *, extra_columns: bool = True, ctc_ids: bool = False,
                  masks: bool = False) -> list[Column]:
    """Return the columns of the table of tracks, with rows in order of time and then of track.

    ``ctc_ids`` and ``masks`` add the numbers that those two exports give each point.
    """
    recording, order = points.recording, np.argsort(points.frames(), kind="stable")
    owners = points.track[order] - 1

    def of_points(name: str, cells: Any, digits: int = _EXACT) -> Column:
        return Column(name, _Picked(np.asarray(cells, float), order, partial(numerals, digits)),
                      plain=True)

    def of_tracks(column: Column) -> Column:
        return column._replace(cells=_Picked(column.cells, owners))

    spelling = {time: points.clock.spell(time) for time in set(points.times)}
    times = np.fromiter(map(spelling.__getitem__, points.times), object)
    columns = [Column(points.clock.name, _Picked(times, order)),
               *map(of_points, points.axes, points.coordinates.T)]
    if recording is not None and recording.level is not None:
        name = recording.sources[3] if recording.globe else "z"
        columns.append(Column(name, numerals(_EXACT, [recording.level]) * len(owners)))
    columns += map(of_tracks, (
        Column("track_id", list(map(str, range(1, len(points.parents) + 1))), plain=True),
        Column("parent_id", list(map(str, points.parents)), plain=True),
        Column("label", points.labels),
        Column("parent_probability", numerals(_CHANCE, points.probabilities), plain=True)))
    columns.append(of_points(INPUT_ROW, points.rows))
    if ctc_ids:
        columns.append(of_points("ctc_id", segments(points)[0]))
    if any(probability is not None for probability in points.link_probabilities):
        columns.append(of_points("link_probability", points.link_probabilities, _CHANCE))
    if masks:
        labels = mask_labels(points).of_points
        columns.append(of_points("mask_label", np.where(labels, labels, np.nan)))
    if points.has_shared_rows():
        columns.append(of_points(SHARED_ROW, points.shared_rows))
    columns += map(of_tracks, merge_columns(points))
    rows = np.fromiter(points.rows, object) if recording and recording.extras else ()
    for name, cells in recording.extras.items() if recording else ():
        if extra_columns or (recording and recording.film and name == IMAGE_LABEL):
            columns.append(Column(name, _Picked(rows, order, partial(_carried, cells)),
                                  carried=True))
    return columns


def merge_columns(points: Points) -> list[Column]:
    """Return what each track merges into and how surely, or no columns if none may merge."""
    if points.hosts is None:
        return []
    return [Column(MERGED_INTO, points.hosts),
            Column("merge_probability", numerals(_CHANCE, points.merge_probabilities))]


def csv_blocks(columns: Sequence[Column], spell: Callable[[str], str] = str) -> Iterator[bytes]:
    """Yield columns as CSV in UTF-8: the header, and then some rows at a time.

    ``spell`` may change the text of each name and cell.
    """
    def texts(cells: Sequence[Any]) -> Iterable[str]:
        if set(map(type, cells)) != {str}:
            cells = list(map(cell_text, cells))
        spelt = {cell: _quoted(spell(cell_text(cell))) for cell in set(cells)}
        return map(spelt.__getitem__, cells)

    def encoded(rows: Iterable[Iterable[str]]) -> bytes:
        return ("\n".join(map(",".join, rows)) + "\n").encode("utf-8", "backslashreplace")

    yield encoded([texts([column.name for column in columns])])
    for first in range(0, len(columns[0].cells), _BLOCK):
        blocks = (column.cells[first:first + _BLOCK] for column in columns)
        yield encoded(zip(*(cells if column.plain else texts(cells)
                            for column, cells in zip(columns, blocks))))


def cell_text(value: Any) -> str:
    """Return a value as the text of a cell."""
    return "" if value is None else str(value).replace("\r\n", "\n").replace("\r", "\n")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _SPECIAL.search(text) else text


def _guarded(text: str) -> str:
    """Return text that a spreadsheet shows, and does not run as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _carried(cells: Sequence[Any], rows: np.ndarray) -> list[Any]:
    return [None if row is None else cells[row] for row in rows]
