"""The files that a run can write: which kind a name asks for, and whether it can be written."""
import os
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from stonesoup.types.state import State
from stonesoup.types.track import Track

from ..io.exports.ctc import save_ctc
from ..io.exports.geff import check_geff, save_geff
from ..io.exports.geojson import save_geojson
from ..io.exports.masks import check_masks, save_masks
from ..io.exports.napari import save_napari
from ..io.exports.picture import save_picture
from ..io.exports.points import Points, make_points
from ..io.exports.table import save_table
from ..io.exports.target import check_not_inputs
from ..io.exports.trackmate import save_trackmate
from ..io.images.files import SUFFIXES as IMAGE_SUFFIXES
from ..storage.atomic import PathLike
from .messages import notes_to
from .settings import SUFFIXES, Settings
from .source import RecordedSource

WRITERS: dict[str, Callable[[Points, Path], None]] = {
    "csv": save_table, "ctc": save_ctc, "napari": save_napari, "geff": save_geff,
    "geojson": save_geojson, "masks": save_masks, "plot": save_picture,
    "trackmate": save_trackmate}
# The kinds that are folders and are replaced whole, and the check that nothing else is lost.
_FOLDERS = {"masks": check_masks, "geff": check_geff}
# The kinds that cannot hold every input, and are quick to try.
_REHEARSED = ("ctc", "napari", "geff", "geojson", "trackmate")


def kind_of(path: PathLike, has_images: bool) -> str:
    """Return the kind of output that a name asks for."""
    suffix = Path(path).suffix.lower()
    for kind, suffixes in SUFFIXES.items():
        if suffix in suffixes:
            return kind
    if has_images and (not suffix or os.path.isdir(path)
                       or os.fspath(path).endswith(("/", os.sep))):
        return "masks"
    known = ", ".join(suffix for suffixes in SUFFIXES.values() for suffix in suffixes)
    raise ValueError(f"Cannot tell which format to write to {path}. Its name must end in one of "
                     f"{known}. A name without a suffix is a folder of masks"
                     f"{'' if has_images else ', for which the input must be label images'}.")


def check_outputs(outputs: Sequence[tuple[str, Path]], inputs: Sequence[Path]) -> None:
    """Refuse outputs, each a kind and a path, that could not or must not be written."""
    frames = [part for path in inputs if path.is_dir() for part in path.iterdir()
              if part.suffix.lower() in IMAGE_SUFFIXES and re.search(r"\d", part.name)]
    check_not_inputs([path for _, path in outputs], [*inputs, *frames])
    whole = {Path(os.path.realpath(path)): path for kind, path in outputs if kind in _FOLDERS}
    seen = set()
    for _, path in outputs:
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
    for kind, path in outputs:
        if kind in _FOLDERS:
            _FOLDERS[kind](path)


def rehearse(outputs: Mapping[str, Path], source: RecordedSource, settings: Settings) -> None:
    """Export a stand-in track, so that what a format cannot hold is found before tracking."""
    recording = source.recording
    if "masks" in outputs and recording.film is None:
        raise ValueError(f"Cannot write {outputs['masks']}: {settings.spell('masks')} relabels the "
                         "input's label images, but the input is a table.")
    place = recording.values[recording.order[0]]
    stand_in = Track([State(place, time) for time in (source.times[0], source.times[-1])])
    points = make_points([stand_in], source.reader, range(len(place)), None)
    for kind in (kind for kind in outputs if kind in _REHEARSED):
        # Trouble with the temporary folder says nothing about the output's own.
        with suppress(OSError), tempfile.TemporaryDirectory() as folder, notes_to(lambda _: None):
            try:
                WRITERS[kind](points, Path(folder, outputs[kind].name))
            except ValueError as error:
                raise ValueError(f"Cannot write {outputs[kind]}: {error}") from None
