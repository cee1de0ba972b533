"""The paper's Monte Carlo study, from simulation to figures."""
import os
from concurrent.futures import Executor
from contextlib import nullcontext
from pathlib import Path

from ...base import as_count
from ...storage.atomic import atomic_path
from ..executors import open_executor
from ..runner import run_study
from .figures import write_figures
from .scenario import PaperScenario
from .setups import PaperMetric, experiment, paper_filters
from .tables import summarise, write_tables

_FORMS = (("detected", "first scan always detected", True),
          ("ordinary", "first scan like any other", False))


def reproduce(runs: int, folder: str | os.PathLike[str], executor: Executor | None = None,
              progress: bool = True) -> str:
    """Run the study on seeds from 0, write its figures and tables, and return ``summary.md``.

    Runs are saved under ``runs`` in the folder, so an interrupted study resumes.
    """
    runs, folder = as_count("runs", runs), Path(folder)
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file, but the study needs a folder.")
    experiments, sections = [], []
    with open_executor() if executor is None else nullcontext(executor) as pool:
        for key, title, detected in _FORMS:
            scenario = PaperScenario(first_scan_detected=detected)
            result = run_study(scenario, paper_filters(scenario), [PaperMetric()], seeds=runs,
                               folder=folder / "runs" / key, executor=pool, progress=progress)
            result.write_csv(folder / "runs" / f"{key}.csv")
            experiments.append(experiment(key, title, result))
            sections.append(summarise(experiments[-1]))
            if result.failures:
                sections.append(f"**Failed runs: {title}.** Their seeds are left out above for "
                                "every filter.\n\n"
                                + "\n".join(f"- {failure}" for failure in result.failures))
    write_tables(experiments, folder)
    write_figures(experiments, folder)
    summary = "\n\n".join(sections) + "\n"
    with atomic_path(folder / "summary.md") as temporary:
        temporary.write_text(summary, encoding="utf-8")
    return summary
