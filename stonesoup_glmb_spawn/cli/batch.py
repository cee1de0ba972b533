"""Track many files at once."""
import logging
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager, suppress

from tqdm import tqdm

from ..pipeline.job import Job, run_job
from ..pipeline.messages import notes_to, progress_bar
from ..study.executors import open_executor
from .console import describe, interrupted, on_terminal, say

Outcome = tuple[list[str], list[str], str | None]  # A job's notes, report and error.
_PATIENCE = 15  # Seconds without a result, after which a scheduler is asked if it is there.


def run_batch(jobs: Sequence[Job], workers: int | None, scheduler: str | None) -> None:
    """Run every job, whatever becomes of the others, and then name those that failed."""
    done: list[str] = []
    failed: list[str] = []
    futures: dict[Future, Job] = {}
    with _quiet_dask(), open_executor(workers, scheduler) as executor:
        try:
            with progress_bar(_outcomes(executor, jobs, futures, scheduler is not None), len(jobs),
                              "file", on_terminal()) as finished:
                for job, (notes, lines, error) in finished:
                    for line in notes:
                        say(line)
                    if lines:
                        print("\n".join(lines), flush=True)
                    (done if error is None else failed).append(str(job.source))
                    if error is not None:
                        say(f"{job.source} failed: {error}")
        finally:
            for future in futures:
                future.cancel()
    if lost := sorted({str(job.source) for job in jobs} - {*done, *failed}):
        lists = (f" {title}: {', '.join(sorted(names))}." for title, names
                 in (("Done", done), ("Failed", failed), ("Not done", lost)) if names)
        raise ConnectionError(f"The scheduler at {scheduler} was lost, or cancelled the work, with "
                              f"{len(lost)} of {len(jobs)} files not done.{''.join(lists)}")
    if failed:
        raise ValueError(f"{len(failed)} of {len(jobs)} files failed: {', '.join(sorted(failed))}.")


def _outcomes(executor: Executor, jobs: Sequence[Job], futures: dict[Future, Job],
              remote: bool) -> Iterator[tuple[Job, Outcome]]:
    """Submit the jobs into ``futures``, and yield each that comes back."""
    # A Dask client that has lost its scheduler cancels what it can, and refuses new work.
    with suppress(*[Exception] * remote):
        for job in jobs:
            futures[executor.submit(_work, job)] = job
    pending = set(futures)
    while pending:
        finished, pending = wait(pending, _PATIENCE, FIRST_COMPLETED)
        for future in finished:
            if not future.cancelled():
                lost = future.exception()  # The worker itself, rather than the job.
                yield futures[future], ([], [], describe(lost)) if lost else future.result()
        if remote and not finished:
            try:  # A result that was on its way when the scheduler went never arrives.
                executor.submit(int)
            except Exception:
                return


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


def _work(job: Job) -> Outcome:
    """Return a job's notes, report and error as text, since a worker has no terminal."""
    # tqdm's own lock is a semaphore, which a stopped worker would leak with a warning.
    tqdm.set_lock(threading.RLock())
    notes: list[str] = []
    lines: list[str] = []
    try:
        with notes_to(notes.append):
            run_job(job, lines.append)
    except Exception as error:
        if interrupted(error):
            raise
        return notes, lines, describe(error)
    return notes, lines, None
