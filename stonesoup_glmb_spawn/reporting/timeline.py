"""All that a tracker has learnt from its scans, which it takes in order of time.

A late scan sends it back to that scan's time, from where the later ones are taken again.
"""
from bisect import bisect
from collections.abc import Callable, Sequence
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
from .undo import Undo

Update = tuple[GLMBState, GLMBHypotheses]
_NO_SCANS = ScanSample()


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
    """The density, history and online tracks after the scans so far. A scan makes a new one."""

    def __init__(self, density: GLMBState, history: History, reporter: Reporter,
                 last: tuple[datetime | None, int] = (None, 0), keep_scans: bool = False,
                 sample: ScanSample = _NO_SCANS, unsettled: Sequence[_Open] = ()) -> None:
        self.density, self.history, self.reporter = density, history, reporter
        self.last = last  # The latest time, and the arrivals at it.
        self.keep_scans = keep_scans  # Whether the history keeps clutter too, for a stitcher.
        self.sample, self._open = sample, list(unsettled)

    @property
    def open_arrivals(self) -> list[Arrival]:
        """The arrivals that a late one may yet precede, earliest first."""
        return [each.arrival for each in self._open]

    def settled(self) -> "Timeline":
        """Return the timeline before the open arrivals, to read only."""
        if not self._open:
            return self
        _, density, history, reporter, last, _ = self._open[0]
        return Timeline(density, copy(history), reporter.rewound(), last)

    def including(self, arrival: Arrival, lateness: timedelta | None,
                  update: Callable[[GLMBState, SensorScan], Update], backfill: int, undo: Undo,
                  threads: int = 1) -> "Timeline":
        """Return the timeline with an arrival in its place.

        The two share their ``Track`` objects, so this one is itself again only after the ``undo``.
        """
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

        draft, withdrawn = self._rewound(place, undo) if later else (self._draft(), None)
        for own, each in zip(updates, arrivals):
            if lateness:
                draft._open.append(_Open(each, draft.density, copy(draft.history),
                                         ReporterMark(draft.reporter, undo), draft.last,
                                         draft.sample))
            draft._record(each.time, own, backfill, undo)
            if withdrawn:
                withdrawn.reuse(draft.reporter)
        if withdrawn:
            withdrawn.close()
        draft._open = [each for each in draft._open
                       if lateness and arrivals[-1].time - each.arrival.time < lateness]
        return draft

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

    def _draft(self) -> "Timeline":
        return Timeline(self.density, copy(self.history), self.reporter.draft(), self.last,
                        self.keep_scans, self.sample, self._open)

    def _rewound(self, place: int, undo: Undo) -> tuple["Timeline", Withdrawn]:
        """Return a draft of the timeline before an open arrival, and the tracks begun since."""
        later = [*(each.reporter.reporter for each in self._open[place:]), self.reporter]
        _, density, history, mark, last, sample = self._open[place]
        draft = Timeline(density, copy(history), mark.rewound(undo), last, self.keep_scans, sample,
                         self._open[:place])
        return draft, Withdrawn(later, draft.reporter, density.scan, undo)

    def _record(self, time: datetime, updates: list[Update], backfill: int, undo: Undo) -> None:
        self.last = time, 1 + (self.last[1] if self.last[0] == time else 0)
        for density, hypotheses in updates:
            self.density, scan = density, hypotheses.sensor_scan
            self.history.record(density, scan, self.keep_scans)
            self.reporter.report(density, hypotheses, undo,
                                 partial(earlier_states, self.history, depth=backfill)
                                 if backfill else None)
            density.layer = (density.updated or density).layer = None  # The history has it now.
            self.sample = self.sample.including(density.scan, scan, self.reporter.limit)
