"""A film whose family tree is plain, in windows that are made small for the purpose."""
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import nullcontext
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import at
from stonesoup.types.state import GaussianState

import stonesoup_glmb_spawn as glmb
from stonesoup_glmb_spawn.io.config import load_config
from stonesoup_glmb_spawn.pipeline import job
from stonesoup_glmb_spawn.pipeline.windows import plan, schedule
from stonesoup_glmb_spawn.types.rows import Row

FRAMES, TRACK = 150, "track long.csv --config walkers.yaml -o out.csv"


def film():
    """Return shuffled detections with their truth. Every ninth frame, a walker has a child."""
    random, rows = np.random.default_rng(1), []
    lives = [(0, FRAMES, 0, (100 * number, 0)) for number in range(1, 4)]
    lives += [(frame, min(frame + 40, FRAMES), 1 + number % 3, (100 + 100 * (number % 3), 12))
              for number, frame in enumerate(range(5, FRAMES - 8, 9))]
    for number, (first, end, parent, (x, y)) in enumerate(lives, 1):
        rows += [(frame, x, y + bool(parent) * (frame - first), number, parent)
                 for frame in range(first, end)
                 if parent or frame % 9 != 8 or frame > FRAMES - 3]
    table = pd.DataFrame(random.permutation(rows), columns=["frame", "x", "y", "cell", "mother"])
    table[["x", "y"]] += random.normal(0, 0.2, (len(table), 2)).round(2)
    return table


@pytest.fixture
def truth(run, monkeypatch):
    monkeypatch.setattr(plan, "MOST_DETECTIONS", 250)
    monkeypatch.setattr(plan, "_WINDOW", 250)
    film().to_csv("long.csv", index=False)
    return film()


@pytest.fixture
def result(truth):
    return glmb.track("long.csv", config="walkers.yaml")


def assert_true_tree(table, truth):
    seen = table.dropna(subset="input_row")
    assert sorted(seen.input_row) == list(range(len(truth)))
    pairs = seen[["track_id", "parent_id", "cell", "mother"]].drop_duplicates()
    assert len(pairs) == truth.cell.nunique() == pairs.track_id.nunique()
    cell = {0: 0, **dict(zip(pairs.track_id, pairs.cell))}
    assert list(pairs.parent_id.map(cell)) == list(pairs.mother)


def row_of(truth, cell, frame):
    return truth.index[(truth.cell == cell) & (truth.frame == frame)][0]


