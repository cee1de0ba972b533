"""The reader that tables and label images share: a recording as Stone Soup's detections."""
from abc import abstractmethod
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from stonesoup.buffered_generator import BufferedGenerator
from stonesoup.reader.base import DetectionReader
from stonesoup.types.detection import Detection

from ..base import Component
from .recording import Recording


class RecordingReader(Component, DetectionReader):
    """A reader that turns its source into a recording once, on first use."""

    def _setup(self) -> None:
        self._recording: Recording | None = None

    @BufferedGenerator.generator_method
    def detections_gen(self) -> Iterator[tuple[datetime, set[Detection]]]:
        """Yield each scan's time and detections, in order of time."""
        for time, rows in read_recording(self).scans():
            yield time, {row.detection() for row in rows}

    @abstractmethod
    def _read(self) -> Recording:
        """Read the whole source."""

    @abstractmethod
    def _files(self) -> list[Path]:
        """Return the source's files."""


def read_recording(reader: RecordingReader) -> Recording:
    """Return all of a reader's detections as arrays."""
    if reader._recording is None:  # noqa: SLF001
        reader._recording = reader._read()  # noqa: SLF001
    return reader._recording  # noqa: SLF001


def files_of(reader: RecordingReader) -> list[Path]:
    """Return the files that a reader reads."""
    return reader._files()  # noqa: SLF001
