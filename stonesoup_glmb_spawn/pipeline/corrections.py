"""A person's answers as a table: read it, and refuse what contradicts itself."""
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..io.messages import quote, suggestion
from ..io.names import plain_name
from ..io.tables.columns import MissingColumn, Wanted
from ..io.tables.files import table_from_file
from ..io.tables.numerals import is_missing, plain_number
from ..io.tables.table import Table, table_from_frame

ACTIONS = ("link", "unlink", "start", "end", "false")
_WANTED = Wanted(frame="action", coordinates=["row"])


class Correction(NamedTuple):
    """One answer."""

    action: str
    row: int
    earlier_row: int | None
    where: str  # Its file and line.

    def __str__(self) -> str:
        earlier = "" if self.earlier_row is None else f", {self.earlier_row}"
        return f"{self.where} ({self.action}, {self.row}{earlier})"


def files_in(answers: Any) -> list[Path]:
    """Return the file that holds some answers, if one does."""
    return [Path(answers).absolute()] if isinstance(answers, str | os.PathLike) else []


def read_corrections(answers: Any, held: Sequence[Correction] = ()) -> list[Correction]:
    """Return the answers that are held already, and then those of a file or a pandas frame."""
    if files_in(answers):
        try:
            table = table_from_file(Path(answers), _WANTED, None)
        except MissingColumn as error:
            raise ValueError(f"{str(error).partition(' Add a first line')[0]} Corrections need the "
                             "header action,row,earlier_row.") from None
    elif hasattr(answers, "columns") and hasattr(answers, "iloc"):
        table = table_from_frame(answers, _WANTED, "the new answers" if held else "the answers")
    else:
        raise TypeError("The answers must be a path or a pandas DataFrame, with the columns "
                        f"action, row and earlier_row, got {type(answers).__name__}.")
    earlier = [place for place, name in enumerate(table.header) if plain_name(name) == "earlierrow"]
    if len(earlier) > 1:
        raise ValueError(f"{table.name} has two columns called earlier_row. Rename one.")
    cells = zip(table.text(table.columns.time), _rows(table, table.columns.coordinates[0]),
                _rows(table, earlier[0]) if earlier else [None] * len(table.lines))
    corrections = [*held, *(_checked(table, line, *each) for line, each in enumerate(cells))]
    _check_consistent(corrections)
    return corrections


def _rows(table: Table, column: int) -> list[int | None]:
    """Return a column of input rows. They are whole, which tells thousands from decimals."""
    rows: list[int | None] = []
    for line, cell in enumerate(table.text(column)):
        if "e" in cell.casefold():  # A number with an exponent has no thousands.
            cell, marks = cell.replace(",", "."), "."
        else:
            marks = ".,"
        readings = {float(plain) for mark in marks if (plain := plain_number(cell, mark))}
        whole = sorted(int(value) for value in readings if value.is_integer() and value >= 0)
        if len(whole) > 1:
            raise table.error(line, column, f"{quote(cell)} may be {whole[0]} or {whole[1]}. Write "
                              "it with digits alone.")
        if not whole and not is_missing(cell):
            raise table.error(line, column, f"{quote(cell)} is not an input_row, which is a whole "
                              "number from 0.")
        rows.append(whole[0] if whole else None)
    return rows


def _checked(table: Table, line: int, cell: str, row: int | None,
             earlier: int | None) -> Correction:
    action, where = cell.casefold(), f"{table.name}, {table.where([line])}"
    if action not in ACTIONS:
        raise table.error(line, table.columns.time, f"{quote(cell)} is not one of the actions "
                          f"{', '.join(ACTIONS)}.{suggestion(cell, ACTIONS)}")
    if row is None:
        raise table.error(line, table.columns.coordinates[0], "the value is missing.")
    if action in ("link", "unlink") and earlier is None:
        raise ValueError(f"{where}: {action} needs an earlier_row.")
    if action not in ("link", "unlink") and earlier is not None:
        raise ValueError(f"{where}: {action} takes no earlier_row, got {earlier}.")
    return Correction(action, row, earlier, where)


def _claims(answer: Correction) -> list[tuple[str, Any]]:
    """Return the questions that an answer settles, each with how it does."""
    action, row, earlier, _ = answer
    real, linked = f"whether row {row} is an object", f"whether row {row} follows row {earlier}"
    origin = f"what row {row} follows"
    claims: dict[str, list[tuple[str, Any]]] = {
        "link": [(real, True), (origin, earlier), (linked, True),
                 (f"whether row {earlier} is an object", True),
                 (f"whether anything follows row {earlier}", True)],
        "unlink": [(linked, False)],
        "start": [(real, True), (origin, None)],
        "end": [(real, True), (f"whether anything follows row {row}", False)],
        "false": [(real, False)]}
    return claims[action]


def _check_consistent(corrections: Sequence[Correction]) -> None:
    settled: dict[str, tuple[Any, Correction]] = {}
    for answer in corrections:
        for question, claim in _claims(answer):
            first, other = settled.setdefault(question, (claim, answer))
            if first != claim:
                raise ValueError(f"Two answers disagree on {question}: {other} and {answer}.")
