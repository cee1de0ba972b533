"""Reading and writing that several commands share."""
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..io import limits
from ..io.base import RecordingReader, read_recording
from ..io.exports.target import check_not_inputs
from ..io.images.files import SUFFIXES
from ..io.images.reader import LabelImageReader
from ..io.tables.reader import DetectionTableReader
from ..io.text import read_text
from ..storage.atomic import atomic_path
from .options import GRAPHS, IMAGE_OPTIONS, TABLE_OPTIONS

_ORIGIN = "Positions are metres east and north of latitude {}, longitude {}."


def check_outputs(outputs: Sequence[Path], inputs: Sequence[Path],
                  folders: Sequence[Path] = ()) -> None:
    """Refuse, before any long work, outputs that could not or must not be written.

    ``folders`` are those among the outputs that are replaced whole.
    """
    frames = [part for path in inputs if path.is_dir() for part in path.iterdir()
              if part.suffix.lower() in SUFFIXES and re.search(r"\d", part.name)]
    check_not_inputs(outputs, [*inputs, *frames])
    folders = [*folders, *(path for path in outputs if path.suffix.lower() in GRAPHS)]
    whole = {Path(os.path.realpath(path)): path for path in folders}
    seen = set()
    for path in outputs:
        real = Path(os.path.realpath(path))
        if real in seen:
            raise ValueError(f"Two outputs would both be written to {path}.")
        seen.add(real)
        for parent in whole.keys() & real.parents:
            raise ValueError(f"Cannot write {path}: the folder {whole[parent]} is an output too, "
                             "and is replaced whole.")
        if real.exists() and not real.is_file() and real not in whole:
            raise ValueError(f"Cannot write {path}: it is not an ordinary file.")
        if not real.parent.is_dir():
            raise ValueError(f"Cannot write {path}: there is no folder {path.parent}.")
        if not os.access(real.parent, os.W_OK):
            raise ValueError(f"Cannot write {path}: its folder is read-only.")
        if real.is_file() and not os.access(real, os.W_OK):
            raise ValueError(f"Cannot write {path}: it is read-only.")


def open_reader(path: Path, options: dict[str, Any]) -> RecordingReader:
    """Return a reader that has read its file, and found something in it."""
    images = path.is_dir() or path.suffix.lower() in SUFFIXES
    for name in options.keys() & (TABLE_OPTIONS if images else IMAGE_OPTIONS):
        raise ValueError(f"--{name.replace('_', '-')} does not apply to {path}, which is "
                         f"{'label images' if images else 'a table'}.")
    reader = (LabelImageReader(path, *map(options.get, IMAGE_OPTIONS)) if images
              else DetectionTableReader(path, **options))
    if not len(read_recording(reader).order):
        raise ValueError(f"{path} has no objects: every pixel is 0." if images
                         else f"{path} has a header but no detections.")
    return reader


def origin_line(reader: RecordingReader) -> str:
    """Return the line that ties a configuration to the map that it was fitted on, if any."""
    globe = read_recording(reader).globe
    return "" if globe is None else _ORIGIN.format(*globe.origin) + "\n"


def saved_origin(config: Path) -> dict[str, list[float]]:
    """Return the reader's option that puts another file on a configuration's map."""
    found = re.search("(?m)^# " + _ORIGIN.format(*[r"(-?\d+(?:\.\d+)?)"] * 2),
                      read_text(config, limits.CONFIG_BYTES))
    return {"origin": [float(found[1]), float(found[2])]} if found else {}


def save_figure(figure: Any, path: Path) -> None:
    """Save a picture, in the format that its name ends in."""
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=150)
