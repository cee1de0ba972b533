"""The tracker's behaviour over many scans, and with bad input."""
import logging
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from builders import MOTION, SENSOR, at, build, fingerprint, known, run, scan_of, wandering_scans
from stonesoup.hypothesiser.base import Hypothesiser
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.predictor import kalman as predictors
from stonesoup.predictor.base import Predictor
from stonesoup.tracker.base import Tracker
from stonesoup.types.angle import Bearing
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState, State
from stonesoup.updater import kalman as updaters
from stonesoup.updater.base import Updater

import stonesoup_glmb_spawn as glmb

BIRTH = glmb.AdaptiveBirthModel(known(0, 0, 0, 0), 1e-4, initial_spatial_density=2e-3)
SPAWN = glmb.LMBSpawnModel(0.05, glmb.LinearSpawnKernel(np.diag([9, 4, 9, 4])))


def test_the_roles_are_stone_soups_and_work_by_hand():
    tracker, scans = build(birth_model=BIRTH, spawn_model=SPAWN), wandering_scans(1)
    hypothesiser, updater = tracker.hypothesiser, tracker.updater
    for component, role in [(tracker, Tracker), (hypothesiser, Hypothesiser), (updater, Updater),
                            (hypothesiser.predictor, Predictor)]:
        assert isinstance(component, role)
    density = hypothesiser.predictor.initial_density()
    for scan, points in enumerate(scans, 1):
        hypotheses = hypothesiser.hypothesise(density, scan_of(points, scan), at(scan))
        updater.update(hypotheses)  # Nothing is changed in place, so this may be repeated.
        density = updater.update(hypotheses)
    run(tracker, scans)
    assert density.existence == tracker.density.existence != {}


def test_generations_carry_their_lineage_and_keep_their_track():
    tracker, kept = build([known(0, 2, 0, 0)], spawn_model=SPAWN, clutter_spatial_density=1e-5), {}
    for scan in range(1, 21):
        points = [[2 * scan, 0], [2 * scan, 3 * scan - 11], [4 * scan - 19, 3 * scan - 11]]
        _, tracks = tracker.update_tracker(at(scan),
                                           scan_of(points[:1 + (scan >= 5) + (scan >= 12)], scan))
        assert all(kept.setdefault(track.id, track) is track for track in tracks)
    assert {track.id for track in tracks} == {"b0.1", "b0.1/s5.1", "b0.1/s5.1/s12.1"}
    assert kept["b0.1/s5.1/s12.1"].metadata == {
        "label": glmb.SpawnLabel((0, 1, 5, 1, 12, 1)), "parent_id": "b0.1/s5.1",
        "root_id": "b0.1", "generation": 2, "origin_time": at(12)}


def test_the_same_seed_gives_the_same_tracks_in_a_new_process():
    script = ("from test_tracker import *; print(fingerprint(run(build(birth_model=BIRTH, "
              "spawn_model=SPAWN, enumeration=False, seed=5), wandering_scans(2))))")
    printed = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parent, check=True,
                             capture_output=True, text=True).stdout
    tracks = run(build(birth_model=BIRTH, spawn_model=SPAWN, enumeration=False, seed=5),
                 wandering_scans(2))
    assert printed.strip() == str(fingerprint(tracks)) != "[]"


@pytest.mark.parametrize("spawn_model", [SPAWN, glmb.DivisionModel(0.05, 4, 2)])
def test_results_do_not_depend_on_the_number_of_threads(spawn_model):
    random = np.random.default_rng(3)
    position = random.uniform(0, 2000, (3500, 2))
    scans = [random.normal(position + scan, 1) for scan in range(3)]
    densities = []
    for threads in (1, 2, 3):
        tracker = build(birth_model=BIRTH, spawn_model=spawn_model, threads=threads)
        run(tracker, scans)
        densities.append(tracker.density.existence)
    assert densities[0] == densities[1] == densities[2]
    assert len(tracker.tracks) == pytest.approx(3500, rel=0.02)


