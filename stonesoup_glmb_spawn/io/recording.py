"""A table's detections as checked arrays."""
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import limits
from .clock import Clock, date_clock, number_clock
from .columns import AXES, extra_names
from .dates import looks_like_date
from .messages import listing, note, option, quote
from .numerals import decimal_mark, parse_numbers, plain_number
from .table import Table


class Recording(NamedTuple):
    """N detections in S scans."""

    clock: Clock
    axes: list[str]  # The output's names for the m coordinates.
    values: np.ndarray  # (N, m), in the table's order
    order: np.ndarray  # (N,) rows, scan by scan
    start: np.ndarray  # (S + 1,) into order
    level: float | None  # The z of a flat scene, which is not among the coordinates.
    extras: dict[str, list[Any]]  # N cells each
    sources: list[str]  # The table's names for the time, the coordinates and a level z.


def make_recording(table: Table, *, named: bool, decimal: str | None,
                   time_format: str | None) -> Recording:
    """Check and convert a table. ``named`` says that the user chose the coordinates."""
    time, counts_frames, coordinates, passed_over = table.columns
    sources = [table.header[column] for column in (time, *coordinates)]
    if time_format and counts_frames:
        raise ValueError(f"{table.name}: a time format is set, but {quote(sources[0])} holds "
                         f"frames. Name the column of dates with {option('time_column')}.")
    if passed_over:
        note(table.name, f"using {listing(sources)}, and not "
                         f"{listing(table.header[column] for column in passed_over)}.")
    cells, times = {column: table.text(column) for column in coordinates}, table.text(time)
    dated = bool(times) and not counts_frames and bool(time_format or looks_like_date(times[0]))
    mark = decimal or decimal_mark(table, cells if dated else {**cells, time: times})
    values = np.column_stack([parse_numbers(table, column, own, mark)
                              for column, own in cells.items()])
    clock, scans = (date_clock(table, times, time_format) if dated
                    else number_clock(table, times, mark))
    counts = np.bincount(scans, minlength=len(clock.spelling))
    if counts.max(initial=0) > limits.DETECTIONS_A_SCAN:
        raise table.error(int((scans == counts.argmax()).argmax()), time,
                          f"this scan has {counts.max():,} detections; the limit is "
                          f"{limits.DETECTIONS_A_SCAN:,}.")
    if clock.name != "frame" and len(counts) > max(10, 0.9 * len(values)):
        note(table.name, "nearly every row has a time of its own, and each time is a scan in which "
                         "all other objects were missed. Give the rows of one sweep the same time.")
    axes = ([name.lower() if name.lower() in AXES else name for name in sources[1:]] if named
            else list(AXES[:len(coordinates)]))
    extras, level = _extras(table, mark, [clock.name, *axes]), None
    if not named and len(axes) == 3 and len(values) and np.ptp(values[:, 2]) == 0:
        # TrackMate and btrack give a flat scene a z of 0, which has no noise or volume to learn.
        level, values, axes = float(values[0, 2]), values[:, :2], axes[:2]
        note(table.name, f"{quote(sources[3])} is {level:g} throughout, so the scene is taken as "
                         f"2-D. To keep it, set {option('coordinate_columns')}.")
    return Recording(clock, axes, values, scans.argsort(kind="stable"),
                     np.concatenate([[0], counts.cumsum()]), level, extras, sources)


def _extras(table: Table, mark: str, taken: Sequence[str]) -> dict[str, list[Any]]:
    used = {table.columns.time, *table.columns.coordinates}
    places = [place for place in range(len(table.header)) if place not in used]
    names = extra_names([table.header[place] or f"column_{place + 1}" for place in places], taken)
    if table.delimiter is None:
        return {name: [row[place] for row in table.rows] for name, place in zip(names, places)}
    extras: dict[str, list[Any]] = {name: table.text(place)
                                    for name, place in zip(names, places)}
    if mark == ",":
        # The output has decimal points, so a column of numbers must follow.
        for name, cells in extras.items():
            if any("," in cell for cell in cells):
                plain = [cell if cell.casefold() in ("", "nan", "na") else plain_number(cell, mark)
                         for cell in cells]
                extras[name] = cells if None in plain else plain
    return extras
