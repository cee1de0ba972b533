"""Whatever the user has, as scans of detections."""
import os
from collections.abc import Iterable, Iterator
from copy import copy
from datetime import datetime
from pathlib import Path
from typing import Any

from ..base import rebuilt
from ..io.base import RecordingReader, files_of, read_recording
from ..io.images.files import SUFFIXES
from ..io.images.reader import LabelImageReader
from ..io.messages import suggestion
from ..io.tables.reader import DetectionTableReader
from ..sensing.detections import is_array
from ..types.instants import as_instant, as_instants
from .settings import IMAGE_OPTIONS, TABLE_OPTIONS, Settings

Scan = tuple[datetime, Any]  # With a collection of detections, or an array of their rows.
Origin = tuple[float, float]  # The latitude and longitude from which a map counts its metres.
_KINDS = "a path, a pandas DataFrame, an array of label images or a Stone Soup reader"


class RecordedSource:
    """A table or label images, which one of our readers has read whole."""

    def __init__(self, reader: RecordingReader, name: str) -> None:
        self.reader, self.name, self.recording = reader, name, read_recording(reader)
        self.files = [path.absolute() for path in files_of(reader)]
        self.origin: Origin | None = self.recording.globe and self.recording.globe.origin
        self.times = list(self.recording.clock.spelling)
        self.detection_count = len(self.recording.order)
        if not self.detection_count:
            raise ValueError(f"{name} has no objects: every pixel is 0." if self.recording.film
                             else f"{name} has a header but no detections.")

    def __iter__(self) -> Iterator[Scan]:
        return self.recording.scans()


class StreamedSource:
    """Any other reader, which is iterated only once.

    It is not read ahead of the filter, since a simulator moves its sensors as it goes. So its
    times, its count and its models are known only after the first pass.
    """

    name, reader, origin = "the reader", None, None

    def __init__(self, scans: Iterable[Any]) -> None:
        self.files = [path.absolute() for path in _files_behind(scans)]
        self.times: list[datetime] = []
        self.detection_count = 0
        self._unread: Iterable[Any] | None = scans
        self._scans: list[Scan] = []

    def __iter__(self) -> Iterator[Scan]:
        unread, self._unread = self._unread, None
        return iter(self._scans) if unread is None else self._first_pass(unread)

    def measurement_models(self) -> Iterator[Any]:
        """Yield the model of each detection that carries one."""
        for _, detections in self._scans:
            if not is_array(detections):
                yield from filter(None, (each.measurement_model for each in detections))

    def _first_pass(self, unread: Iterable[Any]) -> Iterator[Scan]:
        for scan in unread:
            time, detections = _as_scan(scan)
            if time is None and not len(detections):  # So Stone Soup reads a file without rows.
                continue
            self._scans.append((time, detections))
            self.detection_count += len(detections)
            yield time, detections
            # The filter dates a scan by its latest detection.
            self.times.append(max(as_instants(getattr(each, "timestamp", None) or time
                                              for each in detections), default=as_instant(time)))
        if not self.detection_count:
            raise ValueError("The reader gave no detections. If it can be iterated only once, it "
                             "may have been used up already.")


Source = RecordedSource | StreamedSource


def open_source(source: Any, settings: Settings, origin: Origin | None = None) -> Source:
    """Read a source and leave it unchanged. ``origin`` is that of a configuration's map."""
    for name in settings.reader_options:
        if name not in (known := (*TABLE_OPTIONS, *IMAGE_OPTIONS)):
            raise TypeError(f"There is no option {name!r}." + (
                suggestion(name, (*known, "config", "lineage", "features", "corrections",
                                  "progress"))
                or f" The options for reading are {', '.join(known)}."))
    reader, name = _reader_of(source, settings)
    if reader is None:
        return StreamedSource(source)
    if origin is not None and isinstance(reader, DetectionTableReader):
        if reader.origin is not None and tuple(reader.origin) != origin:
            raise ValueError(f"origin is {tuple(reader.origin)}, but the configuration was made on "
                             f"a map about {origin}. Leave out origin.")
        reader = rebuilt(reader, origin=origin)
    recorded = RecordedSource(reader, name)
    if recorded.origin is None and settings.reader_options.get("origin") is not None:
        raise ValueError(f"origin does not apply to {name}, which has no latitude and longitude.")
    return recorded


def _reader_of(source: Any, settings: Settings) -> tuple[RecordingReader | None, str]:
    """Return a reader of ours, unless the source is another, and what messages call the source."""
    given = {name: value for name, value in settings.reader_options.items() if value is not None}

    def options(applicable: Iterable[str], described: str) -> dict[str, Any]:
        for name in sorted(given.keys() - applicable):
            raise ValueError(f"{settings.spell(name)} does not apply to {described}.")
        return given

    if isinstance(source, str | os.PathLike):
        path = Path(source)
        if path.is_dir() or path.suffix.lower() in SUFFIXES:
            return LabelImageReader(
                path, **options(IMAGE_OPTIONS, f"{path}, which is label images")), str(path)
        return DetectionTableReader(
            path, **options(TABLE_OPTIONS, f"{path}, which is a table")), str(path)
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        return DetectionTableReader(
            source, **options({*TABLE_OPTIONS} - {"encoding"}, "a DataFrame")), "the data frame"
    if _is_film(source):
        return LabelImageReader(
            source, **options(IMAGE_OPTIONS, "an array of label images")), "the array"
    if not isinstance(source, Iterable) or isinstance(source, bytes | dict):
        raise TypeError(f"source must be {_KINDS}, got {type(source).__name__}.")
    options((), "a reader, which has its own settings")
    return copy(source) if isinstance(source, RecordingReader) else None, StreamedSource.name


def _is_film(source: Any) -> bool:
    if isinstance(source, list | tuple):
        return bool(source) and all(map(is_array, source))
    if not (hasattr(source, "shape") and hasattr(source, "dtype")):
        return False
    if len(source.shape) < 3:
        raise ValueError("An array must be label images, as (t, y, x) or (t, z, y, x), got shape "
                         f"{tuple(source.shape)}. If its rows are detections, name its columns: "
                         "pandas.DataFrame(array, columns=['frame', 'x', 'y']).")
    return True


def _as_scan(scan: Any) -> Scan:
    """Return a scan with a collection of its own, since a reader may refill one."""
    if not (isinstance(scan, tuple | list) and len(scan) == 2 and isinstance(scan[1], Iterable)):
        raise TypeError(f"source must be {_KINDS}. A reader yields a time and its detections, but "
                        f"this source yields {type(scan).__name__}.")
    time, detections = scan
    return time, detections.copy() if is_array(detections) else list(detections)


def _files_behind(reader: Any) -> Iterator[Path]:
    """Yield the files of Stone Soup's readers, and of the readers that its feeders draw on."""
    if isinstance(reader, RecordingReader):
        yield from files_of(reader)
    elif isinstance(path := getattr(reader, "path", None), str | os.PathLike):
        yield Path(path)
    for inner in getattr(reader, "readers", None) or [getattr(reader, "reader", None)]:
        if inner is not None:
            yield from _files_behind(inner)