def test_later_processes_compile_nothing_that_the_first_did():
    run(build(birth_model=BIRTH, spawn_model=SPAWN), wandering_scans(2))
    for script in ("from test_tracker import *; "
                   "run(build(birth_model=BIRTH, spawn_model=SPAWN), wandering_scans(2))",
                   "from stonesoup_glmb_spawn.core.warm import *; "
                   "update_tiny_scan(4, 2, False, True)"):
        assert "Compiling" not in subprocess.run(
            [sys.executable, "-c", script], cwd=Path(__file__).parent, check=True,
            capture_output=True, text=True).stderr


@pytest.mark.parametrize("merge_threshold", [0.25, 0.5, 2])
def test_a_new_child_is_not_lost_to_a_missed_one_that_wants_the_same_detections(merge_threshold):
    found = []
    for options in ({}, {"grouping": False}):
        tracker = build([known(0, 2, 0, 0)], spawn_model=SPAWN, clutter_spatial_density=1e-5,
                        merge_threshold=merge_threshold, **options)
        run(tracker, [[[2 * scan, 0], [2 * scan, 3 * scan - 11], [29, 25]][
            :1 + (scan >= 5) + (scan >= 12)] for scan in range(1, 13)])
        found.append(tracker.density.existence[glmb.SpawnLabel.parse("b0.1/s5.1/s12.1")])
    assert found[0] == pytest.approx(found[1], abs=0.05)


def test_groups_agree_with_one_glmb():
    found = []
    for options in ({}, {"grouping": False, "max_hypotheses": 20_000}):
        tracker = build(birth_model=BIRTH, spawn_model=SPAWN, **options)
        run(tracker, wandering_scans(4, scans=4, clutter=1))
        found.append(tracker.density.existence)
    assert max(abs(found[0].get(label, 0) - chance) for label, chance in found[1].items()) < 0.02


@pytest.mark.parametrize("linearisation", ["extended", "unscented"])
def test_one_certain_object_is_stone_soups_non_linear_filter(linearisation):
    motion = ConstantTurn(np.array([0.1, 0.1]), 1e-4)
    sensor = CartesianToBearingRange(5, (0, 2), np.diag([1e-3, 1.0]))
    state = GaussianState([-60, 1, 9, -3, 0.05], np.diag([9, 1, 9, 1, 1e-3]), timestamp=at(0))
    tracker = build([state], transition_model=motion, measurement_model=sensor, prob_survival=1,
                    prob_detection=1, clutter_spatial_density=0, linearisation=linearisation)
    predictor = getattr(predictors, f"{linearisation.title()}KalmanPredictor")(motion)
    updater = getattr(updaters, f"{linearisation.title()}KalmanUpdater")(sensor)
    for scan in range(1, 7):  # The bearing crosses pi.
        seen = Detection([Bearing(2.98 + 0.05 * scan), 60.0 - scan], timestamp=at(scan))
        (track,) = tracker.update_tracker(at(scan), {seen})[1]
        state = updater.update(SingleHypothesis(predictor.predict(state, at(scan)), seen))
        np.testing.assert_allclose(track.state_vector, state.state_vector.astype(float), atol=1e-4)
        np.testing.assert_allclose(track.covar, state.covar.astype(float), atol=1e-4)


def test_probabilities_scale_with_elapsed_time():
    site = glmb.LMBBirthModel([known(0, 0, 0, 0)], [0.1])
    tracker = build([known(0, 0, 0, 0)], prob_survival=0.9, prob_detection=0, spawn_model=SPAWN,
                    birth_model=site, reference_interval=timedelta(seconds=2))
    tracker.update_tracker(at(6), set())
    assert {str(label): chance for label, chance in tracker.density.existence.items()} == (
        pytest.approx({"b0.1": 0.9**3, "b1.1": 1 - 0.9**3, "b0.1/s1.1": 1 - 0.95**3}))


