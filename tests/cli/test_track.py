import json
import os
import sys
from concurrent.futures import Executor, Future
from pathlib import Path

import numpy as np
import pytest
from commands import CHILD, CONFIG, OTHER, PARENT, ROWS, SCENE, table

from stonesoup_glmb_spawn import DetectionTableReader
from stonesoup_glmb_spawn.cli import batch
from stonesoup_glmb_spawn.io.config import load_config
from stonesoup_glmb_spawn.reporting.hindsight import Hindsight
from stonesoup_glmb_spawn.study import executors


def test_tracks_have_the_true_rows_and_lineage(run):
    status, out, err = run(f"track in.csv {CONFIG} -o out.csv")
    assert (status, err) == (0, "")
    assert "3 tracks, 1 with a parent, using 29 of the 30 detections" in out
    found = {}
    for row in table("out.csv"):
        if row["input_row"]:
            source = ROWS[int(row["input_row"])]
            found.setdefault((row["track_id"], row["parent_id"]), []).append(source)
            assert row["name"] == f"spot{row['input_row']}"
            assert [float(row[key]) for key in ("frame", "x", "y")] == pytest.approx(source, abs=.5)
        else:
            assert (row["frame"], row["track_id"], row["name"]) == ("3", "1", "")
    assert found == {("1", "0"): PARENT, ("2", "0"): OTHER, ("3", "1"): CHILD}


def test_file_from_a_german_spreadsheet_gives_the_same_output(run):
    text = "Platte 3\n" + SCENE.replace(",", ";").replace(".", ",").replace("frame;x;y", "Bild;O;N")
    Path("de.csv").write_text(text, "utf-16")
    run(f"track in.csv {CONFIG} -o out.csv")
    _, _, err = run(f"track de.csv {CONFIG} -o de_out.csv --frame-column Bild "
                    "--coordinate-columns O,N")
    assert err.startswith("note: de.csv: skipped line 1")
    assert Path("de_out.csv").read_text() == Path("out.csv").read_text().replace("x,y", "O,N")


def test_online_has_only_what_was_reported_at_each_scan(run):
    # Three misses take a track out of the estimate, and the tracker fills them when it returns.
    Path("in.csv").write_text("frame,x,y\n" + "".join(f"{n},0,0\n" for n in (0, 1, 2, 6, 7, 8)))
    tracker, reported, tracks = load_config("walkers.yaml"), [], set()
    for frame, scan in enumerate(DetectionTableReader("in.csv")):
        tracks = tracker.update_tracker(*scan)[1]
        reported += [(str(frame), track.id) for track in tracks]
    assert len(reported) < sum(len(track.states) for track in tracks) == 9
    run(f"track in.csv {CONFIG} -o out.csv --online")
    assert [(row["frame"], row["label"]) for row in table("out.csv")] == reported


def test_exports_agree_with_the_table(run):
    assert run(f"track in.csv {CONFIG} -o out.csv --ctc --napari --plot tree.svg")[0] == 0
    assert Path("out_track.txt").read_text() == "1 0 5 0\n2 0 11 0\n3 6 11 1\n4 6 11 1\n"
    layer = np.load("out.npz")
    assert layer["graph"].tolist() == [[3, 1], [4, 1]]
    expected = sorted([float(row[key]) for key in ("ctc_id", "frame", "y", "x")]
                      for row in table("out.csv"))
    assert layer["data"] == pytest.approx(np.array(expected))
    assert "<!-- Frame -->" in Path("tree.svg").read_text()


def test_trackmates_session_can_be_tracked_again(run):
    pytest.importorskip("defusedxml")
    assert run(f"track in.csv {CONFIG} -o out.csv --trackmate")[0] == 0
    assert run(f"track out_trackmate.xml {CONFIG} -o again.csv")[0] == 0
    assert [(row["frame"], row["track_id"], row["parent_id"]) for row in table("out.csv")] == [
        (row["frame"], row["GLMB_TRACK_ID"], row["parent_id"]) for row in table("again.csv")]


def test_geff_has_a_node_for_each_row(run):
    geff = pytest.importorskip("geff")
    assert run(f"track in.csv {CONFIG} -o out.csv --geff")[0] == 0
    assert len(geff.read("out.geff")[0]) == len(table("out.csv"))


def test_flat_z_is_used_if_the_configuration_measures_it(run):
    config = Path("walkers.yaml").read_text()
    for flat, deep in [("  - *axis\n", "  - *axis\n" * 2), ("state: 2", "state: 3"),
                       ("[0, 1]", "[0, 1, 2]"), ("[0, 0]", "[0, 0, 0]"),
                       *((f"[[{v}, 0], [0, {v}]]", f"[[{v}, 0, 0], [0, {v}, 0], [0, 0, {v}]]")
                         for v in ("0.25", "1e6", "100"))]:
        config = config.replace(flat, deep)
    Path("deep.yaml").write_text(config)
    Path("in.csv").write_text("frame,x,y,z\n0,1,2,5\n1,1,2,5\n2,1,2,5\n")
    for name in ("deep", "walkers"):
        assert run(f"track in.csv --config {name}.yaml -o out.csv")[0] == 0
        assert [float(row["z"]) for row in table("out.csv")] == pytest.approx([5] * 3, abs=1e-3)


