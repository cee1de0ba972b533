"""Dates and times of day, read only where they can mean one thing."""
import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from itertools import pairwise

from ..clock import EPOCH
from ..messages import note, option, quote
from .numerals import problem_with
from .table import Table

_DATE = (r"(?:(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
         r"|(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)(?P<last>\d{4}))")
_CLOCK = (r"(?P<hours>\d{1,6}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?"
          r"\s?(?P<half>[ap]m)?\s?(?P<zone>z|utc|gmt|[-+]\d\d(?::?[0-5]\d)?)?")
_STAMP = re.compile(rf"{_DATE}(?:(?:t|,?\s+){_CLOCK})?", re.IGNORECASE)
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE)
_NAMED = [re.compile(pattern + r"[ ,-]+(?P<year>\d{4})", re.IGNORECASE) for pattern in (
    r"(?P<day>\d\d?)[ -](?P<month>[a-z]{3,9})", r"(?P<month>[a-z]{3,9}) (?P<day>\d\d?)")]
_MONTHS = ("january", "february", "march", "april", "may", "june", "july", "august", "september",
           "october", "november", "december")
_FORMAT = option("time_format")


def looks_like_date(cell: str) -> bool:
    """Whether a cell is meant as a date or time of day rather than a number."""
    return bool(re.search(r"\d:\d|\d[-/.]\w+[-/.]\d|[A-Za-z]{3}.*\d{4}", cell[:100]))


def parse_dates(table: Table, cells: Sequence[str], pattern: str | None) -> dict[str, datetime]:
    """Return the time that each distinct cell names; in UTC if it has a zone."""
    column = table.columns.time

    def error(cell: str, problem: str) -> ValueError:
        return table.error(cells.index(cell), column, problem)

    distinct = list(dict.fromkeys(cells))
    dated = bool(pattern or _STAMP.fullmatch(_without_month_name(distinct[0])))
    day_first = not pattern and _day_first(table, cells, distinct)
    times: dict[str, datetime] = {}
    zoned = set()
    for cell in distinct:
        if not re.search(r"\d", cell):
            raise error(cell, problem_with(cell, table.header[column], ".").replace(
                "a number", "a time"))
        try:
            time = datetime.strptime(cell, pattern) if pattern else _parse(cell, dated, day_first)
            zoned.add(time.tzinfo is not None)
            times[cell] = time.replace(tzinfo=None) - (time.utcoffset() or timedelta())
        except (ValueError, OverflowError, re.error) as problem:
            raise error(cell, f"{quote(cell)} cannot be read as a time: {problem}. Correct it, or "
                              f"set {_FORMAT}, such as '%d/%m/%y %H:%M'.") from None
        if len(zoned) > 1:
            raise error(cell, "some times have a time zone and some have none.")
    if not dated and max(times.values()) < EPOCH + timedelta(days=1):
        for earlier, later in pairwise(sorted(times, key=times.__getitem__)):
            if times[later] - times[earlier] > timedelta(hours=12):
                raise error(earlier, f"{quote(earlier)} may be before {quote(later)} or on the "
                                     "next day. Add the dates.")
    return times


def _day_first(table: Table, cells: Sequence[str], distinct: list[str]) -> bool:
    """Decide whether 01/02/2024 is in February, from the whole column."""
    found = [match for match in map(_STAMP.fullmatch, distinct) if match and match["last"]]
    for match in found:
        if match["mark"] == "." or int(match["first"]) > 12:
            return True
        if int(match["second"]) > 12:
            return False
    doubtful = [match[0] for match in found if int(match["first"]) != int(match["second"])]
    if not doubtful:
        return True
    days = {match.group("first", "second", "last") for match in found}
    if len(days) > 1 or len(found) < len(distinct):
        raise table.error(cells.index(doubtful[0]), table.columns.time,
                          f"{quote(doubtful[0])} may have the day or the month first. Set "
                          f"{_FORMAT}, such as '%d/%m/%Y %H:%M:%S'.")
    note(table.name, f"{quote(doubtful[0])} is read with the day first. All rows have this date, "
                     "so the tracks are the same either way.")
    return True


def _parse(cell: str, dated: bool, day_first: bool) -> datetime:
    match = (_STAMP if dated else _TIME_OF_DAY).fullmatch(_without_month_name(cell))
    if match is None:
        raise ValueError("it is not like 2024-01-31 12:00:00")
    if not dated:
        if not (match["seconds"] or match["half"]):
            raise ValueError("it may be hours and minutes, or minutes and seconds")
        date = EPOCH
    elif match["year"]:
        date = datetime(int(match["year"]), int(match["month"]), int(match["day"]))
    else:
        day, month = match.group("first", "second")[::1 if day_first else -1]
        date = datetime(int(match["last"]), int(month), int(day))
    hours = int(match["hours"] or 0)
    if hours > (12 if match["half"] else 24) and (dated or match["half"]):
        raise ValueError("the hour is out of range")
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].lower() == "pm")
    time = date + timedelta(hours=hours, minutes=int(match["minutes"] or 0),
                            seconds=float((match["seconds"] or "0").replace(",", ".")))
    return time.replace(tzinfo=_zone(match["zone"])) if match["zone"] else time


def _without_month_name(cell: str) -> str:
    match = _NAMED[0].match(cell) or _NAMED[1].match(cell)
    for number, month in enumerate(_MONTHS, 1):
        if match and month.startswith(match["month"].lower()):
            return f"{match['year']}-{number}-{match['day']}{cell[match.end():]}"
    return cell


def _zone(text: str) -> timezone:
    if text[0] not in "+-":
        return timezone.utc
    offset = timedelta(hours=int(text[1:3]), minutes=int(text[3:].lstrip(":") or 0))
    return timezone(-offset if text[0] == "-" else offset)
