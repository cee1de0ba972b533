"""A field that jumps must be tracked as the same scene at rest is."""
import numpy as np
import pytest
from builders import at, build, known, rolled, run, scan_of
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.serialise import YAML

import stonesoup_glmb_spawn as glmb

BIRTH = glmb.AdaptiveBirthModel(known(0, 0, 0, 0), 1e-7, 1e-3)


def scene(seed, offsets):
    random = np.random.default_rng(seed)
    place, speed = random.uniform(0, 300, (40, 2)), random.normal(0, 0.5, (40, 2))
    truth = [place + scan * speed + offset for scan, offset in enumerate(offsets)]
    return truth, [random.normal(each[random.random(40) < 0.9]) for each in truth]


def tracked(scans, shift):
    tracker = build(birth_model=BIRTH, clutter_spatial_density=1e-6, common_shift=shift,
                    max_hypotheses=100)
    tracker = YAML().load(YAML().dumps(tracker))
    run(tracker, scans)
    return tracker


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["jumps", "shakes"])
def test_tracks_follow_the_field_in_its_own_coordinates(kind, seed):
    offsets = (np.repeat([[0, 0], [25, -15], [-10, 20]], 4, axis=0) if kind == "jumps"
               else np.random.default_rng(seed).normal(0, 10, (12, 2)))
    truth, scans = scene(seed, offsets)
    tracker = tracked(scans, glmb.CommonShift(20))
    tracks = tracker.trajectories()
    assert len(tracks) == 40
    errors = [np.linalg.norm(truth[state.timestamp.second - 1] - state.mean[::2, 0], axis=1).min()
              for track in tracks for state in track]
    assert np.mean(errors) < 1.3  # A detection's own error is 1.25.
    assert max(np.abs(track.mean[1::2]).max() for track in tracks) < 3
    assert tracker.log_likelihood > tracked(scans, None).log_likelihood + 100


def test_a_jump_is_measured_where_each_detection_has_its_own_time():
    offsets = np.repeat([[0, 0], [25, -15]], 4, axis=0)
    tracker, found = build(birth_model=BIRTH, common_shift=glmb.CommonShift(20)), []
    for scan, points in enumerate(scene(0, offsets)[1], 1):
        tracker.update_tracker(at(scan), rolled(points, scan, 0.3))
        found.append(tracker.density.shift)
    assert np.array(found[1:])[:, ::2] == pytest.approx(np.diff(offsets, axis=0), abs=1)
    assert len(tracker.trajectories()) == 40


def test_a_field_at_rest_pays_only_the_prior_of_no_shift():
    scans = scene(0, np.zeros((6, 2)))[1]
    assert tracked(scans, glmb.CommonShift(200, 0.1)).log_likelihood == pytest.approx(
        tracked(scans, None).log_likelihood + 5 * np.log(0.9))


def test_a_sensor_that_is_not_linear_is_refused():
    tracker = build([known(50, 0, 0, 0), known(0, 0, 50, 0)], common_shift=glmb.CommonShift(5),
                    measurement_model=CartesianToBearingRange(4, (0, 2), np.eye(2)))
    with pytest.raises(ValueError, match="linear measurement model"):
        tracker.update_tracker(at(1), scan_of([[0, 50]], 1))


def test_a_shift_leaves_the_fates_that_features_give():
    class Frail(glmb.FeatureModel):
        def read(self, detections, measurements):
            return np.zeros((len(detections), 1))

        def continuing(self, past, now, missed):
            return np.zeros(len(now))

        def fates(self, past):
            return np.tile([np.log(9), 0], (len(past), 1))

    tracker = build([known(0, 0, 0, 0)], common_shift=glmb.CommonShift(5), features=[Frail()],
                    prob_survival=0.9, prob_detection=0.5)
    tracker.update_tracker(at(1), set())
    # The odds of dying rise from 1:9 to 1:1, and a miss then halves those of living.
    assert tracker.density.arrays.probability.sum() == pytest.approx(1 / 3)
