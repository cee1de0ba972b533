"""Scans that arrive late give what the sorted stream gives."""
import gc
from copy import deepcopy
from datetime import timedelta

import numpy as np
import pytest
from builders import SENSOR, at, build, fingerprint, known, scan_of, wandering_scans
from stonesoup.base import Property
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.serialise import YAML
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.state import State

from stonesoup_glmb_spawn import (
    AdaptiveBirthModel,
    GLMBState,
    GLMBTracker,
    LinearSpawnKernel,
    LMBSpawnModel,
    SensorProfile,
)


def tracker_of(seconds=None, limit=None):
    plain = build(birth_model=AdaptiveBirthModel(known(0, 0, 0, 0, 3), 3e-4),
                  spawn_model=LMBSpawnModel(0.05, LinearSpawnKernel(9 * np.eye(4))),
                  sensors=[SensorProfile(0.9, 1e-3, name="camera"),
                           SensorProfile(0.5, 1e-2, name="radar")])
    return GLMBTracker(plain.hypothesiser, plain.updater, history_limit=limit,
                       max_lateness=seconds and timedelta(seconds=seconds))


def stream(seed, count=12):
    """Return scans in order of arrival, up to 3 s late. A moving radar shares some times."""
    scans = []
    for k, points in enumerate(wandering_scans(seed, count), 1):
        scans.append((at(k), scan_of(points, k, metadata={"sensor": "camera"})))
        if k % 3 == 0:
            model = CartesianToBearingRange(4, (0, 2), np.diag([0.01, 1]) ** 2,
                                            translation_offset=StateVector([-100, k]))
            scans.append((at(k), {Detection(model.function(State([x, 0, y, 0])), at(k), model,
                                            {"sensor": "radar"}) for x, y in points[:3]}))
    delays = np.random.default_rng(seed).uniform(0, 3.9, len(scans))
    return [scans[place] for place in np.argsort(
        [(time - at(0)).total_seconds() for time, _ in scans] + delays)]


def fed(tracker, scans):
    for scan in scans:
        tracker.update_tracker(*scan)
    return tracker


def on_time(scans, limit=None):
    return fed(tracker_of(limit=limit), sorted(scans, key=lambda scan: scan[0]))


def result(tracker):
    return (fingerprint(tracker.tracks), fingerprint(tracker.trajectories()),
            tracker.log_likelihood, sorted((track.id, track.metadatas) for track in tracker.tracks))


@pytest.mark.parametrize(("seed", "limit"), [(0, None), (1, None), (2, 2), (3, 5)])
def test_at_every_moment_the_result_is_that_of_the_scans_so_far_sorted(seed, limit):
    scans, tracker = stream(seed), tracker_of(3, limit)
    assert [time for time, _ in scans] != sorted(time for time, _ in scans)
    for count, scan in enumerate(scans, 1):
        assert tracker.update_tracker(*scan)[0] == max(time for time, _ in scans[:count])
        if count % 4 == 0:
            assert result(tracker) == result(on_time(scans[:count], limit))
    assert tracker.tracks


def test_a_track_stays_one_object_though_a_late_scan_renumbers_its_label():
    tracker, reported = tracker_of(3), set()
    for k in (1, 3, 4, 5, 2, 6):
        points = [(k, 0)] + [(50, k)] * (k > 2)
        reported |= tracker.update_tracker(at(k), scan_of(points, k), "camera")[1]
    assert reported == tracker.tracks
    assert sorted(track.id for track in reported) == ["b1.1", "b3.2"]


@pytest.mark.parametrize("seed", range(4))
def test_the_tracks_ever_reported_keep_distinct_ids(seed):
    tracker = tracker_of(3)
    reported = {track for scan in stream(seed) for track in tracker.update_tracker(*scan)[1]}
    assert len({track.id for track in reported}) == len(reported) > 0


@pytest.mark.parametrize(("time", "point", "message"), [
    (8.9, (0, 0), "3.1 s behind the latest, but max_lateness is 3 s"),
    (10.5, (0, np.nan), "not finite")])
def test_a_late_scan_that_is_refused_changes_nothing(time, point, message):
    scans = stream(0)
    tracker = fed(tracker_of(3), scans)
    with pytest.raises(ValueError, match=message):
        tracker.update_tracker(at(time), scan_of([point], time), "camera")
    scans.append((at(9), scan_of([(5, 5)], 9), "camera"))
    assert result(fed(tracker, scans[-1:])) == result(on_time(scans))


@pytest.mark.parametrize("cut", [2, 7, 10])
@pytest.mark.parametrize("start", ["again", "on", "by hand"])
def test_a_late_scan_may_arrive_after_a_checkpoint(cut, start, tmp_path):
    scans, resumed = stream(1), tracker_of(3)
    saved = fed(tracker_of(3), scans[:cut])
    saved.save_checkpoint(tmp_path / "saved.npz")
    resumed.load_checkpoint(tmp_path / "saved.npz")
    assert result(resumed) == result(saved)
    if start == "by hand":
        fed(resumed, scans[cut:])
        assert result(fed(saved, scans[cut:])) == result(resumed)
    else:
        resumed.detector = scans if start == "again" else scans[cut:]
        assert len(list(resumed)) == len(scans) - cut
    assert result(resumed) == result(on_time(scans))


class Calibrated(LinearGaussian):
    table: dict = Property()


def test_a_checkpoint_says_when_it_cannot_keep_the_open_scans(tmp_path):
    model, resumed = Calibrated(4, (0, 2), SENSOR.noise_covar, table={}), tracker_of(3)
    saved = fed(tracker_of(3), [(at(k), scan_of([(k, 0)], k, measurement_model=model), "camera")
                                for k in (1, 2, 4)])
    with pytest.warns(UserWarning, match="will refuse a scan from before"):
        saved.save_checkpoint(tmp_path / "saved.npz")
    resumed.load_checkpoint(tmp_path / "saved.npz")
    assert result(resumed) == result(saved)
    with pytest.raises(ValueError, match="settled in a checkpoint"):
        resumed.update_tracker(at(3), set())


def test_only_the_densities_within_the_lateness_are_kept():
    def alive():
        gc.collect()
        return sum(type(each) is GLMBState for each in gc.get_objects())

    before, tracker = alive(), fed(tracker_of(3), stream(0, 30))
    assert tracker.tracks and alive() - before <= 5


def test_max_lateness_is_checked_and_goes_through_yaml():
    assert YAML().load(YAML().dumps(tracker_of(2.5))).max_lateness == timedelta(seconds=2.5)
    with pytest.raises(ValueError, match="max_lateness must be at least 0"):
        tracker_of(-1)


def test_held_lists_of_states_stay_their_tracks_own():
    tracker, held = tracker_of(3), {}
    for scan in stream(0):
        for track in tracker.update_tracker(*scan)[1]:
            assert held.setdefault(track, track.states) is track.states
    assert len(held) > 2


def test_a_copy_takes_late_scans_as_the_tracker_would():
    scans = stream(0)
    twin = deepcopy(fed(tracker_of(3), scans[:6]))
    assert result(fed(twin, scans[6:])) == result(on_time(scans))
