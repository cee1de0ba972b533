"""Where summer time begins or ends, times in a zone give what the same instants in UTC give."""
import csv
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from builders import MOTION, at, build, fingerprint, known, scan_of
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState, State
from stonesoup.types.track import Track

import stonesoup_glmb_spawn as glmb

UTC, BERLIN = timezone.utc, ZoneInfo("Europe/Berlin")
CHANGES = pytest.mark.parametrize("change", [datetime(2024, 3, 31, 1, tzinfo=UTC),
                                             datetime(2024, 10, 27, 1, tzinfo=UTC)], ids=str)


def times(change, zone, seconds=range(-6, 6)):
    return [(change + timedelta(seconds=second)).astimezone(zone) for second in seconds]


def sweeps(change, zone):
    """Return scans of two objects, the first of which is seen half a second before the other."""
    return [(time, {Detection([step - 0.5, 0], early), Detection([step, 50], time)})
            for step, (early, time) in enumerate(zip(times(change, zone, np.arange(-6.5, 5)),
                                                     times(change, zone)))]


def tracker_of(change, zone):
    start = times(change, zone, [-7])[0]
    tracker = build([GaussianState([-1, 1, 0, 0], np.eye(4), start)],
                    birth_model=glmb.AdaptiveBirthModel(known(0, 0, 0, 0), 1e-3))
    tracker.max_lateness = timedelta(seconds=2)
    return tracker


@CHANGES
def test_the_filter_takes_sweeps_late_scans_and_a_checkpoint_alike(change, tmp_path):
    def tracked(zone):
        scans, first, second = sweeps(change, zone), *(tracker_of(change, zone) for _ in "12")
        scans[5], scans[6] = scans[6], scans[5]
        for scan in scans[:9]:
            first.update_tracker(*scan)
        first.save_checkpoint(tmp_path / "state.npz")
        second.load_checkpoint(tmp_path / "state.npz")
        second.detector = scans
        assert len(list(second)) == 3
        return fingerprint(second.tracks), fingerprint(second.trajectories())

    wanted = tracked(UTC)
    assert tracked(BERLIN) == wanted and [len(states) for _, states in wanted[1]] == [12, 12]


@CHANGES
def test_fitting_and_the_table_are_alike_and_keep_the_local_time(change):
    local, wanted = (glmb.track(sweeps(change, zone)).table for zone in (BERLIN, UTC))
    assert list(local.time.unique()) == [time.isoformat() for time in times(change, BERLIN)]
    assert local.drop(columns="time").equals(wanted.drop(columns="time"))


@CHANGES
def test_the_simulator_steps_by_instants(change):
    simulator = glmb.SpawningGroundTruthSimulator(
        MOTION, start_time=times(change, BERLIN)[0], number_steps=12)
    assert [time for time, _ in simulator] == times(change, UTC)


@CHANGES
def test_another_trackers_tracks_are_written_and_drawn_by_instants(change, tmp_path):
    hourly = times(change, BERLIN, range(-7200, 7200, 3600))
    track = Track([State([step, 0], time) for step, time in enumerate(hourly)])
    glmb.write_tracks([track], tmp_path / "out.csv", mapping=(0, 1))
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))[1:]
    assert [row[:2] for row in rows] == [[time.isoformat(), str(step)]
                                         for step, time in enumerate(hourly)]
    assert glmb.plot_family_tree([track]).axes[0].dataLim.x1 == 3 * 3600


ZONED = at(2).replace(tzinfo=BERLIN)


@pytest.mark.parametrize("scans", [
    [(at(1), scan_of([(0, 0)], 1)), (ZONED, {Detection([0, 0], ZONED)})],
    [(at(2), {Detection([0, 0], at(2)), Detection([9, 0], ZONED)})],
    [(at(2), {Detection([0, 0], at(2)), Detection([9, 0], ZONED, metadata={"sensor": "b"})})]])
def test_times_with_and_without_a_zone_are_refused(scans):
    with pytest.raises(ValueError, match="every time a time zone, or none"):
        glmb.fit(scans)
    with pytest.raises(ValueError, match="every time a time zone, or none"):
        glmb.track(scans, config=build())
