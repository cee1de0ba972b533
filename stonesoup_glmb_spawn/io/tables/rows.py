"""Which of a table's rows are detections."""
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..messages import listing, note, option, quote
from .columns import split_unit
from .layouts import FILM_COLUMN
from .table import Table

# Columns that may differ between two exports of one detection.
_IDENTIFIER = re.compile(r"(input)?(column\d+|unnamed\d+|index|row|label|(spot|track|object)?id)")


def with_position(table: Table, values: np.ndarray) -> np.ndarray:
    """Return which rows have every coordinate, and say how many do not."""
    gaps = np.isnan(values)
    lacking = gaps.any(axis=1).nonzero()[0].tolist()
    if lacking and len(lacking) == len(values):
        raise table.error(0, table.columns.coordinates[gaps[0].argmax()],
                          "the value is missing, and no other row has a whole position.")
    if lacking:
        message = f"set aside {_rows(lacking)} without a position ({table.where(lacking)})."
        if values.shape[1] == 3 and (flat := int((~gaps[lacking, :2].any(axis=1)).sum())):
            setting = "geographic_columns" if table.columns.geographic else "coordinate_columns"
            message += (f" Only {quote(table.header[table.columns.coordinates[2]])} is missing "
                        f"from {flat:,}. To track without it, set {option(setting)}.")
        note(table.name, message)
    return ~gaps.any(axis=1)


def without_repeats(table: Table, rows: np.ndarray, scans: np.ndarray, values: np.ndarray,
                    extras: Mapping[str, Sequence[Any]]) -> np.ndarray:
    """Return ``rows`` less those that repeat an earlier one in all but its identifiers."""
    # Equal rows have equal sums, and one sum sorts far faster than several columns.
    sums = sum((np.pi**-power * column[rows] for power, column in enumerate(values.T, 1)),
               1.0 * scans[rows])
    ordered = np.sort(sums)
    suspects = rows[np.isin(sums, ordered[1:][ordered[1:] == ordered[:-1]])]
    keys = np.column_stack([scans[suspects], values[suspects]])
    order = np.lexsort(keys.T)
    same = (keys[order[1:]] == keys[order[:-1]]).all(axis=1)
    if not same.any():
        return rows
    telling = {name: cells for name, cells in extras.items()
               if not (_IDENTIFIER.fullmatch(split_unit(name)[0]) or _counts_rows(cells))}
    seen, repeats, twins, differing = set(), [], [], set()
    first: dict[tuple[float, ...], int] = {}
    for place in np.union1d(order[1:][same], order[:-1][same]).tolist():
        row, key = int(suspects[place]), tuple(keys[place].tolist())
        whole = (key, *(str(cells[row]) for cells in telling.values()))
        if whole in seen:
            repeats.append(row)
        elif first.setdefault(key, row) != row:
            twins.append(row)
            differing |= {name for name, cells in telling.items()
                          if str(cells[row]) != str(cells[first[key]])}
        seen.add(whole)
    if repeats:
        note(table.name, f"set aside {_rows(repeats, 'repeated ')} ({table.where(repeats)}).")
    if twins:
        note(table.name, f"kept {_rows(twins)} with an earlier row's time and position but another "
                         f"{listing(sorted(differing), 3)} ({table.where(twins)}). Each counts as "
                         "an object of its own.")
    return np.setdiff1d(rows, repeats)


def check_one_film(table: Table) -> None:
    """Refuse a table whose frame numbers run on from one film into the next."""
    for column, name in enumerate(table.header):
        cells = table.text(column) if FILM_COLUMN.fullmatch(name) else []
        if len(set(cells)) > 1:
            row = next(row for row, cell in enumerate(cells) if cell != cells[0])
            raise table.error(row, column, f"{quote(cells[row])} follows {quote(cells[0])}, so the "
                              "table holds several films. Save each as a file of its own. If it "
                              f"is one film, name its frames with {option('frame_column')}.")


def _counts_rows(cells: Sequence[Any]) -> bool:
    try:
        numbers = [float(cell) for cell in cells]
    except (TypeError, ValueError):
        return False
    return len(numbers) > 9 and sum(b - a == 1 for a, b in pairwise(numbers)) > 0.8 * len(numbers)


def _rows(rows: Sequence[int], kind: str = "") -> str:
    return f"{len(rows):,} {kind}row{'s' * (len(rows) > 1)}"
