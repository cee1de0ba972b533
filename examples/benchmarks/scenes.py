"""Simulated scenes and the yardsticks that the speed benchmarks share."""
import time
from datetime import datetime, timedelta

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.spatial import KDTree
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

import stonesoup_glmb_spawn as glmb

START = datetime(2020, 1, 1)
MOTION = CombinedLinearGaussianTransitionModel([ConstantVelocity(0.25)] * 2)
SENSOR = LinearGaussian(4, (0, 2), 100 * np.eye(2))
SPACING = 300.0


def as_scan(points, scan):
    timestamp = START + timedelta(seconds=scan)
    return timestamp, {Detection(point, timestamp=timestamp) for point in points}


def as_array(points, scan):
    return START + timedelta(seconds=scan), points


def crowd(count, scans, seed=0, spacing=SPACING, form=as_scan):
    """Yield each scan of a crowd and its true positions. Each object has a square to itself."""
    random, side = np.random.default_rng(seed), spacing * count**0.5
    position, heading = random.uniform(0, side, (count, 2)), random.uniform(0, 2 * np.pi, count)
    velocity = random.normal(5, 1, (count, 1)) * np.column_stack([np.cos(heading), np.sin(heading)])
    for scan in range(scans):
        seen = position[random.random(len(position)) < 0.9]
        points = np.vstack([random.normal(seen, 10), random.uniform(0, side, (count, 2))])
        yield form(points, scan), position
        parents = random.random(len(position)) < 0.001
        position = np.vstack([position, random.normal(position[parents], 30)])
        velocity = np.vstack([velocity, random.normal(velocity[parents], 3)])
        velocity += random.normal(0, 0.5, velocity.shape)
        position = position + velocity


def crowd_tracker(spacing=SPACING, history_limit=None, **options):
    density = spacing**-2
    predictor = glmb.GLMBPredictor(
        transition_model=MOTION, prob_survival=0.99,
        birth_model=glmb.AdaptiveBirthModel(GaussianState([0, 0, 0, 0], 16 * np.eye(4)),
                                            0.01 * density, initial_spatial_density=density),
        spawn_model=glmb.LMBSpawnModel(0.01, glmb.LinearSpawnKernel(np.diag([900, 9, 900, 9]))))
    updater = glmb.GLMBUpdater(SENSOR, prob_detection=0.9, clutter_spatial_density=density)
    return glmb.GLMBTracker(glmb.GLMBHypothesiser(predictor, updater, **options), updater,
                            history_limit=history_limit)


def detection_f1(tracks, truth, radius=30.0):
    found = np.array([track.state_vector for track in tracks])[:, ::2, 0]
    near = KDTree(found).sparse_distance_matrix(KDTree(truth), radius, output_type="ndarray")
    ends = near["i"].astype(np.int32), near["j"].astype(np.int32)
    pairs = csr_array((np.ones(len(near)), ends), shape=(len(found), len(truth)))
    return 2 * (maximum_bipartite_matching(pairs) >= 0).sum() / (len(found) + len(truth))


def kalman_seconds(repeats=2000):
    """Return the time of one Stone Soup Kalman predict and update."""
    predictor, updater = KalmanPredictor(MOTION), KalmanUpdater(SENSOR)
    state = GaussianState([0, 0, 0, 0], 100 * np.eye(4), timestamp=START)
    scans = [as_scan([[0.0, 0.0]], scan + 1) for scan in range(repeats)]
    began = time.perf_counter()
    for timestamp, (detection,) in scans:
        state = updater.update(SingleHypothesis(predictor.predict(state, timestamp), detection))
    return (time.perf_counter() - began) / repeats
