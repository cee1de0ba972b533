"""What the outputs make of a detection that two objects share, and of an object in two pieces."""
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import CONFIG
from commands import run as run
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import GaussianStatePrediction
from stonesoup.types.track import Track
from stonesoup.types.update import GaussianStateUpdate

import stonesoup_glmb_spawn as glmb
from stonesoup_glmb_spawn.pipeline.coordinates import points_of

tifffile = pytest.importorskip("tifffile")


def made(reader, **objects):
    """Return a track for each (position, image labels, {frame: the shared label}); 0 is a miss."""
    scans, tracks = list(reader), set()
    found = [{each.metadata["image_label"]: each for each in scan} for _, scan in scans]
    for name, (position, labels, shared) in objects.items():
        moments, states = (position, np.eye(len(position))), []
        for (time, _), detections, label in zip(scans, found, labels):
            state = GaussianStatePrediction(*moments, timestamp=time)
            states.append(GaussianStateUpdate(*moments, SingleHypothesis(state, detections[label]),
                                              timestamp=time) if label else state)
        tracks.add(Track(states, name, {"parent_id": None, "link_probabilities": {},
                                        "shared_detections": {
            scans[frame][0]: found[frame][label] for frame, label in shared.items()}}))
    return tracks


def written(tracks, reader, folder, **options):
    glmb.write_ctc(tracks, folder, reader=reader, masks=True, **options)
    return (np.array([tifffile.imread(path) for path in sorted(folder.glob("*.tif"))]),
            (folder / "res_track.txt").read_text().splitlines())


@pytest.fixture
def wanted(run, monkeypatch):
    """Three squares. In frame 1 of the file, two have one label, and the third has two."""
    film = np.zeros((3, 6, 20), np.uint16)
    film[:, 1:5, 1:5], film[:, 1:5, 5:9], film[:, 1:5, 12:16] = 1, 2, 3
    given = film.copy()
    given[1, 1:5, 1:5], given[1, 1:5, 15] = 2, 4
    tifffile.imwrite("in.tif", given, imagej=True, metadata={"axes": "TYX"})
    tracks = made(glmb.LabelImageReader(given), a=((2.5, 2.5), [1, 0, 1], {1: 2}),
                  b=((6.5, 2.5), [2, 2, 2], {}), c=((13.5, 2.5), [3, 3, 3], {1: 4}))
    monkeypatch.setattr("stonesoup_glmb_spawn.pipeline.run._points",
                        lambda _, source, tracker: points_of(tracks, source, tracker))
    return film


def test_the_command_mends_the_masks_and_says_so(run, wanted):
    status, out, _ = run(f"track in.tif {CONFIG} -o out.csv --masks --ctc")
    assert status == 0 and "using 9 of the 9 detections" in out
    assert "1 detection shared between objects and 1 piece joined to a larger one" in out
    assert np.array_equal([tifffile.imread(f"out_masks/mask00{n}.tif") for n in range(3)], wanted)
    assert Path("out_masks/res_track.txt").read_text() == "1 0 2 0\n2 0 2 0\n3 0 2 0\n"
    table = pd.read_csv("out.csv").fillna(-1)
    assert list(table)[7:12] == ["input_row", "ctc_id", "mask_label", "shared_row", "image_label"]
    assert table.input_row.tolist() == [0, 1, 2, -1, 3, 4, 6, 7, 8]
    assert table.shared_row.tolist() == [-1, -1, -1, 3, -1, 5, -1, -1, -1]
    assert table.mask_label.tolist() == [1, 2, 3] * 3


@pytest.mark.filterwarnings("ignore")
def test_the_challenges_tools_accept_mended_masks_and_geff_has_the_rows(run, wanted):
    validate, geff = map(pytest.importorskip, ("ctc_metrics.scripts.validate", "geff"))
    assert run(f"track in.tif {CONFIG} -o out.csv --masks --geff")[0] == 0
    assert validate.validate_sequence("out_masks", threads=1) == {"Valid": 1}
    assert {(node["track_id"], node["t"]): node["shared_row"] for _, node in
            geff.read("out.geff")[0].nodes(data=True) if "shared_row" in node} == {
                (1, 1): 3, (3, 1): 5}


