"""Tracks as numbered points and the links between them, which every output format shares."""
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.detection import Detection
from stonesoup.types.track import Track

from ...base import as_mapping, check_mapping, check_type
from ...models.linearise import measure
from ...types.instants import as_instant, as_instants
from ..base import RecordingReader, read_recording
from ..clock import Clock
from ..messages import note
from ..names import AXES, INPUT_ROW, MERGED_INTO
from ..recording import Recording


class Points(NamedTuple):
    """The N states of T tracks, track by track and in order of time."""

    labels: list[str]  # By number - 1: the T tracks' ids, then those of absent relatives.
    parents: list[int]  # (T,) numbers, or 0
    probabilities: list[float | None]  # (T,) of the parent
    track: np.ndarray  # (N,) numbers
    times: list[datetime]  # (N,)
    coordinates: np.ndarray  # (N, m) as the input has them
    rows: list[int | None]  # (N,) in the input
    shared_rows: list[int | None]  # (N,) of the detection that hid the object, or its other piece
    before: np.ndarray  # (N,) the point that leads to each, or -1
    link_probabilities: list[float | None]  # (N,) of that link
    axes: list[str]
    clock: Clock
    recording: Recording | None
    hosts: list[int] | None  # (T,) the number that each merges into, or 0; None if none may merge
    merge_probabilities: list[float | None]  # (T,)

    def frames(self) -> np.ndarray:
        """Return each point's frame: the input's own, or else its scan's place from 0."""
        if self.clock.name != "frame":
            return self.scans()
        number = {time: round(float(self.clock.spell(time))) for time in set(self.times)}
        return np.fromiter(map(number.__getitem__, self.times), np.int64)

    def edges(self) -> np.ndarray:
        """Return a row for each link, with its earlier point and its later. Merges come last."""
        later = (self.before >= 0).nonzero()[0]
        return np.vstack([np.column_stack([self.before[later], later]), self.merges()])

    def edge_probabilities(self) -> list[float | None]:
        """Return the probability of each of `edges`."""
        return [*(self.link_probabilities[point] for point in (self.before >= 0).nonzero()[0]),
                *(self.merge_probabilities[self.track[point] - 1] for point, _ in self.merges())]

    def merges(self) -> np.ndarray:
        """Return a row for each merge, with a track's last point and its host's next."""
        start, found = self.track.searchsorted(np.arange(len(self.labels) + 1), "right"), []
        for number, host in enumerate(self.hosts or (), 1):
            if host:
                last = start[number] - 1
                later = bisect_right(self.times, self.times[last], start[host - 1], start[host])
                found += [(last, later)] * int(later < start[host])
        return np.array(found, np.int64).reshape(-1, 2)

    def image_order(self) -> list[int]:
        """Return the order in which images index the coordinates: z, y, x."""
        places = range(len(self.axes))
        if self.recording is not None and self.recording.globe is not None:
            return [*places[2:], 0, 1]
        spatial = set(self.axes) <= set(AXES)
        return (sorted(places, key=self.axes.__getitem__) if spatial else list(places))[::-1]

    def units(self) -> Sequence[str]:
        """Return each coordinate's unit of length, or nothing where none is known."""
        return (self.recording and self.recording.units) or [""] * len(self.axes)

    def of_rows(self, cells: Sequence[Any]) -> list[Any]:
        """Return each point's cell in a column of the input, or ``None`` where it was missed."""
        return [None if row is None else cells[row] for row in self.rows]

    def has_shared_rows(self) -> bool:
        """Return whether outputs give shared rows: with hindsight they do, if only empty ones."""
        return any(cell is not None for cell in chain(self.link_probabilities, self.shared_rows))

    def used_rows(self) -> set[int]:
        """Return the rows of the input that are in a track, pieces included."""
        return {row for row in chain(self.rows, self.shared_rows) if row is not None}

    def scans(self) -> np.ndarray:
        """Return the place of each point's scan, from 0."""
        scans = sorted({*self.clock.spelling, *self.times})
        number = {time: place for place, time in enumerate(scans)}
        return np.array([number[time] for time in self.times], np.int64)


