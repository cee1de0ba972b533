"""Frames keep the pace of the times beside them, where that is uneven."""
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import stonesoup_glmb_spawn as glmb

MINUTES = [0, 5, 10, 40, 45, 47, 52]
PACE = [0, 1, 2, 8, 9, 9.4, 10.4]  # In the usual interval of five minutes.
DATES = [datetime(2021, 6, 21, 12) + timedelta(minutes=minutes) for minutes in MINUTES]


def seconds(frames=range(7), options=(), **columns):
    table = pd.DataFrame({"frame": frames, "x": range(len(frames)), "y": 0, **columns})
    return [(time - datetime(1970, 1, 1)).total_seconds()
            for time, _ in glmb.DetectionTableReader(table, **dict(options))]


@pytest.mark.parametrize("columns", [
    {"time": DATES}, {"time (min)": MINUTES}, {"POSITION_T": [60.0 * each for each in MINUTES]},
    {"date": "2021-06-21", "time": [f"{each:%H:%M:%S}" for each in DATES]},
    {"elapsed": pd.to_timedelta(MINUTES, unit="min")}])
def test_uneven_times_set_the_pace_unless_the_frames_are_named(columns, caplog):
    assert seconds(**columns) == pytest.approx(PACE)
    assert "unevenly spaced" in caplog.text
    assert seconds(options={"frame_column": "frame"}, **columns) == list(range(7))


def test_a_frame_without_rows_or_without_a_time_lies_between_its_neighbours():
    assert seconds([3, 4, 5, 7, 8, 9, 10], time=[0, 5, 10, 40, None, 50, 55]) == pytest.approx(
        [3, 4, 5, 8, 11, 12, 13, 14])


@pytest.mark.parametrize("times", [
    [0, 5, 10, 15, 20, 25, 30], [0, 5.1, 9.9, 15, 20.2, 25, 30], [0, 1, 3, 4, 6, 7, 8],
    [0, 0, 0, 1, 1, 1, 2], [0, 5, 10, 0, 5, 10, 40], [0, 1, 2, 3, 4, 5, 1e20], [None] * 7,
    ["early", *MINUTES[1:]]], ids=str)
def test_even_rounded_or_senseless_times_leave_the_frames_as_they_are(times, caplog):
    assert seconds(time=times) == list(range(7))
    assert "using 'frame', and not 'time'" in caplog.text
    assert ("'early' is not a number" in caplog.text) == (times[0] == "early")


def test_an_objects_own_age_is_no_time_of_its_frame():
    ages = [0, 0, 1, 1, 2, 2, 3, 0, 4, 20, 5, 21]
    assert seconds(np.arange(12) // 2, t=ages) == list(range(6))


def test_tracks_cross_a_pause_and_are_written_and_drawn_by_frame():
    minutes = np.cumsum([0, 5, 5, 5, 5, 40, 5, 5, 5, 5])
    noise = np.random.default_rng(0).normal(0, 0.1, (10, 4, 2))
    table = pd.DataFrame([(frame, *(noise[frame, each] + [time * (each - 1.5), 30 * each]), time)
                          for frame, time in enumerate(minutes) for each in range(4)],
                         columns=["frame", "x", "y", "time"])
    result = glmb.track(table, lineage="none")
    assert result.table.columns[0] == "frame"
    assert result.table.groupby("track_id").frame.agg(list).tolist() == [list(range(10))] * 4
    assert result.plot().axes[1].dataLim.x1 == 9
