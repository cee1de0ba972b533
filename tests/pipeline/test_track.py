import gc
import pickle
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import CHILD, CONFIG, OTHER, PARENT, ROWS
from pandas.testing import assert_frame_equal
from stonesoup.feeder.time import TimeBufferedFeeder
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.reader.generic import CSVDetectionReader
from stonesoup.serialise import YAML
from stonesoup.types.detection import Detection
from stonesoup.types.state import State

import stonesoup_glmb_spawn as glmb
from stonesoup_glmb_spawn.io.config import load_config

START = datetime(2024, 1, 1)
FRAME = pd.DataFrame(ROWS, columns=["frame", "x", "y"])


def assert_walkers(table):
    """Check the tracks against the scene. The parent's missed frame is filled in."""
    for (_, rows), truth in zip(table.groupby("track_id"),
                                (sorted([*PARENT, (3, 1.5, 0)]), OTHER, CHILD), strict=True):
        assert rows[["x", "y"]].to_numpy() == pytest.approx(np.array(truth)[:, 1:], abs=0.5)
    assert table.groupby("track_id").parent_id.first().tolist() == [0, 0, 1]


def test_a_data_frame_is_tracked_and_left_unchanged(run):
    frame = FRAME.set_axis(FRAME.index[::-1])
    before, threshold = frame.copy(), gc.get_threshold()
    result = glmb.track(frame, config="walkers.yaml")
    assert_walkers(result.table)
    assert_frame_equal(frame, before)
    assert (result.warnings, gc.get_threshold()) == ([], threshold)


def test_fitting_gives_the_tracks_and_the_settings_of_the_command(run):
    result = glmb.track("in.csv", lineage="spawning", features=[])
    run("track in.csv -o out.csv --lineage spawning --features none")
    assert_frame_equal(result.table, pd.read_csv("out.csv"), check_exact=True)
    run("fit in.csv -o command.yaml --lineage spawning --features none")
    result.write("python.yaml")
    assert (Path("python.yaml").read_text().splitlines()[1:]
            == Path("command.yaml").read_text().splitlines()[1:])
    assert any("Too little data" in warning for warning in result.warnings)


def test_our_reader_keeps_its_options_and_is_left_unchanged(run):
    reader = glmb.DetectionTableReader(FRAME.rename(columns={"frame": "step"}), frame_column="step")
    before = dict(vars(reader))
    assert_walkers(glmb.track(reader, config="walkers.yaml").table)
    assert all(vars(reader)[name] is before.get(name) for name in vars(reader))


def test_stone_soups_reader_is_tracked_through_a_feeder_and_never_overwritten(run):
    FRAME.sort_values("frame").to_csv("sorted.csv", index=False)
    feeder = TimeBufferedFeeder(
        CSVDetectionReader("sorted.csv", ("x", "y"), "frame", timestamp=True))
    result = glmb.track(feeder, config="walkers.yaml")
    assert_walkers(result.table)
    assert result.summary.first_time.tolist() == [f"1970-01-01T00:00:0{n}" for n in (0, 0, 6)]
    assert result.summary.ending.tolist() == ["present"] * 3
    with pytest.raises(ValueError, match="would replace the input"):
        result.write("sorted.csv")


def test_a_generator_may_refill_one_array_and_is_named_once_it_is_used_up(run):
    def scans():
        rows = np.empty((2, 2))
        for step in range(15):
            rows[:] = [[step, 0], [100, 2 * step]]
            yield START + timedelta(seconds=step), rows

    source = scans()
    last = glmb.track(source, lineage="none").table.tail(2)
    assert last[["x", "y"]].to_numpy() == pytest.approx(np.array([[14, 0], [100, 28]]), abs=0.5)
    with pytest.raises(ValueError, match="may have been used up"):
        glmb.track(source, config="walkers.yaml")


@pytest.mark.parametrize("config", [None, Path(__file__).parents[2] / "examples/radars.yaml"])
def test_a_radars_detections_give_positions_and_not_bearings(config):
    radar = CartesianToBearingRange(4, (0, 2), np.diag([9e-6, 225]), seed=0,
                                    translation_offset=np.array([[12000], [0]]))
    truth = np.array([[[100 * step, 100, y, 0] for y in (3000, 6000)] for step in range(20)])
    times = [START + timedelta(seconds=step) for step in range(20)]
    scans = ((time, {Detection(radar.function(State(state), noise=True), time, radar)
                     for state in states}) for time, states in zip(times, truth))
    table = glmb.track(scans, config=config).table
    found = table.sort_values(["time", "y"])[["x", "y"]].to_numpy()
    assert found == pytest.approx(truth[:, :, ::2].reshape(-1, 2), abs=120)
    assert table.track_id.nunique() == 2


