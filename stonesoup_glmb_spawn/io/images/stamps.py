"""The date or the elapsed time in a file's name."""
import re
from collections.abc import Sequence
from datetime import datetime

from ..clock import EPOCH

_SECONDS = {"days": 86400, "day": 86400, "d": 86400, "hrs": 3600, "hr": 3600, "h": 3600,
            "min": 60, "ms": 1e-3, "m": 60, "sec": 1, "s": 1}
_PART = re.compile(rf"(\d+(?:\.\d+)?)({'|'.join(_SECONDS)})(?![a-z])")
_DATE = (r"(?P<year>(?:19|20)\d\d)[-_.y]?(?P<month>[01]\d)[-_.m]?(?P<day>[0-3]\d)d?"
         r"(?:[-_t ]*(?P<hour>[0-2]\d)[-_.:h]?(?P<minute>[0-5]\d)"
         r"(?:[-_.:m]?(?P<second>[0-5]\d)(?:[-_.]?(?P<millisecond>\d{3}))?)?[ms]?)?(?!\d)")
STAMP = re.compile(rf"(?<!\d)(?:{_DATE}|{_PART.pattern}(?:[-_]?{_PART.pattern})*)")
"""As in 2024-01-31_12-00-00, 20240131T1200, 2024y01m31d_12h00m, 01d06h30m or 90min."""


def named_times(names: Sequence[str]) -> tuple[list[float], list[str]] | None:
    """Return each name's time in seconds and the rest of it, if they all name different times.

    The names are in lower case, and alike but for their numbers.
    """
    for stamps in zip(*map(STAMP.finditer, names)):
        try:
            times = list(map(_seconds, stamps))
        except ValueError:  # These digits are no date after all.
            continue
        if len(set(times)) == len(names):
            return times, [f"{name[:stamp.start()]} {name[stamp.end():]}"
                           for name, stamp in zip(names, stamps)]
    return None


def _seconds(stamp: re.Match[str]) -> float:
    if not stamp["year"]:
        return sum(float(count) * _SECONDS[unit] for count, unit in _PART.findall(stamp[0]))
    year, month, day, hour, minute, second, milli = map(int, stamp.groupdict("0").values())
    return (datetime(year, month, day, hour, minute, second, 1000 * milli) - EPOCH).total_seconds()
