"""The numbers that a study produced."""
import csv
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..storage.atomic import atomic_path
from .intervals import Interval, mean_interval
from .trial import Scores


class Failure(NamedTuple):
    """A run that gave no scores."""

    tracker: str
    seed: int
    traceback: str

    def __str__(self) -> str:
        lines = [line for line in self.traceback.splitlines() if line[:1].strip()]
        last = max((row for row, line in enumerate(lines) if line.startswith("Traceback")),
                   default=-1)
        return f"{self.tracker} failed with seed {self.seed}: {' '.join(lines[last + 1:])}"


class StudyResult:
    """What :func:`run_study` returns. ``str`` gives the means, and any failures.

    A metric's name is ``generator_name/title``, followed by ``/key`` for each part of a metric
    such as GOSPA. Any ending of a name will do if only one has it.

    Attributes
    ----------
    trackers, metrics : list of str
        The names.
    seeds : list of int
        The seeds, in the order of the rows of :meth:`values`.
    failures : list
        The ``tracker``, ``seed`` and ``traceback`` of each run that failed.
    """

    def __init__(self, trackers: Iterable[str], seeds: Iterable[int],
                 scores: Mapping[tuple[str, int], Scores], failures: Iterable[Failure]) -> None:
        self.trackers, self.seeds = list(trackers), list(seeds)
        # In the order asked for, whatever the order of arrival.
        runs = [(name, seed) for name in self.trackers for seed in self.seeds]
        self._scores = {run: scores[run] for run in runs if run in scores}
        failed = {(failure.tracker, failure.seed): failure for failure in failures}
        self.failures = [failed[run] for run in runs if run in failed]
        self.metrics = list(dict.fromkeys(name for run in self._scores.values() for name in run))

    def times(self, metric: str) -> np.ndarray:
        """Return the time of each column of :meth:`values`, in seconds from the first scan.

        It is empty for a metric with one number a run, and counts from 0 for a plain list.
        """
        name = self._name(metric)
        return np.array(sorted({place for run in self._scores.values()
                                if isinstance(score := run.get(name), list) for place, _ in score}))

    def values(self, tracker: str, metric: str) -> np.ndarray:
        """Return a number for each seed, or a row for a metric over time. NaN marks no value."""
        if tracker not in self.trackers:
            raise ValueError(f"There is no tracker {tracker!r}; there are {self.trackers}.")
        name, times = self._name(metric), self.times(metric)
        table = np.full((len(self.seeds), len(times)) if len(times) else len(self.seeds), np.nan)
        for row, seed in enumerate(self.seeds):
            score = self._scores.get((tracker, seed), {}).get(name, np.nan)
            if isinstance(score, list):
                places, numbers = zip(*score)
                table[row, np.searchsorted(times, places)] = numbers
            else:
                table[row] = score
        return table

    def mean(self, tracker: str, metric: str, *, minus: str | None = None) -> Interval:
        """Return the ``mean`` over time and seeds, with 95% limits ``low`` and ``high``.

        With ``minus``, it is that of the difference from another tracker, paired by seed.
        """
        samples = self._by_run(tracker, metric)
        return mean_interval(samples if minus is None else samples - self._by_run(minus, metric))

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        """Write every number, with the columns tracker, seed, metric, time and value."""
        write_rows(path, ("tracker", "seed", "metric", "time", "value"), (
            (*run, name, *pair) for run, scores in self._scores.items()
            for name, score in scores.items()
            for pair in (score if isinstance(score, list) else [("", score)])))

    def __str__(self) -> str:
        table = markdown_table(["Mean [95% interval]", *self.trackers], (
            [metric, *(format(self.mean(tracker, metric), ".4g") for tracker in self.trackers)]
            for metric in self.metrics))
        return "\n\n".join([table, *map(str, self.failures)])

    def _by_run(self, tracker: str, metric: str) -> np.ndarray:
        table = self.values(tracker, metric).reshape(len(self.seeds), -1)
        with np.errstate(invalid="ignore"):
            return np.nansum(table, axis=1) / (~np.isnan(table)).sum(axis=1)

    def _name(self, metric: str) -> str:
        found = [metric] if metric in self.metrics else [
            name for name in self.metrics if name.endswith(f"/{metric}")]
        if len(found) == 1:
            return found[0]
        if not self._scores:
            raise ValueError(f"Every run failed. {self.failures[0]}")
        raise ValueError(f"{metric!r} names {len(found) or 'none'} of the metrics "
                         f"{found or self.metrics}.")


def write_rows(path: str | os.PathLike[str], header: Sequence[str],
               rows: Iterable[Sequence[Any]]) -> None:
    """Write a CSV file, whole or not at all."""
    with atomic_path(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table, padded to be read as plain text too."""
    cells = [list(header), *map(list, rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)
