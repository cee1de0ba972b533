import codecs
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from stonesoup.reader.base import DetectionReader
from stonesoup.serialise import YAML
from stonesoup.types.detection import Detection

from stonesoup_glmb_spawn import DetectionTableReader
from stonesoup_glmb_spawn.io import limits
from stonesoup_glmb_spawn.io.tables.cells import BLOCK

EPOCH = datetime(1970, 1, 1)
CLEAN = "frame,x,y\n0,1.5,2\n0,1234.25,-4\n1,5,6.5\n3,7,8\n"
SCANS = [(0, [(1.5, 2), (1234.25, -4)]), (1, [(5, 6.5)]), (2, []), (3, [(7, 8)])]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
TRACKMATE = """\
LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME
Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame
Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame
,,,(quality),(micron),(micron),(micron),(sec),
ID7,7,,9.5,7,8,0.0,900.0,3
ID4,4,0,9.5,1.5,2,0.0,0.0,0
ID5,5,1,9.5,1234.25,-4,0.0,0.0,0
ID6,6,0,9.5,5,6.5,0.0,300.0,1
"""


@pytest.fixture
def reader(tmp_path):
    def make(content, **options):
        path = tmp_path / "in.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return DetectionTableReader(path, **options)
    return make


def scans(source):
    return [((time - EPOCH).total_seconds(), sorted(tuple(d.state_vector.flat) for d in found))
            for time, found in source]


def metadata(source):
    return sorted((d.metadata for _, found in source for d in found), key=lambda m: m["input_row"])


def laid_out(header, row):
    """The clean scene in another layout. Boxes are 4 wide and 6 high."""
    points = [(frame, *point) for frame, own in SCANS for point in own]
    return header + "".join(row.format(n=n, f=frame, x=x, y=y, left=x - 2, top=y - 3) + "\n"
                            for n, (frame, x, y) in enumerate(points, 1))


def with_times(*times, name="time"):
    return f"{name},x,y\n" + "".join(f'"{time}",1,2\n' for time in times)


