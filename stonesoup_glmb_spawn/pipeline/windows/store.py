"""Finished windows on disk, so that memory stays low and a killed run can resume."""
import hashlib
import os
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np
from stonesoup.serialise import YAML

from ...storage.atomic import atomic_path
from .solved import Arrays
from .solving import Task

_LAYOUT = 2  # Of the arrays. A window of any other is never found, and so is tracked again.
_OURS = re.compile(r"[0-9a-f]{32}\.npz|\..*\.[0-9a-f]{12}\.tmp(\.[^.]*)?")  # Or half written.


class Store:
    """Keeps windows in memory."""

    def is_empty(self) -> bool:
        """Return whether no earlier run has left anything."""
        return True

    def name_of(self, task: Task) -> str:
        """Return what a window's result is kept under."""
        return ""

    def find(self, name: str) -> Arrays | None:
        """Return a window that an earlier run finished."""
        return None

    def keep(self, name: str, arrays: Arrays) -> Arrays:
        """Return a window as it is kept."""
        return arrays


class FolderStore(Store):
    """Keeps each window in a file, which is named after everything that its result depends on."""

    def __init__(self, table: Path) -> None:
        table = Path(os.path.realpath(table))
        self.folder = table.with_name(f"{table.name[:200]}.windows")

    def is_empty(self) -> bool:
        return not self.folder.is_dir()

    def name_of(self, task: Task) -> str:
        digest = hashlib.sha256(task.table.values.tobytes() + task.start.tobytes())
        for part in (_LAYOUT, version("stonesoup_glmb_spawn"), YAML().dumps(task.tracker),
                     task.time_limit, task.times, *task.table.columns.items()):
            digest.update(repr(part).encode(errors="surrogatepass"))
        return f"{digest.hexdigest()[:32]}.npz"

    def find(self, name: str) -> Arrays | None:
        with suppress(Exception), zipfile.ZipFile(self.folder / name) as archive:  # If damaged too.
            if archive.testzip() is None and "header.npy" in archive.namelist():
                return _Saved(self.folder / name)
        return None

    def keep(self, name: str, arrays: Arrays) -> Arrays:
        self.folder.mkdir(exist_ok=True)
        with atomic_path(self.folder / name) as temporary:
            np.savez(temporary, **arrays)  # type: ignore[arg-type]
        return _Saved(self.folder / name)

    def clear(self) -> None:
        """Remove the windows of every run, and the folder unless it holds anything else."""
        with suppress(OSError):
            for path in self.folder.iterdir():
                if _OURS.fullmatch(path.name):
                    path.unlink()
            self.folder.rmdir()


class _Saved(Mapping[str, np.ndarray]):
    """An archive whose arrays are read whenever they are asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __getitem__(self, name: str) -> np.ndarray:
        with np.load(self.path) as archive:
            return archive[name]

    def __iter__(self) -> Iterator[str]:
        with np.load(self.path) as archive:
            return iter(archive.files)

    def __len__(self) -> int:
        return sum(1 for _ in self)
