"""Parameters learnt from scenes that are simulated here, with known values."""

import numpy as np
import pytest
from builders import at, scan_of
from stonesoup.serialise import YAML

import stonesoup_glmb_spawn as glmb
from stonesoup_glmb_spawn.learn.hedging import with_old_age
from stonesoup_glmb_spawn.learn.learner import Parameters
from stonesoup_glmb_spawn.learn.learners.offspring.base import Offspring
from stonesoup_glmb_spawn.learn.learners.offspring.division import Division

NOISE, ACCELERATION, DETECTION, SURVIVAL, SPLITTING = 1.0, 0.2, 0.9, 0.98, 0.02
BIRTHS, CLUTTER, SEPARATION, SIDE = 0.5, 5.0, 14.0, 1000.0


def simulate(kind, ndim, unit, seed=0, scans=60, objects=40):
    """Objects at nearly constant velocity. Each state is (position, velocity) by axis."""
    random = np.random.default_rng(seed)

    def born(count):
        return np.stack([random.uniform(0, SIDE, (count, ndim)),
                         random.normal(0, 1.5, (count, ndim))], axis=2)

    states, result = born(objects), []
    for scan in range(scans):
        seen = states[random.random(len(states)) < DETECTION, :, 0]
        points = np.vstack([random.normal(seen, NOISE),
                            random.uniform(0, SIDE, (random.poisson(CLUTTER), ndim))])
        result.append((at(scan), scan_of(unit * points, scan)))
        states = states[random.random(len(states)) < SURVIVAL] @ [[1, 0], [1, 1]]
        states += random.multivariate_normal([0, 0], ACCELERATION * np.array([[2, 3], [3, 6]]) / 6,
                                             states.shape[:2])
        splits = random.random(len(states)) < SPLITTING
        young, apart = states[splits], random.normal(size=(splits.sum(), ndim))
        apart *= SEPARATION / np.linalg.norm(apart, axis=1, keepdims=True)
        if kind == "division":
            states[splits, :, 0] -= apart / 2
        young[:, :, 0] = states[splits, :, 0] + apart
        states = np.vstack([states, young, born(random.poisson(BIRTHS))])
    return result


@pytest.mark.parametrize(("kind", "ndim", "unit"),
                         [("division", 2, 1), ("spawning", 2, 1e-6), ("division", 3, 1e4)])
def test_the_true_parameters_are_recovered(kind, ndim, unit):
    scans = simulate(kind, ndim, unit)
    result = glmb.fit(scans)
    predictor, updater = result.tracker.hypothesiser.predictor, result.tracker.updater
    points = np.hstack([detection.state_vector for _, scan in scans for detection in scan])
    volume, offspring = np.ptp(np.asarray(points), axis=1).prod(), predictor.spawn_model
    assert result.notes == [] and kind in str(result)
    assert isinstance(predictor.transition_model, glmb.PersistentRandomWalk)
    np.testing.assert_allclose(np.diag(updater.measurement_model.noise_covar) ** 0.5, NOISE * unit,
                               rtol=0.1)
    np.testing.assert_allclose(predictor.transition_model.noise_diff_coeffs,
                               ACCELERATION * unit**2, rtol=0.3)
    assert updater.prob_detection == pytest.approx(DETECTION, abs=0.025)
    assert predictor.prob_survival == pytest.approx(SURVIVAL, abs=0.008)
    assert updater.clutter_spatial_density * volume == pytest.approx(CLUTTER, rel=0.2)
    assert predictor.birth_model.birth_spatial_density * volume == pytest.approx(BIRTHS, rel=0.5)
    assert offspring.probability == pytest.approx(SPLITTING, rel=0.4)
    if kind == "division":
        assert np.average(offspring.separation, weights=offspring.weights) == pytest.approx(
            SEPARATION * unit, rel=0.15)
    else:
        assert np.diag(offspring.kernel.covar)[::2].sum() ** 0.5 == pytest.approx(
            SEPARATION * unit, rel=0.2)