SAME = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": CLEAN.replace("x,y", "x (µm),y (µm)").encode("cp1252"),
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "mac lines": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "excel's sep line": "sep=;\n" + GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": 'frame,x,y\n0,"1,5",2\n0,"1234,25",-4\n1,5,"6,5"\n3,7,8\n',
    "thousands": CLEAN.replace("1234.25", '"1,234.25"'),
    "german thousands": GERMAN.replace("1234", "1.234"),
    "french thousands": GERMAN.replace("1234", "1\N{NARROW NO-BREAK SPACE}234"),
    "typeset minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "exponents": CLEAN.replace("1234.25", "1.23425E+03").replace("\n3,", "\n3.0,"),
    "aligned": CLEAN.replace(",", "   ").replace("\n", " \n  "),
    "savetxt": "# " + CLEAN.replace(",", " "),
    "header spacing": CLEAN.replace("frame,x,y", ' Frame Number , "X" ,Y_px'),
    "titles": "time x y of cells\n\nPlate 3, well B;,\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "comments": CLEAN.replace("1,5,", "# refocused, twice\n1,5,"),
    "units row": CLEAN.replace("y\n", "y\n-,µm,[µm]\n"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "unsorted": "y,frame,x\n8,3,7\n-4,0,1234.25\n6.5,1,5\n2,0,1.5",
    "trackmate": TRACKMATE,
    "regionprops": ",label,centroid-0,centroid-1,frame\n0,1,2,1.5,0\n1,2,-4,1234.25,0\n"
                   "2,1,6.5,5,1\n3,1,8,7,3\n",
    "trackpy": "y,x,mass,size,ecc,signal,raw_mass,ep,frame\n" + "".join(
        f"{y},{x},1,1,0,1,1,,{frame}\n" for frame, own in SCANS for x, y in own),
    "empty z": laid_out("frame,x,y,z\n", "{f},{x},{y},"),
    "imagej": laid_out(" ,Area,X,Y,XM,YM,Slice\n", "{n},9,{x},{y},0,0,{f}"),
    "imagej centre of mass": laid_out(" \tXM\tYM\tSlice\tFrame\n", "{n}\t{x}\t{y}\t1\t{f}"),
    "imagej boxes": laid_out(" ,BX,BY,Width,Height,Slice\n", "{n},{left},{top},4,6,{f}"),
    "imagej summary": laid_out(" ,Label,X,Y,Slice\n", "{n},a.tif,{x},{y},{f}")
    + "5,Mean,9,9,1\n6,SD,2,2,1.4\n7,Min,1,1,0\n8,Max,7,8,3\n",
    "cellprofiler": laid_out("ImageNumber,ObjectNumber,Metadata_Frame,Metadata_Well,"
                             "AreaShape_Center_X,AreaShape_Center_Y\n", "{f},{n},0,A1,{x},{y}"),
    "cellprofiler database": laid_out(
        "ImageNumber,Nuclei_Location_Center_X,Nuclei_Location_Center_Y,Nuclei_Location_Center_Z\n",
        "{f},{x},{y},0"),
    "imaris": laid_out(" \nPosition\n ====\nPosition X,Position Y,Position Z,Unit,Category,"
                       "Collection,Time,ID,\n", "{x},{y},0.5,um,Spot,Position,{f},{n},"),
    "thunderstorm": laid_out('"id","frame","x [nm]","y [nm]"\n', "{n}.0,{f}.0,{x},{y}"),
    "mot detections": laid_out("", "{f},-1,{left},{top},4,6,0.9"),
    "mot results": laid_out("", "{f}, {n}, {left}, {top}, 4, 6, 0.9, -1, -1, -1"),
    "mot from excel": laid_out("sep=;\n", '"{f}";-1;{left};{top};4;6;0.9').replace(".", ","),
    "mot with a gap": "0,-1,#DIV/0!,1,4,6,0.9\n" + laid_out("", "{f},-1,{left},{top},4,6,0.9"),
    "total": CLEAN + "Total,1247.75,12.5\n",
    "unnamed last column": laid_out("frame,x,y, \n", "{f},{x},{y},{n}"),
    "mot truth": laid_out("", "{f},{n},{left},{top},4,6,1,1,0.86"),
    "mot with a header": laid_out("frame,id,bb_left,bb_top,bb_width,bb_height,conf,x,y,z\n",
                                  "{f},-1,{left},{top},4,6,0.9,-1,-1,-1"),
    "btrack": "ID t x y z parent root state generation dummy\r\n" + "".join(
        f"1.0 {frame}.0 {x} {y} 0.0 1.0 1.0 5.0 0.0 0.0\r\n"
        for frame, own in SCANS for x, y in own),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_file_reads_as_the_clean_one(reader, content):
    assert scans(reader(content)) == SCANS


def test_reader_is_a_stone_soup_reader_that_can_be_read_again(reader):
    source = reader(CLEAN)
    assert isinstance(source, DetectionReader)
    assert scans(source) == scans(source) == SCANS
    found, = source.detections
    expected = Detection([7.0, 8.0], EPOCH + timedelta(seconds=3), metadata={"input_row": 3})
    assert repr(found) == repr(expected)
    assert vars(found).keys() == vars(expected).keys()


@pytest.mark.parametrize("typ", ["rt", "safe"])
def test_reader_survives_yaml(reader, typ):
    source = reader(CLEAN.replace("x,y", "east,north"), coordinate_columns=("east", "north"))
    assert scans(YAML(typ=typ).load(YAML(typ=typ).dumps(source))) == SCANS


def test_metadata_names_the_row_and_keeps_its_cells(reader):
    assert metadata(reader(TRACKMATE))[0] == {
        "input_row": 0, "input_LABEL": "ID7", "ID": "7", "input_TRACK_ID": "", "QUALITY": "9.5",
        "POSITION_T": "900.0"}


def test_extra_columns_get_distinct_names(reader):
    found, = metadata(reader(",frame,x,y,a,a,label,input_label,input_row\n0,1,2,3,4,5,6,7,8\n"))
    assert found == {"column_1": "0", "a": "4", "a_2": "5", "input_label": "6",
                     "input_label_2": "7", "input_input_row": "8", "input_row": 0}


def test_extra_numbers_follow_the_decimal_mark_but_text_does_not(reader):
    found, = metadata(reader("frame;x;y;area;note\n0;1,5;2;3,25;a,b\n"))
    assert (found["area"], found["note"]) == ("3.25", "a,b")


def test_row_that_starts_with_a_hash_is_data(reader):
    assert metadata(reader("name,frame,x,y\n#3,0,1,2\n")) == [{"name": "#3", "input_row": 0}]


def test_encoding_can_be_named(reader):
    content = "frame,x,y,note\n0,1,2,клетка\n".encode("cp1251")
    assert metadata(reader(content, encoding="cp1251"))[0]["note"] == "клетка"


def test_regionprops_axes_are_plane_row_column(reader):
    content = "frame,centroid-0,centroid-1,centroid-2\n0,1,2,3\n0,4,5,6\n"
    assert scans(reader(content)) == [(0, [(3, 2, 1), (6, 5, 4)])]


def test_named_columns_are_used_as_given(reader):
    content = "Slice,z,x,y\n5,0,1,2\n6,0,3,4\n"
    named = reader(content, frame_column="slice", coordinate_columns=["X", "y", "z"])
    assert scans(named) == [(5, [(1, 2, 0)]), (6, [(3, 4, 0)])]
    assert scans(reader(content, time_column="y", coordinate_columns=["x"])) == [
        (2, [(1,)]), (4, [(3,)])]


@pytest.mark.parametrize("content, options, x", [
    ("frame;x;y\n0;1,234;2\n", {}, 1.234),
    ("frame;x;y\n0;1.234;2.345\n", {}, 1.234),
    ('frame,x,y\n0,"1,234",2\n', {"decimal": "."}, 1234),
    ('frame,x,y\n0,"1,234",2\n', {"decimal": ","}, 1.234),
    ('frame,x,y\n0,"1,234",2.5\n', {}, 1234),
])
def test_three_digits_after_a_mark(reader, content, options, x):
    assert scans(reader(content, **options))[0][1][0][0] == x


@pytest.mark.parametrize("content, seconds", [
    (with_times(-2, 0, -1, name="frame"), [-2, -1, 0]),
    (with_times(10 ** 12 + 1, 10 ** 12 + 2, name="frame"), [0, 1]),
    (with_times(0.5, 4, 0.25), [0.25, 0.5, 4]),
    (with_times(0, 300, 900, name="t"), [0, 300, 900]),
    (with_times(0.3, 0.1 + 0.2), [0.3]),
    (with_times(1700000000, 1700000060.5, name="timestamp"), [1700000000, 1700000060.5]),
    (with_times(1700000000250, name="time_ms"), [1700000000.25]),
    (with_times(1, 2.5, name="Time (min)"), [60, 150]),
    (with_times("1970-01-02", "1970/01/01 00:01:00.5"), [60.5, 86400]),
    (with_times("1970-01-01T02:00:00+01:30", "1970-01-01T00:00:05Z"), [5, 1800]),
    (with_times("02/01/1970", "13/01/1970"), [86400, 12 * 86400]),
    (with_times("1/2/1970 12:00 AM", "1/13/1970 1:00:00 PM"), [86400, 12 * 86400 + 13 * 3600]),
    (with_times("02.01.1970 00:00", "03.01.1970 00:00"), [86400, 2 * 86400]),
    (with_times("2 Jan 1970 00:00:01", "03-Jan-1970", "February 1, 1970"),
     [86401, 2 * 86400, 31 * 86400]),
    (with_times("0:00:01", "10:00:00", "25:00:00"), [1, 36000, 90000]),
])
def test_times(reader, content, seconds):
    assert [time for time, _ in scans(reader(content))] == seconds


def test_time_format_settles_a_date(reader):
    source = reader(with_times("01/02/1970", "01/03/1970"), time_format="%m/%d/%Y")
    assert [time for time, _ in scans(source)] == [86400, 2 * 86400]


def test_header_alone_has_no_scans(reader):
    assert scans(reader("frame,x,y\n")) == scans(reader("time,x,y")) == []


@pytest.mark.parametrize("content, said", [
    ("Plate 3\n" + CLEAN, "skipped line 1 "),
    (TRACKMATE, "skipped lines 2, 3, 4 "),
    (TRACKMATE, "and not 'POSITION_T'"),
    (TRACKMATE, "'POSITION_Z' is 0 throughout"),
    ("frame,x,y,a\n0,1,2,é\n".encode("cp1252"), "line 2 is not UTF-8"),
    ("frame,x,y,a\n0,1,2\n", "absent from line 2"),
    ("frame\tx\ty\n0\t1,234\t2,345\n", "',' is taken as the decimal mark"),
    (with_times(0, 1, name="t"), "taken as frame numbers"),
    (with_times(45355.4167, 45355.4201), "spreadsheet's dates"),
    (with_times(0, 10, 20, name="frame"), "steps of 10"),
    (with_times("01/02/2024 10:00", "01/02/2024 10:05"), "day first"),
])
def test_what_is_assumed_is_said(reader, caplog, content, said):
    list(reader(content))
    assert said in caplog.text


def test_clean_file_needs_no_remark(reader, caplog):
    list(reader(CLEAN))
    assert not caplog.records


@pytest.mark.parametrize("content, message", [
    ("", "is empty"),
    ("0,1,2\n", "line 1: there are numbers but no header"),
    ("Title\nstep,x,y\n0,1,2\n", "line 2: no column is called frame or time.*--frame-column"),
    ("frame,x,why\n0,1,2\n", "line 1: no columns are called x and y among 'frame', 'x', 'why'"),
    ("frame,x,y,X\n", r"line 1: columns 2 \('x'\) and 4 \('X'\) could mean the same"),
    ("date,time,x,y\n", "could mean the same.*--time-column"),
    ("frame,x,y\n0,1,\n1,,2\n", r"line 2, column 3 \('y'\): the value is missing, and no other"),
    ("1,2,3,4,5,6,7\n", "line 1: there are numbers but no header"),
    ("ImageNumber,Metadata_Well,x,y\n1,A1,1,2\n2,A2,1,2\n", "line 3, .*several films"),
    (CLEAN + "#N/A,1,1\n", "line 6, column 1 .*missing"),
    (CLEAN + "4,1,-inf\n", "line 6, column 3 .*infinite"),
    (CLEAN + "4,1,9.97e36\n", "line 6, column 3 .*beyond the limit"),
    (CLEAN + "4,1_0,1\n", "line 6, column 2 .*'1_0' is not a number"),
    ("frame,x,y\na,b,c\n", "line 2, column 2 .*not a number"),
    ('\nframe,x,y,a\n\n0,1,2,"two\nlines"\n1,\x1b[0m,2,\n', r"line 6, column 2 .*'\\x1b"),
    (CLEAN + CLEAN, "line 6, .*the header appears again"),
    (CLEAN + "4,1,5,2,5\n", "line 6, column 4: the row has 5 cells.*decimal commas"),
    ('frame,x,y,a\n0,1,2,"open\n1,2,3,b\n', "line 2: a quotation mark"),
    (GERMAN + "4;1.5;2\n", "line 6, column 2 .*decimal mark"),
    ('frame,x,y\n0,"1,234",2\n', "line 2, column 2 .*decimals or thousands.*--decimal"),
    ("frame;x;y\n0;987;2\n1;1.012;2\n", "line 3, column 2 .*decimals or thousands"),
    (CLEAN + "4.5,1,2\n", "line 6, column 1 .*not a whole number.*--time-column"),
    (CLEAN + "1700000000,1,2\n", "line 6, column 1 .*gap of more than"),
    (with_times(*range(1700000000, 1700000200, 60), name="frame"), "line 2, .*time since 1970"),
    (with_times(1, *range(0, 200000, 9000), *range(2, 200000, 9000), name="frame"),
     "line 15, .*empty frames in all"),
    (with_times(1.7e18, name="frame"), "too large"),
    (with_times(1700000000000), r"line 2, .*'time \(ms\)'"),
    (with_times("01/02/2024", "01/03/2024"), "line 2, .*day or the month first.*--time-format"),
    (with_times("2024-01-01", "2024-02-30"), "line 3, .*cannot be read as a time"),
    (with_times("2024-01-01", ""), "line 3, .*missing"),
    (with_times("2024-01-01 10:00", "2024-01-01 11:00Z"), "line 3, .*time zone"),
    (with_times("12:30"), "hours and minutes, or minutes and seconds"),
    (with_times("23:59:59", "00:00:00"), "line 3, .*next day"),
    (b"PK\x03\x04\x14\x00", "truncated or damaged"), (b"\xd0\xcf\x11\xe0", "Excel workbook"),
    (b"\xff\xd8\xff\xe0\0", "is an image, not text.*TIFF or PNG"),
    (CLEAN + "\0\0", "line 6: a zero byte"),
    (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
])
def test_bad_file_is_refused_with_its_place(reader, content, message):
    with pytest.raises(ValueError, match=r"in\.csv.*" + message):
        list(reader(content))


@pytest.mark.parametrize("limit, value, message", [
    ("TABLE_BYTES", 20, "larger than the limit"),
    ("COLUMNS", 2, "line 1: .*more columns than the limit of 2"),
    ("DETECTIONS_A_SCAN", 1, "line 2, .*2 detections; the limit is 1"),
])
def test_limits(reader, monkeypatch, limit, value, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(ValueError, match=message):
        list(reader(CLEAN))


@pytest.mark.parametrize("options, message", [
    ({"frame_column": "fram"}, "no column is called 'fram'.*Did you mean 'frame'"),
    ({"coordinate_columns": ["x", "x"]}, "used twice"),
    ({"coordinate_columns": "xy"}, "coordinate_columns must be a list"),
    ({"coordinate_columns": []}, "at least one"),
    ({"frame_column": "a", "time_column": "b"}, "cannot be combined"),
    ({"time_format": "%Y"}, "holds frames"),
    ({"decimal": ";"}, "decimal must be"),
    ({"encoding": "klingon"}, "encoding must be"),
])
def test_bad_option_is_named(reader, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        list(reader(CLEAN, **options))


def test_source_must_be_a_path_or_a_frame():
    with pytest.raises(TypeError, match="path or a pandas DataFrame, got ndarray"):
        DetectionTableReader(np.zeros((3, 3)))


@pytest.mark.parametrize("content", [CLEAN, TRACKMATE, SAME["trackpy"]])
def test_pandas_frame_reads_as_its_file(reader, content):
    assert scans(DetectionTableReader(pd.read_csv(reader(content).source))) == SCANS


@pytest.mark.parametrize("drop", [True, False])
def test_pandas_index_may_hold_the_frame(reader, drop):
    frame = pd.read_csv(reader(CLEAN).source).set_index("frame", drop=drop)
    assert scans(DetectionTableReader(frame)) == SCANS


@pytest.mark.parametrize("times", [
    pd.to_datetime([1.5, 60], unit="s"), pd.to_timedelta([1.5, 60], unit="s"),
    pd.to_datetime([1.5, 60], unit="s", utc=True).tz_convert("-05:00")])
def test_pandas_times_and_extras_keep_their_meaning(times):
    source = DetectionTableReader(pd.DataFrame({"time": times, "x": 0.1, "y": 2, "a": [7, None]}))
    assert scans(source) == [(1.5, [(0.1, 2)]), (60, [(0.1, 2)])]
    assert [each["a"] for each in metadata(source)] == [7, None]


def test_pandas_gap_is_set_aside_with_its_row(caplog):
    frame = pd.DataFrame({"frame": [0, 1], "x": [np.nan, 1], "y": 2})
    assert metadata(DetectionTableReader(frame)) == [{"input_row": 1}]
    assert "set aside 1 row without a position (row 0)" in caplog.text


def test_rows_set_aside_are_counted_and_keep_their_numbers(reader, caplog):
    source = reader("frame,x,y,a\n0,,,p\n,NaN,NaN,q\n1,1,2,r\n1,1.0,2,r\n1,3,4,s\n2,5")
    assert scans(source) == [(0, []), (1, [(1, 2), (3, 4)]), (2, [])]
    assert metadata(source) == [{"a": "r", "input_row": 2}, {"a": "s", "input_row": 4}]
    assert "set aside 3 rows without a position (lines 2, 3, 7)" in caplog.text
    assert "set aside 1 repeated row (line 5)" in caplog.text


@pytest.mark.parametrize("name, cells, kept", [
    ("ID", range(0, 60, 3), 10), ("n", range(20), 10), ("area", [7, 8] * 10, 10),
    ("area", range(0, 60, 3), 20), ("sensor", "a" * 10 + "b" * 10, 20)])
def test_a_repeat_may_differ_in_its_identifier_alone(reader, caplog, name, cells, kept):
    rows = "".join(f"{row % 10},1,2,{cell}\n" for row, cell in enumerate(cells))
    assert len(metadata(reader(f"frame,x,y,{name}\n{rows}"))) == kept
    assert ("set aside 10 repeated" if kept == 10 else f"but another '{name}'") in caplog.text


@pytest.mark.parametrize("frames, each, expected", [
    ([3, 8, 13, 23], 1, [3, 8, 13, 18, 23]),
    ([1, 5, 10, 15, 20, 25], 1, [1, 5, 10, 15, 20, 25]),
    ([0, 2, 5, 7, 10], 6, [0, 2, 5, 7, 10]),
    ([0, 2, 5, 7, 10], 1, range(11)),  # A faint object, seen now and then.
    ([0, 1, 2, 6, 7], 6, range(8)),
    ([0, 20000, 40000], 1, [0, 20000, 40000])])
def test_frames_between_strides_are_no_scans(reader, frames, each, expected):
    found = scans(reader("frame,x,y\n" + "".join(f"{frame},{x},0\n" for frame in frames
                                                 for x in range(each))))
    assert [(time, len(own)) for time, own in found] == [
        (frame, each * (frame in frames)) for frame in expected]


@pytest.mark.parametrize("count", [BLOCK - 2, BLOCK, BLOCK + 3, 2 * BLOCK + 5])
def test_a_long_table_keeps_each_cell_and_line_with_its_row(tmp_path, count):
    lines = [f'{row % 3},{row},1,"é{row}\n, "' if row % 5 else f"{row % 3},{row},1"
             for row in range(count)]
    path = tmp_path / "long.csv"
    path.write_text("\n".join(["frame,x,y,note", *lines, "Total,0,0,"]), "utf-8")
    assert {each.metadata["input_row"]: (each.state_vector[0], each.metadata["note"])
            for _, scan in DetectionTableReader(path) for each in scan} == {
                row: (row, f"é{row}\n," if row % 5 else "") for row in range(count)}
    path.write_text(text := "\n".join(["frame,x,y,note", *lines, "0,wrong,1,"]), "utf-8")
    with pytest.raises(ValueError, match=f"line {len(text.splitlines())}, column 2"):
        list(DetectionTableReader(path))
