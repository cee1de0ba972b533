"""A running tracker's state as one NumPy archive of plain arrays, with a JSON header.

Arrays are named after the fields of the tuples that hold them, so changing one of those tuples
changes the format: raise `VERSION`, and convert older files in `load`.
"""
import json
import zipfile
import zlib
from collections.abc import Iterable
from datetime import datetime, timedelta
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from stonesoup.types.detection import Detection

from ..breakups.storage import pack_debris, unpack_debris
from ..core.density.glmb import Density
from ..core.history.lattice import Lattice, Nodes, join
from ..core.history.layer import Frontier, Layer
from ..reporting.online import Reporter
from ..state.history import History
from ..state.notes import Record, Update, detections_at
from ..state.scan_log import Located, LoggedScan
from ..storage.archive import Numbering, pack, unpack
from ..storage.atomic import atomic_path
from ..types.density import Feed, GLMBState, LabelTable
from ..types.label import SpawnLabel, lineage_metadata, link
from ..types.states import detection_of, make_states, make_track

FORMAT, VERSION = "stonesoup_glmb_spawn checkpoint", 3


class Progress(NamedTuple):
    """All that a tracker has learnt from its scans."""

    density: GLMBState
    history: History
    reporter: Reporter
    last: tuple[datetime | None, int]


class _Listed(NamedTuple):
    """The labels and detections of one update, by their numbers in the file."""

    labels: np.ndarray
    origins: np.ndarray
    detections: np.ndarray


class _Logged(NamedTuple):
    """One scan that is kept whole for a stitcher."""

    number: int
    when: int
    detections: np.ndarray
    located: Located


class _Reported(NamedTuple):
    """One online track."""

    label: int
    origin: int
    current: int
    times: np.ndarray
    detections: np.ndarray  # 0 where missed
    means: np.ndarray  # (states, 2, d) of the state, then of its prediction
    covars: np.ndarray
    modes: np.ndarray = np.empty(0)  # their probabilities at the last state


def save(path: str | PathLike[str], progress: Progress) -> None:
    """Write the file, or leave an earlier one whole."""
    density, history, reporter, (last, repeats) = progress
    labels, times, detections = Numbering(), Numbering(), Numbering({None: 0})
    listed = _Listed(labels.of(density.label_table.labels), times.of(density.label_table.origins),
                     detections.of(()))
    history.catch_up()
    reporter.backlog.catch_up()
    updates = Numbering()
    parts = []
    for part in (join([each]) for each in history.parts):
        nodes = part.nodes
        node_detections = detections_at(nodes, np.arange(len(nodes.seen)))
        names = [-1 if name is None else labels[name] for name in nodes.name]
        parts.append(_with_notes(part, (np.array(names, np.int64), *map(
            Numbering.of, (times, detections, updates),
            (nodes.origin, node_detections, nodes.when)))))
    ndim = density.arrays.mixtures.ndim
    logged = [_Logged(scan.number, updates[scan.when], detections.of(scan.detections),
                      scan.located(ndim)) for scan in history.scans()]
    reported = []
    for label, track in reporter.by_label.items():
        seen = [detection_of(state) for state in track]
        pairs = [(state, state if detection is None else state.hypothesis.prediction)
                 for state, detection in zip(track, seen)]
        reported.append(_Reported(
            labels[label], times[track.metadata["origin_time"]], int(track in reporter.tracks),
            times.of(state.timestamp for state in track), detections.of(seen),
            np.array([[each.state_vector for each in pair] for pair in pairs], float)[..., 0],
            np.array([[each.covar for each in pair] for pair in pairs], float),
            np.array(track.metadata.get("mode_probabilities", []), float)))
    header = {
        "format": FORMAT, "version": VERSION, "ndim": ndim, "logged": len(logged),
        "density": [density.updates, density.births, density.discarded],
        "time": times[density.timestamp], "scan": density.scan,
        "thinning": [history.settled, history.unthinned],
        "updates": [[times[update.timestamp], *update[1:]] for update in updates],
        "feed": density.feed and [times[density.feed.began],
                                  density.feed.mean_interval.total_seconds(), *density.feed[2:]],
        "log_likelihood": density.log_likelihood,
        "tracks": len(reported), "report_times": times.of(reporter.times).tolist(),
        "last": [times[last], repeats],
        "detections": [[np.asarray(each.state_vector, float).ravel().tolist(),
                        times[each.timestamp],
                        {str(key): value for key, value in (each.metadata or {}).items()}]
                       for each in list(detections)[1:]],
        "times": [time and time.isoformat() for time in times]}
    arrays = {"header": np.frombuffer(json.dumps(header, default=_plain).encode(), np.uint8),
              **pack_debris(density.debris, labels),
              "labels": _label_steps(labels), **pack("density", [density.arrays]),
              **pack("lattice", parts), **pack("frontier", [history.frontier]),
              **{f"memory.{name}": values for name, values in density.memory.items()},
              **pack("listed", [listed]), **pack("track", reported), **pack("log", logged)}
    with atomic_path(path) as temporary, open(temporary, "wb") as file:
        np.savez(file, **arrays)


