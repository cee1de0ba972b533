"""The times of a recording's scans, and how its source spells them."""
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

EPOCH = datetime(1970, 1, 1)
# How far from 1970 a datetime can surely lie, in seconds.
REACH = 6e10
# Intervals are uneven if their range passes this share of the usual one. Less is noise in a step.
_UNEVEN = 1 / 4
# Rounded times stray from a steady pace by one step of the rounding, or a little more from a fit.
_ROUNDING = 1.25
# An interval this many times shorter or longer than usual is a fault of the clock.
_FINEST = 1e-5
_DATE_UNITS = (86400.0, 60.0, 1.0, 0.1, 0.01, 0.001)


class Clock(NamedTuple):
    """The scans of a recording, and how its time column spells them."""

    name: str  # The output's time column.
    spelling: dict[datetime, str]  # Every scan, in order.
    unit: float | None = None  # Seconds in one of the column's units; None for dates.
    offset: int = 0  # The column's value at EPOCH.

    def spell(self, time: datetime) -> str:
        """Return a time as the table has it, or would have."""
        if time in self.spelling:
            return self.spelling[time]
        if self.unit is None:
            return time.isoformat()
        return f"{(time - EPOCH).total_seconds() / self.unit + self.offset:.16g}"


def frame_clock(frames: Sequence[int]) -> Clock:
    """Return the clock with a scan for each of some frames, which are in order."""
    offset = frames[0] if max(-frames[0], frames[-1]) > REACH else 0
    return Clock("frame", {EPOCH + timedelta(seconds=frame - offset): str(frame)
                           for frame in frames}, 1.0, offset)


def paced(clock: Clock, frames: np.ndarray, times: np.ndarray, resolution: float) -> Clock | None:
    """Return a clock of frames that keeps the pace of some frames' times, if that is uneven.

    The times may be in any unit, and are rounded to ``resolution``. A frame still lasts one second
    as a rule, so a tracker that was fitted to even frames serves.
    """
    counted = (frames - frames[:1]).astype(float)
    if len(frames) < 3 or (steps := np.diff(times) / np.diff(counted)).min() <= 0:
        return None
    usual = np.median(steps)
    delays = times - times[0] - usual * counted
    astray = np.ptp(delays - np.polyval(np.polyfit(counted, delays, 1), counted))
    if (np.ptp(steps) <= _UNEVEN * usual or astray <= _ROUNDING * resolution
            or not usual * _FINEST < steps.min() <= steps.max() < usual / _FINEST):
        return None
    every = np.array([int(frame) - int(frames[0]) for frame in clock.spelling.values()], float)
    shifts = np.interp(every, counted, delays / usual).tolist()
    return clock._replace(spelling={time + timedelta(seconds=shift): frame for (time, frame), shift
                                    in zip(clock.spelling.items(), shifts)})


def date_resolution(seconds: np.ndarray) -> float:
    """Return the seconds to which some dates, or readings of a stopwatch, seem rounded."""
    ticks = np.rint(np.diff(seconds) * 1e6)
    return next((unit for unit in _DATE_UNITS if not (ticks % round(unit * 1e6)).any()), 0.0)
