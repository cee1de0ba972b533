"""A run in brief: a row for each track, with its place in its family, and what was mended."""
from collections import Counter

import numpy as np

from ..io.exports.points import Points
from ..io.exports.table import Column, merge_columns
from ..reporting.diagnosis import longest_silence
from ..types.label import SpawnLabel
from .messages import some
from .run import Run


def summary_columns(run: Run) -> list[Column]:
    """Return the columns of :attr:`TrackingResult.summary`."""
    points, clock = run.points, run.points.clock
    numbers = range(1, len(points.parents) + 1)
    labels = points.labels[:len(numbers)]
    firsts = [points.times[point] for point in np.searchsorted(points.track, numbers)]
    lasts = [points.times[point - 1] for point in np.searchsorted(points.track, numbers, "right")]
    children = Counter(points.parents)
    # A daughter begins after her mother's end. A parent that spawns goes on beside its child.
    daughters = Counter(parent for parent, first in zip(points.parents, firsts)
                        if parent in numbers and first > lasts[parent - 1])
    updater = run.tracker.updater
    silence = longest_silence([updater.prob_detection,
                               *(sensor.prob_detection for sensor in updater.sensors)])
    end = max(run.source.times)
    endings = ["merged" if points.hosts and points.hosts[number - 1]
               else "divided" if daughters[number] > 1 else "present" if end - last <= silence
               else "lost" for number, last in zip(numbers, lasts)]
    return [Column("track_id", numbers),
            Column("label", labels),
            Column(f"first_{clock.name}", [clock.spell(time) for time in firsts]),
            Column(f"last_{clock.name}", [clock.spell(time) for time in lasts]),
            Column("parent_id", points.parents),
            Column("generation", [SpawnLabel.parse(label).generation for label in labels]),
            Column("children", [children[number] for number in numbers]),
            Column("ending", endings), *merge_columns(points)]


def track_counts(points: Points) -> str:
    """Return how many tracks there are, with a parent and with a merge, in words."""
    merged = "" if points.hosts is None else f", {sum(map(bool, points.hosts)):,} merged"
    return (f"{some(len(points.parents), 'track')}, {sum(map(bool, points.parents)):,} with a "
            f"parent{merged}")


def what_was_mended(points: Points) -> str:
    """Return how many detections were shared or joined, in words, or nothing if none were."""
    mended = {row for row in points.shared_rows if row is not None}
    shared = len(mended.intersection(points.rows))
    counts = [(shared, "detection", "shared between objects"),
              (len(mended) - shared, "piece", "joined to a larger one")]
    return " and ".join(f"{some(count, thing)} {fate}" for count, thing, fate in counts if count)