def _with_notes(part: Lattice, notes: Iterable[np.ndarray]) -> Lattice:
    return part._replace(nodes=Nodes._make([*part.nodes[:-4], *notes]))


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def _label_steps(labels: Numbering) -> np.ndarray:
    """Return each label's parent, scan and index, numbering its ancestors too."""
    steps, pending = [], list(labels)
    for label in pending:
        if label.parent is not None and label.parent not in labels:
            pending.append(label.parent)
        parent = -1 if label.parent is None else labels[label.parent]
        steps.append((parent, label.scan, label.index))
    return np.array(steps, np.int64).reshape(-1, 3)


def load(path: str | PathLike[str], ndim: int, reporter: Reporter) -> Progress:
    """Read a file saved by a tracker with states of size ``ndim``, into a new reporter."""
    with open(path, "rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            header = json.loads(arrays["header"].tobytes())
            version = header["version"] if header["format"] == FORMAT else None
            if version in (1, 2, VERSION) and header["ndim"] == ndim:
                return _restore(header, arrays, reporter)
        except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError,
                AttributeError) as error:
            raise ValueError(f"{path} is not a whole checkpoint: it is truncated, damaged or "
                             f"another kind of file ({error}).") from None
    if version not in (1, 2, VERSION):
        raise ValueError(f"{path} is a checkpoint of version {version}, but this release reads "
                         f"only up to version {VERSION}. Install a newer stonesoup_glmb_spawn.")
    raise ValueError(f"{path} holds states of {header['ndim']} dimensions, but this tracker's "
                     f"have {ndim}. Load it with the configuration that saved it.")


def _restore(header: dict[str, Any], arrays: dict[str, np.ndarray], reporter: Reporter) -> Progress:
    times = [text and datetime.fromisoformat(text) for text in header["times"]]
    detections: list[Any] = [None, *(Detection(values, timestamp=times[time], metadata=metadata)
                                     for values, time, metadata in header["detections"])]
    steps = arrays["labels"].tolist()
    labels: dict[int, SpawnLabel] = {}
    for number in np.argsort(arrays["labels"][:, 1], kind="stable").tolist():
        parent, scan, index = steps[number]
        labels[number] = link(None if parent < 0 else labels[parent], scan, index)
    listed = unpack("listed", _Listed, arrays)
    tables = [LabelTable.of([labels[each] for each in numbers.labels],
                            [times[each] for each in numbers.origins]) for numbers in listed]
    if header["version"] == 1:  # It kept each update's layer, and its own list of everything.
        history = History.of([
            Record(layer, Update(times[time], scan, layer.restart_index, None),
                   [detections[each] for each in numbers.detections], table)
            for layer, numbers, table, (time, scan)
            in zip(unpack("layer", Layer, arrays), listed, tables, header["records"], strict=True)
        ], reporter.limit)
        header["time"], header["scan"] = header["records"][-1]
    else:
        things = ([*(labels[number] for number in range(len(labels))), None], times, detections,
                  [Update(times[time], scan, index, shift and tuple(shift), reports)
                   for time, scan, index, shift, reports in header["updates"]])
        columns = [np.fromiter(each, object, len(each)) for each in things]
        parts = tuple(_with_notes(part, map(np.take, columns, part.nodes[-4:]))
                      for part in unpack("lattice", Lattice, arrays))
        history = History(parts, unpack("frontier", Frontier, arrays)[0], reporter.limit,
                          header["scan"], *header["thinning"])
        if header.get("logged"):
            history.log = (tuple(
                LoggedScan(scan.number, things[-1][scan.when],
                           [detections[each] for each in scan.detections], scan.located)
                for scan in unpack("log", _Logged, arrays)),)
    for saved in unpack("track", _Reported, arrays) if header["tracks"] else ():
        states = make_states((saved.means[:, 0], saved.covars[:, 0]),
                             (saved.means[:, 1], saved.covars[:, 1]),
                             [times[each] for each in saved.times],
                             [detections[each] for each in saved.detections])
        label = labels[saved.label]
        reporter.adopt(label, make_track(states, lineage_metadata(label, times[saved.origin])))
        if len(saved.modes):
            reporter.by_label[label].metadatas[-1]["mode_probabilities"] = saved.modes.tolist()
        if saved.current:
            reporter.tracks.add(reporter.by_label[label])
    reporter.times.extend(times[time] for time in header["report_times"])
    updates, births, discarded = header["density"]
    density = GLMBState(unpack("density", Density, arrays)[0], tables[-1], times[header["time"]],
                        scan=header["scan"], updates=updates, births=births, discarded=discarded,
                        log_likelihood=header.get("log_likelihood", 0.0),
                        memory={name.removeprefix("memory."): values
                                for name, values in arrays.items() if name.startswith("memory.")})
    if feed := header.get("feed"):
        density.feed = Feed(times[feed[0]], timedelta(seconds=feed[1]), *feed[2:])
    density.debris, history.latest = unpack_debris(arrays, labels), density
    return Progress(density, history, reporter, (times[header["last"][0]], header["last"][1]))
