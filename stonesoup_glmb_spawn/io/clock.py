"""The times of a recording's scans, and how its source spells them."""
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

EPOCH = datetime(1970, 1, 1)
# How far from 1970 a datetime can surely lie, in seconds.
REACH = 6e10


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
