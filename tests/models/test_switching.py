"""Jump Markov motion, against an IMM filter written out here."""
from datetime import timedelta

import numpy as np
import pytest
from builders import SENSOR, at, build, fingerprint, known, run, scan_of, wandering_scans
from scipy.stats import multivariate_normal
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
    KnownTurnRate,
    OrnsteinUhlenbeck,
)
from stonesoup.serialise import YAML

import stonesoup_glmb_spawn as glmb
from stonesoup_glmb_spawn.models.linearise import Motion

STRAIGHT = CombinedLinearGaussianTransitionModel([ConstantVelocity(0.01)] * 2)
TURN = KnownTurnRate([0.05, 0.05], 0.3)
SWITCHES = np.array([[0.9, 0.1], [0.2, 0.8]])
MOTION = glmb.SwitchingMotion([STRAIGHT, TURN], SWITCHES)
SECOND = {"time_interval": timedelta(seconds=1)}


def flight(seed):
    """Straight for ten scans, then turning for ten."""
    random, states = np.random.default_rng(seed), [np.array([0, 10.0, 0, 0])]
    for model in [STRAIGHT] * 10 + [TURN] * 10:
        states.append(model.matrix(**SECOND) @ states[-1])
    return np.array(states[1:]), random.normal(np.array(states)[1:, ::2])


def mixed(weights, means, covars):
    mean = weights @ means
    return mean, sum(w * (c + np.outer(m - mean, m - mean))
                     for w, m, c in zip(weights, means, covars))


def imm(state, points):
    chances, h = np.array([2 / 3, 1 / 3]), SENSOR.matrix()
    means, covars = np.array([np.ravel(state.mean)] * 2), [state.covar] * 2
    for point in points:
        joint, updated = chances[:, None] * SWITCHES, []
        for model, column in zip((STRAIGHT, TURN), joint.T):
            mean, covar = mixed(column / column.sum(), means, covars)
            f = model.matrix(**SECOND)
            mean, covar = f @ mean, f @ covar @ f.T + model.covar(**SECOND)
            spread = h @ covar @ h.T + SENSOR.noise_covar
            gain = covar @ h.T @ np.linalg.inv(spread)
            updated.append((column.sum() * multivariate_normal.pdf(point, h @ mean, spread),
                            mean + gain @ (point - h @ mean), covar - gain @ spread @ gain.T))
        chances, means, covars = map(np.array, zip(*updated))
        chances /= chances.sum()
        yield chances, *mixed(chances, means, covars)


@pytest.mark.parametrize("components", [1, 4])
def test_one_object_is_an_imm_filter(components):
    state, (_, points) = known(0, 10, 0, 0), flight(0)
    tracker = build([state], transition_model=MOTION, prob_survival=1, prob_detection=1,
                    prob_gate=1, max_components=components)
    for scan, (chances, mean, covar) in enumerate(imm(state, points), 1):
        (track,) = run(tracker, [points[scan - 1:scan]], scan)
        np.testing.assert_allclose(track.metadata["mode_probabilities"], chances, atol=1e-8)
        np.testing.assert_allclose(np.ravel(track.mean), mean, atol=1e-6)
        np.testing.assert_allclose(track.covar, covar, atol=1e-6)


def test_smoothing_through_a_turn_beats_filtering():
    errors = np.zeros(2)
    for seed in range(4):
        truth, points = flight(seed)
        tracker = build([known(0, 10, 0, 0)], transition_model=MOTION, prob_detection=1)
        tracks = [*run(tracker, points[:, None]), *tracker.trajectories()]
        errors += [np.square([np.ravel(state.mean) for state in track] - truth)[:, ::2].sum()
                   for track in tracks]
        assert tracks[1].metadata["mode_probabilities"] == pytest.approx(
            [*imm(known(0, 10, 0, 0), points)][-1][0], abs=1e-4)
    assert errors[1] < 0.7 * errors[0]


def test_switching_scales_with_the_time_elapsed():
    tracker = build([known(0, 0, 0, 0)], prob_detection=0, prob_survival=1,
                    transition_model=glmb.SwitchingMotion([STRAIGHT, TURN], [[0.9, 0.1], [0, 1]]),
                    reference_interval=timedelta(seconds=1))
    tracker.density.arrays = tracker.density.arrays._replace(
        mixtures=tracker.density.arrays.mixtures._replace(mode=np.zeros(1, int)))
    (track,) = tracker.update_tracker(at(2.5), set())[1]
    assert track.metadata["mode_probabilities"][0] == pytest.approx(0.9**2.5, abs=1e-5)


@pytest.mark.parametrize("spawn_model", [
    glmb.DivisionModel(0.05, 4, 2),
    glmb.LMBSpawnModel(0.05, glmb.LinearSpawnKernel(9 * np.eye(4)))])
