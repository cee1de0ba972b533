"""Compile kernels, and run them over many items on several threads.

Kernels allocate nothing: their callers pass outputs and scratch space in. That keeps them quick
to compile and free of reference counting, and lets threads run them without the GIL.
"""
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.cpu import CPUTargetOptions

F = TypeVar("F", bound=Callable[..., Any])
Arrays = tuple[np.ndarray, ...]
Attempt = Callable[[int, int, int], tuple[int, Arrays]]

# Below this many items a thread costs more to start than it saves.
_SMALLEST_PIECE = 1500
_LARGEST_PIECE = 50_000


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    return _compile(function, no_cfunc_wrapper=True)


def inner(function: F) -> F:
    """Compile a function that only other compiled functions call."""
    return _compile(function, no_cfunc_wrapper=True, no_cpython_wrapper=True)


def _compile(function: F, **savings: bool) -> F:
    savings = {name: value for name, value in {"_nrt": False, "no_rewrites": True,
                                               **savings}.items()
               if hasattr(CPUTargetOptions, name)}
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", **savings}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the installation nor the user's cache folder can be written.
        return cast(F, numba.njit(**options)(function))


class _CompilationNotice(event.Listener):
    given = False

    def on_start(self, started: Any) -> None:
        module = getattr(started.data["dispatcher"].py_func, "__module__", None) or ""
        if not self.given and module.startswith(__name__.split(".")[0]):
            self.given = True
            logging.getLogger(__name__).warning(
                "Compiling the GLMB filter for this machine. This takes up to half a minute, "
                "and later runs load the result from a cache.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())


def default_threads() -> int:
    """Return the number of usable cores, or NUMBA_NUM_THREADS where it is set."""
    return int(getattr(numba.config, "NUMBA_NUM_THREADS", 1))


def run_pieces(attempt: Attempt, count: int, room: int, threads: int) -> Arrays:
    """Run ``attempt(first, last, room)`` over ``count`` items and join its outputs in order.

    An attempt sizes its outputs by ``room``, which starts as this estimate for all items. It
    returns the first item that did not fit and the outputs of those before. Items are
    independent, so the result does not depend on how they are shared out.
    """
    def finish(first: int, last: int) -> list[Arrays]:
        parts, space = [], 64 + room * (last - first) // max(count, 1)
        while True:
            first, part = attempt(first, last, space)
            parts.append(part)
            if first == last:
                return parts
            space *= 2

    pieces = max(min(4 * threads, count // _SMALLEST_PIECE) if threads > 1 else 1,
                 count // _LARGEST_PIECE, 1)
    if pieces == 1:
        parts = finish(0, count)
    else:
        edges = [count * piece // pieces for piece in range(pieces + 1)]
        with ThreadPoolExecutor(threads) as pool:
            parts = [part for done in pool.map(finish, edges, edges[1:]) for part in done]
    return parts[0] if len(parts) == 1 else tuple(map(np.concatenate, zip(*parts)))
