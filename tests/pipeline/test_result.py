import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import CONFIG, ROWS
from pandas.testing import assert_frame_equal

import stonesoup_glmb_spawn as glmb
from stonesoup_glmb_spawn.io.config import load_config


def one_walker(**columns):
    count = len(next(iter(columns.values())))
    return pd.DataFrame({"frame": range(count), "x": 0.0, "y": 0.0, **columns})


def test_the_table_is_what_pandas_reads_from_the_commands_file(run):
    frame = pd.read_csv("in.csv")
    frame.assign(area=frame.x / 7, count=-frame.frame, bright=frame.y > 5, empty="",
                 size=["NA", *range(29)]).to_csv("in.csv", index=False)
    run(f"track in.csv {CONFIG} -o out.csv")
    assert_frame_equal(glmb.track("in.csv", config="walkers.yaml").table, pd.read_csv("out.csv"),
                       check_exact=True)


def test_the_inputs_text_is_unharmed_in_the_table_and_guarded_in_the_file(run):
    text = {"well": ["007", "010", "12"], "country": ["NA", "ZA", "None"], "only": ["NA"] * 3,
            "=note": ["=1+1", "'quoted", "-a,\nb"], "tag": ["9007199254740993", None, "1"]}
    one_walker(**text).to_csv("in.csv", index=False)
    result = glmb.track("in.csv", config="walkers.yaml")
    assert {name: [cell if isinstance(cell, str) else None for cell in result.table[name]]
            for name in text} == text
    result.write("out.csv")
    assert pd.read_csv("out.csv")["'=note"][0] == "'=1+1"


def test_the_summary_tells_a_spawning_parent_from_a_mother_and_from_a_loss(walkers):
    assert walkers.summary.drop(columns="label").to_numpy().tolist() == [
        [1, 0, 11, 0, 0, 1, "present"], [2, 0, 11, 0, 0, 0, "present"],
        [3, 6, 11, 1, 1, 0, "present"]]
    parent, _, child = walkers.summary.label
    assert walkers.lineage.children(parent) == [child]
    assert {track.id for track in walkers.tracks} == {*walkers.table.label}

    tracker = load_config("walkers.yaml")
    tracker.hypothesiser.predictor.spawn_model = glmb.DivisionModel(0.05, 12, 2, (0, 1))
    rows = [*((frame, 0, 0) for frame in range(5)), *((frame, 300, 0) for frame in range(6)),
            *((frame, x, 0) for frame in range(5, 14) for x in (-6, 6))]
    summary = glmb.track(pd.DataFrame(rows, columns=["frame", "x", "y"]), config=tracker).summary
    assert summary.drop(columns="label").to_dict("list") == {
        "track_id": [1, 2, 3, 4], "first_frame": [0, 0, 5, 5], "last_frame": [4, 5, 13, 13],
        "parent_id": [0, 0, 1, 1], "generation": [0, 0, 1, 1], "children": [2, 0, 0, 0],
        "ending": ["divided", "lost", "present", "present"]}


def test_an_object_of_a_feed_is_present_between_its_reports(run):
    tracker = load_config("walkers.yaml")
    tracker.updater.prob_detection = glmb.ReportRate(pd.Timedelta(seconds=3).to_pytimedelta())
    tracker.hypothesiser.predictor.birth_model.birth_spatial_density = 1e-4
    rows = [(time + 0.5, 100 * (time % 3), 0) for time in range(60) if time % 3 or time < 25]
    summary = glmb.track(pd.DataFrame(rows, columns=["time", "x", "y"]), config=tracker).summary
    assert summary[["last_time", "ending"]].to_numpy().tolist() == [
        [24.5, "lost"], [58.5, "present"], [59.5, "present"]]


def test_each_suffix_gives_the_file_of_the_command(run, walkers):
    run(f"track in.csv {CONFIG} -o command.csv")
    run(f"track in.csv {CONFIG} -o other.csv --ctc command.txt --napari command.npz "
        "--plot command.png")
    for suffix in ("csv", "txt", "png"):
        walkers.write(f"python.{suffix.upper()}")
        assert Path(f"python.{suffix.upper()}").read_bytes() == Path(
            f"command.{suffix}").read_bytes()
    walkers.write(Path("python.npz"))
    ((data, keywords, kind),) = walkers.napari_layers()
    assert (kind, keywords["graph"]) == ("tracks", {3: [1], 4: [1]})
    assert np.load("python.npz")["data"].tolist() == np.load("command.npz")[
        "data"].tolist() == data.tolist()


def test_geff_has_a_node_for_each_row(walkers):
    geff = pytest.importorskip("geff")
    walkers.write("out.geff")
    assert len(geff.read("out.geff")[0]) == 30


def test_geojson_is_in_the_inputs_degrees(run):
    frame = pd.DataFrame({"time": range(3), "lat": 50.001, "lon": 7.002})
    glmb.track(frame, config="walkers.yaml").write("out.geojson")
    (feature,) = json.loads(Path("out.geojson").read_text())["features"]
    assert np.allclose(feature["geometry"]["coordinates"], [[7.002, 50.001]] * 3, atol=1e-5)


@pytest.mark.parametrize("container", [np.array, list])
def test_label_images_are_relabelled_by_track(run, container):
    tifffile = pytest.importorskip("tifffile")
    given, wanted = np.zeros((2, 5, 40, 60), np.uint8)
    for frame in range(5):
        for number, column in ((1, 5), (2, 50)):
            place = frame, slice(frame, frame + 3), slice(column, column + 3)
            given[place], wanted[place] = 90 - 10 * frame - number, number
    source = container(given.copy())
    result = glmb.track(source, config="walkers.yaml", voxel_size=0.5)
    result.write("masks")
    assert np.array_equal([tifffile.imread(f"masks/mask00{n}.tif") for n in range(5)], wanted)
    (masks, placed, kind), (data, keywords, _) = result.napari_layers()
    assert kind == "labels" and placed["scale"] == keywords["scale"] == (1, 0.5, 0.5)
    assert np.array_equal(masks, wanted) and np.array_equal(source, given)
    assert [masks[tuple(row[1:].round().astype(int))] for row in data] == data[:, 0].tolist()


@pytest.mark.parametrize("name, message", [
    ("out.xlsx", r"one of \.csv, \.txt, \.npz, \.geff, .*\.yaml"),
    ("masks", "the input must be label images"),
    ("out.geojson", "needs latitude and longitude"),
    ("absent/out.csv", "there is no folder absent"),
    ("../in.csv", "would replace the input"), ("../walkers.yaml", "would replace the input")])
def test_a_wrong_output_is_refused_even_from_another_folder(walkers, monkeypatch, name, message):
    os.mkdir("elsewhere")
    monkeypatch.chdir("elsewhere")
    with pytest.raises(ValueError, match=message):
        walkers.write(name)
    assert os.listdir() == []


def test_the_plot_has_the_inputs_axes_and_shows_in_a_notebook(walkers):
    figure = walkers.plot()
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("x", "y")
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_result_describes_itself_and_escapes_the_users_text(run):
    os.rename("in.csv", "a&b.csv")
    result = glmb.track("a&b.csv", config="walkers.yaml")
    assert repr(result) == (f"<TrackingResult: 3 tracks, 1 with a parent, from {len(ROWS)} "
                            "detections in 12 scans>")
    result.warnings.append("<i>doubt")
    result.summary["name"] = "<u>cell"
    page = result._repr_html_()
    assert all(text in page for text in ("a&amp;b.csv", "&lt;i&gt;doubt", "&lt;u&gt;cell"))
    assert "<i>" not in page and "<u>" not in page
