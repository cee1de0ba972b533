"""Keep output away from input."""
import os
from collections.abc import Iterable
from pathlib import Path

from .reader import DetectionTableReader

PathLike = str | os.PathLike[str]


def check_not_input(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuse an output that is an input under any name, or a folder that holds one."""
    if not os.path.exists(path):
        return
    for source in inputs:
        real = Path(os.path.realpath(source))
        if any(each.exists() and each.samefile(path) for each in (real, *real.parents)):
            raise ValueError(f"Writing {path} would replace the input {source}. Choose another "
                             "name.")


def check_not_source(path: PathLike, reader: DetectionTableReader | None) -> None:
    """Refuse an output that is a reader's own file."""
    if isinstance(reader, DetectionTableReader) and isinstance(reader.source, Path):
        check_not_input(path, [reader.source])
