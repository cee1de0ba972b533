"""Times that subtract and compare as instants.

Python compares two times of one zone by the wall clock, so an hour is gained or lost where summer
time begins or ends. With its offset from UTC fixed, a time reads the same and compares rightly.
"""
from collections.abc import Iterable
from datetime import datetime, timezone

from ..base import check_type


def as_instant(time: datetime, name: str = "The time of a scan") -> datetime:
    """Return a time with a fixed offset in place of any zone."""
    if check_type(name, time, datetime).tzinfo is None or isinstance(time.tzinfo, timezone):
        return time
    offset = time.utcoffset()
    return time.replace(tzinfo=None if offset is None else timezone(offset), fold=0)


def as_instants(times: Iterable[datetime], name: str = "The time of a scan") -> list[datetime]:
    """Return such times, or refuse them if only some have a zone."""
    instants = [as_instant(time, name) for time in times]
    if len(kinds := {time.tzinfo is None: time for time in instants}) > 1:
        raise ValueError(f"{kinds[True]} cannot be compared with {kinds[False]}: give every time "
                         "a time zone, or none.")
    return instants
