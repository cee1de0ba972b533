"""Where independent jobs run: in local processes, or on a Dask cluster."""
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from ..base import as_count, check_type

# The workers fill the cores already. Libraries read these once, as they are imported.
_ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS",
                             "MKL_NUM_THREADS"), "1")


@contextmanager
def open_executor(workers: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """Yield an executor on ``workers`` new processes, or on the Dask scheduler at an address.

    The default is one process a core. If the block fails, unfinished jobs are abandoned.
    """
    if scheduler is not None:
        if workers is not None:
            raise ValueError("Give workers or scheduler, not both: a cluster has its own workers.")
        with _connect(check_type("scheduler", scheduler, str)) as client:
            yield client.get_executor(pure=False)
        return
    with _Processes(_cores() if workers is None else as_count("workers", workers)) as pool:
        try:
            yield pool
        except BaseException:
            pool.abandon()
            raise


class _Processes(ProcessPoolExecutor):
    """Spawned processes with one thread each, which leave Ctrl-C to their parent."""

    def __init__(self, workers: int) -> None:
        # Forking a process that has threads can deadlock.
        super().__init__(workers, multiprocessing.get_context("spawn"), _prepare_worker)

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        # Workers start here, and import the main module before any initialiser could run.
        before = {name: os.environ.get(name) for name in _ONE_THREAD}
        os.environ.update(_ONE_THREAD)
        try:
            return super().submit(_call, function, args, kwargs)
        finally:
            for name, value in before.items():
                if value is None:
                    del os.environ[name]
                else:
                    os.environ[name] = value

    def abandon(self) -> None:
        """Stop this pool's workers without waiting for their jobs."""
        for process in list((self._processes or {}).values()):
            process.terminate()
        self.shutdown(cancel_futures=True)


_stopping = False


def _prepare_worker() -> None:
    def stop(*_: Any) -> None:
        global _stopping
        if not _stopping:
            _stopping = True
            sys.exit(1)  # Unwinds the job, so that it removes its temporary files.

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop)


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
        raise ImportError("A scheduler needs Dask: pip install 'stonesoup_glmb_spawn[dask]'."
                          ) from None
    try:
        return Client(address, set_as_default=False)
    except OSError as error:
        raise ConnectionError(f"No Dask scheduler answers at {address}: {error}") from None
