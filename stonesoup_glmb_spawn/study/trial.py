"""One run of a study: simulate, track, and turn the metrics into plain numbers."""
import traceback
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from datetime import datetime, timedelta
from numbers import Real
from typing import Any

import numpy as np
from ordered_set import OrderedSet
from stonesoup.buffered_generator import BufferedGenerator
from stonesoup.dataassociator.base import Associator
from stonesoup.metricgenerator.base import MetricGenerator
from stonesoup.metricgenerator.manager import MultiManager
from stonesoup.reader.base import DetectionReader
from stonesoup.tracker.base import Tracker
from stonesoup.types.metric import SingleTimeMetric
from stonesoup.types.track import Track

from ..base import Component, prop
from ..types.instants import as_instant
from .base import Scans, Scenario

# For each metric, a number or a series of (place, number) pairs.
Scores = dict[str, float | list[tuple[float, float]]]
KEYS = ("tracks", "whole_tracks", "trajectories", "groundtruth_paths", "detections")


@dataclass(frozen=True)
class Trial:
    """All that a worker needs to score one tracker. No run changes it."""

    scenario: Scenario
    tracker_type: type[Tracker]
    tracker_settings: dict[str, Any]
    metrics: list[MetricGenerator]
    associator: Associator | None

    def attempt(self, seed: int) -> tuple[Scores | None, str]:
        """Return the scores, or else the traceback, since not every error can be pickled."""
        try:
            with _global_seed(seed):
                return deepcopy(self).score(seed), ""
        except Exception:
            return None, traceback.format_exc()

    def score(self, seed: int) -> Scores:
        """Run one seed, which changes the components."""
        truths, scans = self.scenario.simulate(seed)
        # Sets come in an order that differs between processes, which must not reach the result.
        scans = [(time, _ordered(detections)) for time, detections in scans]
        if not scans:
            raise ValueError(f"{type(self.scenario).__name__}.simulate returned no scans.")
        tracker: Any = self.tracker_type(**self.tracker_settings, detector=_Replay(scans))
        reported, whole = record(tracker)
        data = {"tracks": reported, "whole_tracks": whole, "groundtruth_paths": truths}
        wanted = keys_of(self.metrics)
        if "trajectories" in wanted:
            data["trajectories"] = tracker.trajectories()
        manager = MultiManager(self.metrics, self.associator)
        manager.states_sets.update({key: _ordered(paths, 0) for key, paths in data.items()})
        manager.states_sets["detections"] = OrderedSet(
            [detection for _, detections in scans for detection in detections])
        return {name: score for generator, metrics in manager.generate_metrics().items()
                for title, metric in metrics.items()
                for name, score in _flatten(f"{generator}/{title}", metric.value, scans[0][0])}


def keys_of(metrics: Iterable[MetricGenerator]) -> set[str]:
    """Return the names of the data that these metrics read."""
    return {getattr(metric, name) for metric in metrics for name in type(metric).properties
            if name.endswith("_key") and isinstance(getattr(metric, name), str)}


def record(tracker: Iterable[tuple[datetime, set[Track]]]) -> tuple[list[Track], list[Track]]:
    """Run a tracker, and return its tracks as they were reported, and as it leaves them.

    A tracker may later fill in the scans that a track was absent from. As reported, such a track
    is several pieces, with ids ending in ``#2``, ``#3``..., as some metrics cannot take a gap.
    """
    reports = {}
    for time, tracks in tracker:  # Of several reports for one time, the last stands.
        reports[as_instant(time)] = [(track, track.state) for track in tracks if len(track)]
    whole: dict[str, Track] = {}
    pieces: dict[str, list[list[Any]]] = {}
    present: set[str] = set()
    for report in reports.values():
        for track, state in report:
            whole[track.id] = track
            own = pieces.setdefault(track.id, [])
            if track.id not in present:
                own.append([state])
            elif state.timestamp == own[-1][-1].timestamp:
                own[-1][-1] = state
            else:
                own[-1].append(state)
        present = {track.id for track, _ in report}
    return ([Track(states, f"{name}#{number}" if number > 1 else name, dict(whole[name].metadata))
             for name, own in pieces.items() for number, states in enumerate(own, 1)],
            list(whole.values()))


class _Replay(Component, DetectionReader):
    scans: Scans = prop(doc="The time and detections of each scan.")

    @BufferedGenerator.generator_method
    def detections_gen(self) -> Iterator[tuple[datetime, Any]]:
        # Copies, because some trackers remove the detections that they have used.
        yield from ((time, detections.copy()) for time, detections in self.scans)


@contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    """Seed the generator that Stone Soup's components use when they are given no seed."""
    before = np.random.get_state()
    np.random.seed(np.random.SeedSequence(seed).generate_state(4))
    try:
        yield
    finally:
        np.random.set_state(before)


def _ordered(items: Iterable[Any], index: int | None = None) -> Any:
    """Sort states, or sequences by one of their states."""
    def key(item: Any) -> tuple[Any, ...]:
        state = item if index is None else item[index]
        return str(state.timestamp), np.asarray(state.state_vector, dtype=float).ravel().tolist()

    return OrderedSet(sorted(items, key=key))


def _flatten(name: str, value: Any, start: datetime) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for key, part in value.items():
            yield from _flatten(f"{name}/{key}", part, start)
    elif isinstance(value, np.ndarray):
        yield from _flatten(name, value.item() if value.size == 1 else value.ravel().tolist(),
                            start)
    elif isinstance(value, Sequence) and not isinstance(value, str):
        series: dict[str, list[tuple[float, float]]] = {}
        for index, item in enumerate(value):
            place = float(index)
            if isinstance(item, SingleTimeMetric):
                place, item = (item.timestamp - start).total_seconds(), item.value
            for key, number in _flatten(name, item, start):
                series.setdefault(key, []).append((place, _number(key, number)))
        yield from series.items()
    else:
        yield name, _number(name, value)


def _number(name: str, value: Any) -> float:
    if isinstance(value, timedelta):
        return value.total_seconds()
    if value is None or isinstance(value, Real | np.bool_):
        return np.nan if value is None else float(value)
    raise TypeError(f"A study keeps numbers, but the metric {name!r} gave a "
                    f"{type(value).__name__}.")
