"""Replace a file or folder whole or not at all."""
import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_path(path: PathLike, scratch: Path | None = None) -> Iterator[Path]:
    """Yield a temporary sibling of ``path``, which takes its place if the block succeeds.

    The sibling has the same suffix, for writers that choose a format by it. A file that is
    replaced keeps its permissions, and a symbolic link keeps pointing at the new file. It is put in
    the folder ``scratch`` instead if that exists, which must be on the same file system.
    """
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "It is a folder, not a file", os.fspath(path))
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "It is a device or pipe, not a file", os.fspath(path))
    temporary = _sibling(scratch / target.name if scratch and scratch.is_dir() else target)
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        _flush(temporary)
        with suppress(FileNotFoundError):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        # The user knows the file by the name they gave.
        if error.errno and error.filename in (None, temporary, str(temporary)):
            error.filename = os.fspath(path)
        raise
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def atomic_folder(path: PathLike) -> Iterator[Path]:
    """Yield an unused name for a folder, which replaces ``path`` if the block succeeds."""
    target = Path(os.path.realpath(path))
    temporary, earlier = _sibling(target), _sibling(target)
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(path))
    try:
        yield temporary
        for part in temporary.rglob("*"):
            if part.is_file():
                _flush(part)
        # No system call swaps folders everywhere, so the earlier one steps aside first.
        if target.exists():
            os.replace(target, earlier)
        os.replace(temporary, target)
    finally:
        if earlier.exists() and not target.exists():
            os.replace(earlier, target)
        for leftover in (temporary, earlier):
            shutil.rmtree(leftover, ignore_errors=True)


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _sibling(path: Path) -> Path:
    """Return an unused hidden name beside ``path``, with the same suffix."""
    return path.with_name(f".{path.stem[:40]}.{secrets.token_hex(6)}.tmp{path.suffix}")