def test_progress_shows_on_a_terminal(run, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "0/12" in run(f"track in.csv {CONFIG} -o out.csv")[2]


def test_history_limit_is_pointed_out(run):
    with open("walkers.yaml", "a") as file:
        file.write("- history_limit: 5\n")
    assert "keeps only the last 5 scans" in run(f"track in.csv {CONFIG} -o out.csv")[2]


def test_fitted_configuration_gives_the_tracks_of_fitting_first(run):
    status, learnt, _ = run("fit in.csv -o fitted.yaml --lineage spawning")
    assert status == 0
    assert f"# {learnt.splitlines()[0]}" in Path("fitted.yaml").read_text()
    assert run("track in.csv --config fitted.yaml -o after.csv")[0] == 0
    assert learnt.splitlines()[0] in run("track in.csv -o out.csv --lineage spawning")[1]
    assert table("out.csv") == table("after.csv") != []


def test_many_files_keep_going_when_one_fails(run):
    for folder, text in (("a", SCENE), ("b", SCENE + "12,oops,1\n"), ("c", "Title\n" + SCENE)):
        os.mkdir(folder)
        Path(folder, "in.csv").write_text(text)
    status, _, err = run(f"track a/in.csv b/in.csv c/in.csv {CONFIG} -o all --workers 1 --ctc")
    assert status == 1
    assert "line 32, column 2 ('x'): 'oops' is not a number" in err
    assert "skipped line 1" in err
    assert f"1 of 3 files failed: {Path('b/in.csv')}." in err
    assert sorted(os.listdir("all")) == ["a_in.csv", "a_in_track.txt", "c_in.csv", "c_in_track.txt"]
    run(f"track in.csv {CONFIG} -o one/ --ctc")
    assert table("all/a_in.csv") == table("all/c_in.csv") == table("one/in.csv")


def test_scheduler_gives_the_same_tracks(run):
    distributed = pytest.importorskip("distributed")
    Path("again.csv").write_text(SCENE)
    run(f"track in.csv {CONFIG} -o out.csv")
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False,
                                  protocol="tcp://", host="127.0.0.1", scheduler_port=0,
                                  dashboard_address="127.0.0.1:0") as cluster:
        status, _, _ = run(f"track in.csv again.csv {CONFIG} -o all "
                           f"--scheduler {cluster.scheduler_address}")
    assert status == 0
    assert table("all/in.csv") == table("all/again.csv") == table("out.csv")


def test_configuration_keeps_the_map_that_it_was_fitted_on(run):
    for name, east in (("in", 0), ("east", 1)):
        Path(f"{name}.csv").write_text("time,lat,lon\n" + "".join(
            f"{frame},{50 + y / 1e5:.6f},{east + x / 1e5:.6f}\n" for frame, x, y in ROWS))
    run("fit in.csv -o fitted.yaml")
    comment = [line for line in Path("fitted.yaml").read_text().splitlines(True) if "#" in line]
    # The walkers' own models, whose births reach far enough for either file.
    Path("map.yaml").write_text("".join(comment) + Path("walkers.yaml").read_text().replace(
        "1e6", "1e12"))
    status, _, err = run("track east.csv --config map.yaml -o out.csv --geojson --plot")
    assert (status, "latitude 50, longitude 0." in err) == (0, True)
    first = table("out.csv")[0]
    assert (float(first["lat"]), float(first["lon"])) == pytest.approx((50, 1), abs=1e-5)
    assert len(json.loads(Path("out.geojson").read_text())["features"]) == 3


@pytest.mark.parametrize("fate", ["cancelled", "never answered", "refused"])
def test_lost_scheduler_leaves_a_list_of_what_is_done(run, monkeypatch, fate):
    class Lost(Executor):
        """Runs one job, and then treats the next as a Dask client without a scheduler may."""
        calls = 0

        def submit(self, function, *arguments):
            future, self.calls = Future(), self.calls + 1
            if self.calls == 1:
                future.set_result(function(*arguments))
            elif self.calls > 2 or fate == "refused":
                raise RuntimeError("The client is closed.")
            elif fate == "cancelled":
                future.cancel()
                future.set_running_or_notify_cancel()
            return future

    monkeypatch.setattr(batch, "open_executor", lambda *_: Lost())
    monkeypatch.setattr(executors, "_PATIENCE", 0.01)
    status, _, err = run(f"track in.csv b.csv {CONFIG} -o all --scheduler stand-in")
    assert (status, os.listdir("all")) == (1, ["in.csv"])
    assert err.endswith(f"Done: {Path.cwd() / 'in.csv'}. Not done: {Path.cwd() / 'b.csv'}.\n")


def test_result_that_does_not_fit_the_models_is_written_with_a_warning(run):
    # Beside the walkers are ten objects whose steps are far beyond the model's.
    Path("in.csv").write_text(SCENE + "".join(f"{frame},{30 * frame},{150 + 25 * row},fast\n"
                                              for frame in range(12) for row in range(1, 11)))
    status, _, err = run(f"track in.csv {CONFIG} -o out.csv")
    assert status == 0 and table("out.csv")
    assert err.startswith("warning: in.csv: ") and "of the detections are in tracks" in err


def test_time_limit_reaches_the_search(run, monkeypatch):
    limits, search = [], Hindsight.__init__
    monkeypatch.setattr(Hindsight, "__init__",
                        lambda self, *given: limits.append(given[1]) or search(self, *given))
    assert run(f"track in.csv {CONFIG} -o out.csv --time-limit 2.5")[0] == 0
    assert limits == [2.5]
    assert all(float(row["link_probability"]) > 0.5 for row in table("out.csv")
               if row["track_id"] == "2" and row["frame"] != "0")
