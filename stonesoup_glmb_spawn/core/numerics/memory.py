"""When GNU's C library hands freed memory back to the system. Other libraries are left alone."""
import ctypes
from collections.abc import Callable
from functools import cache

HUGE = 300_000
"""From so many tracks on, freed memory is worth the time that it takes to hand it back."""

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # The numbers by which ``mallopt`` knows them.


@cache
def _of_glibc(name: str) -> Callable[..., int] | None:
    try:
        library = ctypes.CDLL(None)
        return getattr(library, name) if hasattr(library, "gnu_get_libc_version") else None
    except (AttributeError, OSError, TypeError):
        return None


def return_freed_memory() -> None:
    """Hand back what each thread has freed: a quarter of a large scene's peak."""
    if trim := _of_glibc("malloc_trim"):
        trim(0)


def reuse_freed_memory() -> None:
    """Keep freed arrays' memory for the next ones. Fetching it anew takes a tenth of a long run.

    It holds for the whole process, so it is only for a process that the package started.
    """
    if set_option := _of_glibc("mallopt"):
        set_option(_MMAP_THRESHOLD, 32 << 20)
        set_option(_TRIM_THRESHOLD, 256 << 20)
