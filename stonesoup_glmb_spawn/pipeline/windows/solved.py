"""A finished window as plain arrays, which hold no code and are safe to read from a file."""
import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from ...core.density.glmb import MISSED
from ...core.numerics.gaussian import folded, unfolded
from ...io.exports.paths import NO_ROW, Marks, Paths, input_rows
from ...reporting.hindsight import Settled
from ...sensing.sorting import split_scan
from ...state.forest import Forest, Member, Steps
from ...state.notes import Update
from ...state.scan_log import LoggedScan
from ...tracker import GLMBTracker
from ...types.label import SpawnLabel, link
from ..source import Scan

Arrays = Mapping[str, np.ndarray]
_NUMERIC_STEPS = ("update", "mean", "modes", "probability")


def packed(history: Settled, paths: Paths, faults: list[str]) -> dict[str, np.ndarray]:
    """Return a window's paths for the tables, its history for a review, and its diagnosis."""
    forest, moment = history.forest, {time: place for place, time in enumerate(paths.times)}
    header = {
        "faults": faults, "merging": forest.merging, "seconds": history.seconds,
        "members": [[str(each.label), each.origin and moment[each.origin],
                     list(each.candidates.items()), each.merged_into and str(each.merged_into),
                     each.merge_probability] for each in forest.members]}
    # Steps are only ever merged or left out, so if they are as many as the marks, they are those.
    rows = ((paths.marks.row, paths.marks.shared_row) if forest.start[-1] == paths.start[-1]
            else (input_rows(forest.steps.detection), input_rows(forest.steps.shared)))
    return {"header": _as_array(header), "paths": paths.start,
            "updates": _as_array([[scan.number, *scan.when[1:]] for scan in history.scans]),
            **{f"marks.{name}": column for name, column in paths.marks._asdict().items()},
            "start": forest.start, "parents": forest.parents,
            **{name: getattr(forest.steps, name) for name in _NUMERIC_STEPS},
            "covar": folded(forest.steps.covar), "row": rows[0], "shared": rows[1]}


def faults_in(arrays: Arrays) -> list[str]:
    """Return a window's diagnosis."""
    return _as_value(arrays["header"])["faults"]


def paths_in(arrays: Arrays, times: Sequence[datetime]) -> Paths:
    """Return the paths of a window that has these times."""
    header = _as_value(arrays["header"])
    return Paths(arrays["paths"], _members(header, times), times,
                 Marks(*(arrays[f"marks.{name}"] for name in Marks._fields)), header["merging"])


def history_in(arrays: Arrays, scans: Sequence[Scan], tracker: GLMBTracker) -> Settled:
    """Return the history that this tracker found in these scans, without running it again."""
    header, updater = _as_value(arrays["header"]), tracker.updater
    ndim = tracker.hypothesiser.predictor.transition_model.ndim_state
    split = [scan for time, rows in scans
             for scan in split_scan(rows, time, None, updater.sensors, updater, ndim)]
    logged = [LoggedScan(number, Update(own.timestamp, scan, restart, shift and tuple(shift),
                                        reports), own.detections, own)
              for own, (number, scan, restart, shift, reports)
              in zip(split, _as_value(arrays["updates"]), strict=True)]
    detections = np.fromiter((each for scan in split for each in scan.detections), object)
    rows = input_rows(detections).tolist()
    by_row = {NO_ROW: None, **dict(zip(rows, detections))}
    index = dict(zip(rows, (place for scan in split for place in range(len(scan)))))
    when = np.fromiter((scan.when for scan in logged), object)
    steps = Steps(
        when=when[np.searchsorted([scan.number for scan in logged], arrays["update"])],
        detection_index=np.array([index.get(row, MISSED) for row in arrays["row"].tolist()], int),
        detection=np.fromiter(map(by_row.get, arrays["row"].tolist()), object),
        shared=np.fromiter(map(by_row.get, arrays["shared"].tolist()), object),
        covar=unfolded(arrays["covar"]), **{name: arrays[name] for name in _NUMERIC_STEPS})
    forest = Forest(arrays["start"], arrays["parents"],
                    _members(header, [time for time, _ in scans]), steps, header["merging"])
    return Settled(forest, logged, tracker.hypothesiser, tracker.stitcher, header["seconds"])


def _members(header: dict[str, Any], times: Sequence[datetime]) -> list[Member]:
    labels: dict[str, SpawnLabel] = {}
    for name, *_ in header["members"]:  # A long label is built on its parent's.
        parent, _, step = name.rpartition("/s")
        labels[name] = (link(labels[parent], *map(int, step.split("."))) if parent in labels
                        else SpawnLabel.parse(name))
    return [Member(labels[name], None if origin is None else times[origin], dict(candidates), {},
                   host and SpawnLabel.parse(host), chance)
            for name, origin, candidates, host, chance in header["members"]]


def _as_array(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value, default=np.generic.item).encode(), np.uint8)


def _as_value(array: np.ndarray) -> Any:
    return json.loads(array.tobytes())
