"""Track scans that are held whole, gathered if that suits them and otherwise one by one."""
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from ..reporting.hindsight import Settled
from ..reporting.trajectories import Trajectories
from ..tracker import GLMBTracker, faults_of, postpone, settled_history
from .configuration import fresh
from .feeds import track_gathered
from .filtering import counted, filter_for_hindsight
from .source import Scan, StreamedSource


class Tracked(NamedTuple):
    """The best history of some scans."""

    history: Settled
    trajectories: Trajectories
    faults: list[str]


def track_with_hindsight(tracker: GLMBTracker, scans: Iterable[Scan], time_limit: float | None,
                         on_scan: Callable[[int], None]) -> Tracked:
    """Return the best history of all the scans. ``on_scan`` is told how many are filtered."""
    if not isinstance(scans, StreamedSource) and (
            feed := track_gathered(tracker, [*scans], time_limit, on_scan)):
        filter_when_asked(tracker, scans)
        return Tracked(feed.history, feed.history.trajectories(), feed.faults)
    history = settled_history(filter_for_hindsight(tracker, counted(scans, on_scan)), time_limit)
    trajectories = history.trajectories()
    return Tracked(history, trajectories, faults_of(tracker, trajectories))


def filter_when_asked(tracker: GLMBTracker, scans: Iterable[Scan]) -> None:
    """Have a tracker that was not run take the scans only if its own state is ever needed."""
    postpone(tracker, partial(_filtered, fresh(tracker), scans))


def _filtered(tracker: GLMBTracker, scans: Iterable[Scan]) -> GLMBTracker:
    return filter_for_hindsight(fresh(tracker), scans)
