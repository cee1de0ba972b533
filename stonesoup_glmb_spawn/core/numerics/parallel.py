"""Share independent pieces of work among threads.

An interrupt inside the standard library's pools can leave a lock held for ever, so Ctrl-C waits
while this module deals with them.
"""
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import lru_cache, wraps
from itertools import islice, pairwise
from threading import get_ident
from typing import TypeVar

import numba

from .interrupts import uninterrupted

S = TypeVar("S")
T = TypeVar("T")

PIECE = 3000
"""The tracks that a thread takes at once: few enough for their arrays to stay in its cache."""


def default_threads() -> int:
    """Return the number of usable cores, or NUMBA_NUM_THREADS where it is set."""
    return int(getattr(numba.config, "NUMBA_NUM_THREADS", 1))


def in_parallel(work: Callable[[S], T], pieces: Sequence[S], threads: int) -> Iterator[T]:
    """Yield the result for each piece in order. Few results wait to be taken at any time."""
    return map(work, pieces) if threads < 2 or len(pieces) < 2 else _pooled(work, pieces, threads)


def _pooled(work: Callable[[S], T], pieces: Sequence[S], threads: int) -> Iterator[T]:
    """The caller is one of the threads: rather than wait, it takes a piece that none has begun."""
    waiting: deque[tuple[S, Future[T]]] = deque()
    later = iter(pieces)
    with _pool(threads - 1) as pool:
        for _ in pieces:
            with uninterrupted():
                waiting.extend((piece, pool.submit(work, piece))
                               for piece in islice(later, 3 * threads - len(waiting)))
                for place, (piece, future) in enumerate(list(waiting)):
                    if not waiting[0][1].done() and future.cancel():
                        waiting[place] = piece, Future()
                        waiting[place][1].set_result(work(piece))
                result = waiting.popleft()[1].result()
            yield result


@contextmanager
def _pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool
    finally:
        with uninterrupted():
            pool.shutdown(cancel_futures=True)


def meanwhile(task: Callable[[], None] | None, threads: int) -> AbstractContextManager[None]:
    """Do a task while the block runs, or before it if there is no thread to spare."""
    if task is not None and threads > 1:
        return _in_background(task)
    return nullcontext(None if task is None else task())


@contextmanager
def _in_background(task: Callable[[], None]) -> Iterator[None]:
    with _pool(1) as pool:
        with uninterrupted():
            done = pool.submit(task)
        yield
        with uninterrupted():
            done.result()


def per_thread(make: Callable[..., T]) -> Callable[..., T]:
    """Let each thread use again the small scratch space that ``make`` returns for some sizes."""
    kept = lru_cache(16)(lambda thread, *sizes: make(*sizes))
    return wraps(make)(lambda *sizes: kept(get_ident(), *sizes))


def spans(count: int, size: int = PIECE) -> list[tuple[int, int]]:
    """Cut so many items into pieces of at least a size."""
    if (pieces := count // size) < 2:
        return [(0, count)]
    return list(pairwise(count * piece // pieces for piece in range(pieces + 1)))
