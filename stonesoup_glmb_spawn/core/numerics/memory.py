"""Hand freed memory back to the system."""
import ctypes
from collections.abc import Callable
from functools import cache


@cache
def _trim() -> Callable[[int], int] | None:
    try:
        return ctypes.CDLL(None).malloc_trim
    except (AttributeError, OSError, TypeError):
        return None


def return_freed_memory() -> None:
    """GNU's C library keeps what each thread has freed: a quarter of a large scene's peak."""
    if trim := _trim():
        trim(0)
