"""What happens when the cache is empty: say why there is a wait, and use a second core."""
import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL

import numpy as np

from .cache import chosen_folder
from .jit import when_compiling
from .ragged import owners

_PATIENCE = 60  # Seconds.


class _Notice:
    given = helped = False

    def give(self) -> None:
        if not self.given:
            self.given = True
            logging.getLogger(__name__).warning(
                "Compiling the GLMB filter for this machine. This takes up to half a minute, "
                "and later runs load the result from a cache.")


_NOTICE = _Notice()
when_compiling(_NOTICE.give)


@contextmanager
def compile_ahead(divides: bool, threads: int) -> Iterator[bool]:
    """If the cache is empty, have another process compile the update during the block.

    Yield whether one does. The two meet only in the cache. If the other fails, this one compiles
    the update itself.
    """
    if not _NOTICE.helped:
        owners(np.zeros(1, np.int64))  # The smallest kernel shows whether the cache has any.
    helper, wanted, _NOTICE.helped = None, _NOTICE.given and not _NOTICE.helped, True
    # An application that embeds Python is its own `sys.executable`, and must not start again.
    if wanted and threads > 1 and Path(sys.executable or "").name.lower().startswith("python"):
        with suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-c", f"from {__name__.rsplit('.', 2)[0]}.warm import *; "
                 f"update_tiny_scan({divides})"],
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
