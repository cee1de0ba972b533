"""The table in a file, whose first bytes tell its format."""
import re
from pathlib import Path

from .. import limits
from ..messages import option
from ..text import as_text, read_bytes
from .columns import Wanted
from .packed import table_from_parquet, table_from_workbook
from .table import Table, table_from_text
from .trackmate import table_from_trackmate

_XML = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|TrackMate|Tracks)")
# Parquet's mark is followed by that of its first page or, if it has no rows, of its footer.
_PARQUET = re.compile(rb"PAR1[\x15\x26]")


def table_from_file(path: Path, wanted: Wanted, encoding: str | None) -> Table:
    """Read delimited text, a workbook, Parquet or TrackMate's XML."""
    name, data = str(path), read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return table_from_workbook(name, data, wanted)
    if _PARQUET.match(data):
        return table_from_parquet(name, data, wanted)
    text = as_text(name, data, encoding, f"set {option('encoding')}")
    del data
    return (table_from_trackmate if _XML.match(text) else table_from_text)(name, text, wanted)
