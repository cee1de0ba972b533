"""A small study, in a module that worker processes can import."""
import os
import signal
from concurrent.futures import Executor, Future
from pathlib import Path
from threading import Event

import numpy as np
from builders import MOTION, build
from stonesoup.base import Property
from stonesoup.measures import Euclidean
from stonesoup.metricgenerator.ospametric import OSPAMetric
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.simulator.simple import SimpleDetectionSimulator
from stonesoup.types.state import GaussianState

from stonesoup_glmb_spawn import (
    LinearSpawnKernel,
    LMBBirthModel,
    LMBSpawnModel,
    Scenario,
    SpawningCPHDTracker,
    SpawningGroundTruthSimulator,
)

SITE = GaussianState([0.0, 2.0, 0.0, 1.0], np.diag([9.0, 1.0, 9.0, 1.0]))
MODELS = {
    "transition_model": MOTION,
    "birth_model": LMBBirthModel(states=[SITE], probabilities=[0.1]),
    "spawn_model": LMBSpawnModel(probability=0.05, kernel=LinearSpawnKernel(covar=9 * np.eye(4)))}
SENSING = {"measurement_model": LinearGaussian(4, (0, 2), np.eye(2)), "prob_detection": 0.9,
           "clutter_spatial_density": 2 / 200**2}
METRICS = [OSPAMetric(c=10, p=1, measure=Euclidean((0, 2)))]


class Small(Scenario):
    """Its sensor has no seed, so it draws from NumPy's global generator."""

    scans: int = Property(default=10)

    def simulate(self, seed):
        truth = SpawningGroundTruthSimulator(**MODELS, initial_states=[SITE],
                                             number_steps=self.scans, seed=seed)
        detector = SimpleDetectionSimulator(truth, SENSING["measurement_model"],
                                            np.array([[-100, 100], [-100, 100]]), seed=seed)
        return {path for _, paths in truth for path in paths}, list(detector)


class Faulty(Small):
    """Goes wrong at seed 2, once: it leaves ``marker`` behind."""

    marker: str = Property(default="")
    fault: str = Property(default="error")

    def simulate(self, seed):
        if seed == 2 and not Path(self.marker).exists():
            Path(self.marker).write_text(str(os.getpid()))
            if self.fault == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            raise KeyboardInterrupt if self.fault == "interrupt" else OSError("the disk\nis away")
        return super().simulate(seed)


class Serial(Executor):
    """Runs each job at once in this thread, and counts them."""

    jobs = 0

    def submit(self, function, /, *args):
        self.jobs += 1
        future = Future()
        try:
            future.set_result(function(*args))
        except KeyboardInterrupt as error:
            future.set_exception(error)
        return future


def cphd(**options):
    return SpawningCPHDTracker(**{**MODELS, **SENSING, **options})


def glmb():
    return build(**MODELS, **SENSING)


def numbers(result):
    """Return everything in a result, in a form that compares exactly."""
    return {(tracker, metric): result.values(tracker, metric).tobytes()
            for tracker in result.trackers for metric in result.metrics}


def hold(path):
    """Write a file, and wait with it half done."""
    try:
        Path(path).touch()
        Event().wait()
    finally:
        Path(path).unlink()
