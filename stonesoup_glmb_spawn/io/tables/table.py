"""Rows of cells under a header, from delimited text or a pandas frame."""
import csv
import io
import re
from array import array
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import islice, repeat
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

from .. import limits
from ..messages import note, quote
from ..names import words_of
from .cells import BLOCK, Cells, add_rows
from .columns import Columns, MissingColumn, Wanted, choose_columns, is_caption
from .layouts import SUMMARY_ROWS, check_not_wide, mot_header, summary_rows

_CAPTION_ROWS = 3  # TrackMate's: long names, short names and units.
_LONGEST_HEADER = 1_000_000
_BATCH = 1024  # Rows that are checked together. It is less than a `BLOCK`.


class _Chosen(Sequence[Any]):
    """Some of a column's cells."""

    def __init__(self, cells: Sequence[Any], rows: Sequence[int]) -> None:
        self.cells, self.rows = cells, rows

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, place: Any) -> Any:
        return self.cells[self.rows[place]]


class Table(NamedTuple):
    """The data rows of a source, column by column."""

    name: str
    header: list[str]
    columns: Columns
    cells: Sequence[Sequence[Any]]  # (columns, rows)
    lines: Sequence[int]  # Where each row starts in its file, or its position in a frame.
    delimiter: str | None  # None for a frame, whose cells may be any object.
    units: Sequence[str] = ()  # By column, where the source gives them apart from the names.

    def text(self, column: int) -> list[str]:
        """Return a column's cells as trimmed text."""
        if self.delimiter is None:
            return list(map(_as_text, self.cells[column]))
        return list(self.cells[column])

    def only(self, rows: Any) -> "Table":
        """Return the table of some rows, which are in order and keep their lines."""
        if len(rows) == len(self.lines):
            return self
        return self._replace(cells=[_Chosen(column, rows) for column in self.cells],
                             lines=_Chosen(self.lines, rows))

    def where(self, rows: Sequence[int]) -> str:
        """Say where the first few of some rows are."""
        return _some_lines([self.lines[row] for row in rows], "line" if self.delimiter else "row")

    def error(self, row: int, column: int, problem: str) -> ValueError:
        """Return an error that says where a cell is."""
        return ValueError(f"{self.name}, {self.where([row])}, column {column + 1} "
                          f"({quote(self.header[column])}): {problem}")


def table_from_frame(frame: Any, wanted: Wanted, name: str = "The data frame") -> Table:
    """Read a pandas frame, with any named levels of its index."""
    levels = [level for level in frame.index.names if level is not None and level not in frame]
    header = [str(column).strip() for column in (*levels, *frame.columns)]
    try:
        columns = choose_columns(header, wanted)
    except ValueError as error:
        check_not_wide(name, [*frame.columns.names, *header[:1], *frame.index[:_CAPTION_ROWS],
                              *frame.iloc[:_CAPTION_ROWS, :1].to_numpy().flat])
        raise ValueError(f"{name}: {error}") from None
    series = [frame.index.get_level_values(level).to_series() for level in levels]
    series += [column for _, column in frame.items()]
    cells = [column.astype(object).where(column.notna(), None).tolist() for column in series]
    rows = list(islice(zip(*cells), _CAPTION_ROWS))
    captions = 0
    while captions < len(rows) and _is_captions(
            [_as_text(cell) for cell in rows[captions]], columns):
        captions += 1
    if captions:
        note(name, f"skipped the first {captions} of its rows (names or units).")
    return Table(name, header, columns, [column[captions:] for column in cells],
                 range(captions, len(frame)), None, _units(rows[captions - 1]) if captions else ())


def table_from_text(name: str, text: str, wanted: Wanted) -> Table:
    """Find the header and delimiter of a file's text, and read the rows below."""
    # A StringIO would take four bytes for each character.
    stream = io.TextIOWrapper(io.BytesIO(text.encode(errors="surrogatepass")), "utf-8",
                              "surrogatepass", newline="")
    top = list(islice(stream, limits.LINES_ABOVE_HEADER + 1))
    try:
        above, delimiter, header, columns = _find_header(name, top, wanted)
    except ValueError:
        check_not_wide(name, [word for line in top for word in words_of(line[:100])[:1]])
        raise
    skipped = [line for line, title in enumerate(top[:max(above, 0)], 1)
               if re.search(r"\w", title)]
    stream.seek(0)
    rows: list[list[str]] = []  # The latest, which have not yet joined the columns.
    cells: list[Cells] = []
    lines, short, captions, width = array("q"), {}, 0, len(header)
    units: list[str] = []
    first_used = 0 in (columns.time, *columns.coordinates)
    for numbers, batch in _records(name, islice(stream, above + 1, None), above + 1, delimiter):
        if rows and _are_ordinary(batch, width):
            rows += batch
            lines.extend(numbers)
            batch = []
        for line, row in zip(numbers, batch):
            if not "".join(row).strip():
                continue
            if row[0].startswith("#") and _is_comment(row, width, first_used):
                skipped.append(line)
                continue
            if not rows and captions < _CAPTION_ROWS and _is_captions(row, columns):
                skipped.append(line)
                captions, units = captions + 1, _units(row)
                continue
            if not rows and len(row) == len(top[max(above, 0)].split(delimiter)) > width:
                header = header + [""] * (len(row) - width) * bool(row[-1].strip())  # Unnamed.
                width = len(header)
            if len(row) < width:
                short[line] = len(row)
            elif len(row) > width and "".join(row[width:]).strip():
                hint = " Are there decimal commas, or commas in unquoted text?" * (delimiter == ",")
                raise ValueError(f"{name}, line {line}, column {width + 1}: the row has "
                                 f"{len(row)} cells, but the header has {width}.{hint}")
            rows.append(row)
            lines.append(line)
        if len(rows) > BLOCK + SUMMARY_ROWS:
            add_rows(cells, rows[:BLOCK], width)
            del rows[:BLOCK]
    if summary := summary_rows(rows):
        note(name, f"skipped {_some_lines(lines[-summary:])} (a summary of the rest).")
        del rows[-summary:], lines[-summary:]
    for first in (0, BLOCK):
        add_rows(cells, rows[first:first + BLOCK], width)
    if skipped:
        note(name, f"skipped {_some_lines(skipped)} (titles, units or comments).")
    if short and all(length > max(columns.time, *columns.coordinates)
                     for line, length in short.items() if line <= lines[-1]):
        note(name, f"the last cells are absent from {_some_lines([*short])}, and taken as empty.")
    return Table(name, header, columns, cells, lines, delimiter, units)


