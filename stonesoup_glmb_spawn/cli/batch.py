"""Track many files at once."""
import threading
from collections.abc import Sequence

from tqdm import tqdm

from ..pipeline.job import Job, run_job
from ..pipeline.messages import notes_to, progress_bar
from ..study.executors import completed, open_executor
from .console import describe, interrupted, on_terminal, say

Outcome = tuple[list[str], list[str], str | None]  # A job's notes, report and error.


def run_batch(jobs: Sequence[Job], workers: int | None, scheduler: str | None) -> None:
    """Run every job, whatever becomes of the others, and then name those that failed."""
    done: list[str] = []
    failed: list[str] = []
    with open_executor(workers, scheduler) as executor, progress_bar(
            completed(executor, _work, enumerate(jobs), scheduler is not None), len(jobs), "file",
            on_terminal()) as finished:
        for number, future in finished:
            source, death = jobs[number].source, future.exception()  # Of the worker, not the job.
            notes, lines, error = ([], [], describe(death)) if death else future.result()
            for line in notes:
                say(line)
            if lines:
                print("\n".join(lines), flush=True)
            (done if error is None else failed).append(str(source))
            if error is not None:
                say(f"{source} failed: {error}")
    if lost := sorted({str(job.source) for job in jobs} - {*done, *failed}):
        lists = (f" {title}: {', '.join(sorted(names))}." for title, names
                 in (("Done", done), ("Failed", failed), ("Not done", lost)) if names)
        raise ConnectionError(f"The scheduler at {scheduler} was lost, or cancelled the work, with "
                              f"{len(lost)} of {len(jobs)} files not done.{''.join(lists)}")
    if failed:
        raise ValueError(f"{len(failed)} of {len(jobs)} files failed: {', '.join(sorted(failed))}.")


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
