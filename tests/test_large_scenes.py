"""Scenes large enough to be cut into blocks, and to keep their history in fewer digits."""
import numpy as np
import pytest
from builders import MOTION, SENSOR, at, build, known
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.smoother.kalman import KalmanSmoother
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater

from stonesoup_glmb_spawn import AdaptiveBirthModel, LinearSpawnKernel, LMBSpawnModel

SIDE, SCANS = 56, 7


@pytest.fixture(autouse=True)
def _narrow_sooner(monkeypatch):
    monkeypatch.setattr("stonesoup_glmb_spawn.state.history._LARGE", 3000)


def grid(spacing, origin=0.0):
    return origin + spacing * np.indices((SIDE, SIDE)).reshape(2, -1).T


def crowd(**options):
    """Return a tracker, and scans of jostling objects of which one in fifty gains a child."""
    random = np.random.default_rng(0)
    truth, scans = random.normal(grid(40)[:1500], 8), []
    for scan in range(SCANS):
        truth = np.vstack([truth, truth[::50] + 5]) if scan == 3 else truth + 0.5
        scans.append(np.vstack([random.normal(truth[random.random(len(truth)) < 0.95], 1),
                                random.uniform(0, truth.max(0), (300, 2))]))
    return build(birth_model=AdaptiveBirthModel(known(0, 0, 0, 0), 1e-6,
                                                initial_spatial_density=6e-4),
                 spawn_model=LMBSpawnModel(0.01, LinearSpawnKernel(np.diag([25, 1, 25, 1]))),
                 clutter_spatial_density=1e-4, prob_detection=0.95, **options), scans


def feed(tracker, scans, first=1):
    for scan, points in enumerate(scans, first):
        tracker.update_tracker(at(scan), points)
    return tracker


def places(tracks):
    return {track.id: track.state_vector.ravel().tolist() for track in tracks}


@pytest.fixture(scope="module")
def alone():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("stonesoup_glmb_spawn.state.history._LARGE", 3000)
        return feed(*crowd(threads=1))


@pytest.mark.parametrize("origin", [0, 1e9])
def test_objects_far_apart_are_each_a_kalman_filter_and_smoother(origin):
    """Far from the origin, seven digits would not do for the means."""
    homes, path = grid(1000, origin), np.random.default_rng(0).normal(0, 1, (4, 2))
    tracker = feed(build([known(x, 0, y, 0) for x, y in homes], prob_detection=1, prob_survival=1),
                   [homes + step for step in path])
    wanted = Track([known(0, 0, 0, 0)])
    for scan, step in enumerate(path, 1):
        wanted.append(KalmanUpdater(SENSOR).update(SingleHypothesis(
            KalmanPredictor(MOTION).predict(wanted.state, at(scan)), Detection(step, at(scan)))))
    smoothed = KalmanSmoother(MOTION).smooth(wanted)[1]
    for states, state, error in (({track.id: track for track in tracker.tracks}, wanted, 1e-5),
                                 ({track.id: track[-4] for track in tracker.trajectories()},
                                  smoothed, 1e-2)):
        ordered = [states[f"b0.{number + 1}"] for number in range(len(homes))]
        means = np.array([each.state_vector for each in ordered])[:, :, 0]
        means[:, ::2] -= homes
        assert abs(means - np.asarray(state.state_vector).T).max() < error
        assert abs(np.array([each.covar for each in ordered])
                   - np.asarray(state.covar)).max() < 1e-5


def test_blocks_give_what_one_search_gives(alone, monkeypatch):
    monkeypatch.setattr("stonesoup_glmb_spawn.core.associate.proposal.PIECE", 10**9)
    whole = feed(*crowd())
    ours, wanted = places(alone.tracks), places(whole.tracks)
    assert ours.keys() == wanted.keys() and len(ours) == pytest.approx(1530, rel=0.02)
    np.testing.assert_allclose([ours[name] for name in wanted], list(wanted.values()), atol=0.05)
    assert alone.log_likelihood == pytest.approx(whole.log_likelihood, abs=0.1)


def test_threads_and_a_checkpoint_change_nothing(alone, tmp_path):
    (first, scans), (second, _) = crowd(threads=3), crowd(threads=2)
    feed(first, scans[:4]).save_checkpoint(tmp_path / "state")
    second.load_checkpoint(tmp_path / "state")
    for tracker in (feed(first, scans[4:], 5), feed(second, scans[4:], 5)):
        assert places(tracker.tracks) == places(alone.tracks)
        assert tracker.density.existence == alone.density.existence
    assert places(second.trajectories()) == places(alone.trajectories())


def test_a_short_history_and_backfill_leave_the_estimate_alone(alone):
    tracker, scans = crowd(history_limit=3, threads=2)
    tracker.backfill = 2
    assert places(feed(tracker, scans).tracks) == places(alone.tracks)
    for tracks in (tracker.tracks, tracker.trajectories()):
        assert {state.timestamp for track in tracks for state in track} == {at(5), at(6), at(7)}
        assert {track[0].state_vector.dtype for track in tracks} == {np.dtype(float)}