def test_a_very_rare_birth_can_still_prove_itself():
    tracker = build(birth_model=glmb.AdaptiveBirthModel(known(0, 0, 0, 0), 1e-10))
    run(tracker, [[[scan, 0], *np.random.default_rng(scan).uniform(50, 500, (20, 2))]
                  for scan in range(12)])
    assert [track.id for track in tracker.tracks] == ["b1.1"]


@pytest.mark.parametrize("kernel", [glmb.LinearSpawnKernel(np.diag([400, 9, 400, 9])),
                                    glmb.LinearSpawnKernel(np.diag([400, 9, 400, 9]),
                                                           offsets=10 * np.eye(4)[:3])])
def test_a_break_up_is_traced_to_its_parent(kernel):
    random = np.random.default_rng(0)
    position, velocity = random.normal(0, 20, (30, 2)), random.normal(0, 3, (30, 2))
    tracker = build([known(0, 0, 0, 0), known(400, 0, 0, 0)], clutter_spatial_density=1e-6,
                    prob_detection=0.99, measurement_model=LinearGaussian(4, (0, 2), np.eye(2) / 9),
                    spawn_model=glmb.LMBSpawnModel(glmb.MaximumGeneration(0.02), kernel, 40))
    run(tracker, [[[0, 0], [400, 0], *(position + scan * velocity)] for scan in range(5)])
    assert sorted(str(track.metadata["parent_id"]) for track in tracker.tracks) == (
        ["None"] * 2 + ["b0.1"] * 30)


def test_a_packed_gate_stays_within_the_budget_and_says_so(caplog):
    tracker = build([known(0, 0, 0, 0, 20)], spawn_model=SPAWN, max_hypotheses=100)
    with caplog.at_level(logging.WARNING):
        run(tracker, [np.random.default_rng(scan).normal(0, 2, (1000, 2)) for scan in range(2)])
    assert tracker.density.discarded > 0.5
    assert len([each for each in caplog.messages if "max_hypotheses=100" in each]) == 1
    assert np.diff(tracker.density.arrays.groups.start).max() <= 100


def test_history_limit_bounds_tracks_and_trajectories():
    tracker = build(birth_model=BIRTH, history_limit=5)
    run(tracker, [[[scan, 0]] for scan in range(30)])
    for (track,) in (tracker.tracks, tracker.trajectories()):
        assert (track.id, track.metadata["origin_time"]) == ("b1.1", at(1))
        assert [state.timestamp for state in track] == [at(scan) for scan in range(26, 31)]


@pytest.mark.parametrize(("time", "detections", "error", "cause"), [
    (at(4), scan_of([[1, np.nan]], 4), ValueError, "NaN"),
    (at(4), scan_of([[np.inf, 1]], 4), ValueError, "not finite"),
    (at(4), scan_of([[1, 2], [1, 2, 3]][1:], 4) | scan_of([[1, 2]], 4), ValueError, "3 elements"),
    (at(2), scan_of([[1, 2]], 2), ValueError, "backwards"),
    (at(2), set(), ValueError, "backwards"),
    (4.0, set(), TypeError, "datetime"),
    (at(4), {State([1, 2])}, TypeError, "Detection"),
    (at(4), scan_of([[1, 2]], 4, measurement_model=LinearGaussian(4, (0, 2), np.zeros((2, 2)))),
     ValueError, "positive definite"),
    (at(4), scan_of([[1, 2]], 4) | scan_of([[1]], 5, measurement_model=LinearGaussian(
        2, (0,), np.eye(1))), ValueError, "ndim_state 2"),
])
def test_a_bad_scan_is_named_and_leaves_the_tracker_as_it_was(time, detections, error, cause):
    scans = wandering_scans(5, scans=6)
    tracker, untouched = (build(birth_model=BIRTH, spawn_model=SPAWN) for _ in range(2))
    run(tracker, scans[:3])
    with pytest.raises(error, match=cause):
        tracker.update_tracker(time, detections)
    run(tracker, scans[3:], 4)
    run(untouched, scans)
    assert fingerprint(tracker.tracks) == fingerprint(untouched.tracks) != []
    assert fingerprint(tracker.trajectories()) == fingerprint(untouched.trajectories())


