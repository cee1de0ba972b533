"""What happens when the cache is empty: use a second core."""
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL
from threading import Event

import numpy as np

from .cache import chosen_folder, is_cached
from .jit import HAS_COMPILED
from .ragged import longest

_PATIENCE = 120  # Seconds.
_TRIED = Event()


def is_first_use() -> bool:
    """Return whether this is the process's first scan, and the cache is empty."""
    if _TRIED.is_set():
        return False
    _TRIED.set()
    longest(np.zeros(1, np.int64))  # The smallest kernel shows whether the cache has any.
    return HAS_COMPILED.is_set() and is_cached(longest)


@contextmanager
def compile_ahead(ndim: int, size: int, divides: bool, releases: bool) -> Iterator[None]:
    """Have another process compile the update during the block, as `warm` describes.

    The two meet only in the cache. If the other fails, this one compiles the update itself.
    """
    helper = None
    # An application that embeds Python is its own `sys.executable`, and must not start again.
    if Path(sys.executable or "").name.lower().startswith("python"):
        with suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-c", f"from {__name__.rsplit('.', 2)[0]}.warm import *; "
                 f"update_tiny_scan({ndim}, {size}, {divides}, {releases})"],
                cwd=Path(__file__).parents[3],
                env={**os.environ, "NUMBA_CACHE_DIR": str(chosen_folder() or "")},
                stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
    try:
        yield
        if helper is not None:
            with suppress(subprocess.TimeoutExpired):
                helper.wait(_PATIENCE)
    finally:
        if helper is not None:
            helper.kill()
            helper.wait()
