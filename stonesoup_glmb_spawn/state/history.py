"""What a tracker keeps of its past, to decide with hindsight."""
from bisect import bisect_right
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from ..core.density.glmb import Outcomes, Step
from ..core.history.flows import thin_parts
from ..core.history.lattice import Lattice, forget, join, narrowed
from ..core.history.layer import Frontier, Layer, extend
from ..core.numerics.memory import HUGE, return_freed_memory
from ..core.numerics.mixture import Mixtures, moments
from ..core.predict.transition import mode_probabilities
from ..models.linearise import Motion
from ..models.switching import long_run
from ..types.density import GLMBState
from ..types.scan import SensorScan
from .notes import Record, Update
from .scan_log import LoggedScan

UNLIKELY = 1e-3
"""Hindsight does not consider what is less probable than this."""

_THIN_AFTER, _THIN_AGAIN = 200_000, 3
_LARGE = 30_000  # An update with so many outcomes is thinned at once, and narrowed.
_NONE, _NOTHING = np.empty(0, np.int64), np.empty(0)
_NO_STEP = Step(Outcomes(_NONE, np.zeros(1, np.int64), _NONE, _NONE), _NOTHING, _NOTHING, _NONE,
                _NONE, _NOTHING)


def modes_of(mixtures: Mixtures, motion: Motion | None) -> np.ndarray | None:
    """Return each track's probability of each mode, if the motion has any."""
    if motion is None or motion.switching is None:
        return None
    return mode_probabilities(mixtures, long_run(motion.switching))


class History:
    """The lattice of the last ``limit`` scans, thinned from time to time.

    Its parts are replaced and never changed, so a shallow copy is a snapshot.
    """

    def __init__(self, parts: tuple[Lattice, ...], frontier: Frontier, limit: int | None, scan: int,
                 settled: int = -_THIN_AGAIN, unthinned: int = 0) -> None:
        self.parts, self.frontier, self.limit, self.scan = parts, frontier, limit, scan
        self.settled = settled  # The parts before this update are not thinned again.
        self.records: tuple[Record, ...] = ()  # Beyond the frontier.
        self.latest: GLMBState | None = None  # For the break-ups that it holds.
        # Every scan, in runs, if a stitcher will want them; and those beyond the frontier.
        self.log: tuple[tuple[LoggedScan, ...], ...] = ()
        self.recent_log: tuple[LoggedScan, ...] = ()
        self.unthinned = unthinned  # A measure of what has come since the last thinning.

    def __copy__(self) -> "History":
        twin = object.__new__(History)  # At a fifth of the cost of the usual way.
        vars(twin).update(vars(self))
        return twin

    @classmethod
    def starting_from(cls, density: GLMBState, limit: int | None,
                      motion: Motion | None = None) -> "History":
        """Return a history that holds only the objects known at the start."""
        arrays = density.arrays
        layer = Layer(_NO_STEP, _NONE, np.zeros(len(arrays.label)), 1, *moments(arrays.mixtures),
                      arrays.detection, arrays.probability, arrays.label, _NONE,
                      arrays.probability, _NOTHING, modes_of(arrays.mixtures, motion))
        return cls.of([Record(layer, Update(density.timestamp, 0, 1, None), [],
                              density.label_table)], limit)

    @classmethod
    def of(cls, records: Sequence[Record], limit: int | None) -> "History":
        """Return the history of some records. The first gives only the tracks before the rest."""
        first = records[0]
        layer = first.layer._replace(step=_NO_STEP, birth_index=_NONE, continued=_NOTHING,
                                     earlier_label=np.full(len(first.layer.existence), -1))
        roots, frontier = extend(Frontier(_NONE, _NONE, _NOTHING, 0, 0), layer, first.notes())
        history = cls((forget(roots, 1),), frontier, limit, records[-1].update.scan)
        history.records = tuple(records[1:])
        return history

    def record(self, density: GLMBState, scan: SensorScan, keep_scan: bool = False) -> None:
        """Add an update. With ``keep_scan``, even the detections taken for clutter are kept."""
        if self.untidy:
            self.tidy()
        density = density.updated or density
        layer = density.layer
        assert layer is not None
        update = Update(density.timestamp, density.scan, layer.restart_index,
                        None if density.shift is None else tuple(density.shift.tolist()),
                        layer.woken is not None)
        if keep_scan:
            number = self.frontier.update + len(self.records)
            self.recent_log += (LoggedScan(number, update, scan.detections, scan),)
        self.records += (Record(layer, update, scan.detections, density.label_table),)
        self.scan, self.latest = density.scan, density
        outcomes = len(layer.step.score)
        self.unthinned += outcomes + (200 if outcomes < _LARGE else _THIN_AFTER)

    @property
    def untidy(self) -> bool:
        """Whether the history will be thinned before its next record."""
        return self.unthinned > _THIN_AFTER

    @property
    def updated(self) -> int:
        """The number of tracks that the last update made, which are the frontier's last."""
        return 0 if self.latest is None else len(self.latest.arrays.label)

    def tidy(self) -> None:
        """Forget what is too old or has become too unlikely. It may be interrupted and repeated."""
        if huge := any(len(record.layer.label) >= HUGE for record in self.records):
            return_freed_memory()
        self.catch_up()
        first = len(self.parts) - 1
        while first and self.parts[first - 1].nodes.update[-1:].sum() >= self.settled:
            first -= 1
        for place in range(first, len(self.parts)):
            if _is_large(self.parts[place]):
                self.parts = (*self.parts[:place], narrowed(self.parts[place]),
                              *self.parts[place + 1:])
        recent = list(self.parts[first:])
        thin_parts(recent, UNLIKELY)
        vars(self).update(parts=self._within_limit((*self.parts[:first], *recent)),
                          settled=self.frontier.update - _THIN_AGAIN, unthinned=0)
        if huge:
            return_freed_memory()

    def catch_up(self) -> None:
        """Move the records into the lattice."""
        parts, frontier = [], self.frontier
        for record in self.records:
            part, frontier = extend(frontier, record.layer, record.notes())
            parts.append(part)
        if len(parts) > _THIN_AGAIN:  # They are small, then.
            parts = [join(parts)]
        log = tuple(run for run in (*self.log, self.recent_log) if run and self._is_kept(run[-1]))
        # In one step, which no interrupt can divide.
        vars(self).update(parts=(*self.parts, *parts), frontier=frontier, records=(), log=log,
                          recent_log=())

    def scans(self) -> list[LoggedScan]:
        """Return the scans that were kept whole."""
        return [scan for run in (*self.log, self.recent_log) for scan in run if self._is_kept(scan)]

    def _is_kept(self, scan: LoggedScan) -> bool:
        return self.limit is None or scan.when.scan > self.scan - self.limit

    def lattice(self) -> Lattice:
        """Return all that is kept."""
        self.catch_up()
        return join(self._within_limit(self.parts))

    def _within_limit(self, parts: tuple[Lattice, ...]) -> tuple[Lattice, ...]:
        if self.limit is None:
            return parts
        last, old = self.scan - self.limit, 0
        while old < len(parts) and all(update.scan <= last
                                       for update in parts[old].nodes.when[:1]):
            old += 1
        if not old:
            return parts
        nodes = (whole := join(parts[:old])).nodes
        count = bisect_right(nodes.when, last, key=attrgetter("scan"))
        return (forget(whole, nodes.update[count - 1] + 1) if count else whole, *parts[old:])


def _is_large(part: Lattice) -> bool:
    return len(part.arcs.size) >= _LARGE and part.arcs.update[0] == part.arcs.update[-1]
