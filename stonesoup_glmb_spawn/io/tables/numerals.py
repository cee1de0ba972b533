"""Numbers as spreadsheets write them, with either decimal mark."""
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from .. import limits
from ..messages import note, option, quote
from .table import Table

_MINUS = "\N{MINUS SIGN}"
_SPACERS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\u2019"
_OTHER = {".": ",", ",": "."}
_NUMBER = {mark: re.compile(
    rf"[-+{_MINUS}]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_SPACERS}]\d{{3}})+)(?:[{mark}]\d*)?"
    rf"|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII) for mark, other in _OTHER.items()}
_TO_PLAIN = {mark: str.maketrans(mark + _MINUS, ".-", other + _SPACERS)
             for mark, other in _OTHER.items()}
_DIGITS = 6
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "<na>", "nat", "-nan",
            "#div/0!", "#value!", "#num!"}


def plain_number(cell: str, mark: str) -> str | None:
    """Return a number as Python writes it, or ``None`` if the cell is not one."""
    return cell.translate(_TO_PLAIN[mark]) if _NUMBER[mark].fullmatch(cell) else None


def decimal_mark(table: Table, cells: Mapping[int, Sequence[str]]) -> str:
    """Return the decimal mark of some columns, from the first number that allows only one."""
    doubtful: dict[str, tuple[int, int]] = {}
    unmarked = False
    for column, texts in cells.items():
        if not re.search("[.,]", "".join(texts)):
            continue
        for row, cell in enumerate(texts):
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
            if marks and ("." in cell or "," in cell):
                doubtful.setdefault("." if "." in cell else ",", (row, column))
            elif marks:
                unmarked = True
    # What is left looks like 1.234 or 1,234. The delimiter tells which is usual, and thousands
    # are unlikely unless smaller numbers stand beside them.
    usual = "," if table.delimiter == ";" else "."
    if set(doubtful) <= {usual}:
        return usual
    row, column = doubtful[_OTHER[usual]]
    if unmarked or len(doubtful) > 1 or table.delimiter in (",", None):
        raise table.error(row, column, f"the {_OTHER[usual]!r} in {quote(cells[column][row])} may "
                          f"mark decimals or thousands. Set {option('decimal')}.")
    note(table.name, f"{_OTHER[usual]!r} is taken as the decimal mark, as in "
                     f"{quote(cells[column][row])}. If it is not, set {option('decimal')}.")
    return _OTHER[usual]


def is_missing(cell: str) -> bool:
    """Whether a cell stands for no value."""
    return cell.casefold() in _MISSING


def parse_numbers(table: Table, column: int, cells: Sequence[str], mark: str, *,
                  gaps: bool = False) -> np.ndarray:
    """Return a column's numbers, or name the first cell that is not a finite one.

    With ``gaps``, a missing value is NaN.
    """
    values = None
    if not re.search(rf"[^-+0-9eE{mark}]", "".join(cells)):
        with suppress(ValueError):
            plain = cells if mark == "." else (cell.replace(",", ".") for cell in cells)
            values = np.fromiter(map(float, plain), float, len(cells))
    if values is None:
        values = np.array([float(plain_number(cell, mark) or "nan") for cell in cells])
    bad = ~(np.abs(values) <= limits.MAGNITUDE)
    for row in bad.nonzero()[0].tolist():
        if not (gaps and is_missing(cells[row])):
            raise table.error(row, column, problem_with(cells[row], table.header[column], mark))
    return values


def justified_decimals(values: np.ndarray) -> int:
    """Return the decimals to give an estimate from some numbers: one more than they have.

    Numbers that were never rounded count as having six digits within their own spread.
    """
    values = values[np.isfinite(values)]
    if not values.any():
        return _DIGITS
    spread = np.ptp(np.quantile(values, [0.25, 0.75])) or np.abs(values).max()
    size = int(np.floor(np.log10(max(np.abs(values).max(), 1e-200))))
    most = max(_DIGITS - 1 - int(np.floor(np.log10(max(spread, 1e-200)))), 0)
    # Up to ten digits in all are someone's choice, and more are the floating point's.
    for decimals in range(max(most, 9 - size) + 1):
        if np.allclose(values.round(decimals), values, rtol=1e-14, atol=0):
            return decimals + 1
    return most + 1


def problem_with(cell: str, name: str, mark: str) -> str:
    """Say why a cell is not a usable number."""
    if is_missing(cell):
        return f"the value is missing{f' ({quote(cell)})' if cell else ''}."
    if cell.casefold().lstrip("+-") in ("inf", "infinity"):
        return f"{quote(cell)} is infinite."
    if plain_number(cell, mark):
        return f"{quote(cell)} is beyond the limit of {limits.MAGNITUDE:g}."
    if plain_number(cell, _OTHER[mark]):
        return f"{quote(cell)} does not fit the file's decimal mark, {mark!r}."
    if cell.lstrip("\ufeff") == name:
        return "the header appears again. If two recordings were joined, track them separately."
    return f"{quote(cell)} is not a number."
