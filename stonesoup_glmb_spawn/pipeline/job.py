"""From one file to others, in this process or a worker, with a line for each step."""
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from ..io.exports.table import save_table
from ..io.messages import listing, note
from ..io.names import SHARED_ROW
from ..study.executors import open_executor
from .configuration import save_configuration
from .filtering import history_warning, seldom_collecting
from .messages import notes_to, some, warn
from .outputs import WRITERS, check_outputs, rehearse
from .progress import Progress
from .report.page import save_report
from .run import Inputs, Run, fit_to, may_need_windows, read_inputs, run_tracker, warnings_of
from .settings import Settings
from .source import RecordedSource, open_source
from .summary import track_counts, what_was_mended
from .windows.schedule import Means, prepare
from .windows.store import FolderStore


class Job(NamedTuple):
    """One input, and what to make of it."""

    source: Path
    outputs: dict[str, Path]  # By kind. There is always a "csv".
    settings: Settings
    extra_columns: bool


def check_jobs(jobs: Sequence[Job]) -> None:
    """Refuse, before any long work, jobs whose outputs could not or must not be written."""
    configs = {path for job in jobs for path in (job.settings.config, job.settings.corrections)}
    check_outputs([output for job in jobs for output in job.outputs.items()],
                  [*(job.source for job in jobs), *configs - {None}])


@seldom_collecting()
def read_if_long(job: Job, say: Callable[[str], None]) -> Inputs | None:
    """Return a job's inputs if they are long enough to share out. Only then are notes passed on."""
    notes: list[str] = []
    with notes_to(notes.append):
        inputs = read_inputs(job.source, job.settings)
    if not may_need_windows(*inputs, job.settings):
        return None
    for line in notes:
        say(line)
    return inputs


def run_job(job: Job, tell: Callable[[str], None], progress: bool = False,
            workers: int | None = None, scheduler: str | None = None,
            inputs: Inputs | None = None) -> None:
    """Read, fit if need be, track and write. A long recording's windows go to any workers."""
    with seldom_collecting(), Progress(progress) as bar, ExitStack() as stack:
        settings, store = job.settings, FolderStore(job.outputs["csv"])
        source, configuration = inputs or read_inputs(job.source, settings)
        assert isinstance(source, RecordedSource)
        rehearse(job.outputs, source, settings)
        detections = some(source.detection_count, "detection")
        tell(f"Read {detections} in {some(len(source.times), 'scan')} from {source.name} "
             f"({listing(source.recording.sources[:1 + len(source.recording.axes)])}).")
        if configuration and not settings.online and (
                sentence := history_warning(configuration.tracker, len(source.times))):
            note(configuration.name, f"{sentence} Remove it, or use {settings.spell('online')}.")
        executor = None
        if may_need_windows(source, configuration, settings) and (scheduler or (workers or 1) > 1):
            executor = stack.enter_context(open_executor(workers, scheduler))
            for _ in range(workers or 0):
                executor.submit(prepare)
        run = run_tracker(source, configuration, settings, bar, tell,
                          Means(executor, scheduler is not None, store))
        if executor is not None:
            executor.shutdown(wait=False)  # Local workers end while the outputs are written.
        if run.points.parents:
            bar.begin("Writing")
            _write(run, job, detections, tell, bar, store.folder)
        store.clear()
    for sentence in run.faults:
        warn(f"{source.name}: {sentence}")
    if not run.points.parents:
        advice = ("Check that the columns are the right ones, and that objects are seen in "
                  "several scans." if configuration is None else
                  f"{configuration.name} may be for other units or another kind of scene. Leave "
                  f"out {settings.spell('config')} to fit a tracker.")
        raise ValueError(f"No tracks were found among the {detections} of {source.name}, so "
                         f"nothing was written. {advice}")


@seldom_collecting()
def fit_file(path: Path, output: Path, settings: Settings, title: str, progress: bool) -> str:
    """Fit a tracker to a file and save it under a title. Return what was learnt."""
    check_outputs([("config", output)], [path])
    fitted = fit_to(open_source(path, settings), settings, progress)
    save_configuration(fitted.tracker, output, title, str(fitted))
    return str(fitted)


def _write(run: Run, job: Job, detections: str, tell: Callable[[str], None],
           progress: Progress, scratch: Path) -> None:
    """Write the table of tracks, and then each further output."""
    outputs, points = job.outputs, run.points
    save_table(points, outputs["csv"], lambda share: progress.reach(share / len(outputs)),
               scratch, extra_columns=job.extra_columns, ctc_ids="ctc" in outputs,
               masks="masks" in outputs)
    tell(f"Wrote {outputs['csv']}: {track_counts(points)}, using {len(points.used_rows()):,} of "
         f"the {detections}.")
    if mended := what_was_mended(points):
        tell(f"Mended: {mended}. See the column {SHARED_ROW}.")
    for count, (kind, path) in enumerate(outputs.items()):
        progress.reach(count / len(outputs))
        if kind == "report":
            save_report(run, warnings_of(run), path)
        elif kind != "csv":
            WRITERS[kind](points, path)
        if kind != "csv":
            tell(f"Wrote {path}")
