import csv
import os
from datetime import datetime

import numpy as np
import pytest
from families import POINTS, day, family
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.types.state import State
from stonesoup.types.track import Track

from stonesoup_glmb_spawn import DetectionTableReader, write_tracks

NOON = datetime(2024, 1, 1, 12)


@pytest.fixture
def written(tmp_path):
    def write(tracks, reader=None, **options):
        write_tracks(tracks, tmp_path / "out.csv", reader=reader, **options)
        with open(tmp_path / "out.csv", newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))
    return write


def test_table_has_a_row_for_each_track_and_frame(tmp_path, written):
    written(*family(tmp_path))
    assert (tmp_path / "out.csv").read_text() == """\
frame,x,y,track_id,parent_id,label,parent_probability,input_row,area
0,0,10,1,0,b1.2,,0,7
0,0,20,2,0,b1.10,,3,7
1,1,10,1,0,b1.2,,,
1,1,20,2,0,b1.10,,4,7
2,2,10,1,0,b1.2,,1,7
2,2,30,3,1,b1.2/s3.1,0.75,5,7
2,2,40,4,2,b1.10/s3.1,1,7,7
2,2,50,5,2,b1.10/s3.2,0.5,9,7
2,2,60,6,7,b2.1/s3.1,0.25,10,7
3,3,10,1,0,b1.2,,2,7
3,3,30,3,1,b1.2/s3.1,0.75,6,7
3,3,40,4,2,b1.10/s3.1,1,8,7
4,4,60,6,7,b2.1/s3.1,0.25,11,7
"""


@pytest.mark.parametrize("cell, extra_columns", [("x", True), ('"#1, or 2"', False)])
def test_numpy_reads_the_table(tmp_path, written, cell, extra_columns):
    written(*family(tmp_path, extra="track_id", cell=cell), extra_columns=extra_columns)
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert sorted(zip(table["track_id"], table["frame"])) == POINTS


def test_children_of_one_absent_parent_share_its_number(written):
    tracks = [Track([State([0, 0, 0, 0], NOON)], name, {"parent_id": parent})
              for name, parent in (("a", "gone"), ("b", "lost"), ("c", "gone"))]
    assert [row["parent_id"] for row in written(tracks)] == ["4", "5", "4"]


@pytest.mark.parametrize("time, spell, name", [
    ("Frame", lambda frame: str(frame + 10 ** 12), "frame"), ("Date", day, "time"),
    ("t", lambda frame: f"{frame / 4:.2f}", "time"), ("Time (ms)", str, "time_ms")])
def test_time_is_written_as_the_input_has_it(tmp_path, written, time, spell, name):
    rows = written(*family(tmp_path, time, spell))
    assert [row[name] for row in rows] == [spell(frame) for frame in sorted(f for _, f in POINTS)]


@pytest.mark.parametrize("name", ["label", "PARENT_ID", "parent_probability", "Track ID"])
def test_clashing_column_is_renamed(tmp_path, written, name):
    first = written(*family(tmp_path, extra=name))[0]
    assert (first[f"input_{name}"], first["label"], first["parent_id"]) == ("7", "b1.2", "0")


@pytest.mark.parametrize("cell, shown", [
    ("=1+1", "'=1+1"), ("@SUM(A1)", "'@SUM(A1)"), ("-2+3", "'-2+3"), ("+A1", "'+A1"),
    ("-2.5e-3", "-2.5e-3"), ("a=b", "a=b"), ('"é, ""b""\rc"', 'é, "b"\nc')])
def test_text_stays_text_in_a_spreadsheet(tmp_path, written, cell, shown):
    assert written(*family(tmp_path, extra="=name", cell=cell))[0]["'=name"] == shown


def test_flat_scene_keeps_its_z(tmp_path, written):
    (tmp_path / "in.csv").write_text("frame,x,y,z\n0,1,2,5\n")
    track = Track([State([1, 0, 2, 0], datetime(1970, 1, 1, 0, 0, 2))])
    row, = written([track], DetectionTableReader(tmp_path / "in.csv"))
    assert list(row.items())[:4] == [("frame", "2"), ("x", "1"), ("y", "2"), ("z", "5")]


def test_coordinates_come_from_the_mapping_or_the_model(written):
    tracks = [Track([State([0, 0, 0, 0], NOON), State([3, 9, 4, 8], NOON)])]
    row, = written(tracks, mapping=(3, 0, 1))
    assert list(row.values())[:4] == ["2024-01-01T12:00:00", "8", "3", "9"]
    row, = written(tracks, measurement_model=CartesianToBearingRange(4, (0, 2), np.eye(2)))
    assert [float(row["x"]), float(row["y"])] == pytest.approx([np.arctan2(4, 3), 5])


def test_no_tracks_give_a_header(tmp_path, written):
    written(set(), family(tmp_path)[1])
    assert (tmp_path / "out.csv").read_text().startswith("frame,x,y,track_id,")


def test_misuse_is_named(tmp_path, written):
    tracks, reader = family(tmp_path)
    with pytest.raises(ValueError, match="reader has 2 coordinates, but the tracks give 3"):
        written(tracks, reader, mapping=(0, 1, 2))
    with pytest.raises(ValueError, match="Give mapping or measurement_model"):
        written([Track([State([1, 2, 3], NOON)])])
    with pytest.raises(ValueError, match="same id"):
        written([Track([State([1, 2, 3, 4], NOON)], "a") for _ in range(2)])
    (tmp_path / "other.csv").write_text("frame,x,y\n0,5,5\n")
    with pytest.raises(ValueError, match="not made from this reader"):
        written(tracks, DetectionTableReader(tmp_path / "other.csv"))


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_input_is_never_replaced(tmp_path, link):
    tracks, reader = family(tmp_path)
    before, path = reader.source.read_bytes(), reader.source
    if link:
        link(reader.source, path := tmp_path / "alias.csv")
    with pytest.raises(ValueError, match="would replace the input"):
        write_tracks(tracks, path, reader=reader)
    assert reader.source.read_bytes() == before


@pytest.mark.parametrize("cells, state, shown", [
    (("3", "40"), 3.14159265, "3.1"), (("3.25", "40.5"), 3.14159265, "3.142"),
    (("1", "2"), -0.01, "0"), (("1.5e-7", "3e-7"), 3.14159265e-7, "3.14e-07"),
    (("5000000.25", "5000090"), 5000003.14159, "5000003.142"),
    (("3.1415926535897931", "403.27182818284590"), 3.14159265, "3.1416")])
def test_coordinates_get_one_digit_more_than_the_input(tmp_path, written, cells, state, shown):
    (tmp_path / "in.csv").write_text("frame,x,y\n" + "".join(f"0,{x},0\n" for x in cells))
    track = Track([State([state, 0, 0, 0], datetime(1970, 1, 1))])
    assert written([track], DetectionTableReader(tmp_path / "in.csv"))[0]["x"] == shown


def test_link_probability_stands_on_the_row_that_the_link_leads_to(written):
    times = [NOON.replace(minute=minute) for minute in range(3)]
    track = Track([State([0, 0, 0, 0], time) for time in times], "a",
                  {"link_probabilities": {times[1]: 0.25, times[2]: 0.0}})
    assert [row["link_probability"] for row in written([track])] == ["", "0.25", "0"]