def test_it_goes_through_spawning_yaml_and_checkpoints(spawn_model, tmp_path):
    motion = glmb.SwitchingMotion([glmb.HeavyTailedMotion(STRAIGHT), TURN], SWITCHES)
    whole = build(transition_model=motion, spawn_model=spawn_model, max_hypotheses=100,
                  birth_model=glmb.AdaptiveBirthModel(known(0, 0, 0, 0), 1e-4))
    resumed, scans = YAML().load(YAML().dumps(whole)), wandering_scans(1, scans=12)
    run(whole, scans[:7])
    whole.save_checkpoint(tmp_path / "state")
    resumed.load_checkpoint(tmp_path / "state")
    for tracker in (whole, resumed):
        run(tracker, scans[7:], 8)
    assert fingerprint(resumed.tracks) == fingerprint(whole.tracks)
    assert fingerprint(resumed.trajectories()) == fingerprint(whole.trajectories())
    assert any(track.metadata["parent_id"] for track in whole.trajectories())
    assert all(sum(track.metadata["mode_probabilities"]) == pytest.approx(1)
               for track in whole.tracks)


def test_modes_that_are_alike_divide_as_their_one_model_does():
    heavy, weights = glmb.HeavyTailedMotion(STRAIGHT, (1, 30), (0.7, 0.3)), []
    for motion in (heavy, glmb.SwitchingMotion([heavy, heavy], SWITCHES)):
        tracker = build([known(0, 0, 0, 0)], transition_model=motion, prob_gate=1,
                        spawn_model=glmb.DivisionModel(0.05, 4, 2, covar=np.eye(4)))
        run(tracker, [[[9, 2], [9, -2]]])
        weights.append(tracker.density.log_likelihood)
    assert weights[1] == pytest.approx(weights[0])


def test_daughters_are_found_within_a_scan_though_a_mode_cannot_be_run_backwards():
    rest = glmb.PersistentRandomWalk([1.0] * 2, 1000.0, [0.0] * 2)
    tracker = build([known(0, 0, 0, 0), known(900, 0, 0, 0)], prob_detection=1,
                    transition_model=glmb.SwitchingMotion([rest, STRAIGHT], SWITCHES),
                    spawn_model=glmb.DivisionModel(0.05, 12, 1), clutter_spatial_density=1e-6)
    early = scan_of([[6, 0], [-6, 0]], 1)
    _, tracks = tracker.update_tracker(at(2), early | scan_of([[900, 0]], 2))
    assert [track.metadata["parent_id"] for track in tracks].count("b0.1") == 2


@pytest.mark.parametrize(("models", "matrix", "cause"), [
    ([STRAIGHT, ConstantVelocity(1)], SWITCHES, "one state space"),
    ([STRAIGHT, TURN], SWITCHES.T, "sum to 1"), ([STRAIGHT], SWITCHES, "each of 1 models")])
def test_bad_settings_are_named(models, matrix, cause):
    with pytest.raises(ValueError, match=cause):
        glmb.SwitchingMotion(models, matrix)


def test_a_detection_from_within_the_scan_is_seen_in_its_own_mode():
    """It weighs the modes as a scan at its own time would, even where one is heavily damped."""
    modes = [glmb.PersistentRandomWalk([1e-3] * 2, 5.0, [1e-3] * 2), STRAIGHT]
    chances = []
    for time in (4, 10):
        tracker = build([known(0, 0, 0, 0), known(900, 0, 0, 0)], prob_survival=1,
                        transition_model=glmb.SwitchingMotion(modes, np.eye(2)), prob_detection=1)
        tracker.update_tracker(at(time), scan_of([[2, 1]], 4) | scan_of([[900, 0]], time))
        chances += [track.metadata["mode_probabilities"] for track in tracker.tracks
                    if track.id == "b0.1"]
    assert chances[1] == pytest.approx(chances[0], abs=1e-6)


def test_walks_over_their_own_intervals_match_stone_soups_damped_velocity():
    levels, dampings = (0.5, 3.0), (0.1, 2.0)
    walks = [glmb.PersistentRandomWalk([q], k, [0]) for q, k in zip(levels, dampings)]
    motion = Motion(glmb.GLMBPredictor(glmb.SwitchingMotion(walks, np.full((2, 2), 0.5))))
    seconds = np.array([0.005, 1.0, 7.0])
    branches = motion.branches(np.zeros((3, 2)), np.zeros((3, 2, 2)), seconds)
    for branch, model in zip(branches, map(OrnsteinUhlenbeck, levels, dampings), strict=True):
        for matrix, covar, each in zip(branch.matrix, branch.covar, seconds, strict=True):
            assert matrix == pytest.approx(model.matrix(time_interval=timedelta(seconds=each)))
            assert covar == pytest.approx(
                np.asarray(model.covar(time_interval=timedelta(seconds=each))))
