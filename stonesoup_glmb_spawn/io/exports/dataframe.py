"""Columns as a pandas frame. pandas is imported only when one is made."""
import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .table import Column, csv_blocks

if TYPE_CHECKING:
    from pandas import DataFrame, Series

# A float holds every whole number of up to 15 digits, but not every longer one.
_PADDED, _TOO_LONG = r"0\d+", r"-?\d{16,}"


def to_dataframe(columns: Sequence[Column]) -> "DataFrame":
    """Return what ``pandas.read_csv`` gives for the columns' CSV file, but with text unharmed.

    No cell has the apostrophe that stops a spreadsheet from running it. A column of the input stays
    text if pandas would change what it says, as in reading ``007`` as 7 or ``NA`` as missing.
    """
    from pandas import read_csv

    content = b"".join(csv_blocks(columns))
    frame = read_csv(io.BytesIO(content), low_memory=False)
    if carried := [place for place, column in enumerate(columns) if column.carried]:
        texts = read_csv(io.BytesIO(content), usecols=carried, dtype=str, keep_default_na=False,
                         na_values=[""])
        for name, (_, text) in zip(frame.columns[carried], texts.items()):
            if _is_text(frame[name], text.dropna()):
                frame[name] = text
    return frame


def _is_text(parsed: "Series", cells: "Series") -> bool:
    """Return whether a column is text, from what pandas made of it and its non-empty cells."""
    from pandas.api.types import infer_dtype

    if parsed.isna().all():
        return not cells.str.lower().eq("nan").all()
    return bool(infer_dtype(parsed) == "string" or cells.str.fullmatch(_PADDED).any()
                or (parsed.dtype.kind == "f" and cells.str.fullmatch(_TOO_LONG).any()))
