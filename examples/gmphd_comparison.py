"""The pipeline of Stone Soup's GM-PHD tutorial, with GLMBTracker swapped in, and both scored.

    python examples/gmphd_comparison.py [--scans 40] [--seed 0]

Both filters are given the models that generate the data. Nothing spawns here.
"""
import argparse
from datetime import datetime

import numpy as np
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.gaussianmixture import GaussianMixtureHypothesiser
from stonesoup.measures import Euclidean, Mahalanobis
from stonesoup.metricgenerator.manager import MultiManager
from stonesoup.metricgenerator.ospametric import GOSPAMetric, OSPAMetric
from stonesoup.mixturereducer.gaussianmixture import GaussianMixtureReducer
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.simulator.simple import MultiTargetGroundTruthSimulator, SimpleDetectionSimulator
from stonesoup.tracker.pointprocess import PointProcessMultiTargetTracker
from stonesoup.types.state import GaussianState, TaggedWeightedGaussianState
from stonesoup.updater.kalman import KalmanUpdater
from stonesoup.updater.pointprocess import PHDUpdater

from stonesoup_glmb_spawn import (
    AdaptiveBirthModel,
    GLMBHypothesiser,
    GLMBPredictor,
    GLMBTracker,
    GLMBUpdater,
    OSPA2Metric,
)

START = datetime(2020, 1, 1)
MOTION = CombinedLinearGaussianTransitionModel([ConstantVelocity(0.3)] * 2)
SENSOR = LinearGaussian(ndim_state=4, mapping=(0, 2), noise_covar=0.75 * np.eye(2))
REGION = np.array([[-200, 200], [-200, 200]])
BIRTH = GaussianState([0.0] * 4, np.diag([50.0, 2, 50, 2]) ** 2, timestamp=START)
BIRTH_RATE, PROB_SURVIVAL, PROB_DETECTION, CLUTTER_RATE = 0.2, 0.99, 0.9, 3.0
CLUTTER_DENSITY = CLUTTER_RATE / np.prod(np.diff(REGION))


def gm_phd(detector):
    kalman = KalmanUpdater(SENSOR)
    gate = DistanceHypothesiser(KalmanPredictor(MOTION), kalman, Mahalanobis(), missed_distance=4)
    return PointProcessMultiTargetTracker(
        detector=detector,
        hypothesiser=GaussianMixtureHypothesiser(gate, order_by_detection=True),
        updater=PHDUpdater(kalman, clutter_spatial_density=CLUTTER_DENSITY,
                           prob_detection=PROB_DETECTION, prob_survival=PROB_SURVIVAL),
        reducer=GaussianMixtureReducer(prune_threshold=1e-4, merge_threshold=5),
        birth_component=TaggedWeightedGaussianState(
            BIRTH.state_vector, BIRTH.covar, START, weight=BIRTH_RATE,
            tag=TaggedWeightedGaussianState.BIRTH),
        extraction_threshold=0.5)


def glmb(detector):
    # The birth rate, spread over a square of four standard deviations.
    birth = AdaptiveBirthModel(BIRTH, birth_spatial_density=BIRTH_RATE / 200**2)
    predictor = GLMBPredictor(MOTION, prob_survival=PROB_SURVIVAL, birth_model=birth)
    updater = GLMBUpdater(SENSOR, prob_detection=PROB_DETECTION,
                          clutter_spatial_density=CLUTTER_DENSITY)
    return GLMBTracker(detector=detector, hypothesiser=GLMBHypothesiser(predictor, updater),
                       updater=updater)


def run(make_tracker, scans, seed):
    """Return the true paths and a tracker's tracks. One seed gives every tracker the same data."""
    np.random.seed(seed)
    truth = MultiTargetGroundTruthSimulator(
        MOTION, BIRTH, number_steps=scans, birth_rate=BIRTH_RATE,
        death_probability=1 - PROB_SURVIVAL, initial_number_targets=3)
    detector = SimpleDetectionSimulator(truth, SENSOR, REGION, PROB_DETECTION, CLUTTER_RATE)
    truths, tracks = set(), set()
    for _, current in make_tracker(detector):
        truths.update(truth.groundtruth_paths)
        tracks.update(current)
    return truths, tracks


def score(truths, tracks):
    options = {"c": 10, "p": 1, "measure": Euclidean((0, 2))}
    manager = MultiManager([OSPAMetric(**options), GOSPAMetric(**options), OSPA2Metric(**options)])
    manager.add_data({"groundtruth_paths": truths, "tracks": tracks})
    found = {title: metric.value for metrics in manager.generate_metrics().values()
             for title, metric in metrics.items()}
    return {"Tracks": len(tracks), "True paths": len(truths),
            "Mean OSPA": np.mean([each.value for each in found["OSPA distances"]]),
            "Mean GOSPA": np.mean([each.value["distance"] for each in found["GOSPA Metrics"]]),
            "OSPA(2)": found["OSPA(2) distance"]}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scans", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    ours, theirs = (score(*run(make, options.scans, options.seed)) for make in (glmb, gm_phd))
    print(f"{'':12}{'GM-PHD':>8}{'GLMB':>8}")
    for name in ours:
        print(f"{name:12}{theirs[name]:8.3g}{ours[name]:8.3g}")


if __name__ == "__main__":
    main()
