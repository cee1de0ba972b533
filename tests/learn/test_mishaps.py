"""Everyday faults of a film, which fitting must notice by itself."""
import numpy as np
import pytest
from builders import at, rolled, scan_of
from colonies import Colony, link_f1

import stonesoup_glmb_spawn as glmb

CELLS, SCANS = 36, 20


def wandering(random, step=1.0):
    """Return the positions of cells that keep well apart, by scan."""
    rows = 40.0 * np.indices((6, 6)).reshape(2, -1).T + random.uniform(-10, 10, (CELLS, 2))
    return rows + random.normal(0, step, (SCANS, CELLS, 2)).cumsum(axis=0)


def tracked(film, **options):
    scans = [(at(scan), scan_of(points, scan)) for scan, points in enumerate(film)]
    tracker = glmb.fit(scans, **options).tracker
    for scan in scans:
        tracker.update_tracker(*scan)
    return tracker


def assert_follows(tracker, truth, tolerance=4):
    paths = [np.hstack([state.state_vector[::2] for state in track]).T
             for track in tracker.trajectories()]
    assert [len(path) for path in paths] == [SCANS] * CELLS
    errors = np.linalg.norm(np.array(paths)[:, :, None] - truth, axis=3).max(axis=1)
    assert errors.min(axis=0).max() < tolerance


@pytest.mark.parametrize("fault", ["none", "jump", "shake"])
def test_a_common_shift_is_chosen_only_where_the_field_moves(fault):
    random = np.random.default_rng(0)
    offsets = {"none": 0, "jump": np.outer(np.arange(SCANS) >= 17, [19, -12])[:, None],
               "shake": random.normal(0, 6, (SCANS, 1, 2))}[fault]
    tracker = tracked(film := wandering(random) + offsets)
    assert (tracker.hypothesiser.predictor.common_shift is None) == (fault == "none")
    assert tracker.hypothesiser.predictor.spawn_model is None
    assert_follows(tracker, film)


def test_a_shaken_field_is_followed_under_a_rolling_shutter():
    random = np.random.default_rng(1)
    film = wandering(random) + random.normal(0, 6, (SCANS, 1, 2))
    scans = [(at(scan), rolled(points, scan, 0.1)) for scan, points in enumerate(film)]
    tracker = glmb.fit(scans).tracker
    for scan in scans:
        tracker.update_tracker(*scan)
    assert tracker.hypothesiser.predictor.common_shift is not None
    assert_follows(tracker, film)


def test_a_jump_is_found_where_steps_are_too_large_for_a_vote():
    colony = Colony(step=0.45, spoilt=0, division=0, ndim=2, objects=150, scans=12)
    scans, links = colony.simulate(0)
    steady = link_f1(colony.true_tracker(), scans, links)
    for detection in (detection for _, seen in scans[8:] for detection in seen):
        detection.state_vector = detection.state_vector + [[1.5], [0]]
    assert link_f1(glmb.fit(scans, lineage="none").tracker, scans, links) > steady - 0.02


def test_rounding_to_a_grid_is_measurement_noise():
    random, pixel = np.random.default_rng(0), 0.65
    hops = random.integers(-2, 3, (SCANS, CELLS, 2)) * (random.random((SCANS, CELLS, 1)) < 0.1)
    film = pixel * (wandering(random, 0).round() + hops.cumsum(axis=0))
    tracker = tracked(film)
    assert np.diag(tracker.updater.measurement_model.noise_covar) == pytest.approx(
        [pixel**2 / 12] * 2, rel=0.3)
    assert_follows(tracker, film)


def test_cells_cut_in_two_are_fragments_and_not_daughters():
    random = np.random.default_rng(0)
    truth, cut = wandering(random), random.random((SCANS, CELLS)) < 0.05
    cut[[0, -2, -1]] = False  # There, nothing shows that the pieces are one.
    half = random.normal(0, 1.5, truth.shape) * cut[:, :, None]
    tracker = tracked([np.vstack([points + own, (points - own)[which]])
                       for points, own, which in zip(truth, half, cut)])
    clutter = tracker.updater.clutter_spatial_density
    assert clutter.probability == pytest.approx(cut.mean(), rel=0.25)
    assert clutter.std == pytest.approx(3, rel=0.3)
    assert_follows(tracker, truth, 6)


def test_fragment_clutter_is_a_gaussian_about_the_nearest_other_detection():
    density = glmb.FragmentClutter(0.1, 2.0, 1e-3)(np.array([[0, 0], [2, 0], [90, 90.0]]))
    assert density == pytest.approx(1e-3 + np.array([1, 1, 0]) * 0.1 * np.exp(-0.5) / (8 * np.pi))


def test_objects_that_jump_have_no_parents():
    random = np.random.default_rng(0)
    jumps = random.normal(0, 9, (SCANS, CELLS, 2)) * (random.random((SCANS, CELLS, 1)) < 0.02)
    tracker = tracked(3 * wandering(random, 0.1) + jumps.cumsum(axis=0))
    assert tracker.hypothesiser.predictor.spawn_model is None


def test_failed_and_noisy_frames_break_no_tracks():
    random = np.random.default_rng(0)
    truth = wandering(random)
    film = [points[:2] if scan in (5, 6) else points for scan, points in enumerate(truth)]
    film[12] = np.vstack([film[12], random.uniform(-10, 210, (3 * CELLS, 2))])
    assert_follows(tracked(film, lineage="none"), truth, 6)
