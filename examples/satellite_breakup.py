"""A satellite breaks into 50 fragments, 5 km from another, while a ground radar watches."""
from datetime import datetime, timedelta

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from stonesoup.base import Property
from stonesoup.models.measurement.nonlinear import CartesianToElevationBearingRange
from stonesoup.models.transition.nonlinear import GaussianTransitionModel
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState, State

import stonesoup_glmb_spawn as glmb

GM, EARTH, ORBIT = 3.986004418e14, 6.371e6, 6.871e6
START, STEP, SCANS, BREAK_UP = datetime(2020, 1, 1), timedelta(seconds=5), 20, 5
KICK, DETECTION, FALSE_ALARMS = 40.0, 0.9, 10  # m/s on each axis; probability; a scan
WINDOW = np.array([0.05, 0.05, 4e4])  # What the radar searches: elevation, bearing and range.
RADAR = CartesianToElevationBearingRange(
    6, (0, 2, 4), np.diag([5e-5, 5e-5, 10.0]) ** 2,
    translation_offset=StateVector(EARTH * np.array([np.cos(0.05), 0, np.sin(0.05)])))


class TwoBody(GaussianTransitionModel):
    """Motion about a point mass, in the state (x, vx, y, vy, z, vz)."""

    noise_diff_coeff: float = Property(doc="Of the acceleration that is not modelled.")
    ndim_state = 6

    def function(self, state, noise=False, time_interval=STEP, **kwargs):
        def slope(x):
            rate = np.empty_like(x)
            rate[::2], rate[1::2] = x[1::2], -GM * x[::2] / np.linalg.norm(x[::2], axis=0) ** 3
            return rate

        x, step = np.asarray(state.state_vector, dtype=float), time_interval.total_seconds()
        first = slope(x)
        second = slope(x + step / 2 * first)
        third = slope(x + step / 2 * second)
        fourth = slope(x + step * third)
        return StateVectors(x + step / 6 * (first + 2 * second + 2 * third + fourth))

    def covar(self, time_interval=STEP, **kwargs):
        return self.noise_diff_coeff * integrated_noise(abs(time_interval.total_seconds()))


def integrated_noise(seconds):
    return np.kron(np.eye(3), [[seconds**3 / 3, seconds**2 / 2], [seconds**2 / 2, seconds]])


def simulate(fragments, seed=0):
    """Return the two satellites, the radar's scans, and where the fragments end."""
    random, motion, speed = np.random.default_rng(seed), TwoBody(1e-4), np.sqrt(GM / ORBIT)
    states = np.array([[ORBIT, 0, 0, speed, 0, 0], [ORBIT, 0, 4e3, speed, 3e3, 0]]).T
    spread = np.tile([50.0, 0.5], 3)
    satellites = [GaussianState(random.normal(state, spread), np.diag(spread**2), timestamp=START)
                  for state in states.T]
    scans = []
    for scan in range(1, SCANS + 1):
        if scan == BREAK_UP:
            pieces = np.repeat(states[:, :1], fragments, axis=1)
            pieces[1::2] += random.normal(0, KICK, (3, fragments))
            states = np.hstack([states[:, 1:], pieces])
        states = np.asarray(motion.function(State(StateVectors(states))))
        ideal = np.asarray(RADAR.function(State(StateVectors(states))), dtype=float).T
        points = np.vstack([
            random.normal(ideal[random.random(len(ideal)) < DETECTION],
                          np.sqrt(np.diag(RADAR.noise_covar))),
            ideal[0] + WINDOW * random.uniform(-0.5, 0.5, (random.poisson(FALSE_ALARMS), 3))])
        time = START + scan * STEP
        scans.append((time, {Detection(point, timestamp=time) for point in points}))
    return satellites, scans, states[::2, 1:].T


def build_tracker(satellites, fragments):
    """Return a tracker that expects up to about this many fragments, but not when or whose."""
    # A kick at the start of the interval moves a fragment in step with its change of velocity.
    seconds = STEP.total_seconds()
    kick = KICK**2 * np.array([[seconds**2, seconds], [seconds, 1]]) + np.diag([30.0**2, 5.0**2])
    predictor = glmb.GLMBPredictor(
        TwoBody(1e-4), prob_survival=0.99,
        spawn_model=glmb.LMBSpawnModel(
            probability=glmb.MaximumGeneration(0.01), max_children=fragments + 10,
            kernel=glmb.LinearSpawnKernel(np.kron(np.eye(3), kick))))
    updater = glmb.GLMBUpdater(RADAR, prob_detection=DETECTION,
                               clutter_spatial_density=FALSE_ALARMS / WINDOW.prod())
    return glmb.GLMBTracker(glmb.GLMBHypothesiser(predictor, updater), updater,
                            initial_states=satellites)


def score(tracks, truth):
    """Return the share of fragments with a track within 100 m whose parent is the right one."""
    found = [np.ravel(track.state_vector)[::2] for track in tracks
             if track.metadata["parent_id"] == "b0.1"]
    near = cdist(np.reshape(found, (-1, 3)), truth) < 100
    return near[linear_sum_assignment(near, maximize=True)].sum() / len(truth)


def main():
    satellites, scans, truth = simulate(50)
    tracker = build_tracker(satellites, 50)
    for scan in scans:
        tracker.update_tracker(*scan)
    print(f"{len(tracker.tracks)} tracks; {score(tracker.tracks, truth):.0%} of 50 fragments are "
          "tracked and traced to the satellite that broke up.")


if __name__ == "__main__":
    main()
