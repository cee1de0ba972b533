"""The times beside a table's frames, which set their pace if it is uneven."""
import numpy as np

from ..clock import EPOCH, Clock, date_resolution, paced
from ..messages import listing, note, option, quote
from .dates import looks_like_date, parse_dates
from .numerals import decimal_mark, is_missing, justified_decimals, parse_numbers
from .table import Table


def with_pace(table: Table, clock: Clock, scans: np.ndarray, decimal: str | None) -> Clock:
    """Return a clock of frames at the pace of the first column of times that shows it uneven."""
    frames, fault = np.array([int(frame) for frame in clock.spelling.values()]), ""
    for column in table.columns.times_beside:
        cells = table.text(column)
        rows = [row for row, cell in enumerate(cells) if not is_missing(cell)]
        if not rows:
            continue
        part = table.only(rows)._replace(columns=table.columns._replace(time=column))
        try:
            times, resolution = _times(part, [cells[row] for row in rows], decimal)
        except ValueError as error:
            fault = (" Frames are taken as evenly spaced, since the times cannot be read: "
                     + str(error).removeprefix(f"{table.name}, "))
            continue
        timed, middles = _by_scan(scans[rows], times)
        if uneven := paced(clock, frames[timed], middles, resolution):
            note(table.name, f"the frames are unevenly spaced in {quote(table.header[column])}, so "
                             "motion follows those times. To take them as even, name them with "
                             f"{option('frame_column')}.")
            return uneven
    note(table.name, f"using {quote(table.header[table.columns.time])}, and not "
                     f"{listing(table.header[at] for at in table.columns.times_beside)}.{fault}")
    return clock


def _times(table: Table, cells: list[str], decimal: str | None) -> tuple[np.ndarray, float]:
    """Return each row's time in any one unit, and the step to which they are rounded."""
    if looks_like_date(cells[0]):
        seconds = {cell: (time - EPOCH).total_seconds()
                   for cell, time in parse_dates(table, cells, None).items()}
        times = np.array([seconds[cell] for cell in cells])
        return times, date_resolution(times)
    column = table.columns.time
    times = parse_numbers(table, column, cells, decimal or decimal_mark(table, {column: cells}))
    return times, 10.0 ** (1 - justified_decimals(times))


def _by_scan(scans: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the scans that have times, and each one's median; none unless they are in turn."""
    order = np.lexsort((times, scans))
    timed, first, counts = np.unique(scans[order], return_index=True, return_counts=True)
    if (np.diff(times[order]) < 0).any():  # Such times are something else, like an object's age.
        return timed[:0], times[:0]
    return timed, times[order][first + counts // 2]
