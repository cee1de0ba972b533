"""Keep output away from input."""
import os
from collections.abc import Iterable
from pathlib import Path

from ...storage.atomic import PathLike
from ..base import RecordingReader, files_of


def check_not_inputs(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Refuse an output that is an input under any name, or a folder that holds one."""
    sources: dict[tuple[int, int | str], PathLike] = {}
    for source in inputs:
        real = Path(os.path.realpath(source))
        sources |= {_identity(each): source for each in (real, *real.parents) if each.exists()}
    for path in filter(os.path.exists, outputs):
        if _identity(path) in sources:
            raise ValueError(f"Writing {path} would replace the input {sources[_identity(path)]}. "
                             "Choose another name.")


def check_not_source(path: PathLike, reader: RecordingReader | None) -> None:
    """Refuse an output that is a reader's own file."""
    if isinstance(reader, RecordingReader):
        check_not_inputs([path], files_of(reader))


def _identity(path: PathLike) -> tuple[int, int | str]:
    status = os.stat(path)
    # Some network drives number no files.
    return status.st_dev, status.st_ino or os.path.normcase(os.path.realpath(path))