def make_points(tracks: Iterable[Track], reader: RecordingReader | None,
                mapping: Sequence[int] | None, model: MeasurementModel | None, *,
                coordinates: bool = True) -> Points:
    """Number the tracks in order of appearance, and link their points."""
    recording = None
    if reader is not None:
        if not isinstance(reader, RecordingReader):
            raise TypeError("reader must be a DetectionTableReader or LabelImageReader, got "
                            f"{type(reader).__name__}.")
        recording = read_recording(reader)
    ordered = _in_order(tracks)
    numbers = {str(track.id): number for number, (track, _) in enumerate(ordered, 1)}
    if len(numbers) < len(ordered):
        raise ValueError("Two tracks have the same id, so a parent_id could mean either.")
    metadata = [track.metadata for track, _ in ordered]
    parents, hosts = ([0 if each.get(key) is None else numbers.setdefault(str(each[key]),
                                                                          len(numbers) + 1)
                       for each in metadata] for key in ("parent_id", MERGED_INTO))
    states = [state for _, track_states in ordered for state in track_states]
    times = as_instants((state.timestamp for state in states), "The timestamp of a state")
    lengths = np.array([len(track_states) for _, track_states in ordered], np.int64)
    means = np.array([state.state_vector for state in states] if coordinates else [], float)
    values, axes = (as_coordinates(means[..., 0] if states else means, recording, mapping, model)
                    if coordinates else (np.empty((len(states), 0)), []))
    return Points(
        list(numbers), parents, [each.get("parent_probability") for each in metadata],
        np.arange(1, len(ordered) + 1).repeat(lengths), times, values,
        [_input_row(getattr(getattr(state, "hypothesis", None), "measurement", None), recording)
         for state in states],
        [_shared_row(shared, recording) for shared in _of_states(ordered, "shared_detections")],
        link_points(times, lengths, parents), _of_states(ordered, "link_probabilities"),
        axes, Clock("time", {}) if recording is None else recording.clock, recording,
        hosts if any(MERGED_INTO in each for each in metadata) else None,
        [each.get("merge_probability") for each in metadata])


def segments(points: Points, cuts: np.ndarray | None = None) -> tuple[np.ndarray, dict[int, int]]:
    """Cut tracks where they spawn or skip a frame. Return each point's piece, and their parents.

    A track's first piece keeps its number. Later ones take numbers that no track or parent has.
    Tracks are also cut before the points in ``cuts``.
    """
    before, scans = points.before, points.scans()
    first = np.diff(points.track, prepend=0) != 0
    forks = np.bincount(before[before >= 0], minlength=len(before)) > 1
    starts = first | forks[before] | (scans != scans[before] + 1)
    if cuts is not None:
        starts[cuts] = True
    numbers = np.where(first, points.track, len(points.labels) + (starts & ~first).cumsum())
    pieces = numbers[starts][starts.cumsum() - 1]
    linked = starts & (before >= 0)
    return pieces, dict(zip(pieces[linked].tolist(), pieces[before[linked]].tolist()))


def lineage_text(pieces: np.ndarray, frames: np.ndarray, parents: dict[int, int]) -> str:
    """Return a line for each piece: its number, first frame, last frame and parent."""
    order = np.lexsort((frames, pieces))
    numbers, first, lengths = np.unique(pieces[order], return_index=True, return_counts=True)
    spans = zip(numbers.tolist(), frames[order[first]], frames[order[first + lengths - 1]])
    return "".join(f"{number} {begin} {end} {parents.get(number, 0)}\n"
                   for number, begin, end in spans)


def note_lost_merges(points: Points) -> None:
    """Say that the Cell Tracking Challenge's format cannot hold the merges, if there are any."""
    if count := sum(map(bool, points.hosts or ())):
        note("Cell Tracking Challenge", f"its format cannot hold a merge, so each track that "
             f"merges ({count:,} in all) just ends. The table's column {MERGED_INTO} has them.")


