"""Stone Soup's motion and measurement models, against its own Kalman filters."""
import numpy as np
import pytest
from builders import MOTION, SENSOR, at, build, known
from scipy.linalg import block_diag
from stonesoup.models.measurement import nonlinear
from stonesoup.models.measurement.categorical import MarkovianMeasurementModel
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.categorical import MarkovianTransitionModel
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
    KnownTurnRate,
    RandomWalk,
    Singer,
)
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.predictor.kalman import (
    ExtendedKalmanPredictor,
    KalmanPredictor,
    UnscentedKalmanPredictor,
)
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState, State
from stonesoup.updater.kalman import ExtendedKalmanUpdater, KalmanUpdater, UnscentedKalmanUpdater

from stonesoup_glmb_spawn import (
    AdaptiveBirthModel,
    GLMBHypothesiser,
    GLMBTracker,
    Lineage,
    LinearSpawnKernel,
    LMBSpawnModel,
)

FILTERS = {"extended": (ExtendedKalmanPredictor, ExtendedKalmanUpdater),
           "unscented": (UnscentedKalmanPredictor, UnscentedKalmanUpdater)}
POLAR_NOISE = np.diag([0.01, 1]) ** 2
RADAR = nonlinear.CartesianToBearingRange(4, (0, 2), POLAR_NOISE,
                                          translation_offset=StateVector([200, 0]))
SPACE = CombinedLinearGaussianTransitionModel([ConstantVelocity(0.3)] * 3)
IN_SPACE = GaussianState([-90.0, 1, -3, 1, 40, 0], np.eye(6), at(0))
CASES = {
    "bearings across pi": (MOTION, RADAR, known(0.0, 0, -3, 1)),
    "bearings alone": (MOTION, nonlinear.Cartesian2DToBearing(4, (0, 2), np.eye(1) * 1e-4),
                       known(-90.0, 0, -3, 1)),
    "unknown turn": (ConstantTurn(np.array([0.1, 0.1]), 1e-4),
                     nonlinear.CartesianToBearingRange(5, (0, 2), POLAR_NOISE),
                     GaussianState([90.0, 5, 0, 5, 0.1], np.diag([1, 1, 1, 1, 1e-3]), at(0))),
    "known turn": (KnownTurnRate(np.array([0.1, 0.1]), 0.2), SENSOR, known(0.0, 5, 0, 0)),
    "singer": (Singer(0.1, 0.5), LinearGaussian(3, (0,), np.eye(1)),
               GaussianState([0.0, 1, 0], np.eye(3), at(0))),
    "elevation": (SPACE, nonlinear.CartesianToElevationBearingRange(
        6, (0, 2, 4), np.diag([1e-4, 1e-4, 1])), IN_SPACE),
    "range rate": (SPACE, nonlinear.CartesianToElevationBearingRangeRate(
        6, (0, 2, 4), np.diag([1e-4, 1e-4, 1, 0.1])), IN_SPACE),
    "combined": (MOTION, nonlinear.CombinedReversibleGaussianMeasurementModel(
        [RADAR, LinearGaussian(4, (1,), np.eye(1))]), known(0.0, 0, -3, 1))}


def floats(state):
    return np.asarray(state.state_vector, dtype=float).ravel()


@pytest.mark.parametrize("linearisation", FILTERS)
@pytest.mark.parametrize("case", CASES)
def test_one_certain_object_follows_stone_soups_filter(case, linearisation):
    motion, sensor, state = CASES[case]
    predictor, updater = FILTERS[linearisation][0](motion), FILTERS[linearisation][1](sensor)
    tracker = build([state], transition_model=motion, measurement_model=None, prob_survival=1,
                    clutter_spatial_density=0, linearisation=linearisation)
    truth, random = state, np.random.RandomState(0)
    for k in range(1, 8):
        truth = State(motion.function(truth, time_interval=at(1) - at(0)), at(k))
        detection = Detection(sensor.function(truth) + sensor.rvs(random_state=random), at(k),
                              sensor)
        state = updater.update(SingleHypothesis(predictor.predict(state, at(k)), detection))
        _, (track,) = tracker.update_tracker(at(k), {detection})
        np.testing.assert_allclose(floats(track), floats(state), atol=1e-3)
        np.testing.assert_allclose(track.covar, state.covar.astype(float), atol=1e-3)


@pytest.mark.parametrize("bearing", [Bearing(3.14), Bearing(-3.14), 3.14, -3.14, 3.14 + 2 * np.pi])
def test_a_bearing_is_the_same_on_either_side_of_pi(bearing):
    tracker = build([known(0, 0, 0, 0)], measurement_model=RADAR)
    _, (track,) = tracker.update_tracker(at(1), {Detection([bearing, 200], at(1))})
    assert track.hypothesis.measurement is not None
    assert 0 < floats(track)[2] / (200 * np.sin(float(bearing))) < 1


def test_a_radars_update_of_a_family_is_joint():
    parent, kernel = known(0, 1, 0, 0, 4), LinearSpawnKernel(np.eye(4), offsets=[[0, 0, 60, 0]])
    tracker = build([parent], measurement_model=RADAR, prob_survival=1, prob_detection=0.5,
                    clutter_spatial_density=0, spawn_model=LMBSpawnModel(1, kernel))
    value = RADAR.function(State([4, 0, 57, 0]))
    tracker.update_tracker(at(1), {Detection(value, at(1))})

    interval = {"time_interval": at(1) - at(0)}
    both = np.vstack([MOTION.matrix(**interval)] * 2)
    joint = GaussianState(both @ parent.mean + StateVector([0] * 6 + [60, 0]), both @ parent.covar
                          @ both.T + block_diag(MOTION.covar(**interval), np.eye(4)), at(1))
    of_child = nonlinear.CartesianToBearingRange(8, (4, 6), POLAR_NOISE,
                                                 translation_offset=RADAR.translation_offset)
    expected = ExtendedKalmanUpdater(of_child).update(SingleHypothesis(joint, Detection(value)))
    found = [floats(tracker.density.marginal(name)) for name in ("b0.1", "b0.1/s1.1")]
    np.testing.assert_allclose(np.concatenate(found), floats(expected), atol=1e-4)


