"""Units in the exports, and TrackMate's session as the geff library's own converter reads it."""
from xml.etree import ElementTree

import numpy as np
import pytest
from families import LINKS, day, family

from stonesoup_glmb_spawn import DetectionTableReader, LabelImageReader, write_geff
from stonesoup_glmb_spawn.io.exports.points import make_points
from stonesoup_glmb_spawn.io.exports.trackmate import save_trackmate

geff, tifffile = pytest.importorskip("geff"), pytest.importorskip("tifffile")
FILM = np.tile(np.uint8([[0, 1, 0], [0, 0, 0]]), (5, 4, 3)) * np.arange(1, 10, dtype=np.uint8)


def session(tracks, reader, folder):
    save_trackmate(make_points(tracks, reader, None, None), folder / "out.xml")
    return ElementTree.parse(folder / "out.xml")


# This family has no link probabilities and no image, and the converter says so.
@pytest.mark.filterwarnings("ignore:The following edge property", "ignore:No image path")
def test_trackmates_session_holds_the_links_and_reads_back(tmp_path):
    from geff.convert import from_trackmate_xml_to_geff

    written = session(*family(tmp_path, cell=4 * np.pi), tmp_path)
    from_trackmate_xml_to_geff(tmp_path / "out.xml", tmp_path / "out.geff")
    graph, _ = geff.read(tmp_path / "out.geff")
    point = {node: (spot["POSITION_Y"] / 10, spot["FRAME"]) for node, spot in graph.nodes.items()}
    assert {(point[start], point[end]) for start, end in graph.edges} == LINKS
    assert {spot["RADIUS"] for spot in graph.nodes.values()} == {2}
    assert [len(track) for track in written.iterfind(".//Track")] == [5, 4, 1]
    assert [len(found) for _, found in DetectionTableReader(tmp_path / "out.xml")] == [
        2, 2, 5, 3, 1]


def test_trackmates_session_counts_dates_in_seconds_and_refuses_negative_frames(tmp_path):
    spots = session(*family(tmp_path, "date", day, "name"), tmp_path).iterfind(".//Spot")
    assert {(int(spot.get("FRAME")), float(spot.get("POSITION_T"))) for spot in spots} == {
        (frame, 86400 * frame) for frame in range(5)}
    with pytest.raises(ValueError, match="counts frames from 0"):
        session(*family(tmp_path, spell=lambda frame: frame - 1), tmp_path)


def test_trackmates_session_names_its_label_images(tmp_path):
    tifffile.imwrite(tmp_path / "a&b.tif", FILM, imagej=True, resolution=(2, 4),
                     metadata={"axes": "TYX", "unit": "um"})
    image = session([], LabelImageReader(tmp_path / "a&b.tif"), tmp_path).find(".//ImageData")
    assert [image.get(key) for key in ("filename", "width", "height", "nframes", "pixelwidth",
                                       "pixelheight")] == ["a&b.tif", "9", "8", "5", "0.5", "0.25"]


@pytest.mark.parametrize("source, unit", [
    ("frame,x,y\n0,1,2", None), ("frame,x [nm],y [nm]\n0,1,2", "nanometer"),
    ("FRAME,POSITION_X,POSITION_Y\nFrame,X,Y\n,(micron),(micron)\n0,1,2", "micrometer"),
    ("Position X,Position Y,Unit,Time\n1,2,µm,1", "micrometer"),
    ('<TrackMate><Model spatialunits="mm"><Spot FRAME="0" POSITION_X="1" POSITION_Y="2" /></Model>'
     "</TrackMate>", "millimeter"), ({}, "pixel"), ({"unit": "\\u00B5m"}, "micrometer")])
def test_geff_axes_carry_the_inputs_unit(tmp_path, source, unit):
    if isinstance(source, str):
        (tmp_path / "in").write_text(source, "utf-8")
    else:
        tifffile.imwrite(tmp_path / "in", FILM, imagej=True, metadata={"axes": "TYX", **source})
    reader = DetectionTableReader if isinstance(source, str) else LabelImageReader
    write_geff([], tmp_path / "out.geff", reader=reader(tmp_path / "in"))
    assert [axis.unit for axis in geff.read(tmp_path / "out.geff")[1].axes] == ["frame", unit, unit]