def components(edges: np.ndarray, count: int) -> np.ndarray:
    """Return the connected component of each of ``count`` points, numbered from 1."""
    graph = coo_matrix((np.ones(len(edges)), tuple(edges.T)), (count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64) + 1


def _in_order(tracks: Iterable[Track]) -> list[tuple[Track, list[Any]]]:
    """Pair each track with its last state for each time, as Stone Soup reads a repeated time."""
    pairs = []
    for track in tracks:
        states = {state.timestamp and as_instant(state.timestamp, "The timestamp of a state"): state
                  for state in check_type("Each of tracks", track, Track).states}
        if None in states:
            raise ValueError(f"Track {track.id} has a state without a timestamp.")
        if states:
            pairs.append((track, [states[time] for time in sorted(states)]))
    return sorted(pairs, key=lambda pair: (as_instant(pair[1][0].timestamp),
                                           _natural_order(str(pair[0].id))))


def _natural_order(text: str) -> tuple[str, str]:
    """Return a key that puts b1.2 before b1.10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(18), text), text


def link_points(times: list[datetime], lengths: np.ndarray, parents: list[int]) -> np.ndarray:
    """Return the point that leads to each, or -1. A child follows its parent's latest."""
    start = [0, *lengths.cumsum().tolist()]
    before = np.arange(len(times)) - 1
    for first, parent in zip(start, parents):
        before[first] = -1
        if 0 < parent <= len(lengths):
            later = bisect_left(times, times[first], start[parent - 1], start[parent])
            before[first] = later - 1 if later > start[parent - 1] else -1
    return before


def _of_states(ordered: list[tuple[Track, list[Any]]], key: str) -> list[Any]:
    """Return each state's entry, or ``None``, in metadata that its track holds by time."""
    entries = []
    for track, states in ordered:
        by_time = track.metadata.get(key) or {}
        if not isinstance(by_time, Mapping):
            raise TypeError(f"The {key} of track {track.id} must be a dict by timestamp, got "
                            f"{type(by_time).__name__}.")
        entries += [by_time.get(state.timestamp) for state in states]
    return entries


def _shared_row(detection: Any, recording: Recording | None) -> int | None:
    if detection is None:
        return None
    return _input_row(check_type("Each of shared_detections", detection, Detection), recording)


def _input_row(detection: Detection | None, recording: Recording | None) -> int | None:
    row = detection.metadata.get(INPUT_ROW) if detection else None
    if detection and row is not None and recording is not None and not (
            row < len(recording.values)
            and recording.values[row].tolist() == detection.state_vector.ravel().tolist()):
        raise ValueError(f"The tracks were not made from this reader: its row {row} is not the "
                         "detection that they name.")
    return row


def as_coordinates(means: np.ndarray, recording: Recording | None, mapping: Sequence[int] | None,
                   model: MeasurementModel | None) -> tuple[np.ndarray, list[str]]:
    """Return the coordinates of some states as the input has them, and their names."""
    if mapping is not None and model is not None:
        raise ValueError("Give mapping or measurement_model, not both.")
    if not len(means):
        values = np.empty((0, len(recording.axes) if recording else model.ndim_meas if model
                           else 2 if mapping is None else len(mapping)))
    elif model is not None:
        check_type("measurement_model", model, MeasurementModel)
        values = measure(model, means)
    else:
        values = means
        if mapping is None and recording is not None and values.shape[1] == len(recording.axes):
            mapping = range(values.shape[1])
        if mapping is None and values.shape[1] not in (4, 6):
            raise ValueError(f"Give mapping or measurement_model, to say which of the state's "
                             f"{values.shape[1]} elements are coordinates.")
        mapping = as_mapping("mapping", range(0, values.shape[1], 2) if mapping is None
                             else mapping)
        check_mapping("mapping", mapping, values.shape[1])
        values = values[:, mapping]
    size = values.shape[1]
    if recording is None:
        return values, list(AXES[:size]) if size <= 3 else [f"x{at + 1}" for at in range(size)]
    if size != len(recording.axes):
        raise ValueError(f"The reader has {len(recording.axes)} coordinates, but the tracks give "
                         f"{size}. Pass the mapping or measurement_model that matches them.")
    if recording.globe is not None and len(values):
        values = recording.globe.from_map(values)
    rounded = [column.round(decimals) for column, decimals in zip(values.T, recording.decimals)]
    return np.column_stack(rounded) + 0.0, recording.axes  # The sum makes 0 of -0.
