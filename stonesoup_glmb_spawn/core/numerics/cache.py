"""Compiled kernels on disk, under names that change with any source that they could call.

Numba's own files follow only a kernel's file, and outlive an upgrade, so an unchanged kernel would
run the old code of its callees. They also share an index, which processes race to rewrite. Here
each version is one file that is written atomically and carries its own checksum.

No other module reaches into Numba's internals. If they change, each process compiles for itself.
"""
import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba

_IMPORT = re.compile(r"^from (\.+)([\w.]+) import", re.MULTILINE)
_CHECKSUM = sha256().digest_size


def keep_on_disk(kernel: Any, when_missing: Callable[[], None]) -> None:
    """Give a kernel a cache, if there is a folder for it and this Numba allows that."""
    with suppress(Exception):
        kernel._cache = _cache_class()(kernel.py_func, when_missing)


def is_cached(kernel: Any) -> bool:
    """Return whether `keep_on_disk` succeeded."""
    return isinstance(getattr(getattr(kernel, "_cache", None), "_cache_file", None), KernelFiles)


@cache
def _cache_class() -> type:
    from numba.core.caching import FunctionCache
    from numba.core.serialize import dumps

    class Cache(FunctionCache):
        """Numba's cache, in files of our own kind. A failure costs only the time to compile."""

        def __init__(self, function: Any, when_missing: Callable[[], None]) -> None:
            super().__init__(function)
            self._cache_file = KernelFiles(function, self._cache_path, dumps)
            self.when_missing = when_missing

        def load_overload(self, *arguments: Any, **options: Any) -> Any:
            with suppress(Exception):
                if (loaded := super().load_overload(*arguments, **options)) is not None:
                    return loaded
            self.when_missing()
            return None

        def save_overload(self, *arguments: Any, **options: Any) -> None:
            with suppress(Exception):
                super().save_overload(*arguments, **options)

    return Cache


def chosen_folder() -> Path | None:
    """Return the folder that ``NUMBA_CACHE_DIR`` names."""
    name = getattr(numba.config, "CACHE_DIR", "")
    return Path(name).absolute() if name else None


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """Return a module's digest, and the package's modules that it imports."""
    source = path.read_bytes()
    imported = (path.parents[len(dots) - 1].joinpath(*name.split(".")).with_suffix(".py")
                for dots, name in _IMPORT.findall(source.decode()))
    return sha256(source).digest(), [each for each in imported if each.is_file()]


@cache
def source_digest(path: Path) -> str:
    """Return a digest of a module and of all that it imports from the package, at any depth."""
    modules = [path]
    for module in modules:
        modules += [each for each in dict.fromkeys(_read(module)[1]) if each not in modules]
    return sha256(b"".join(_read(module)[0] for module in modules)).hexdigest()[:16]


class KernelFiles:
    """The saved versions of one kernel, for Numba's cache to load and save."""

    def __init__(self, function: Any, usual_folder: str, dumps: Callable[[Any], bytes]) -> None:
        self.shared, self.dumps = chosen_folder(), dumps
        self.folder = (self.shared / __name__.partition(".")[0] if self.shared
                       else Path(usual_folder))
        self.name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self.source = source_digest(Path(function.__code__.co_filename))

    def load(self, key: Any) -> Any:
        """Return what was saved under a key, or ``None`` if that is absent or damaged."""
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if sha256(content[_CHECKSUM:]).digest() == content[:_CHECKSUM]:
                return pickle.loads(content[_CHECKSUM:])
        return None

    def save(self, key: Any, data: Any) -> None:
        """Save a version. Those of other source go, unless other installations may need them."""
        content, temporary = self.dumps(data), self.folder / f"{uuid4().hex}.tmp"
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            temporary.write_bytes(sha256(content).digest() + content)
            os.replace(temporary, self._path(key))
        finally:
            temporary.unlink(missing_ok=True)
        for path in () if self.shared else self.folder.glob(f"{self.name}-*.kernel"):
            if self.source not in path.name:
                path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        signature, machine, _ = key
        version = repr((signature, machine, numba.__version__, sys.implementation.cache_tag))
        return self.folder / (f"{self.name}-{self.source}-"
                              f"{sha256(version.encode()).hexdigest()[:16]}.kernel")
