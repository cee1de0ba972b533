"""The default pruning keeps a new object until its detections can confirm it."""
import numpy as np
import pytest
from builders import SENSOR, build, fingerprint, known, run
from scipy.stats import multivariate_normal
from stonesoup.types.mixture import GaussianMixture
from stonesoup.types.state import GaussianState, WeightedGaussianState

import stonesoup_glmb_spawn as glmb

CLUTTER, FIRST, SCANS = 1e-4, 4, 15
PLACE = np.array([180.0, 240.0])  # 300 from the origin.


def spread(position, speed=1.0):
    return np.diag([position, speed, position, speed]) ** 2


def sites(count=1, position=100.0, speed=1.0, rate=0.05):
    return glmb.LMBBirthModel([GaussianState(np.zeros(4), spread(position, speed))] * count,
                              [rate / count] * count)


def scans(velocity=(1, 0), parents=(), false_alarms=12):
    """An object that starts at `PLACE` in scan `FIRST`, parents at rest, and false alarms."""
    random = np.random.default_rng(0)
    return [[PLACE + (scan - FIRST) * np.array(velocity)] * (scan >= FIRST)
            + [*parents, *random.uniform(-170, 170, (false_alarms, 2))]
            for scan in range(1, SCANS + 1)]


def first_scans(tracks, points):
    """Return the scan in the label of each track that ends on the object."""
    return [track.metadata["label"].scan for track in tracks
            if np.linalg.norm(track.state_vector[::2, 0] - points[-1][0]) < 5]


HARBOUR_OR_ANYWHERE = GaussianMixture([
    WeightedGaussianState(np.zeros(4), spread(2), weight=0.99),
    WeightedGaussianState(np.zeros(4), spread(100), weight=0.01)])
BIRTHS = {
    "three deviations out": (sites(), (1, 0), 12),
    "a vast site": (sites(position=1e6), (1, 0), 12),
    "a rare site": (sites(rate=1e-8), (1, 0), 12),
    "four sites": (sites(4), (1, 0), 12),
    "forty sites": (sites(40), (1, 0), 12),
    "a light part of a mixture": (glmb.LMBBirthModel([HARBOUR_OR_ANYWHERE], [0.05]), (1, 0), 12),
    "beyond many false alarms": (sites(), (1, 0), 60),
    "an unknown speed": (sites(speed=300), (300, 400), 12),
    "an unknown speed, anywhere": (
        glmb.AdaptiveBirthModel(GaussianState(np.zeros(4), spread(1, 300)), 1e-6), (300, 400), 12)}


@pytest.mark.parametrize("case", BIRTHS)
def test_a_birth_is_tracked_from_its_first_detection(case):
    model, velocity, false_alarms = BIRTHS[case]
    tracker = build(birth_model=model, clutter_spatial_density=CLUTTER)
    run(tracker, points := scans(velocity, false_alarms=false_alarms))
    assert first_scans(tracker.tracks, points) == [FIRST]
    assert len(first_scans(tracker.trajectories(), points)) == 1


@pytest.mark.parametrize("parents, false_alarms", [(1, 12), (1, 60), (25, 0)])
def test_a_child_of_a_wide_kernel_is_tracked_from_its_first_detection(parents, false_alarms):
    places = [(10 * (parent % 5), -10 * (parent // 5)) for parent in range(parents)]
    kernel = glmb.LinearSpawnKernel(spread(100 if parents == 1 else 300))
    tracker = build([known(x, 0, y, 0) for x, y in places], clutter_spatial_density=CLUTTER,
                    spawn_model=glmb.LMBSpawnModel(glmb.MaximumGeneration(0.01), kernel))
    run(tracker, points := scans(parents=places, false_alarms=false_alarms))
    assert first_scans(tracker.tracks, points) in ([FIRST], [FIRST - 1])  # It may have been missed.
    assert first_scans(tracker.trajectories(), points) == [FIRST]


def test_a_faint_birth_has_its_probability_and_is_dropped_if_nothing_follows():
    tracker = build(birth_model=sites(8, rate=0.4), clutter_spatial_density=CLUTTER,
                    prob_detection=0.9)
    run(tracker, [[PLACE]])
    seen = 0.05 * 0.9 * multivariate_normal.pdf(PLACE, cov=100**2 * np.eye(2) + SENSOR.covar())
    arrays = tracker.density.arrays
    assert arrays.probability[arrays.detection == 0] == pytest.approx(
        [seen / (8 * seen + CLUTTER * (1 - 0.05 * 0.9))] * 8, rel=1e-3)
    run(tracker, [[]] * 6, first=2)
    assert "b1.1" not in map(str, tracker.density.existence)


def test_a_threshold_that_is_given_holds_for_new_objects_too():
    tracker = build(birth_model=sites(), clutter_spatial_density=CLUTTER, weight_threshold=1e-3,
                    max_hypotheses=10)
    run(tracker, points := scans())
    assert not first_scans(tracker.trajectories(), points)


def test_a_rare_site_does_not_lower_the_threshold_of_other_objects():
    far = glmb.LMBBirthModel([GaussianState([1e5, 0, 0, 0], spread(1))], [1e-9])
    objects, kept = [known(50 * place, 0, 0, 0) for place in range(25)], []
    for model in (None, far):
        tracker = build(objects, birth_model=model)
        run(tracker, [[(50 * place, y) for place in range(25) for y in (0, 7)]] * 2)
        kept.append(np.count_nonzero(tracker.density.arrays.mixtures.mean[:, 0] < 1e4))
    assert kept[0] == kept[1]


def test_a_checkpoint_keeps_an_object_that_is_not_yet_confirmed(tmp_path):
    whole, resumed = (build(birth_model=sites(position=1e4), clutter_spatial_density=CLUTTER)
                      for _ in range(2))
    points = scans()
    run(whole, points[:FIRST])
    whole.save_checkpoint(tmp_path / "state")
    resumed.load_checkpoint(tmp_path / "state")
    for tracker in (whole, resumed):
        run(tracker, points[FIRST:], first=FIRST + 1)
    assert first_scans(resumed.tracks, points) == [FIRST]
    assert fingerprint(resumed.tracks) == fingerprint(whole.tracks)
