"""Scans given as arrays of measurements, in place of sets of detections."""
import pickle
from datetime import timedelta

import numpy as np
import pytest
from builders import SENSOR, at, build, fingerprint, known, run, scan_of, wandering_scans
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.serialise import YAML

import stonesoup_glmb_spawn as glmb

SCANS = [*wandering_scans(1, 7), np.empty((0, 2)), *wandering_scans(1, 12)[8:]]


def new_tracker(**options):
    return build(birth_model=glmb.AdaptiveBirthModel(known(0, 0, 0, 0, 3), 3e-4),
                 spawn_model=glmb.LMBSpawnModel(0.05, glmb.LinearSpawnKernel(9 * np.eye(4))),
                 **options)


def feed(tracker, order=None, **options):
    return set().union(*(tracker.update_tracker(at(scan + 1), SCANS[scan], **options)[1]
                         for scan in (range(len(SCANS)) if order is None else order)))


def measurements(tracks):
    return {(track.id, seen.timestamp, *seen.state_vector.ravel()) for track in tracks
            for seen in (state.hypothesis.measurement for state in track
                         if hasattr(state, "hypothesis"))}


@pytest.mark.parametrize("backfill", [0, 3])
def test_arrays_give_what_detections_give(backfill):
    one, other = new_tracker(), new_tracker()
    one.backfill = other.backfill = backfill
    for ours, wanted in ((feed(one), run(other, SCANS)),
                         (one.trajectories(), other.trajectories())):
        assert fingerprint(ours) == fingerprint(wanted) != []
        assert measurements(ours) == measurements(wanted)
    assert one.diagnose() == other.diagnose()
    assert fingerprint(pickle.loads(pickle.dumps(one)).tracks) == fingerprint(other.tracks)


def test_the_caller_may_reuse_its_array():
    tracker, buffer = build([known(0, 1, 0, 0)]), np.zeros((1, 2))
    for scan in (1, 2):
        buffer[0, 0] = scan
        tracker.update_tracker(at(scan), buffer)
    buffer[:] = 99
    assert measurements(tracker.tracks) == {("b0.1", at(1), 1, 0), ("b0.1", at(2), 2, 0)}


@pytest.mark.parametrize("array", [np.array([[1, 0]]), np.array([[1, 0]], np.float32),
                                   np.array([[1], [0]], ">f8").T, np.ma.array([[1.0, 0.0]]),
                                   np.array([[1.0, 7.0, 0.0]])[:, ::2]])
def test_any_layout_of_real_numbers_serves(array):
    (track,) = build([known(0, 1, 0, 0)]).update_tracker(at(1), array)[1]
    assert measurements([track]) == {("b0.1", at(1), 1, 0)}


@pytest.mark.parametrize(("array", "error", "cause"), [
    (np.zeros(2), ValueError, r"a row for each, and 2 columns; got shape \(2,\)"),
    (np.zeros((2, 5)), ValueError, r"shape \(2, 5\)"),
    (np.array([[0, np.nan]]), ValueError, "not finite"),
    (np.array([["0", "1"]]), TypeError, "real numbers"),
    (np.zeros((1, 2), complex), TypeError, "complex"),
    (np.ma.array([[0.0, 1.0]], mask=[[0, 1]]), TypeError, "masked")])
def test_a_bad_array_is_refused_and_changes_nothing(array, error, cause):
    tracker = new_tracker()
    with pytest.raises(error, match=cause):
        tracker.update_tracker(at(1), array)
    assert tracker.density.scan == 0


def test_an_array_needs_a_model_and_one_sensor():
    with pytest.raises(ValueError, match="needs a measurement_model"):
        new_tracker(measurement_model=None).update_tracker(at(1), SCANS[0])
    tracker = new_tracker(measurement_model=None, sensors=[
        glmb.SensorProfile(0.2, 1e-1, LinearGaussian(4, (0,), np.eye(1)), name="line"),
        glmb.SensorProfile(0.9, 1e-3, SENSOR, name="plane")])
    with pytest.raises(ValueError, match="does not say whose"):
        feed(tracker)
    assert fingerprint(feed(tracker, sensor="plane")) == fingerprint(feed(new_tracker()))


def test_late_arrays_pass_through_a_checkpoint(tmp_path):
    whole, first, second = (new_tracker() for _ in range(3))
    first.max_lateness = second.max_lateness = timedelta(seconds=3)
    feed(whole)
    feed(first, [0, 2, 1, 3, 5, 6])
    first.save_checkpoint(tmp_path / "state")
    second.load_checkpoint(tmp_path / "state")
    feed(second, [4, *range(7, len(SCANS))])
    assert fingerprint(second.trajectories()) == fingerprint(whole.trajectories())
    assert measurements(second.trajectories()) == measurements(whole.trajectories())


def test_fit_learns_the_same_from_arrays():
    scans = list(enumerate(wandering_scans(2, 15, objects=6), 1))
    ours = glmb.fit([(at(scan), points) for scan, points in scans])
    wanted = glmb.fit([(at(scan), scan_of(points, scan)) for scan, points in scans])
    assert YAML().dumps(ours.tracker.hypothesiser) == YAML().dumps(wanted.tracker.hypothesiser)
