"""Track many files at once."""
import threading
from collections.abc import Sequence
from concurrent.futures import as_completed

from tqdm import tqdm

from ..study.executors import open_executor
from .console import describe, interrupted, notes_to, on_terminal, progress_bar, say
from .job import Job, run_job


def run_batch(jobs: Sequence[Job], workers: int | None, scheduler: str | None) -> None:
    """Run every job, whatever becomes of the others, and then name those that failed."""
    failed = []
    with open_executor(workers, scheduler) as executor:
        futures = {executor.submit(_work, job): job for job in jobs}
        try:
            with progress_bar(as_completed(futures), len(jobs), "file", on_terminal()) as finished:
                for future in finished:
                    lost = future.exception()  # The worker itself, rather than the job.
                    notes, lines, error = ([], [], describe(lost)) if lost else future.result()
                    for line in notes:
                        say(line)
                    if lines:
                        print("\n".join(lines), flush=True)
                    if error is not None:
                        failed.append(str(futures[future].source))
                        say(f"{failed[-1]} failed: {error}")
        finally:
            for future in futures:
                future.cancel()
    if failed:
        raise ValueError(f"{len(failed)} of {len(jobs)} files failed: {', '.join(sorted(failed))}.")


def _work(job: Job) -> tuple[list[str], list[str], str | None]:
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
