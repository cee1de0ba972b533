"""A two-line element set, checked, and the state that SGP4 gives for it."""
import unicodedata
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np

from ..base import check_type, missing_extra

_J2000, _J2000_DAY = datetime(2000, 1, 1, 12), 2451545.0
_SGP4_XP = 4  # The ephemeris type of elements that were fitted for another propagator.


def propagate_tle(line1: str, line2: str, time: datetime | None) -> tuple[np.ndarray, datetime]:
    """Return (x, vx, y, vy, z, vz) in metres at a time, by default the epoch; and that time."""
    orbit = _parse([_plain(number, line) for number, line in enumerate((line1, line2), 1)])
    from sgp4.api import SGP4_ERRORS

    epoch = _J2000 + timedelta(orbit.jdsatepoch - _J2000_DAY) + timedelta(orbit.jdsatepochF)
    time = epoch if time is None else check_type("timestamp", time, datetime)
    utc = time.astimezone(timezone.utc).replace(tzinfo=None) if time.tzinfo else time
    fault, position, velocity = orbit.sgp4_tsince((utc - epoch) / timedelta(minutes=1))
    vector = 1e3 * np.column_stack([position, velocity]).ravel()
    if fault or not np.isfinite(vector).all():
        raise ValueError(f"This TLE gives no state at {time}: "
                         f"{SGP4_ERRORS.get(fault, 'its elements are not those of an orbit')}.")
    return vector, time


def _plain(number: int, line: str) -> str:
    """Return a line with ordinary spaces and signs, which a web page may have replaced."""
    line = unicodedata.normalize("NFKC", check_type("A line of a TLE", line, str))
    line = line.replace("\N{MINUS SIGN}", "-").strip()
    if len(line) not in (68, 69) or not line.startswith(f"{number} "):
        raise ValueError(f"Line {number} of a TLE has 69 characters and begins with "
                         f"'{number} ', got {line!r}.")
    return line


def _parse(lines: list[str]) -> Any:
    try:
        from sgp4.api import Satrec
        from sgp4.earth_gravity import wgs72
        from sgp4.io import twoline2rv, verify_checksum
    except ImportError as error:
        raise missing_extra("Reading a TLE needs sgp4", "orbit") from error
    if lines[0][2:7] != lines[1][2:7]:
        raise ValueError(f"The lines are of two objects, {lines[0][2:7]} and {lines[1][2:7]}.")
    verify_checksum(*lines)
    try:
        twoline2rv(*lines, wgs72)  # Satrec's own parser checks nothing, and reads O as the end.
    except (ArithmeticError, TypeError, ValueError) as error:
        raise ValueError("This TLE is damaged, perhaps by a letter in place of a digit. Copy it "
                         f"again from its source. sgp4 says: {error}") from None
    orbit = Satrec.twoline2rv(*lines)
    if orbit.ephtype == _SGP4_XP:
        raise ValueError(f"This TLE has ephemeris type {_SGP4_XP}, so it is for SGP4-XP, and SGP4 "
                         "would give a wrong orbit. Use the object's ordinary TLE, of type 0.")
    return orbit
