"""From a table's time column to scans."""
from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from .. import limits
from ..clock import EPOCH, REACH, Clock, frame_clock
from ..messages import note, option, quote
from .columns import SECONDS, split_unit
from .dates import parse_dates
from .numerals import parse_numbers, plain_number
from .table import Table

_EPOCH_TIME = 1e9
_FULL_FRAME = 5  # Detections. Frames this full are not empty by chance.
_SPREADSHEET_DAYS = (36_526, 54_789)  # The years 2000 to 2050.
_AS_TIME = f"If the column holds times, name it with {option('time_column')}."


def date_clock(table: Table, cells: Sequence[str], pattern: str | None) -> tuple[Clock, np.ndarray]:
    """Return the scans of a column of dates, and the scan of each row."""
    times = parse_dates(table, cells, pattern)
    spelling = dict(sorted({time: cell for cell, time in reversed(times.items())}.items()))
    place = {time: scan for scan, time in enumerate(spelling)}
    return Clock("time", spelling), np.array([place[times[cell]] for cell in cells])


def number_clock(table: Table, cells: Sequence[str], mark: str) -> tuple[Clock, np.ndarray]:
    """Return the scans of a column of frames or seconds, and the scan of each row."""
    column = table.columns.time
    values, rows, scans, counts = np.unique(parse_numbers(table, column, cells, mark),
                                            return_index=True, return_inverse=True,
                                            return_counts=True)
    counts_frames = table.columns.counts_frames
    if counts_frames is None:
        counts_frames = bool(not table.columns.geographic and (values % 1 == 0).all()
                             and (len(values) < 2 or 1 in np.diff(values)))
        note(table.name, f"{quote(table.header[column])} is taken as "
                         f"{'frame numbers' if counts_frames else 'seconds'}.")
    clock, places = (_frames(table, cells, values, rows, counts) if counts_frames
                     else _seconds(table, [plain_number(cells[row], mark) or "" for row in rows],
                                   values, rows))
    return clock, places[scans]


def _frames(table: Table, cells: Sequence[str], values: np.ndarray, rows: np.ndarray,
            counts: np.ndarray) -> tuple[Clock, np.ndarray]:
    def refuse(bad: np.ndarray, problem: str) -> None:
        if bad.any():
            row = int(rows[bad].min())
            raise table.error(row, table.columns.time,
                              f"frame {quote(cells[row])} {problem}. {_AS_TIME}")

    refuse(values % 1 != 0, "is not a whole number")
    refuse(np.abs(values) >= 2 ** 53, "is too large to count frames")
    if not len(values):
        return Clock("frame", {}, 1.0), rows
    frames = values.astype(np.int64)
    steps = np.diff(frames)
    refuse((values >= _EPOCH_TIME) & (len(steps) > 1 and steps.min() > 1),
           "looks like a time since 1970")
    stride = _stride(steps, counts)
    skipped = np.concatenate([[0], np.maximum(steps // stride - 1, 0)])
    refuse(skipped >= limits.FRAME_GAP,
           f"follows a gap of more than the limit of {limits.FRAME_GAP:,} frames")
    refuse(skipped.cumsum() > limits.EMPTY_FRAMES,
           f"follows more than the limit of {limits.EMPTY_FRAMES:,} empty frames in all")
    refuse(frames - frames[0] > REACH, "is too far from the first")
    if stride > 1:
        note(table.name, f"the frames go in steps of {stride:,}, so those between are taken as "
                         "not looked at, rather than as empty.")
    every = [frame + stride * step for frame, empty in zip(frames.tolist(), [*skipped[1:], 0])
             for step in range(empty + 1)]
    return frame_clock(every), np.arange(len(frames)) + skipped.cumsum()


def _stride(steps: np.ndarray, counts: np.ndarray) -> int:
    """Return how far apart the frames that were looked at lie, from the steps between them."""
    if len(steps) < 2:
        return 1
    usual = int(np.sort(steps)[(len(steps) - 1) // 2])
    # A series such as 1, 5, 10, 15 has no common divisor.
    if (steps == usual).mean() >= 0.75 or np.median(counts) >= _FULL_FRAME:
        return usual
    return int(np.gcd.reduce(steps))


def _seconds(table: Table, texts: list[str], values: np.ndarray,
             rows: np.ndarray) -> tuple[Clock, np.ndarray]:
    column = table.columns.time
    unit = split_unit(table.header[column])[1]
    if unit and unit not in SECONDS:
        note(table.name, f"{quote(table.header[column])} is taken as seconds.")
    if not unit and len(values) and _SPREADSHEET_DAYS[0] < values[0] and (
            values[-1] < _SPREADSHEET_DAYS[1]) and (values % 1).any():
        note(table.name, f"times such as {texts[0]} are taken as seconds. If they are a "
                         "spreadsheet's dates, call the column 'time (days)'.")
    scale = SECONDS.get(unit, 1.0)
    far = np.abs(values) * scale > REACH
    if far.any():
        raise table.error(int(rows[far][0]), column, f"{quote(texts[far.argmax()])} is thousands "
                          "of years. If it is in another unit, say so in the header, as in "
                          "'time (ms)'.")
    ticks, first, places = np.unique(np.rint(values * (scale * 1e6)).astype(np.int64),
                                     return_index=True, return_inverse=True)
    if len(ticks) < len(values):
        note(table.name, "times that differ by less than a microsecond are taken as one scan.")
    spelling = {EPOCH + timedelta(microseconds=tick): texts[place]
                for tick, place in zip(ticks.tolist(), first.tolist())}
    return Clock("time" if scale == 1 else f"time_{unit}", spelling, scale), places