def test_the_tree_is_whole_across_the_seams_and_no_row_becomes_a_detection(truth, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(Row, "detection")
        result = glmb.track("long.csv", config="walkers.yaml")
        table = result.table
    assert len(result._review._parts) > 3 and not result.warnings
    assert_true_tree(table, truth)
    assert (table.track_id.value_counts().nlargest(3) == FRAMES).all()
    labels = dict(zip(table.track_id, map(glmb.SpawnLabel.parse, table.label)))
    assert all(labels[track].parent == labels.get(parent)
               for track, parent in zip(table.track_id, table.parent_id))
    assert (table.parent_probability.dropna() > 0.9).all()

    result.write("from_arrays.csv")
    reader = glmb.DetectionTableReader("long.csv")
    glmb.write_tracks(result.tracks, "from_tracks.csv", reader=reader)
    assert Path("from_arrays.csv").read_text() == Path("from_tracks.csv").read_text()
    assert len(result.tracker.trajectories()) == truth.cell.nunique()


def test_masks_keep_their_labels_across_the_seams(truth):
    tifffile = pytest.importorskip("tifffile")
    images = np.zeros((FRAMES, 6, 200), np.uint8)
    for frame, image in enumerate(images):
        for place, label in enumerate(np.random.default_rng(frame).permutation(4)):
            image[2:4, 50 * place + frame // 30:][:, :2] = label + 1
    glmb.track(images, config="walkers.yaml").write("masks")
    written = np.array([tifffile.imread(path) for path in sorted(Path("masks").glob("*.tif"))])
    assert np.array_equal(written, (images > 0) * (1 + np.arange(200) // 50))


def test_doubts_agree_with_the_table_and_answers_hold_in_every_window(result, truth):
    seen = result.table.dropna(subset="input_row").astype({"input_row": int})
    follows = dict(zip(seen.input_row, seen.groupby("track_id").input_row.shift()))
    doubts = result.doubts()
    links = doubts[doubts.reason.isin(["link", "gap"])]
    assert doubts.row.is_unique and len(links)
    assert list(links.earlier_row) == list(links.row.map(follows))

    # Cell 4 lasts from frame 5 to 44, and cell 18 begins far beyond any window that holds it.
    seams = [(before.window.end + after.window.first) // 2
             for before, after in pairwise(result._review._parts)]
    false = [row_of(truth, 1, frame - (frame % 9 == 8)) for frame in seams]
    corrected = result.correct(pd.DataFrame(
        [("link", row_of(truth, 18, 131), row_of(truth, 4, 44)),
         *(("false", row, None) for row in false)], columns=["action", "row", "earlier_row"]))
    table = corrected.table
    assert not table.input_row.isin(false).any()
    assert table[table.cell == 1].track_id.nunique() == 1
    assert table[table.cell.isin([4, 18])].track_id.nunique() == 1
    assert {track.id for track in corrected.tracks} == set(table.label)
    assert not corrected.doubts().row.isin([*false, row_of(truth, 18, 131)]).any()
    assert_true_tree(result.table, truth)


@pytest.mark.parametrize("earlier, message", [((3, 140), "not earlier"), (None, "input_row 9999")])
def test_a_wrong_answer_across_windows_is_named(result, truth, earlier, message):
    answer = "link", row_of(truth, 1, 2), row_of(truth, *earlier) if earlier else 9999
    with pytest.raises(ValueError, match=message):
        result.correct(pd.DataFrame([answer], columns=["action", "row", "earlier_row"]))


def test_a_fault_says_where_it_is_seen(truth):
    fast = pd.DataFrame([(frame, 30 * frame, 150 + 25 * row) for frame in range(135, FRAMES)
                         for row in range(12)], columns=["frame", "x", "y"])
    (warning,) = glmb.track(pd.concat([truth, fast]), config="walkers.yaml").warnings[:1]
    first = int(warning.partition("This is seen in frame ")[2].split()[0])
    assert 90 < first <= 140 and warning.endswith(f"to {FRAMES - 1}.")


def test_a_tracker_that_needs_its_past_keeps_one_window(truth):
    tracker = load_config("walkers.yaml")
    tracker.initial_states = [GaussianState([100, 0], np.eye(2), pd.Timestamp(0).to_pydatetime())]
    assert "b0.1" in set(glmb.track("long.csv", config=tracker).table.label)


@pytest.mark.parametrize("counts", [[10] * 1000, [0] * 300 + [400] * 100 + [1] * 600, [9000] * 3,
                                    list(range(200))])
@pytest.mark.parametrize("hidden", [None, 15])
def test_windows_cover_every_scan_and_overlap_in_pairs(truth, counts, hidden):
    tracker = load_config("walkers.yaml")
    if hidden:
        tracker.updater.prob_detection = glmb.IntermittentDetection(0.9, 50, hidden)
    windows = plan.plan_windows(np.cumsum([0, *counts]),
                                [at(0) + timedelta(seconds=scan) for scan in range(len(counts))],
                                tracker)
    covered = np.bincount(np.concatenate([np.arange(*window) for window in windows]))
    assert len(covered) == len(counts) and set(covered) <= {1, 2}
    assert (len(windows) > 1) == (len(counts) > 3)
    assert all(a.end - b.first >= max(12, 3 * (hidden or 0)) for a, b in pairwise(windows))


def test_a_stopped_run_resumes_from_the_windows_that_are_whole_and_its_own(run, truth, monkeypatch):
    solved, solve = [], schedule.solve

    def stopping(task, on_scan):
        solved.append(task.times[0])
        if len(solved) == 4:
            raise KeyboardInterrupt
        return solve(task, on_scan)

    monkeypatch.setattr(schedule, "solve", stopping)
    assert run(TRACK)[0] == 130 and not Path("out.csv").exists()
    kept = sorted(Path("out.csv.windows").iterdir(), key=os.path.getmtime)
    assert len(kept) == 3
    kept[2].write_bytes(kept[2].read_bytes().replace(bytes(8), b"\1" * 8, 50))
    truth.loc[row_of(truth, 1, 0), "x"] += 0.5  # Only the first window has this row.
    truth.to_csv("long.csv", index=False)
    Path("out.csv.windows/.out.0123456789ab.tmp.csv").write_text("frame,x")
    Path("out.csv.windows/mine.txt").write_text("mine")

    status, out, _ = run(TRACK)
    assert status == 0 and "Resuming with 1 of" in out
    assert solved[4:6] == [solved[0], solved[2]]
    assert os.listdir("out.csv.windows") == ["mine.txt"]
    assert run(TRACK.replace("out", "afresh"))[0] == 0 and not Path("afresh.csv.windows").exists()
    assert Path("out.csv").read_bytes() == Path("afresh.csv").read_bytes()


@pytest.mark.parametrize("deaths", [2, 1000])
def test_a_window_whose_worker_dies_is_tried_a_few_times(run, truth, monkeypatch, deaths):
    class Dying(Executor):
        left = deaths

        def submit(self, function, *tasks):
            future = Future()
            if tasks and tasks[0].times[0].timestamp() == first and (left := self.left):
                self.left = left - 1
                future.set_exception(BrokenExecutor())
            else:
                future.set_result(function(*tasks))
            return future

    first = next(iter(glmb.DetectionTableReader("long.csv")))[0].timestamp()
    monkeypatch.setattr(job, "open_executor", lambda *_: nullcontext(Dying()))
    status, _, err = run(f"{TRACK} --workers 2")
    if deaths == 2:
        assert_true_tree(pd.read_csv("out.csv"), truth)
    else:
        assert status == 1 and "died repeatedly" in err and "1 window not tracked" in err


def test_processes_and_a_cluster_that_loses_a_worker_write_the_same_table(run, truth, tmp_path):
    assert run(TRACK)[0] == 0
    alone = Path("out.csv").read_bytes()
    assert run(f"{TRACK} --workers 2")[0] == 0 and Path("out.csv").read_bytes() == alone
    Path("out.csv").unlink()

    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", protocol="tcp", dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False}) as cluster:
        workers = {name: subprocess.Popen(
            [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address,
             "--name", name, "--host", "127.0.0.1", "--no-nanny", "--nthreads", "1",
             "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--local-directory",
             str(tmp_path)], env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)})
            for name in "ab"}

        def kill_a_busy_one():
            for _ in range(6000):
                for state in [*cluster.scheduler.workers.values()]:
                    if state.processing:
                        return workers[state.name].kill()
                time.sleep(0.01)

        try:
            cluster.wait_for_workers(2, timeout=120)
            (killer := threading.Thread(target=kill_a_busy_one)).start()
            status = run(f"{TRACK} --scheduler {cluster.scheduler_address}")[0]
            killer.join()
            endings = [worker.poll() for worker in workers.values()]
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()
    assert status == 0 and set(endings) == {None, -signal.SIGKILL}
    assert Path("out.csv").read_bytes() == alone


@pytest.mark.parametrize("objects_until", [0, 30])
def test_windows_may_hold_no_track(truth, objects_until):
    noise = pd.DataFrame(np.random.default_rng(0).uniform(1e3, 1e6, (4 * FRAMES, 2)),
                         columns=["x", "y"]).assign(frame=np.arange(4 * FRAMES) // 4)
    tracker = load_config("walkers.yaml")
    tracker.hypothesiser.predictor.birth_model.initial_spatial_density = 1e-6
    result = glmb.track(pd.concat([truth[truth.frame < objects_until], noise]), config=tracker)
    assert len(result._review._parts) > 1
    assert len(result.tracks) == len(result.summary) == truth[
        truth.frame < objects_until].cell.nunique()
    assert result.doubts().row.is_unique


def test_doubled_objects_are_noticed_though_windows_stop_reporting(run, truth):
    pd.concat([truth, truth.assign(x=truth.x + 0.01)]).to_csv("long.csv", index=False)
    with pytest.warns(UserWarning, match="detected twice"):
        result = glmb.track("long.csv", config="walkers.yaml")
    assert any("detected twice" in warning for warning in result.warnings)
