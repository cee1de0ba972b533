"""Small trackers and scans for the filter's tests."""
from datetime import datetime, timedelta

import numpy as np
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState

from stonesoup_glmb_spawn import GLMBHypothesiser, GLMBPredictor, GLMBTracker, GLMBUpdater

MOTION = CombinedLinearGaussianTransitionModel([ConstantVelocity(0.3)] * 2)
SENSOR = LinearGaussian(4, (0, 2), np.array([[1.0, 0.2], [0.2, 1.5]]))


def at(scan):
    return datetime(2020, 1, 1) + timedelta(seconds=scan)


def scan_of(points, scan, **options):
    return {Detection(np.array(point, float), timestamp=at(scan), **options) for point in points}


def rolled(points, scan, seconds):
    """Return a scan whose points are read out one by one, over so many seconds up to its time."""
    return set().union(*(scan_of([point], scan - lag)
                         for point, lag in zip(points, np.linspace(0, seconds, len(points)))))


def known(x, vx, y, vy, variance=1.0):
    return GaussianState([x, vx, y, vy], variance * np.diag([2.0, 0.5, 1.5, 0.4]), timestamp=at(0))


def build(initial_states=(), history_limit=None, **options):
    """Return a tracker, passing each option to the component that has it."""
    options = {"transition_model": MOTION, "measurement_model": SENSOR,
               "clutter_spatial_density": 1e-3, **options}

    def own(component):
        return {name: value for name, value in options.items() if name in component.properties}

    predictor, updater = GLMBPredictor(**own(GLMBPredictor)), GLMBUpdater(**own(GLMBUpdater))
    hypothesiser = GLMBHypothesiser(predictor=predictor, updater=updater, **own(GLMBHypothesiser))
    assert set(options) == {*own(GLMBPredictor), *own(GLMBUpdater), *own(GLMBHypothesiser)}
    return GLMBTracker(hypothesiser=hypothesiser, updater=updater, initial_states=initial_states,
                       history_limit=history_limit)


def run(tracker, scans, first=1):
    """Feed lists of points as consecutive scans; return every track reported."""
    reported = set()
    for scan, points in enumerate(scans, first):
        reported |= tracker.update_tracker(at(scan), scan_of(points, scan))[1]
    return reported


def wandering_scans(seed, scans=10, objects=3, clutter=2, splits=0.08):
    """Return the points of a small scene in which objects drift, split and are missed."""
    random = np.random.default_rng(seed)
    position, velocity = random.uniform(0, 40, (objects, 2)), random.normal(0, 1, (objects, 2))
    points = []
    for _ in range(scans):
        parents = random.random(len(position)) < splits
        position = np.vstack([position, random.normal(position[parents], 3)])
        velocity = random.normal(np.vstack([velocity, random.normal(velocity[parents], 2)]), 0.3)
        position = position + velocity
        points.append(np.vstack([random.normal(position[random.random(len(position)) < 0.9], 1),
                                 random.uniform(-10, 50, (random.poisson(clutter), 2))]))
    return points


def fingerprint(tracks):
    """Return every id, time and number of some tracks, for comparing exactly."""
    return sorted((track.id, [(state.timestamp, type(state).__name__, state.state_vector.tolist(),
                               state.covar.tolist()) for state in track]) for track in tracks)