def test_a_given_tracker_is_neither_changed_nor_resumed(run):
    tracker = load_config("walkers.yaml")
    tracker.backfill = 3
    tracker.update_tracker(START, {Detection([900, 900], START)})
    settings, density = YAML().dumps(tracker), tracker.density
    tracker.detector = detector = iter([(START, set())])
    result = glmb.track("in.csv", config=tracker)
    assert_walkers(result.table)
    assert YAML().dumps(result.tracker) == settings
    result.tracker.updater.prob_detection = 0.5
    assert tracker.density is density and tracker.updater.prob_detection == 0.95
    assert list(detector) == [(START, set())]


def test_a_tracker_and_its_file_keep_the_map_that_they_were_made_on(run, caplog):
    def places(east):
        return pd.DataFrame({"time": FRAME.frame, "lat": 50 + FRAME.y / 1e5,
                             "lon": east + FRAME.x / 1e5})

    first = glmb.track(places(0), config="walkers.yaml", origin=(50, 1e-5))
    first.write("map.yaml")
    for config, source in (("map.yaml", places(1)), ("map.yaml", glmb.DetectionTableReader(
            places(1))), (pickle.loads(pickle.dumps(first)).tracker, places(1))):
        caplog.clear()
        glmb.track(source, config=config)
        assert "latitude 50, longitude 1e-05." in caplog.text
    with pytest.raises(ValueError, match="made on a map about"):
        glmb.track(places(1), config="map.yaml", origin=(50, 1))


def test_finding_no_track_gives_empty_tables_and_a_warning(run, caplog):
    result = glmb.track(pd.DataFrame({"frame": [0, 1], "x": [None, 5], "y": [None, 5]}),
                        config="walkers.yaml")
    assert (len(result.table), len(result.summary), result.napari_layers()) == (0, 0, [])
    assert "no tracks" in result.warnings[0] and "no tracks" in caplog.text


def test_a_history_limit_is_pointed_out_and_progress_is_shown(run, capsys):
    tracker = load_config("walkers.yaml")
    tracker.history_limit = 5
    result = glmb.track("in.csv", config=tracker, progress=True)
    assert "only the last 5 scans" in result.warnings[0]
    assert result.summary.first_frame.tolist() == [7] * 3
    assert "0/12" in capsys.readouterr().err


@pytest.mark.parametrize("source, options, error, message", [
    ("in.csv", {"frame_colum": "a"}, TypeError, "'frame_colum'. Did you mean 'frame_column'?"),
    ("in.csv", {"search_range": 5}, TypeError, "options for reading are frame_column, "),
    ("in.csv", {"voxel_size": 1}, ValueError, "^voxel_size does not apply to in.csv"),
    ("in.csv", {"origin": (1, 2)}, ValueError, "^origin does not apply to in.csv"),
    (FRAME, {"encoding": "cp1250"}, ValueError, "^encoding does not apply to a DataFrame"),
    (np.ones((2, 9, 9)), {"decimal": ","}, ValueError, "^decimal does not apply to an array"),
    (iter([]), {"decimal": ","}, ValueError, "^decimal does not apply to a reader"),
    ("in.csv", {"lineage": "split"}, ValueError, "lineage must be 'auto' or"),
    ("in.csv", {"config": "walkers.yaml", "lineage": "none"}, ValueError, "^lineage chooses"),
    ("in.csv", {"config": "walkers.yaml", "features": []}, ValueError, "^features chooses"),
    ("in.csv", {"config": {}}, TypeError, "config must be a GLMBTracker or"),
    ("in.csv", {"config": "walkers.yaml", "coordinate_columns": ["x"]}, ValueError,
     "with coordinate_columns, or leave out config to"),
    (FRAME[:0], {}, ValueError, "no detections"),
    (FRAME.to_numpy(), {}, ValueError, "If its rows are detections"),
    (["a.csv", "b.csv"], {}, TypeError, "this source yields str"),
    (None, {}, TypeError, "source must be a path, .* got NoneType"),
    ("absent.csv", {}, FileNotFoundError, "absent.csv")])
def test_a_mistake_is_named_in_pythons_spelling(run, source, options, error, message):
    with pytest.raises(error, match=message):
        glmb.track(source, **options)


def test_pandas_is_not_imported_until_a_table_is_asked_for(run):
    program = ("import sys, stonesoup_glmb_spawn as glmb, stonesoup_glmb_spawn.cli as cli\n"
               "print('numpy' in sys.modules)\n"
               f"cli.main('track in.csv {CONFIG} -o out.csv'.split())\n"
               "result = glmb.track('in.csv', config='walkers.yaml')\n"
               "print('pandas' in sys.modules, len(result.table), 'pandas' in sys.modules)")
    lines = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True,
                           check=True).stdout.splitlines()
    assert (lines[0], lines[-1]) == ("False", "False 30 True")
