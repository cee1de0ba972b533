"""Where independent jobs run: in local processes, or on a Dask cluster."""
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from ..base import as_count, check_type, missing_extra
from ..core.numerics.memory import reuse_freed_memory

K = TypeVar("K")
_PATIENCE = 15  # Seconds without a result, after which a scheduler is asked if it is there.
# The workers fill the cores already. Libraries read these once, as they are imported.
_ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS",
                             "MKL_NUM_THREADS"), "1")


@contextmanager
def open_executor(workers: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """Yield an executor on ``workers`` new processes, or on the Dask scheduler at an address.

    The default is one process a core. If the block fails, as on Ctrl-C, local jobs are stopped.
    """
    if scheduler is not None:
        if workers is not None:
            raise ValueError("Give workers or scheduler, not both: a cluster has its own workers.")
        with _quiet_dask(), _connect(check_type("scheduler", scheduler, str)) as client:
            yield client.get_executor(pure=False)
        return
    pool = _Processes(_cores() if workers is None else as_count("workers", workers))
    try:
        yield pool
        pool.shutdown()
    except BaseException:
        pool.abandon()
        raise


def completed(executor: Executor, function: Callable[[Any], Any], jobs: Iterable[tuple[K, Any]],
              remote: bool) -> Iterator[tuple[K, Future]]:
    """Call a function for each job, which is a key and an argument. Yield each that comes back.

    If a ``remote`` scheduler is lost, or cancels the work, the rest never come.
    """
    pending: dict[Future, K] = {}
    try:
        # A Dask client that has lost its scheduler cancels what it can, and refuses new work.
        with suppress(*[Exception] * remote):
            for key, argument in jobs:
                pending[executor.submit(function, argument)] = key
        while pending:
            finished = wait(pending, _PATIENCE, FIRST_COMPLETED).done
            if remote and not finished:
                try:  # A result that was on its way when the scheduler went never arrives.
                    executor.submit(int)
                except Exception:
                    return
            while finished:
                key = pending.pop(future := finished.pop())
                if not future.cancelled():
                    yield key, future
    finally:
        for future in pending:
            future.cancel()


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Hold back the tracebacks that Dask's client logs when it loses its scheduler."""
    def drop(_: logging.LogRecord) -> bool:
        return False

    loggers = [logging.getLogger(name) for name in (
        "distributed.client", "distributed.batched", "tornado.application", "asyncio")]
    for logger in loggers:
        logger.addFilter(drop)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(drop)


class _Processes(Executor):
    """Spawned processes, each in a pool of its own so that one that dies fails only its job."""

    def __init__(self, workers: int) -> None:
        self._threads = ThreadPoolExecutor(workers)
        self._pools: dict[int, ProcessPoolExecutor] = {}  # By the thread that waits on each.
        self._lock, self._abandoned = threading.Lock(), False

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        return self._threads.submit(self._run, function, args, kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._threads.shutdown(cancel_futures=cancel_futures)
        for pool in self._pools.values():
            pool.shutdown(wait)

    def abandon(self) -> None:
        """Stop the workers without waiting for their jobs."""
        with self._lock:
            self._abandoned = True
            for pool in self._pools.values():
                for process in list((pool._processes or {}).values()):  # noqa: SLF001
                    process.terminate()
        self.shutdown(cancel_futures=True)

    def _run(self, *job: Any) -> Any:
        thread = threading.get_ident()
        try:
            with self._lock:
                if self._abandoned:
                    raise CancelledError
                if thread not in self._pools:
                    self._pools[thread] = _start_worker()
                future = self._pools[thread].submit(_call, *job)
            return future.result()
        except BrokenProcessPool:
            with self._lock:
                broken = self._pools.pop(thread)
            broken.shutdown()
            raise


def _start_worker() -> ProcessPoolExecutor:
    # Forking a process that has threads can deadlock.
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare_worker)
    # The worker imports the main module before any initialiser runs, so it has to inherit its
    # environment, and its indifference to Ctrl-C, from this thread.
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    before = {name: os.environ.get(name) for name in _ONE_THREAD}
    os.environ.update(_ONE_THREAD)
    try:
        pool.submit(int)  # The first job starts the process.
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
    return pool


_stopping = False


def _prepare_worker() -> None:
    def stop(*_: Any) -> None:
        global _stopping
        if not _stopping:
            _stopping = True
            sys.exit(1)  # Unwinds the job, so that it removes its temporary files.

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop)
    reuse_freed_memory()


def _call(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    try:
        return None if _stopping else function(*args, **kwargs)
    finally:
        if _stopping:
            os._exit(1)  # The pool would catch any exception and hand out the next job.


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return min(os.cpu_count() or 1, 61)  # The most that Windows allows.


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("A scheduler needs Dask", "dask") from None
    try:
        return Client(address, set_as_default=False)
    except OSError as error:
        raise ConnectionError(f"No Dask scheduler answers at {address}: {error}") from None
