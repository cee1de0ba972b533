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

from .cache import chosen_folder
from .jit import HAS_COMPILED
from .ragged import owners

_PATIENCE = 60  # Seconds.
_TRIED = Event()


@contextmanager
def compile_ahead(divides: bool, releases: bool, threads: int) -> Iterator[bool]:
    """If the cache is empty, have another process compile the update during the block.

    Yield whether one does. The two meet only in the cache. If the other fails, this one compiles
    the update itself.
    """
    helper, wanted = None, False
    if not _TRIED.is_set():
        _TRIED.set()
        owners(np.zeros(1, np.int64))  # The smallest kernel shows whether the cache has any.
        wanted = HAS_COMPILED.is_set()
    # An application that embeds Python is its own `sys.executable`, and must not start again.
    if wanted and threads > 1 and Path(sys.executable or "").name.lower().startswith("python"):
        with suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-c", f"from {__name__.rsplit('.', 2)[0]}.warm import *; "
                 f"update_tiny_scan({divides}, {releases})"],
                cwd=Path(__file__).parents[3],
                env={**os.environ, "NUMBA_CACHE_DIR": str(chosen_folder() or "")},
                stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
    try:
        yield helper is not None
        if helper is not None:
            with suppress(subprocess.TimeoutExpired):
                helper.wait(_PATIENCE)
    finally:
        if helper is not None:
            helper.kill()
            helper.wait()
