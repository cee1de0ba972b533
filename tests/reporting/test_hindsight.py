import numpy as np
import pytest
from builders import MOTION, SENSOR, at, build, fingerprint, known, run, scan_of, wandering_scans
from scipy.optimize import OptimizeResult
from scipy.stats import multivariate_normal
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.smoother.kalman import KalmanSmoother
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater

import stonesoup_glmb_spawn as glmb
from stonesoup_glmb_spawn.core.history import best_history
from stonesoup_glmb_spawn.state import history

BIRTH = glmb.AdaptiveBirthModel(known(0, 0, 0, 0), 1e-5)
SPAWN = glmb.LMBSpawnModel(0.05, glmb.LinearSpawnKernel(np.diag([100, 1, 100, 1])))


def spans(tracks):
    return {track.id: (track[0].timestamp.second, track.timestamp.second) for track in tracks}


def test_one_object_is_smoothed_as_by_stone_soup():
    random, state, filtered = np.random.default_rng(0), known(0, 1, 0, 0), Track()
    scans = [[random.normal([scan, 0])] for scan in range(1, 9)]
    tracker = build([state], prob_survival=1, clutter_spatial_density=0)
    run(tracker, scans)
    for scan, points in enumerate(scans, 1):
        state = KalmanPredictor(MOTION).predict(state, at(scan))
        state = KalmanUpdater(SENSOR).update(SingleHypothesis(state, *scan_of(points, scan)))
        filtered.append(state)
    (track,) = tracker.trajectories()
    for found, wanted in zip(track, KalmanSmoother(MOTION).smooth(filtered), strict=True):
        assert type(found) is type(wanted)
        np.testing.assert_allclose(found.state_vector, wanted.state_vector, atol=1e-8)
        np.testing.assert_allclose(found.covar, wanted.covar, atol=1e-8)


def test_a_late_decision_corrects_the_past():
    """Online, the track is confirmed late and outlives its object."""
    tracker = build(birth_model=BIRTH)
    online = run(tracker, [[[scan, 0]] * (3 <= scan <= 12) for scan in range(1, 20)])
    (first, last), = spans(online).values()
    assert first > 3 and last > 12
    assert spans(tracker.trajectories()) == {"b3.1": (3, 12)}


def test_a_mother_ends_where_her_daughters_begin():
    tracker = build([known(0, 0, 0, 0)], spawn_model=glmb.DivisionModel(0.05, 10, 2))
    run(tracker, [[[0, 0]]] * 4 + [[[5, 0]]] + [[[-5, 0], [5, 0]]] * 5)
    tracks = tracker.trajectories()
    assert spans(tracks) == {"b0.1": (1, 4), "b0.1/s5.1": (5, 10), "b0.1/s5.2": (5, 10)}
    assert all(track.metadata["parent_probability"] > 0.95 for track in tracks
               if track.id != "b0.1")


def test_a_parent_that_ended_before_the_first_scan_is_there():
    tracker = build([known(0, 0, 0, 0)], spawn_model=glmb.DivisionModel(0.5, 10, 2))
    run(tracker, [[[-5, 0], [5, 0]]] * 3)
    assert spans(tracker.trajectories())["b0.1"] == (0, 0)


@pytest.mark.parametrize("scans", [1, 6, 25])
@pytest.mark.parametrize("x", [0.0, 2.0])
def test_parent_probabilities_follow_the_kernel(x, scans):
    """Two equally certain parents compete by the likelihood of the child's first position."""
    parents = [known(side, 0, 0, 0, 0.01) for side in (-15, 15)]
    tracker = build(parents, spawn_model=SPAWN, prob_detection=0.999, clutter_spatial_density=1e-7)
    run(tracker, [[[-15, 0], [15, 0], [x, 0]]] * scans)
    wanted = 1 / (1 + np.exp(-((x + 15)**2 - (x - 15)**2) / (2 * 101)))
    (online,) = (track for track in tracker.tracks if track.metadata["generation"])
    (child,) = (track for track in tracker.trajectories() if track.metadata["generation"])
    for chances in (tracker.parent_probabilities(online), child.metadata["parent_probabilities"]):
        assert (chances["b0.1"], chances["b0.2"]) == pytest.approx((1 - wanted, wanted), abs=0.02)


