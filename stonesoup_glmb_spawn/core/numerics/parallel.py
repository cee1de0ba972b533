"""Share independent pieces of work among threads."""
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from typing import TypeVar

import numba

S = TypeVar("S")
T = TypeVar("T")

PIECE = 3000
"""The tracks that a thread takes at once: few enough for their arrays to stay in its cache."""


def default_threads() -> int:
    """Return the number of usable cores, or NUMBA_NUM_THREADS where it is set."""
    return int(getattr(numba.config, "NUMBA_NUM_THREADS", 1))


def in_parallel(work: Callable[[S], T], pieces: Sequence[S], threads: int) -> Iterator[T]:
    """Yield the result for each piece in order. Few results wait to be taken at any time."""
    return map(work, pieces) if min(threads, len(pieces)) < 2 else _pooled(work, pieces, threads)


def _pooled(work: Callable[[S], T], pieces: Sequence[S], threads: int) -> Iterator[T]:
    waiting: deque[Future[T]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for piece in pieces:
            waiting.append(pool.submit(work, piece))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


@contextmanager
def meanwhile(task: Callable[[], None] | None, threads: int) -> Iterator[None]:
    """Do a task while the block runs, or before it if there is no thread to spare."""
    if task is None or threads < 2:
        if task is not None:
            task()
        yield
        return
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(task)
        yield
        done.result()


def spans(count: int, size: int = PIECE) -> list[tuple[int, int]]:
    """Cut so many items into pieces of at least a size."""
    if (pieces := count // size) < 2:
        return [(0, count)]
    return list(pairwise(count * piece // pieces for piece in range(pieces + 1)))
