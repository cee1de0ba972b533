import os
from datetime import datetime

import numpy as np
import pytest
from families import LINKS, MISSED, POINTS, day, family
from stonesoup.types.state import State
from stonesoup.types.track import Track

from stonesoup_glmb_spawn import DetectionTableReader, to_napari, write_ctc, write_geff


def links_of(graph):
    """Name each node as the family does: its y is 10 times its track's number."""
    point = {node: (round(data["y"] / 10), data["t"]) for node, data in graph.nodes(data=True)}
    assert sorted(point.values()) == POINTS
    return {(point[start], point[end]) for start, end in graph.edges}


@pytest.mark.parametrize("time, spell", [("frame", str), ("date", day)])
def test_ctc_cuts_a_parent_that_goes_on_and_a_track_with_a_gap(tmp_path, time, spell):
    tracks, reader = family(tmp_path, time, spell)
    write_ctc(tracks, tmp_path / "res_track.txt", reader=reader)
    assert (tmp_path / "res_track.txt").read_text().splitlines() == [
        "1 0 1 0", "2 0 1 0", "3 2 3 1", "4 2 3 2", "5 2 2 2", "6 2 2 0", "8 2 3 1", "9 4 4 6"]


def test_traccuracy_reads_the_ctc_lineage(tmp_path):
    loaders, tifffile = pytest.importorskip("traccuracy.loaders"), pytest.importorskip("tifffile")
    tracks, reader = family(tmp_path)
    write_ctc(tracks, tmp_path / "res_track.txt", reader=reader)
    masks = np.zeros((5, 70, 8), np.uint16)
    for number, frame, y, x in to_napari(tracks, reader=reader)[0].astype(int):
        masks[frame, y, x] = number
    for frame, mask in enumerate(masks):
        tifffile.imwrite(tmp_path / f"mask{frame:03}.tif", mask)
    assert links_of(loaders.load_ctc_data(str(tmp_path), run_checks=True).graph) == LINKS


def test_ctc_refuses_negative_frames(tmp_path):
    tracks, reader = family(tmp_path, spell=lambda frame: frame - 1)
    with pytest.raises(ValueError, match="counts frames from 0"):
        write_ctc(tracks, tmp_path / "res_track.txt", reader=reader)


def test_napari_rows_are_sorted_and_in_image_order(tmp_path):
    tracks, reader = family(tmp_path, spell=lambda frame: frame + 5)
    data, graph = to_napari(tracks, reader=reader)
    assert data[:3].tolist() == [[1, 5, 10, 0], [1, 6, 10, 1], [2, 5, 20, 0]]
    assert data[:, :2].tolist() == sorted(data[:, :2].tolist())
    assert graph == {3: [1], 4: [2], 5: [2], 8: [1], 9: [6]}
    assert {*graph, *np.ravel(list(graph.values()))} <= set(data[:, 0])


def test_napari_puts_z_first(tmp_path):
    time = next(iter(family(tmp_path)[0])).timestamp
    data, _ = to_napari([Track([State([1, 0, 2, 0, 3, 0], time)])])
    assert data.tolist() == [[1, 0, 3, 2, 1]]


def test_no_tracks_export_as_nothing(tmp_path):
    write_ctc([], tmp_path / "res_track.txt")
    data, graph = to_napari([])
    assert ((tmp_path / "res_track.txt").read_text(), data.shape, graph) == ("", (0, 4), {})


def test_geff_and_traccuracy_read_the_graph(tmp_path):
    geff, loaders = pytest.importorskip("geff"), pytest.importorskip("traccuracy.loaders")
    from geff.validate.data import ValidationConfig

    tracks, reader = family(tmp_path)
    path = tmp_path / "out.geff"
    write_geff([], path)
    assert not geff.read(path)[0]
    write_geff(tracks, path, reader=reader)
    graph, _ = geff.read(path, data_validation=ValidationConfig(graph=True, lineage=True,
                                                                tracklet=True))
    assert links_of(graph) == links_of(loaders.load_geff_data(str(path)).graph) == LINKS
    nodes = {(data["track_id"], data["t"]): data for _, data in graph.nodes(data=True)}
    assert [point for point, data in nodes.items() if "input_row" not in data] == [MISSED]
    assert (nodes[3, 2]["parent_probability"], nodes[3, 2]["input_row"]) == (0.75, 5)
    assert sorted(os.listdir(tmp_path)) == ["in.csv", "out.geff"]


def test_geff_replaces_no_other_folder(tmp_path):
    pytest.importorskip("geff")
    tracks, reader = family(tmp_path)
    with pytest.raises(ValueError, match="would replace the input"):
        write_geff(tracks, tmp_path, reader=reader)
    with pytest.raises(ValueError, match="not just a GEFF graph"):
        write_geff(tracks, tmp_path)
    assert os.listdir(tmp_path) == ["in.csv"]


def test_missing_geff_library_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setattr("stonesoup_glmb_spawn.io.exports.geff.find_spec", lambda _: None)
    with pytest.raises(ImportError, match=r"\[geff\]"):
        write_geff([], tmp_path / "out.geff")


def test_a_stride_cuts_no_track(tmp_path):
    tracks, reader = family(tmp_path, spell=lambda frame: 5 * frame)
    write_ctc(tracks, tmp_path / "res_track.txt", reader=reader)
    assert (tmp_path / "res_track.txt").read_text().splitlines()[:3] == [
        "1 0 5 0", "2 0 5 0", "3 10 15 1"]


def test_napari_gets_no_negative_frames(tmp_path, caplog):
    tracks, reader = family(tmp_path, spell=lambda frame: frame - 2)
    assert to_napari(tracks, reader=reader)[0][:2, 1].tolist() == [0, 1]
    assert "frame -2 is its frame 0" in caplog.text


def test_geff_takes_any_coordinate_name_and_link_probabilities(tmp_path):
    geff = pytest.importorskip("geff")
    (tmp_path / "in.csv").write_text("frame,t,../s\n0,1,2\n1,3,4\n")
    reader = DetectionTableReader(tmp_path / "in.csv", coordinate_columns=["t", "../s"])
    times = [datetime(1970, 1, 1, 0, 0, second) for second in (0, 1)]
    track = Track([State([7, 0, 8, 0], time) for time in times], "a",
                  {"link_probabilities": {times[1]: 0.25}})
    write_geff([track], tmp_path / "out.geff", reader=reader)
    graph = geff.read(tmp_path / "out.geff")[0]
    assert [graph.nodes[1][name] for name in ("t", "input_t", "_._s")] == [1, 7, 8]
    assert graph.edges[0, 1] == {"link_probability": 0.25}
    write_geff([], tmp_path / "out.geff", reader=reader)
    assert not geff.read(tmp_path / "out.geff")[0]
