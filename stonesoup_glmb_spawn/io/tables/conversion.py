"""From a table's cells to a recording."""
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from .. import limits
from ..clock import Clock
from ..messages import listing, note, option, quote
from ..names import AXES, extra_names
from ..recording import Recording
from ..units import length_unit
from .columns import Wanted, are_degrees, split_unit
from .dates import looks_like_date
from .numerals import decimal_mark, is_missing, justified_decimals, parse_numbers, plain_number
from .pace import with_pace
from .places import make_globe, without_placeholders
from .rows import check_one_film, with_position, without_repeats
from .scans import date_clock, number_clock
from .table import Table


def make_recording(table: Table, wanted: Wanted, *, decimal: str | None, time_format: str | None,
                   origin: tuple[float, float] | None) -> Recording:
    """Check and convert a table."""
    columns, named = table.columns, bool(wanted.coordinates or wanted.geographic)
    sources = [table.header[column] for column in (columns.time, *columns.coordinates)]
    _check_choice(table, wanted, sources, time_format)
    cells = {column: table.text(column) for column in (*columns.coordinates, *columns.sizes)}
    times = table.text(columns.time)
    first = next((cell for cell in times if not is_missing(cell)), "")
    dated = bool(first) and not columns.counts_frames and bool(time_format
                                                                or looks_like_date(first))
    mark = decimal or decimal_mark(table, cells if dated else {**cells, columns.time: times})
    values, level = _positions(table, cells, mark), None
    del cells
    if not named:
        values, level = _flattened(table, values, sources)
    decimals = [justified_decimals(column) for column in values.T]
    globe = make_globe(table, values, origin) if columns.geographic else None
    placed = with_position(table, values)
    if globe is not None and placed.any():
        values[placed] = globe.to_map(values[placed])

    # A row with a time and no position still shows that there was a scan.
    timed = placed.copy()
    timed[~placed] = [not is_missing(times[row]) for row in (~placed).nonzero()[0]]
    part, times = table.only(timed.nonzero()[0]), list(compress(times, timed))
    scans = np.zeros(len(values), np.int64)
    clock, scans[timed] = (date_clock(part, times, time_format) if dated
                           else number_clock(part, times, mark))
    if clock.name == "frame" and columns.times_beside:
        clock = with_pace(part, clock, scans[timed], decimal)
    size = values.shape[1]
    axes = _axes(sources[1:1 + size], clock) if named or globe else list(AXES[:size])
    extras = _extras(table, mark, [clock.name, *axes])
    rows = without_repeats(table, placed.nonzero()[0], scans, values, extras)
    counts = np.bincount(scans[rows], minlength=len(clock.spelling))
    if counts.max(initial=0) > limits.DETECTIONS_A_SCAN:
        raise table.error(int((scans == counts.argmax()).argmax()), columns.time,
                          f"this scan has {counts.max():,} detections; the limit is "
                          f"{limits.DETECTIONS_A_SCAN:,}.")
    return Recording(clock, axes, values, rows[scans[rows].argsort(kind="stable")],
                     np.concatenate([[0], counts.cumsum()]), extras, sources, decimals, level,
                     globe, units=[_unit(table, column) for column in columns.coordinates[:size]])


def _check_choice(table: Table, wanted: Wanted, sources: list[str],
                  time_format: str | None) -> None:
    """Refuse columns that cannot be meant, and say which are used if others might be."""
    columns = table.columns
    if time_format and columns.counts_frames:
        raise ValueError(f"{table.name}: a time format is set, but {quote(sources[0])} holds "
                         f"frames. Name the column of dates with {option('time_column')}.")
    if not (wanted.frame or wanted.time) and split_unit(sources[0])[0] == "imagenumber":
        check_one_film(table)
    if columns.passed_over:
        note(table.name, f"using {listing(sources)}, and not "
                         f"{listing(table.header[column] for column in columns.passed_over)}.")
    if columns.sizes:
        note(table.name, "tracking the centre of each box.")
    if wanted.coordinates and are_degrees(sources[1:]):
        note(table.name, f"{listing(sources[1:])} are used as they are. To track in metres, name "
                         f"them with {option('geographic_columns')}.")


def _positions(table: Table, cells: dict[int, list[str]], mark: str) -> np.ndarray:
    """Return each row's coordinates, with NaN where one is missing."""
    values = np.column_stack([parse_numbers(table, column, texts, mark, gaps=True)
                              for column, texts in cells.items()])
    if table.columns.sizes:
        return values[:, :2] + values[:, 2:] / 2
    return without_placeholders(values) if table.columns.geographic else values


def _flattened(table: Table, values: np.ndarray,
               sources: list[str]) -> tuple[np.ndarray, float | None]:
    """Leave out a z that is empty or never changes, and return its level too."""
    if values.shape[1] < 3 or not len(values):
        return values, None
    # TrackMate and btrack give a flat scene a z of 0, which has no noise or volume to learn.
    levels = np.unique(values[~np.isnan(values[:, 2]), 2])
    if len(levels) > 1:
        return values, None
    setting = option("geographic_columns" if table.columns.geographic else "coordinate_columns")
    level = float(levels[0]) if len(levels) else None
    note(table.name, f"{quote(sources[3])} is {'empty' if level is None else f'{level:g}'} "
                     "throughout, so the scene is taken as 2-D."
                     + f" To keep it, set {setting}." * (level is not None))
    return values[:, :2], level


def _unit(table: Table, column: int) -> str:
    """Return a coordinate's unit of length, from its name, its caption or Imaris's column."""
    spellings = [split_unit(table.header[column])[1], *table.units[column:column + 1]]
    if "Unit" in table.header and len(cells := {*table.text(table.header.index("Unit"))}) == 1:
        spellings += cells
    return next(filter(None, map(length_unit, spellings)), "")


def _axes(names: list[str], clock: Clock) -> list[str]:
    """Return the table's own names for the coordinates, unless the output has another use."""
    plain = [name.lower() for name in names]
    return [low if low in AXES and plain.count(low) == 1 else other
            for low, other in zip(plain, extra_names(names, [clock.name]))]


def _extras(table: Table, mark: str, taken: Sequence[str]) -> dict[str, Sequence[Any]]:
    used = {table.columns.time, *table.columns.coordinates}
    places = [place for place in range(len(table.header)) if place not in used]
    names = extra_names([table.header[place] or f"column_{place + 1}" for place in places], taken)
    extras = {name: table.cells[place] for name, place in zip(names, places)}
    if mark == "," and table.delimiter is not None:
        # The output has decimal points, so a column of numbers must follow.
        for name, cells in extras.items():
            if any("," in cell for cell in cells):
                plain = [cell if cell.casefold() in ("", "nan", "na") else plain_number(cell, mark)
                         for cell in cells]
                extras[name] = cells if None in plain else plain
    return extras
