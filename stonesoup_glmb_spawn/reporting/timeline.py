"""All that a tracker has learnt from its scans, which it takes in order of time.

A late scan sends it back to that scan's time, from where the later ones are taken again.
"""
from bisect import bisect
from collections.abc import Callable
from copy import copy
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from ..core.numerics.parallel import meanwhile
from ..state.history import History
from ..types.density import GLMBState
from ..types.hypotheses import GLMBHypotheses
from ..types.scan import SensorScan
from .backfill import earlier_states
from .online import Reporter
from .rewind import ReporterMark, Withdrawn
from .sample import ScanSample

Update = tuple[GLMBState, GLMBHypotheses]


class Arrival(NamedTuple):
    """One set of detections, as it was given to the tracker."""

    time: datetime
    profile: int | None  # the index of the sensor that was named with it
    scans: list[SensorScan]


class _Open(NamedTuple):
    """An arrival that a late one may yet precede, and the timeline just before it."""

    arrival: Arrival
    density: GLMBState
    history: History
    reporter: ReporterMark
    last: tuple[datetime | None, int]
    sample: ScanSample


class Timeline:
    """The density, history and online tracks after the scans so far."""

    def __init__(self, density: GLMBState, history: History, reporter: Reporter,
                 last: tuple[datetime | None, int] = (None, 0), keep_scans: bool = False) -> None:
        self.density, self.history, self.reporter = density, history, reporter
        self.last = last  # The latest time, and the arrivals at it.
        self.keep_scans = keep_scans  # Whether the history keeps clutter too, for a stitcher.
        self.sample = ScanSample()
        self._open: list[_Open] = []

    @property
    def open_arrivals(self) -> list[Arrival]:
        """The arrivals that a late one may yet precede, earliest first."""
        return [each.arrival for each in self._open]

    def settled(self) -> "Timeline":
        """Return the timeline before the open arrivals, to read only."""
        if not self._open:
            return self
        _, density, history, reporter, last, _ = self._open[0]
        return Timeline(density, copy(history), reporter.rewound(in_place=False), last)

    def take(self, arrival: Arrival, lateness: timedelta | None,
             update: Callable[[GLMBState, SensorScan], Update], backfill: int,
             threads: int = 1) -> None:
        """Put an arrival in its place. After an error, nothing has changed."""
        place = self._place(arrival.time, lateness)
        later = self._open[place:]
        arrivals = [arrival, *(each.arrival for each in later)]
        density = later[0].density if later else self.density
        updates: list[list[Update]] = [[] for _ in arrivals]
        with meanwhile(self.history.tidy if self.history.untidy else None, threads):
            for own, each in zip(updates, arrivals):
                for scan in each.scans:
                    own.append(update(density, scan))
                    density = own[-1][0]

        withdrawn = self._rewind(place) if later else None
        for own, each in zip(updates, arrivals):
            if lateness:
                self._open.append(_Open(each, self.density, copy(self.history),
                                        ReporterMark(self.reporter), self.last, self.sample))
            self._record(each.time, own, backfill)
            if withdrawn:
                withdrawn.reuse(self.reporter)
        if withdrawn:
            withdrawn.close()
        self._open = [each for each in self._open
                      if lateness and arrivals[-1].time - each.arrival.time < lateness]

    def _place(self, time: datetime, lateness: timedelta | None) -> int:
        """Return where an arrival goes among the open ones: after those of its own time."""
        latest, settled = self.last[0], (self._open[0] if self._open else self).last[0]
        if not lateness or latest is None or (latest.tzinfo is None) != (time.tzinfo is None):
            return len(self._open)  # The predictor refuses what is out of order.
        if latest - time > lateness:
            raise ValueError(
                f"The scan at {time} is {(latest - time).total_seconds():g} s behind the latest, "
                f"but max_lateness is {lateness.total_seconds():g} s. Raise it, or skip this "
                "scan: the tracker is unchanged.")
        if settled is not None and time < settled:
            raise ValueError(
                f"The scan at {time} is too late: those up to {settled} were settled in a "
                "checkpoint, or under a smaller max_lateness. Skip it: the tracker is unchanged.")
        return bisect(self._open, time, key=lambda each: each.arrival.time)

    def _rewind(self, place: int) -> Withdrawn:
        later = [*(each.reporter.reporter for each in self._open[place:]), self.reporter]
        _, self.density, self.history, mark, self.last, self.sample = self._open[place]
        self.reporter, self._open = mark.rewound(in_place=True), self._open[:place]
        return Withdrawn(later, self.reporter, self.density.scan)

    def _record(self, time: datetime, updates: list[Update], backfill: int) -> None:
        self.last = time, 1 + (self.last[1] if self.last[0] == time else 0)
        for density, hypotheses in updates:
            self.density, scan = density, hypotheses.sensor_scan
            self.history.record(density, scan, self.keep_scans)
            self.reporter.report(density, hypotheses,
                                 partial(earlier_states, self.history, depth=backfill)
                                 if backfill else None)
            density.layer = (density.updated or density).layer = None  # The history has it now.
            self.sample = self.sample.including(density.scan, scan, self.reporter.limit)
