"""Tables in compressed files, whose size is checked before they are unpacked."""
import csv
import io
import zipfile
from datetime import timedelta
from importlib.util import find_spec
from typing import Any

from ...base import missing_extra
from .. import limits
from ..messages import decoding, listing, note, quote
from .columns import MissingColumn, Wanted
from .table import Table, table_from_frame, table_from_text

_SHEET_ROWS = 1_048_576  # As many as Excel has.


def table_from_parquet(name: str, data: bytes, wanted: Wanted) -> Table:
    """Read a Parquet file."""
    try:
        from pyarrow.parquet import ParquetFile, read_metadata
    except ImportError as error:
        raise missing_extra(f"{name} is a Parquet file, which needs pyarrow", "parquet") from error
    with decoding(name):
        metadata = read_metadata(io.BytesIO(data))
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        parts = [group.column(column) for group in groups for column in range(group.num_columns)]
    _check_size(name, sum(part.total_uncompressed_size for part in parts),
                sum(part.num_values for part in parts), metadata.num_columns)
    with decoding(name):
        # Text that repeats is stored once, and is kept so.
        frame = ParquetFile(io.BytesIO(data), read_dictionary=list({
            part.path_in_schema for part in parts})).read().to_pandas()
    return table_from_frame(frame, wanted, name)


def table_from_workbook(name: str, data: bytes, wanted: Wanted) -> Table:
    """Read the one sheet of an Excel workbook that holds detections."""
    tables, problems = {}, []
    sheets = _sheets(name, data)
    for title, text in sheets.items():
        try:
            tables[title] = table_from_text(f"{name}, sheet {quote(title)}", text, wanted)
        except MissingColumn as error:
            problems.append((len(text), str(error)))
    if not tables:  # The fullest sheet is most likely the one meant.
        raise ValueError(max(problems, default=(0, f"{name} is empty."))[1])
    if len(tables) > 1:
        raise ValueError(f"{name} has several sheets of detections: {listing(tables)}. Save each "
                         "as a file of its own, or in Python pass one as a DataFrame.")
    (title, table), = tables.items()
    if len(sheets) > 1:
        note(name, f"using the sheet {quote(title)}, and not "
                   f"{listing((other for other in sheets if other != title), 3)}.")
    return table


def _sheets(name: str, data: bytes) -> dict[str, str]:
    """Return each sheet that is not empty as CSV, so that it is read by the same rules."""
    with decoding(name):
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if not any(part.filename.startswith("xl/") for part in parts):
        raise ValueError(f"{name} is a zip archive, but not an Excel workbook. Unpack it, or save "
                         "the table as .xlsx or CSV.")
    _check_size(name, sum(part.file_size for part in parts), 0, 0)
    # openpyxl refuses XML entities only where defusedxml is installed.
    if not (find_spec("openpyxl") and find_spec("defusedxml")):
        raise missing_extra(f"{name} is a workbook, which needs openpyxl and defusedxml", "excel")
    from openpyxl import load_workbook

    sheets, cells = {}, 0
    with decoding(name):
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        with decoding(name):
            rows, width = _rows(sheet, limits.TABLE_CELLS - cells)
        cells += len(rows) * max(width, 1)
        _check_size(name, sum(len(cell) for row in rows for cell in row), cells, width)
        if width:
            text = io.StringIO(newline="")
            csv.writer(text).writerows(row and row + [""] * (width - len(row)) for row in rows)
            sheets[sheet.title] = text.getvalue()
    return sheets


def _rows(sheet: Any, most_cells: int) -> tuple[list[list[str]], int]:
    """Return a sheet's rows without their empty ends, and its width. Stop past ``most_cells``."""
    sheet.reset_dimensions()  # Some programs state them wrongly, which would lose rows.
    rows: list[list[str]] = []
    width = 0
    for values in sheet.iter_rows(values_only=True):
        last = max((place for place, value in enumerate(values, 1) if value is not None), default=0)
        rows.append([_cell_text(value) for value in values[:last]])
        width = max(width, last)
        if len(rows) > _SHEET_ROWS:
            raise ValueError(f"a sheet has more than {_SHEET_ROWS:,} rows")
        if len(rows) * width > most_cells:
            break
    return rows, width


def _cell_text(value: Any) -> str:
    if isinstance(value, timedelta):  # As the sheet shows it: a number would have no unit.
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
    return "" if value is None else str(value)


def _check_size(name: str, size: int, cells: int, columns: int) -> None:
    if size > limits.TABLE_BYTES or cells > limits.TABLE_CELLS or columns > limits.COLUMNS:
        raise ValueError(f"{name}, unpacked, passes the limit of {limits.TABLE_BYTES / 1e6:g} MB, "
                         f"{limits.TABLE_CELLS:,} cells or {limits.COLUMNS:,} columns. Save only "
                         "the columns that are needed, or a part of the recording.")
