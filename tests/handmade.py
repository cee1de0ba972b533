"""Tracks and true paths written out by hand, for tests of what is done with tracks."""
from datetime import datetime, timedelta

from stonesoup.types.groundtruth import GroundTruthPath, GroundTruthState
from stonesoup.types.state import State
from stonesoup.types.track import Track

from stonesoup_glmb_spawn import SpawnLabel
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


def _vector(point):
    return list(point) if hasattr(point, "__len__") else [point]
