"""Get every window tracked, in this process or on workers, and keep each as it is finished."""
import gc
import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from typing import NamedTuple

import numpy as np

from ...core.numerics.memory import return_freed_memory
from ...core.numerics.ragged import longest
from ...study.executors import completed
from ..messages import notes_to, some
from ..progress import FILTERING, Progress
from .plan import Window
from .solved import Arrays
from .solving import Task, solve
from .store import Store

_TRIES = 3  # A window that kills so many workers would kill any.


class Means(NamedTuple):
    """Where windows are tracked, and where they are kept."""

    executor: Executor | None = None  # Default: this process.
    remote: bool = False  # Whether the executor is a Dask client's.
    store: Store = Store()


def solve_windows(windows: Sequence[Window], task_of: Callable[[Window], Task], means: Means,
                  progress: Progress, tell: Callable[[str], None]) -> list[Arrays]:
    """Return the arrays of each window."""
    store, names = means.store, {}

    def named_task(window: Window) -> Task:
        names[window] = store.name_of(task := task_of(window))
        return task

    # Tasks are large, so one that is built only to be looked for is not kept.
    solved = {} if store.is_empty() else {
        window: found for window in windows
        if (found := store.find(store.name_of(task_of(window)))) is not None}
    if solved:
        tell(f"Resuming with {len(solved)} of {some(len(windows), 'window')} already tracked.")
    lengths = {window: window.end - window.first for window in windows}

    def report(scans: float = 0) -> None:
        progress.reach((sum(map(lengths.__getitem__, solved)) + scans) / sum(lengths.values()),
                       f"{len(solved)}/{len(windows)} windows")

    progress.begin("Tracking", f"{len(solved)}/{len(windows)} windows")
    gc.collect()  # What fitting has left.
    return_freed_memory()
    waiting = [window for window in windows if window not in solved]
    results = (_on_workers(waiting, named_task, means) if means.executor is not None else (
        (window, solve(named_task(window), lambda scans: report(FILTERING * scans)))
        for window in waiting))
    for window, arrays in results:
        solved[window] = store.keep(names[window], arrays)
        del arrays
        report()
    return_freed_memory()
    return [solved[window] for window in windows]


def prepare() -> None:
    """Have a worker load the library and a first kernel, while the tracker is fitted."""
    longest(np.zeros(1, np.int64))


def _on_workers(waiting: list[Window], task_of: Callable[[Window], Task],
                means: Means) -> Iterator[tuple[Window, Arrays]]:
    assert means.executor is not None
    left, told = dict.fromkeys(waiting), set()
    # Dask warns of a task of over 10 MB, but each of these is sent once and is soon done with.
    warnings.filterwarnings("ignore", "Sending large graph")
    for _ in range(_TRIES):
        died = False
        for window, future in completed(means.executor, _work,
                                        ((each, task_of(each)) for each in [*left]), means.remote):
            # Dask's own error, once it has tried a task again, has no base class to tell it by.
            error = future.exception()
            if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
                died = True
                continue
            arrays, notes = future.result()
            for kind, _, message in (note.partition(": ") for note in notes if note not in told):
                logging.getLogger(__name__).warning("%s", message, extra={"kind": kind})
            told.update(notes)
            del left[window]
            yield window, arrays
        if not left:
            return
        if not died or means.remote:
            break
    cause = ("Workers died repeatedly, perhaps for lack of memory," if died
             else "The scheduler was lost, or cancelled the work,")
    raise ConnectionError(f"{cause} with {some(len(left), 'window')} not tracked. Run the same "
                          "command again to resume.")


def _work(task: Task) -> tuple[Arrays, list[str]]:
    """Return a window, and what was logged meanwhile, since a worker has no terminal."""
    notes: list[str] = []
    with notes_to(notes.append):
        return solve(task), notes
