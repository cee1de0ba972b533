"""Workbooks, Parquet and TrackMate's XML, as their own libraries and programs write them."""
import re
import sys
import zipfile
from datetime import datetime, timedelta

import pandas as pd
import pytest

from stonesoup_glmb_spawn import DetectionTableReader
from stonesoup_glmb_spawn.io import limits

openpyxl, _ = pytest.importorskip("openpyxl"), pytest.importorskip("pyarrow")

ROWS = [("frame", "x", "y", "name"), (0, 1.5, 2, "007"), (0, 1.234, -4, "a,b"), (2, 5, 6.5, "é")]
SCANS = [[(1.234, -4, "a,b"), (1.5, 2, "007")], [], [(5, 6.5, "é")]]
SESSION = """<?xml version="1.0" encoding="UTF-8"?>
<TrackMate version="7.11.1"><Log>x, y, frame</Log><Model spatialunits="µm" timeunits="sec">
<AllSpots>{}<SpotsInFrame frame="1"><Spot ID="9" name="hidden" VISIBILITY="0" FRAME="1"
POSITION_X="9.0" POSITION_Y="9.0" POSITION_Z="0.0" /></SpotsInFrame></AllSpots></Model></TrackMate>
""".format("".join(
    f'<SpotsInFrame frame="{frame}"><Spot ID="{row}" name="{name}" VISIBILITY="1" FRAME="{frame}" '
    f'POSITION_X="{x}" POSITION_Y="{y}" POSITION_Z="0.0">1 0 0 1</Spot></SpotsInFrame>'
    for row, (frame, x, y, name) in enumerate(ROWS[1:])))


def scans(source):
    return [sorted((*each.state_vector.flat, each.metadata.get("name")) for each in found)
            for _, found in DetectionTableReader(source)]


def workbook(*sheets, edit=None):
    def save(folder):
        book = openpyxl.Workbook()
        for rows in sheets:
            sheet = book.create_sheet()
            for row in rows:
                sheet.append(row)
        book.save(folder / "whole.xlsx")
        with zipfile.ZipFile(folder / "whole.xlsx") as whole, zipfile.ZipFile(
                folder / "in.xlsx", "w", zipfile.ZIP_DEFLATED) as edited:
            for name in whole.namelist():
                part = whole.read(name).decode()
                edited.writestr(name, re.sub(*edit, part) if edit else part)
        return folder / "in.xlsx"
    return save


def parquet(index=None):
    def save(folder):
        table = pd.DataFrame(ROWS[1:], columns=ROWS[0])
        (table.set_index(index) if index else table).to_parquet(folder / "in.parquet")
        return folder / "in.parquet"
    return save


def text(content, encoding="utf-8"):
    def save(folder):
        (folder / "in.xml").write_text(content, encoding)
        return folder / "in.xml"
    return save


FILES = {"workbook": workbook(ROWS), "parquet": parquet(), "trackmate": text(SESSION)}
SAME = FILES | {
    "titles and a total": workbook([["Spots"], [], *((None, *row) for row in ROWS), ["Total", 3]]),
    "notes first": workbook([["Plate 3"]], ROWS), "index": parquet("frame"),
    "wrong dimensions": workbook(ROWS, edit=('dimension ref="[^"]*"', 'dimension ref="A1:C2"')),
    "utf-16": text(SESSION.replace("UTF-8", "UTF-16"), "utf-16")}


@pytest.mark.parametrize("save", SAME.values(), ids=SAME)
def test_a_table_reads_the_same_in_every_format(tmp_path, save):
    assert scans(save(tmp_path)) == SCANS


@pytest.mark.parametrize("start", [datetime(2024, 2, 1, 23, 59, 30), timedelta(hours=30)])
def test_a_workbooks_dates_and_durations_are_times(tmp_path, start):
    rows = [("time", "x", "y"), (start, 1, 2), (start + timedelta(seconds=90.5), 1, 2)]
    first, second = (time for time, _ in DetectionTableReader(workbook(rows)(tmp_path)))
    assert first == (start if isinstance(start, datetime) else datetime(1970, 1, 2, 6))
    assert (second - first).total_seconds() == 90.5