def test_children_far_from_their_parents_are_not_left_as_births():
    scans = glmb.PaperScenario().simulate(0)[1]
    result = glmb.fit(scans)
    for scan in scans:
        result.tracker.update_tracker(*scan)
    generations = [track.metadata["generation"] for track in result.tracker.trajectories()]
    assert "spawning" in str(result)
    assert 5 <= np.count_nonzero(generations) <= 7  # Six are true.


def test_the_kind_can_be_forced_and_the_result_is_ordinary_yaml():
    scans = simulate("division", 2, 1, scans=20, objects=20)
    tracker = glmb.fit(scans, lineage="spawning").tracker
    loaded = YAML().load(YAML().dumps(tracker))
    assert isinstance(loaded.hypothesiser.predictor.spawn_model, glmb.LMBSpawnModel)
    for scan in scans:
        tracker.update_tracker(*scan)
        loaded.update_tracker(*scan)
    assert loaded.density.existence == tracker.density.existence != {}


@pytest.mark.parametrize("points", [
    [[[1, 2]]], [[[1, 2], [50, 3]]], [[[1, 2]], [], [[1.5, 2]]], [[[3]], [[4]], [[5]]],
    [[[0, 0, 0]]] * 4])
def test_too_little_data_is_said_and_gives_a_working_tracker(points):
    scans = [(at(scan), scan_of(own, scan)) for scan, own in enumerate(points)]
    result = glmb.fit(scans)
    assert "Too little data" in result.notes[0] and "defaults" in str(result)
    for scan in scans:
        result.tracker.update_tracker(*scan)
    assert len(result.tracker.trajectories()) == len(points[0])


@pytest.mark.parametrize(("frames", "wanders"), [(3, True), (5, True), (12, False)])
def test_a_lone_object_is_one_track(frames, wanders):
    noise = np.random.default_rng(frames).normal(size=(frames, 1, 2))
    scans = [(at(scan), scan_of(own, scan))
             for scan, own in enumerate(noise.cumsum(axis=0) if wanders else noise)]
    tracker = glmb.fit(scans).tracker
    for scan in scans:
        tracker.update_tracker(*scan)
    (track,) = tracker.trajectories()
    assert [{state.hypothesis.measurement} for state in track] == [own for _, own in scans]


@pytest.mark.parametrize("speed", [0, 1])
def test_objects_without_noise_or_offspring(speed):
    scans = [(at(scan), scan_of([[speed * scan, 30 * row] for row in range(4)], scan))
             for scan in range(15)]
    result = glmb.fit(scans)
    assert result.notes == [] and result.tracker.hypothesiser.predictor.spawn_model is None
    assert "how objects split" in glmb.fit(scans, lineage="division").notes[0]
    for scan in scans:
        result.tracker.update_tracker(*scan)
    assert [len(track) for track in result.tracker.trajectories()] == [15] * 4


@pytest.mark.parametrize(("points", "cause"), [
    ([], "no detections"), ([[1, 2, 3, 4]], "4 coordinates"), ([[1, np.nan]], "not finite")])
def test_unusable_detections_are_refused(points, cause):
    with pytest.raises(ValueError, match=cause):
        glmb.fit([(at(0), scan_of(points, 0))])


@pytest.mark.parametrize("oldest, wanted", [(0.001, 0.02), (0.3, 0.3)])
def test_cells_older_than_the_sample_shows_divide_at_least_as_often_as_any(oldest, wanted):
    by_age = glmb.AgeProbability([1, 19], [0.001, oldest], unknown_age=0.02)
    learnt = Parameters([Division(0.02, glmb.DivisionModel(by_age, 12, 1, (0, 2)))])
    model = with_old_age(learnt)[Offspring].model.probability
    assert list(np.interp([1, 19, 60], model.ages, model.probabilities)) == [0.001, oldest, wanted]