@pytest.mark.parametrize("bearing", [0.5, np.pi - 1e-9])
def test_adaptive_birth_from_range_and_bearing(bearing):
    tracker = build(measurement_model=RADAR, birth_model=AdaptiveBirthModel(known(9, 2, 9, 3), 1))
    _, (track,) = tracker.update_tracker(at(1), {Detection([Bearing(bearing), 1000], at(1))})
    along = np.array([np.cos(bearing), np.sin(bearing)])
    across = np.array([-along[1], along[0]])
    np.testing.assert_allclose(floats(track), [200 + 1000 * along[0], 2, 1000 * along[1], 3],
                               atol=1e-6)
    np.testing.assert_allclose(track.covar[::2, ::2], np.outer(along, along)
                               + 10**2 * np.outer(across, across), atol=1e-4)


@pytest.mark.parametrize("case", ["elevation", "range rate", "combined"])
def test_adaptive_birth_explains_its_detection(case):
    motion, sensor, state = CASES[case]
    prior = GaussianState(np.zeros(state.ndim), 100 * np.eye(state.ndim))
    tracker = build(transition_model=motion, measurement_model=sensor,
                    birth_model=AdaptiveBirthModel(prior, 1))
    detection = Detection(sensor.function(state), at(1))
    _, (track,) = tracker.update_tracker(at(1), {detection})
    np.testing.assert_allclose(floats(State(sensor.function(track.state))), floats(detection),
                               atol=1e-6)


@pytest.mark.parametrize(("models", "mapping"), [
    ([RandomWalk(1)], (0,)), ([ConstantVelocity(0.1)], (0,)),
    ([ConstantVelocity(0.1)] * 3, (0, 2, 4)),
    ([ConstantVelocity(0.1)] * 2 + [RandomWalk(0.5)] * 2, (0, 2, 4, 5))],
    ids=["scalar", "1-D", "3-D", "box"])
def test_birth_and_spawning_in_states_of_any_size(models, mapping):
    motion = CombinedLinearGaussianTransitionModel(models)
    ndim, size = motion.ndim_state, len(mapping)
    tracker = build(
        transition_model=motion, measurement_model=LinearGaussian(ndim, mapping, np.eye(size)),
        clutter_spatial_density=100.0**-size, birth_model=AdaptiveBirthModel(
            GaussianState(np.zeros(ndim), np.eye(ndim)), 0, 100.0**-size),
        spawn_model=LMBSpawnModel(0.1, LinearSpawnKernel(np.eye(ndim), [30 * np.eye(ndim)[0]])))
    for k in range(1, 9):
        tracker.update_tracker(at(k), {Detection([x, *[10] * (size - 1)], at(k))
                                       for x in (5, 35)[:1 + (k > 3)]})
    for tracks in (tracker.tracks, tracker.trajectories()):
        assert {name: round(floats(track)[0]) for name, track in Lineage(tracks).items()} == {
            "b1.1": 5, "b1.1/s4.1": 35}


def test_models_without_gaussian_noise_are_refused_by_name():
    categorical = MarkovianMeasurementModel(np.eye(2))
    with pytest.raises(TypeError, match="MarkovianTransitionModel is not supported"):
        build(transition_model=MarkovianTransitionModel(np.eye(2)))
    with pytest.raises(TypeError, match="MarkovianMeasurementModel is not supported"):
        build(measurement_model=categorical)
    with pytest.raises(TypeError, match="MarkovianMeasurementModel is not supported"):
        build().update_tracker(at(1), {Detection([0, 1], at(1), categorical)})


def test_components_and_states_of_another_family_are_refused_by_name():
    ours = build()
    with pytest.raises(TypeError, match="GLMBPredictor, got KalmanPredictor"):
        GLMBHypothesiser(KalmanPredictor(MOTION), ours.updater)
    with pytest.raises(TypeError, match="GLMBUpdater, got KalmanUpdater"):
        GLMBTracker(hypothesiser=ours.hypothesiser, updater=KalmanUpdater(SENSOR))
    with pytest.raises(TypeError, match=r"one object's GaussianState.*DistanceHypothesiser"):
        ours.hypothesiser.hypothesise(known(0, 0, 0, 0), set(), at(1))
    with pytest.raises(TypeError, match="one object's SingleHypothesis"):
        ours.updater.update(SingleHypothesis(known(0, 0, 0, 0), Detection([0, 0])))
    with pytest.raises(TypeError, match="got State"):
        build([State([0, 0, 0, 0], at(0))])


def test_a_bearing_in_a_linear_models_state_wraps():
    tracker = build([GaussianState([Bearing(3.1), 0.02], 1e-4 * np.eye(2), at(0))],
                    transition_model=ConstantVelocity(1e-6),
                    measurement_model=LinearGaussian(2, (0,), 1e-4 * np.eye(1)))
    for k in range(1, 9):
        tracker.update_tracker(at(k), {Detection([Bearing(3.1 + 0.02 * k)], at(k))})
    assert [np.sin(floats(track)[0]) for track in tracker.tracks] == pytest.approx([np.sin(3.26)])
