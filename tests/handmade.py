"""Tracks and true paths written out by hand, for tests of what is done with tracks."""
from datetime import datetime, timedelta

from stonesoup.metricgenerator.manager import MultiManager
from stonesoup.types.groundtruth import GroundTruthPath, GroundTruthState
from stonesoup.types.state import State
from stonesoup.types.track import Track

from stonesoup_glmb_spawn import OSPA2Metric, SpawnLabel
from stonesoup_glmb_spawn.types.label import lineage_metadata


def at(scan):
    return datetime(2020, 1, 1) + timedelta(seconds=scan)


def track(name, first, points, parent=None, **metadata):
    """Return a track through ``points`` (numbers or vectors), one a scan from ``first``."""
    return Track([State(_vector(point), at(scan)) for scan, point in enumerate(points, first)],
                 name, {"parent_id": parent, **metadata})


def path(name, first, points, parent=None, **metadata):
    return GroundTruthPath([GroundTruthState(_vector(point), at(scan),
                                             {"parent_id": parent, **metadata})
                            for scan, point in enumerate(points, first)], name)


def labelled(text, points=(0,), **metadata):
    label = SpawnLabel.parse(text)
    return track(text, label.scan, points, **lineage_metadata(label, at(label.scan)), **metadata)


def score(tracks, truths, kind=OSPA2Metric, **options):
    manager = MultiManager([kind(generator_name="metric", **{"c": 10, **options})])
    manager.add_data({"tracks": tracks, "groundtruth_paths": truths})
    (metric,) = manager.generate_metrics()["metric"].values()
    return metric.value


def scattered(make, random):
    return [make(str(number), int(random.integers(1, 5)),
                 random.uniform(0, 15, (random.integers(1, 6), 2)))
            for number in range(random.integers(1, 5))]


def _vector(point):
    return list(point) if hasattr(point, "__len__") else [point]
