"""Detections from a table, as people save them."""
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...base import as_array, as_choice, check_type, prop
from ..base import RecordingReader
from ..recording import Recording
from .columns import Wanted
from .conversion import make_recording
from .files import table_from_file
from .table import table_from_frame


class DetectionTableReader(RecordingReader):
    """Read scans of detections from a table in a file or a pandas frame.

    The table needs a column of frames or times, and ``x``, ``y`` and perhaps ``z``, or latitude,
    longitude and perhaps altitude, which become metres east, north and up. Frame ``n`` is ``n``
    seconds after the start of 1970, and a skipped frame is an empty scan. If times beside the
    frames are uneven, the scans keep their pace instead, with a usual frame as one second. Each
    detection's metadata holds ``input_row``, its place among the data rows from 0, and the row's
    other cells.

    Whatever is assumed or set aside is logged as a warning; whatever is ambiguous is a
    ``ValueError`` with the line and column.

    The source is read once, on first use, and can be iterated over any number of times.
    """

    source: Any = prop(doc="A pandas ``DataFrame``, or the path of delimited text, an Excel "
                       "workbook, a Parquet file or TrackMate's XML.")
    frame_column: str | None = prop(
        default=None, doc="The column of frame numbers, which are then taken as evenly spaced. "
        "Default: found by its name.")
    time_column: str | None = prop(
        default=None, doc="The column of seconds or dates, in place of frames. Each distinct time "
        "is a scan.")
    coordinate_columns: Sequence[str] | None = prop(
        default=None, doc="The columns of the measurement vector, in order. Default: x, y and z, "
        "found by their names; a z that never changes is left out.")
    time_format: str | None = prop(
        default=None, doc="A :meth:`~datetime.datetime.strptime` format for the time column.")
    decimal: str | None = prop(
        default=None, doc="The decimal mark, ``'.'`` or ``','``. Default: told from the numbers.")
    encoding: str | None = prop(
        default=None, doc="The encoding of a file without a byte-order mark. Default: UTF-8, "
        "UTF-16 or else Windows-1252.")
    geographic_columns: Sequence[str] | None = prop(
        default=None, doc="The columns of latitude, longitude and perhaps altitude, in that order. "
        "Default: found by their names, in a table without x and y.")
    origin: Sequence[float] | None = prop(
        default=None, doc="The latitude and longitude from which metres are counted. Default: the "
        "middle of the table's places, in whole degrees.")

    def _setup(self) -> None:
        super()._setup()
        if isinstance(self.source, str | os.PathLike):
            self.source = Path(self.source)
        elif not (hasattr(self.source, "columns") and hasattr(self.source, "iloc")):
            raise TypeError("source must be a path or a pandas DataFrame, got "
                            f"{type(self.source).__name__}.")
        for name in ("frame_column", "time_column", "time_format", "encoding"):
            if getattr(self, name) is not None:
                check_type(name, getattr(self, name), str)
        if self.frame_column and (self.time_column or self.time_format):
            raise ValueError("frame_column cannot be combined with time_column or time_format.")
        for name in ("coordinate_columns", "geographic_columns"):
            if getattr(self, name) is not None:
                setattr(self, name, [check_type(f"Each of {name}", each, str) for each
                                     in check_type(name, getattr(self, name), list, tuple)])
        if self.coordinate_columns == []:
            raise ValueError("coordinate_columns must name at least one column.")
        if self.geographic_columns is not None and (
                self.coordinate_columns or len(self.geographic_columns) not in (2, 3)):
            raise ValueError("geographic_columns must name latitude, longitude and perhaps "
                             "altitude, and cannot be combined with coordinate_columns.")
        if self.origin is not None:
            self.origin = origin = as_array("origin", self.origin, 1).tolist()
            if len(origin) != 2 or abs(origin[0]) > 90 or abs(origin[1]) > 360:
                raise ValueError(f"origin must be a latitude and a longitude, got {origin}.")
        if self.decimal is not None:
            as_choice("decimal", self.decimal, (".", ","))
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError("encoding must be one such as 'cp1250' or 'shift_jis', got "
                             f"{self.encoding!r}.") from None

    def _files(self) -> list[Path]:
        return [self.source] if isinstance(self.source, Path) else []

    def _read(self) -> Recording:
        wanted = Wanted(self.frame_column, self.time_column, self.coordinate_columns,
                        self.geographic_columns)
        if isinstance(self.source, Path):
            table = table_from_file(self.source, wanted, self.encoding)
        else:
            table = table_from_frame(self.source, wanted)
        return make_recording(table, wanted, decimal=self.decimal, time_format=self.time_format,
                              origin=(self.origin[0], self.origin[1]) if self.origin else None)