def test_parent_probabilities_need_a_known_detection():
    tracker = build([known(0, 0, 0, 0)])
    (track,) = run(tracker, [[]])
    with pytest.raises(ValueError, match="no detection"):
        tracker.parent_probabilities(track)


def test_thinning_the_history_on_the_way_changes_nothing(monkeypatch):
    found = []
    for size in (10**9, 1000):
        monkeypatch.setattr(history, "_THIN_AFTER", size)
        tracker = build(birth_model=BIRTH, spawn_model=SPAWN)
        run(tracker, wandering_scans(3, scans=30, splits=0.02))
        found.append(fingerprint(tracker.trajectories()))
    assert found[0] == found[1] != []


@pytest.mark.parametrize("largest", [0, 100])
def test_a_fractional_relaxation_is_made_whole(monkeypatch, largest):
    """Any two of three choices conflict, so the relaxation takes half of each."""
    monkeypatch.setattr(best_history, "_LARGEST_REPAIR", largest)
    chosen = np.zeros(3, bool)
    assert best_history.improve(np.array([1.0, 1.1, 1.2]), best_history.csr_array(1 - np.eye(3)),
                                np.ones(3), chosen, np.arange(3), np.zeros(3), np.inf)
    assert chosen.tolist() == [0, 0, 1]


def crowded_tracker(**options):
    """Forty objects that wander within a few deviations of each other.

    Even an object that lives for one scan is likelier than clutter, so every detection has a track.
    """
    random = np.random.default_rng(0)
    tracker = build(birth_model=BIRTH, max_hypotheses=50, clutter_spatial_density=1e-9, **options)
    run(tracker, random.uniform(0, 25, (40, 2)) + random.normal(0, 1, (8, 40, 2)))
    return tracker


def detections_used(tracks):
    seen = [id(state.hypothesis.measurement) for track in tracks for state in track
            if hasattr(state, "hypothesis")]
    assert len(set(seen)) == len(seen)
    return len(seen)


def test_out_of_time_it_gives_a_valid_history_and_says_so(caplog):
    tracker = crowded_tracker()
    assert detections_used(tracker.trajectories()) == 320 and "time limit" not in caplog.text
    assert detections_used(tracker.trajectories(time_limit=0)) > 300
    assert "time limit of 0 s" in caplog.text
    with pytest.raises(ValueError, match="time_limit"):
        tracker.trajectories(-1)


def test_a_solver_that_fails_loses_no_track(monkeypatch):
    monkeypatch.setattr(best_history, "linprog", lambda *_, **__: OptimizeResult(success=False))
    assert detections_used(crowded_tracker().trajectories()) > 300


@pytest.mark.parametrize("x", [0.3, 1.0])
def test_a_links_probability_is_its_share_of_the_likelihood(x):
    """One object, and two detections of which one is clutter."""
    state = known(0, 0, 0, 0)
    found = {}
    for scepticism in (0, 0.5):
        tracker = build([state], prob_survival=1, prob_detection=1)
        tracker.scepticism = scepticism
        run(tracker, [[[x, 0], [-2, 0]]])
        (track,) = tracker.trajectories()
        found[scepticism] = track.metadata["link_probabilities"][at(1)]
    seen = KalmanUpdater(SENSOR).predict_measurement(KalmanPredictor(MOTION).predict(state, at(1)))
    near, far = multivariate_normal.pdf([[x, 0], [-2, 0]], cov=seen.covar)
    assert found[0] == pytest.approx(near / (near + far))
    assert found[0.5] == pytest.approx((1 + found[0]) / 2 / (1 + (far / near) ** 0.5))


def test_scepticism_changes_no_track_and_leaves_whole_probabilities():
    tracker = build(birth_model=BIRTH, spawn_model=glmb.DivisionModel(0.05, 4, 2))
    run(tracker, wandering_scans(1, scans=15))
    trusting, tracker.scepticism = fingerprint(tracker.trajectories()), 0.3
    tracks = tracker.trajectories()
    assert fingerprint(tracks) == trusting and any(each.metadata["parent_id"] for each in tracks)
    for track in tracks:
        assert sum(track.metadata["parent_probabilities"].values()) == pytest.approx(1, abs=1e-4)