def test_trackmates_simple_export_of_tracks_is_read_in_3d(tmp_path):
    assert scans(text('<Tracks nTracks="1"><particle><detection t="0" x="1" y="2" z="0.0" />'
                      '<detection t="1" x="1" y="2" z="3.5" /></particle></Tracks>')(tmp_path)) == [
        [(1, 2, 0, None)], [(1, 2, 3.5, None)]]


ENTITY = '<!DOCTYPE a [<!ENTITY e "1">]>'


@pytest.mark.parametrize("save, message", [
    (workbook(ROWS, ROWS), "several sheets of detections: 'Sheet1', 'Sheet2'"),
    (workbook([["a"]], [("step", "x", "y"), (0, 1, 2)]), "'Sheet2', line 1: no column is called"),
    (workbook([*ROWS, (3, "far", 1)]), r"'Sheet1', line 5, column 2 \('x'\): 'far' is not a"),
    (workbook(), "is empty"),
    (workbook(ROWS, edit=("<worksheet ", ENTITY + "<worksheet ")), "damaged"),
    (text(SESSION.replace("<TrackMate ", ENTITY + "<TrackMate ")), "entities, which are never"),
    (text('<?xml version="1.0"?><OME />'), "not TrackMate's: it holds 'OME'"),
    (text(SESSION.replace('VISIBILITY="1"', 'VISIBILITY="0"')), "no spots that passed")])
def test_a_bad_file_is_refused_with_its_cause(tmp_path, save, message):
    with pytest.raises(ValueError, match=message):
        scans(save(tmp_path))


@pytest.mark.parametrize("save", FILES.values(), ids=FILES)
def test_a_truncated_or_oversized_file_is_refused(tmp_path, save, monkeypatch):
    path = save(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(ValueError, match=r"limit of .*11 "):
        patch.setattr(limits, "TABLE_CELLS", 11)
        scans(path)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ValueError, match="truncated or damaged"):
        scans(path)


def test_size_is_judged_before_unpacking(tmp_path, monkeypatch):
    rows = [ROWS[0], *((0, row, 0, f"{row:a>3000}") for row in range(100))]
    pd.DataFrame(rows[1:], columns=rows[0]).to_parquet(tmp_path / "in.parquet")
    paths = workbook(rows)(tmp_path), tmp_path / "in.parquet"
    monkeypatch.setattr(limits, "TABLE_BYTES", 100_000)
    monkeypatch.setattr("openpyxl.load_workbook", None)
    monkeypatch.setattr("pyarrow.parquet.ParquetFile", None)
    for path in paths:
        with pytest.raises(ValueError, match=r"unpacked, passes the limit of 0\.1 MB"):
            scans(path)


@pytest.mark.parametrize("kind, module, extra", [
    ("workbook", "defusedxml", "excel"), ("parquet", "pyarrow.parquet", "parquet"),
    ("trackmate", "defusedxml", "trackmate")])
def test_a_missing_library_names_its_extra(tmp_path, monkeypatch, kind, module, extra):
    path = FILES[kind](tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"\[{extra}\]"):
        scans(path)


@pytest.mark.filterwarnings("ignore:The previous implementation of stack")
@pytest.mark.parametrize("animals", [[], ["one", "two"]])
def test_deeplabcuts_table_is_refused_with_a_recipe_that_works(tmp_path, monkeypatch, animals):
    levels = {"scorer": ["net"], "individuals": animals, "bodyparts": ["nose", "tail"],
              "coords": ["x", "y", "likelihood"]}
    levels = {name: values for name, values in levels.items() if values}
    columns = pd.MultiIndex.from_product(levels.values(), names=levels)
    wide = pd.DataFrame([range(len(columns))] * 2, columns=columns)
    monkeypatch.chdir(tmp_path)
    wide.to_csv("wide.csv")
    for source in (wide, pd.read_csv("wide.csv"), "wide.csv"):
        with pytest.raises(ValueError, match="DeepLabCut's wide table") as error:
            scans(source)
    recipe = re.search(r"wide = .*csv'\)", str(error.value))[0]
    exec(recipe.replace("2]", "2, 3]") if animals else recipe, {"pandas": pd, "path": "wide.csv"})
    assert scans("long.csv") == [[(0, 1, None), (6, 7, None)][:len(animals) or 1]] * 2