def _find_header(name: str, top: list[str], wanted: Wanted) -> tuple[int, str, list[str], Columns]:
    """Return the first line that names the columns, or else the one before the rows."""
    widest, problem = 0, f"{name} is empty."
    # Spaces come last, since a title's words may include "time", "x" and "y".
    for delimiters in (",;\t|", " "):
        for index, line in enumerate(top):
            for delimiter in delimiters:
                header = _header_cells(line[:_LONGEST_HEADER], delimiter)
                try:
                    if len(header) > limits.COLUMNS:
                        raise ValueError(f"there are more columns than the limit of "
                                         f"{limits.COLUMNS:,}.")
                    return index, delimiter, header, choose_columns(header, wanted)
                except MissingColumn as error:
                    # The line with most cells is most likely the one meant as the header.
                    if len(header) > widest and (delimiter != " " or widest < 2):
                        widest, problem = len(header), f"{name}, line {index + 1}: {error}"
                        if all(re.fullmatch(r"[-+\d.,eE]*", cell) for cell in header):
                            problem = (f"{name}, line {index + 1}: there are numbers but no "
                                       "header. Add a first line such as frame,x,y.")
                except ValueError as error:
                    raise ValueError(f"{name}, line {index + 1}: {error}") from None
    for delimiter in ",;\t ":
        if mot := mot_header([_header_cells(line[:_LONGEST_HEADER], delimiter) for line in top]):
            first, header = mot
            note(name, "there is no header, so the columns are taken as MOTChallenge's: "
                       f"{', '.join(header)}.")
            try:
                return first - 1, delimiter, header, choose_columns(header, wanted)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
    raise MissingColumn(problem)


def _header_cells(line: str, delimiter: str) -> list[str]:
    line = line.removeprefix("# ")  # As numpy.savetxt writes it.
    line = " ".join(line.split()) if delimiter == " " else line
    try:
        cells = [cell.strip() for cell in
                 next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _records(name: str, lines: Iterator[str], done: int,
             delimiter: str) -> Iterator[tuple[list[int], list[list[str]]]]:
    """Yield the lines on which some rows start, and those rows."""
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    # Strictly, or a stray quotation mark would swallow the rows after it.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    ended, line = zip(reader, map(attrgetter("line_num"), repeat(reader))), done + 1
    while True:
        batch: list[tuple[list[str], int]] = []
        problem = None
        try:
            batch.extend(islice(ended, _BATCH))
        except csv.Error as error:
            problem = error
        *numbers, line = line, *[done + end + 1 for _, end in batch]
        yield numbers, list(map(itemgetter(0), batch))
        if problem:
            raise ValueError(f"{name}, line {line}: a quotation mark is unclosed or misplaced, or "
                             f"a cell is too long ({problem}).")
        if len(batch) < _BATCH:
            return


def _are_ordinary(rows: list[list[str]], width: int) -> bool:
    """Return whether rows surely have a cell for each column, and none is blank or a comment."""
    if set(map(len, rows)) != {width}:
        return False
    firsts = list(map(itemgetter(0), rows))
    return all(map(str.strip, firsts)) and "#" not in "".join(firsts)


def _is_comment(row: list[str], width: int, first_used: bool) -> bool:
    """Tell a comment from a row that starts with a name like #3, or a spreadsheet's #N/A."""
    if re.match(r"#(N/A|[A-Z/0]+[!?]|#+$)", row[0]) and len(row) > 1:
        return False
    return first_used or len(row) == 1 or (len(row) != width and row[0][1:2] in ("", " "))


def _is_captions(row: Sequence[str], columns: Columns) -> bool:
    cells = [row[place] for place in (columns.time, *columns.coordinates)
             if place < len(row) and row[place].strip() not in ("", "-")]
    return bool(cells) and all(map(is_caption, cells))


def _units(captions: Sequence[Any]) -> list[str]:
    return [_as_text(cell).strip("()[]") for cell in captions]


def _as_text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        cell = cell.total_seconds()
    return "" if cell is None else str(cell).strip()


def _some_lines(lines: Sequence[int], word: str = "line") -> str:
    more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
    return f"{word}{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:5]))}{more}"
