"""A small family of tracks and the table they came from, for the tests of output."""
from datetime import datetime, timedelta

import numpy as np
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import GaussianStatePrediction
from stonesoup.types.track import Track
from stonesoup.types.update import GaussianStateUpdate

from stonesoup_glmb_spawn import DetectionTableReader

# Each track's parent, the link's probability, and its frames. It stays at y = 10 * its number,
# and x is the frame. The first spawns and goes on; the second divides; the last has a gap and
# a parent that was never reported.
FAMILY = {
    "b1.2": (None, None, [0, 1, 2, 3]),
    "b1.10": (None, None, [0, 1]),
    "b1.2/s3.1": ("b1.2", 0.75, [2, 3]),
    "b1.10/s3.1": ("b1.10", 1.0, [2, 3]),
    "b1.10/s3.2": ("b1.10", 0.5, [2]),
    "b2.1/s3.1": ("b2.1", 0.25, [2, 4]),
}
MISSED = (1, 1)  # The first track has no detection in frame 1.
POINTS = [(number, frame) for number, (_, _, frames) in enumerate(FAMILY.values(), 1)
          for frame in frames]
LINKS = {((1, 0), (1, 1)), ((1, 1), (1, 2)), ((1, 2), (1, 3)), ((1, 1), (3, 2)), ((3, 2), (3, 3)),
         ((2, 0), (2, 1)), ((2, 1), (4, 2)), ((2, 1), (5, 2)), ((4, 2), (4, 3)), ((6, 2), (6, 4))}


def family(folder, time="frame", spell=str, extra="area", cell="7"):
    """Return the tracks, and a reader of the table that holds their detections."""
    path = folder / "in.csv"
    seen = [point for point in POINTS if point != MISSED]
    path.write_text(f"{time},x,y,{extra}\n" + "".join(
        f"{spell(frame)},{frame},{10 * number},{cell}\n" for number, frame in seen), "utf-8")
    reader = DetectionTableReader(path)
    detections = {seen[d.metadata["input_row"]]: d for _, found in reader for d in found}
    times = {frame: detection.timestamp for (_, frame), detection in detections.items()}
    tracks = set()
    for number, (name, (parent, chance, frames)) in enumerate(FAMILY.items(), 1):
        states = []
        for frame in frames:
            moments = [frame, 1, 10 * number, 0], np.eye(4)
            state = GaussianStatePrediction(*moments, timestamp=times[frame])
            if (number, frame) != MISSED:
                hypothesis = SingleHypothesis(state, detections[number, frame])
                state = GaussianStateUpdate(*moments, hypothesis, timestamp=times[frame])
            states.append(state)
        tracks.add(Track(states, name, {"parent_id": parent, "parent_probability": chance}))
    return tracks, reader


def day(frame):
    return (datetime(2024, 1, 20) + timedelta(days=frame)).strftime("%d/%m/%Y")
