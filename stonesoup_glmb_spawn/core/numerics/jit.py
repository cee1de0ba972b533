"""How the package uses Numba.

Python allocates every array, and compiled code fills it in and returns only numbers. So compiled
code counts no references, and calls no Python in which an interrupt could strike.

Numba optimises a function again within each of its callers, so call trees are kept shallow: a
`kernel` calls small `inner` functions, and its longer steps are `inlined`.
"""
import gc
import logging
from collections.abc import Callable
from operator import itemgetter
from threading import Event
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from .cache import is_cached, keep_on_disk
from .interrupts import uninterrupted

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}

INT = np.dtype(np.int64)
"""The type of every index. NumPy would look it up again for each array that named ``np.int64``."""

HAS_COMPILED = Event()
"""Set once a kernel has been missing from the cache."""

plain = cast(Callable[[T], T], itemgetter(slice(None)))
"""Return a named tuple without its names, which Numba takes four times as long to recognise.

The kernel that receives it names it again, as in ``groups = Groups(*groups)``.
"""


def unnamed(kind: type[T], *fields: Any) -> T:
    """Return ``plain(kind(*fields))`` without making the named tuple, which is slow too."""
    return fields  # type: ignore[return-value]


def kernel(function: F) -> F:
    """Compile a function that Python calls, when it is first called. It releases the GIL."""
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT is set.
        return function
    keep_on_disk(compiled, _announce)
    load_or_compile = compiled.compile

    def compile_safely(signature: Any) -> Any:
        # LLVM calls back into Python, where an interrupt is lost or leaves it half way.
        with uninterrupted():
            if not is_cached(compiled):
                _announce()
            collecting = gc.isenabled()
            gc.disable()  # Nearly all that the compiler makes lives until it has finished.
            try:
                return load_or_compile(signature)
            finally:
                if collecting:
                    gc.enable()

    compiled.compile = compile_safely
    return cast(F, compiled)


def inner(function: F) -> F:
    """Let compiled code call a function. It should take few arrays, and must return none."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def unrolled(function: F) -> F:
    """Make an `inner` function that is optimised anew at each call, for the sizes known there."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """Make a function part of the kernel that calls it, so that its many arrays are not passed."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def record(**fields: type) -> np.dtype:
    """Return the type of a table's rows. A kernel reads them as in ``table[row].field``."""
    return np.dtype((np.record, np.dtype([(name, np.int64 if kind is int else kind)
                                          for name, kind in fields.items()], align=True)))


def zeroed(count: int, kind: np.dtype) -> np.ndarray:
    """Return a table of zeros. `numpy.zeros` would first study each field of a `record`."""
    return np.frombuffer(bytearray(count * kind.itemsize), kind)


def _announce() -> None:
    if not HAS_COMPILED.is_set():
        HAS_COMPILED.set()
        logging.getLogger(__name__).warning(
            "Compiling the parts of the GLMB filter that this machine has not used yet. This "
            "takes up to about a minute, and later runs load them from a cache.")
