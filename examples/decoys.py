"""Two aircraft, one of which releases decoys, seen by two radars.

    python examples/decoys.py [-o decoys.png]

The tracker is radars.yaml. It finds which track is the aircraft, and which came from it.
"""
import argparse
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from stonesoup.feeder.multi import MultiDataFeeder
from stonesoup.measures import Euclidean
from stonesoup.metricgenerator.manager import MultiManager
from stonesoup.serialise import YAML
from stonesoup.simulator.simple import SimpleDetectionSimulator
from stonesoup.types.groundtruth import GroundTruthPath, GroundTruthState

from stonesoup_glmb_spawn import Lineage, LineageMetric, OSPA2Metric, plot_overview

SECONDS = 40
RADAR_COVER = np.array([[-np.pi, np.pi], [0, 20_000]])
FALSE_ALARMS = {"east": 20, "south": 10}


def time_at(second):
    return datetime(2020, 1, 1) + timedelta(seconds=second)


def flight(name, first, position, velocity, parent=None):
    """Return a straight path that is at ``position`` one second before ``first``."""
    path = GroundTruthPath(id=name)
    for second in range(first, SECONDS):
        x, y = np.add(position, np.multiply(velocity, second - first + 1))
        path.append(GroundTruthState([x, velocity[0], y, velocity[1]], time_at(second),
                                     {"parent_id": parent}))
    return path


def release(name, aircraft, second, push):
    x, vx, y, vy = aircraft[time_at(second - 1)].state_vector.ravel()
    return flight(name, second, (x, y), (vx + push[0], vy + push[1]), aircraft.id)


def replay(paths):
    """Yield the paths as they stand each second, as a ground-truth reader does."""
    for time in map(time_at, range(SECONDS)):
        yield time, [GroundTruthPath([path[time]], path.id) for path in paths
                     if path[0].timestamp <= time]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("-o", "--output", default="decoys.png", help="the picture to save")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    np.random.seed(options.seed)  # Stone Soup's simulators draw from NumPy's global generator.

    aircraft = flight("aircraft", 0, (-3000.0, -800.0), (150.0, 40.0))
    truths = [aircraft, flight("airliner", 0, (-1000.0, 3000.0), (120.0, -20.0)),
              release("decoy 1", aircraft, 10, (-30, 60)),
              release("decoy 2", aircraft, 18, (-20, -60)),
              release("decoy 3", aircraft, 26, (-40, 50))]

    tracker = YAML().load(Path(__file__).with_name("radars.yaml"))
    tracker.detector = MultiDataFeeder([
        SimpleDetectionSimulator(replay(truths), radar.measurement_model, RADAR_COVER,
                                 radar.prob_detection, FALSE_ALARMS[radar.name])
        for radar in tracker.updater.sensors])
    for _ in tracker:
        pass
    tracks = tracker.trajectories()
    print(Lineage(tracks), end="\n\n")

    position = Euclidean((0, 2))
    manager = MultiManager([LineageMetric(c=200, measure=position),
                            OSPA2Metric(c=200, measure=position)])
    manager.add_data({"tracks": tracks, "groundtruth_paths": truths})
    for metrics in manager.generate_metrics().values():
        for title, metric in metrics.items():
            print(f"{title:26}{metric.value:6.2f}")
    plot_overview(tracks, truths=truths).savefig(options.output)


if __name__ == "__main__":
    main()