@pytest.mark.parametrize(("options", "cause"), [
    ({"prob_detection": 88}, r"prob_detection must be in \[0, 1\], got 88. For 88%, pass 0.88"),
    ({"prob_survival": np.nan}, "prob_survival"),
    ({"prob_survival": lambda state: 1}, "StateProbability"),
    ({"clutter_spatial_density": -1}, "clutter_spatial_density"),
    ({"max_hypotheses": 0}, "max_hypotheses"),
    ({"method": "gibs"}, "'gibbs' or 'murty'"),
    ({"prob_gate": 0}, "prob_gate"),
    ({"linearisation": "cubature"}, "linearisation"),
    ({"transition_model": SENSOR}, "transition_model must be a TransitionModel"),
    ({"measurement_model": LinearGaussian(6, (0, 2), np.eye(2))}, "6 dimensions"),
    ({"birth_model": SPAWN}, "birth_model must be"),
    ({"spawn_model": glmb.LMBSpawnModel(0.1, glmb.LinearSpawnKernel(np.eye(2)))}, "2 dimensions"),
    ({"spawn_model": glmb.DivisionModel(0.1, 5, 1, (0, 4))}, "outside a state"),
    ({"initial_states": [GaussianState(np.zeros(4), np.eye(4))]}, "timestamp"),
    ({"initial_states": [State(np.zeros(4), timestamp=at(0))]}, "GaussianState"),
])
def test_a_bad_parameter_is_named(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        build(**options)


def test_a_component_of_another_family_is_named():
    with pytest.raises(TypeError, match="predictor must be a GLMBPredictor, got KalmanPredictor"):
        glmb.GLMBHypothesiser(predictors.KalmanPredictor(MOTION), glmb.GLMBUpdater(SENSOR))


def test_scans_without_objects_or_detections():
    for options in ({}, {"birth_model": BIRTH, "spawn_model": SPAWN}, {"grouping": False}):
        tracker = build(**options)
        assert tracker.trajectories() == set()
        assert run(tracker, [[], [], []]) == tracker.trajectories() == set()
        assert tracker.density.cardinality.tolist() == [1]


def test_a_certain_object_survives_an_impossible_scan():
    tracker = build([known(0, 0, 0, 0)], prob_survival=1, prob_detection=1,
                    clutter_spatial_density=0)
    (track,) = run(tracker, [[[0, 0]], [], [[0, 0], [900, 900]]])
    assert len(track) == 3
    assert tracker.density.cardinality == pytest.approx([0, 1])


def test_objects_that_the_first_scans_missed_join_the_births():
    tracker = build(birth_model=glmb.AdaptiveBirthModel(known(0, 0, 0, 0), 1e-5, 1e-2, 0.1))
    run(tracker, [[], [], [[0, 0]]])
    assert tracker.density.cardinality[1] == pytest.approx(1.1e-4 / (1.1e-4 + 1e-3))


def test_a_fast_newcomer_is_found_though_many_known_objects_lie_nearer_in_its_gate():
    herd = [(40 * (number % 5), 40 * (number // 5)) for number in range(25)]
    vague = GaussianState(np.zeros(4), 300**2 * np.eye(4))
    tracker = build([known(x, 0, y, 0) for x, y in herd], clutter_spatial_density=1e-7,
                    birth_model=glmb.AdaptiveBirthModel(vague, 2e-9))
    tracker.backfill = 5
    run(tracker, [[*herd, (100 + 400 * scan, 100)] for scan in range(4)])
    (newcomer,) = (track for track in tracker.tracks if track.state_vector[1] > 300)
    assert newcomer.id.startswith("b1.") and len(newcomer) == 4