def test_the_result_shows_what_was_mended(wanted):
    result = glmb.track("in.tif", config="walkers.yaml")
    assert np.array_equal(result.napari_layers()[0][0], wanted)
    assert result.table.shared_row.dropna().tolist() == [3, 5]
    assert "1 detection shared between objects and 1 piece joined" in repr(result)


def test_hindsight_has_the_column_though_nothing_was_mended_and_the_name_is_reserved(run):
    pd.read_csv("in.csv").rename(columns={"name": "shared_row"}).to_csv("in.csv", index=False)
    assert "Mended" not in run(f"track in.csv {CONFIG} -o out.csv")[1]
    table = pd.read_csv("out.csv")
    assert list(table)[-3:] == ["link_probability", "shared_row", "input_shared_row"]
    run(f"track in.csv {CONFIG} -o out.csv --online")
    assert "shared_row" not in pd.read_csv("out.csv")


def test_a_volume_is_divided_by_distance_and_not_by_voxels(tmp_path):
    reader = glmb.LabelImageReader(np.ones((2, 2, 1, 4), np.uint8), voxel_size=(5, 1, 1))
    tracks = made(reader, a=((0, 0, 0), [1], {}), b=((3, 0, 5), [0], {0: 1}))
    # Counted in voxels, the far end of each slice would be nearer to the other slice's object.
    assert written(tracks, reader, tmp_path)[0][0].tolist() == [[[1] * 4], [[2] * 4]]


@pytest.mark.parametrize(("positions", "labels"), [
    ([0, 3, 5], [1, 1, 2, 2, 3]), ([2, 40], [1, 1, 1, 1, 2]), ([-40, 2], [1, 2, 2, 2, 2])])
def test_each_object_gets_its_nearest_pixels_and_at_least_one(tmp_path, positions, labels):
    reader = glmb.LabelImageReader(np.ones((2, 1, 5), np.uint8))
    tracks = made(reader, a=((positions[0], 0), [1], {}),
                  **{name: ((x - 0.1, 0), [0], {0: 1}) for name, x in zip("bc", positions[1:])})
    assert written(tracks, reader, tmp_path)[0][0].ravel().tolist() == labels


def test_an_object_for_which_no_pixel_is_left_is_missed(tmp_path):
    reader = glmb.LabelImageReader(np.array([[[1, 2]], [[0, 2]], [[1, 2]]]), voxel_size=0.3)
    tracks = made(reader, a=((0, 0), [1, 0, 1], {1: 2}), b=((0.3, 0), [2, 2, 2], {}))
    masks, lineage = written(tracks, reader, tmp_path)
    assert masks[:, 0].tolist() == [[1, 2], [0, 2], [3, 2]]
    assert lineage == ["1 0 0 0", "2 0 2 0", "3 2 2 1"]


def test_a_mapping_says_where_the_positions_are(tmp_path):
    reader = glmb.LabelImageReader(np.ones((2, 1, 2), np.uint8))
    tracks = made(reader, a=((0, 1), [1], {}), b=((1, 0), [0], {0: 1}))
    assert written(tracks, reader, tmp_path, mapping=(1, 0))[0][0].ravel().tolist() == [2, 1]


@pytest.mark.parametrize("as_dict", [True, False])
def test_shared_detections_of_another_type_are_refused(tmp_path, as_dict):
    reader = glmb.LabelImageReader(np.ones((2, 1, 2), np.uint8))
    (track,) = made(reader, a=((0, 0), [1], {}))
    track.metadata["shared_detections"] = {track.timestamp: 3} if as_dict else [3]
    with pytest.raises(TypeError, match="shared_detections"):
        glmb.write_tracks([track], tmp_path / "out.csv", reader=reader)
