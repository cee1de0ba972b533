"""A history as nothing but numbers, which become `Points` with no ``Track`` or state between."""
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel

from ...core.numerics.ragged import gather, owners, sizes
from ...reporting.trajectories import Trajectories, parent_chances
from ...state.forest import Member
from ...types.rows import metadata_values
from ..names import INPUT_ROW
from ..recording import Recording
from .points import Points, as_coordinates, link_points

NO_ROW = -1


class Marks(NamedTuple):
    """What the tables need of each state, object by object and in order of time."""

    moment: np.ndarray  # the place of its time among `Paths.times`
    mean: np.ndarray  # (states, d)
    row: np.ndarray  # in the input, or NO_ROW
    shared_row: np.ndarray
    probability: np.ndarray  # of the link that leads here, or NaN


class Paths(NamedTuple):
    """`Trajectories`, at a fifth of their memory."""

    start: np.ndarray  # (objects + 1,) into the marks
    members: list[Member]
    times: Sequence[datetime]
    marks: Marks
    merging: bool


def paths_of(trajectories: Trajectories, times: Sequence[datetime] | None = None) -> Paths:
    """Return the paths of a recording's trajectories, perhaps with moments among more times."""
    start, members, own, states, merging = trajectories
    place = {time: moment for moment, time in enumerate(times or own)}
    moments = np.array([place[time] for time in own], np.int64)[states.moment]
    return Paths(start, members, times or own, Marks(
        moments, states.mean, input_rows(states.detection), input_rows(states.shared),
        states.probability), merging)


def input_rows(detections: np.ndarray) -> np.ndarray:
    """Return each detection's row in the input, and `NO_ROW` for ``None``."""
    present, rows = detections.astype(bool), np.full(len(detections), NO_ROW)
    found = metadata_values(detections[present].tolist(), INPUT_ROW)
    rows[present] = [NO_ROW if row is None else row for row in found] if None in found else found
    return rows


def points_of_paths(paths: Paths, recording: Recording, model: MeasurementModel) -> Points:
    """Return what `make_points` gives for the same tracks."""
    names, began = [str(member.label) for member in paths.members], paths.marks.moment[
        paths.start[:-1]].tolist()
    order = sorted(range(len(names)),
                   key=lambda each: (began[each], paths.members[each].label.path))
    members = [paths.members[each] for each in order]
    numbers = {names[each]: number for number, each in enumerate(order, 1)}
    parents, hosts = ([0 if label is None else numbers.setdefault(str(label), len(numbers) + 1)
                       for label in labels]
                      for labels in ([member.label.parent for member in members],
                                     [member.merged_into for member in members]))
    start, chosen = gather(paths.start, np.array(order, np.int64))
    marks = paths.marks
    times = np.fromiter(paths.times, object)[marks.moment[chosen]].tolist()
    return Points(
        list(numbers), parents, [parent_chances(member)[0] for member in members],
        owners(start) + 1, times, as_coordinates(marks.mean[chosen], recording, None, model)[0],
        _listed(marks.row[chosen]), _listed(marks.shared_row[chosen]),
        link_points(times, sizes(start), parents), _listed(marks.probability[chosen]),
        recording.axes, recording.clock, recording, hosts if paths.merging and members else None,
        [member.merge_probability for member in members])


def _listed(values: np.ndarray) -> list:
    """Return rows or probabilities, with ``None`` for `NO_ROW` and NaN."""
    cells, known = np.full(len(values), None), values >= 0
    cells[known] = values[known]
    return cells.tolist()
