"""Replace a file whole or not at all."""
import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary sibling of ``path``, which takes its place if the block succeeds.

    The sibling has the same suffix, for writers that choose a format by it. A file that is
    replaced keeps its permissions, and a symbolic link keeps pointing at the new file.
    """
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "It is a folder, not a file", os.fspath(path))
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "It is a device or pipe, not a file", os.fspath(path))
    temporary = temporary_sibling(target)
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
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


def temporary_sibling(path: Path) -> Path:
    """Return an unused hidden name beside ``path``, with the same suffix."""
    return path.with_name(f".{path.stem[:40]}.{secrets.token_hex(6)}.tmp{path.suffix}")
