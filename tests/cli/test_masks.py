import os
from pathlib import Path

import numpy as np
import pytest
from commands import CHILD, CONFIG, OTHER, PARENT, table

from stonesoup_glmb_spawn import LabelImageReader, write_ctc

tifffile = pytest.importorskip("tifffile")
TRACK = f"track in.tif {CONFIG} -o out.csv --voxel-size 0.5"
# The parent is missed in frame 3 and spawns in frame 6, so it is in three pieces.
PIECES = {1: PARENT[:3], 4: PARENT[3:5], 5: PARENT[5:], 2: OTHER, 3: CHILD, 6: [(5, 100, 10)]}


@pytest.fixture
def films(run):
    """The walkers as single pixels half a unit wide: with labels at random, and by piece."""
    given, wanted = np.zeros((2, 12, 210, 410), np.uint16)
    labels = iter(np.random.default_rng(0).permutation(99) + 1)
    for piece, points in PIECES.items():
        for frame, x, y in points:
            place = frame, int(2 * y), int(2 * x)
            given[place], wanted[place] = next(labels), piece
    tifffile.imwrite("in.tif", given, compression="zlib")
    return given, wanted


def test_masks_are_relabelled_by_track_across_a_gap_and_a_spawning(run, films):
    given, wanted = films
    assert run(f"{TRACK} --masks res --napari --no-extra-columns")[0] == 0
    assert np.array_equal([tifffile.imread(f"res/mask{n:03}.tif") for n in range(12)], wanted)
    assert Path("res/res_track.txt").read_text().splitlines() == [
        "1 0 2 0", "2 0 11 0", "3 6 11 4", "4 4 5 1", "5 6 11 4", "6 5 5 0"]
    rows = [row for row in table("out.csv") if row["input_row"]]
    assert len(rows) == 29 and "overlaps" not in rows[0]
    for row in rows:
        frame = int(row["frame"])
        assert wanted[frame][given[frame] == int(row["image_label"])] == [int(row["mask_label"])]
    far = np.load("out.npz")["data"]
    assert far[far[:, 0] == 2][0] == pytest.approx([2, 0, 200, 400], abs=1)  # In pixels.


@pytest.mark.filterwarnings("ignore")
def test_the_challenges_tools_accept_the_result_and_geff_has_the_labels(run, films):
    validate = pytest.importorskip("ctc_metrics.scripts.validate")
    geff, loaders = pytest.importorskip("geff"), pytest.importorskip("traccuracy.loaders")
    assert run(f"{TRACK} --masks --geff")[0] == 0
    assert validate.validate_sequence("out_masks", threads=1) == {"Valid": 1}
    graph = loaders.load_ctc_data("out_masks", run_checks=True).graph
    assert (len(graph), len(graph.edges)) == (30, 27)
    nodes = dict(geff.read("out.geff")[0].nodes(data="image_label"))
    assert sorted(filter(None, nodes.values())) == sorted(
        films[0][(films[1] > 0) & (films[1] < 6)])


def test_no_tracks_give_a_result_in_which_each_object_stands_alone(films):
    write_ctc([], "res", reader=LabelImageReader("in.tif"), masks=True)
    lines = np.loadtxt("res/res_track.txt", int)
    assert len(lines) == 30 and (lines[:, 1] == lines[:, 2]).all() and not lines[:, 3].any()


@pytest.mark.parametrize("line, message", [
    (f"{TRACK} --masks own", "own exists and is not just an earlier result"),
    (f"{TRACK} --masks .", "would replace the input"),
    ("track own -o out.csv --masks own", "would replace the input own"),
    ("track own -o own/mask001.tif", "would replace the input own"),
    ("track in.tif -o empty/out.csv --masks empty", "is replaced whole"),
    ("track in.csv -o out.csv --masks res", "the input is a table"),
    (f"{TRACK} --decimal ,", "--decimal does not apply to in.tif"),
    ("fit in.csv -o out.yaml --axes TYX", "--axes does not apply to in.csv")])
def test_mistake_is_refused_before_tracking(run, films, line, message):
    for folder in ("own", "empty"):
        os.mkdir(folder)
    for frame in range(2):
        tifffile.imwrite(f"own/mask00{frame}.tif", films[0][frame])
    status, out, err = run(line)
    assert (status, out) == (1, "")
    assert message in err


def test_a_map_of_classes_is_tracked_by_one_class(run, films):
    classes = 1 + (films[0] > 0)
    classes[:, 50, 50:300:4] = 3
    np.save("in.npy", classes)
    assert run(f"track in.npy {CONFIG} -o out.csv --voxel-size 0.5 --object-class 2")[0] == 0
    assert sum(bool(row["input_row"]) for row in table("out.csv")) == len(PARENT + CHILD + OTHER)
