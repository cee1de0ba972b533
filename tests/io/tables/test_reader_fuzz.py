import csv
import io
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stonesoup_glmb_spawn import DetectionTableReader

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
coordinates = st.floats(-1e9, 1e9)
notes = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0\x1a"), max_size=8)
rows = st.lists(st.tuples(st.integers(-5, 20), coordinates, coordinates, notes), min_size=1,
                max_size=8, unique_by=lambda row: row[:3])
pieces = st.sampled_from([
    *',,,;\t \n\n\r"#.-+:/e0019', "frame", "time", "x", "y", "z", "nan", "1e999", "\ufeff", "\0",
    "2024-01-31", "01/02/2024", "9999-12-31T24:00-23", "12:30:00", "999999:00:00", "PM", "(s)",
    "1,234", "1700000000", "\N{ARABIC-INDIC DIGIT ONE}", "\n1,2,3\n"])
headers = st.sampled_from(["", "frame,x,y\n", "time,x,y\n", "t;x;y;z\n", "x y time_h note\n"])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "in.csv"


def reads_or_refuses(path, content):
    path.write_bytes(content)
    try:
        scans = list(DetectionTableReader(path))
    except ValueError as error:
        assert str(error).startswith(str(path))
        return
    times = [time for time, _ in scans]
    found = [detection for _, own in scans for detection in own]
    assert times == sorted(set(times))
    assert all(np.isfinite(detection.state_vector).all() for detection in found)
    assert len({detection.metadata["input_row"] for detection in found}) == len(found)


@seeded
@given(rows, st.sampled_from([",.", ";.", ";,", "\t.", "|."]), st.permutations(range(4)),
       st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
       st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
def test_every_row_comes_back_in_any_dialect(path, rows, marks, order, encoding, quoting):
    text = io.StringIO()
    cells = [(frame, *(f"{value:.17e}".replace(".", marks[1]) for value in (x, y)), f"n{note}")
             for frame, x, y, note in rows]
    csv.writer(text, delimiter=marks[0], quoting=quoting).writerows(
        [row[place] for place in order] for row in [("Frame", " x", "Y ", "note"), *cells])
    path.write_bytes(text.getvalue().encode(encoding))
    found = {d.metadata["input_row"]: ((time - datetime(1970, 1, 1)).total_seconds(),
                                       *d.state_vector.flat, d.metadata["note"])
             for time, own in DetectionTableReader(path) for d in own}
    assert found == {place: (*row[:3], f"n{row[3]}".strip()) for place, row in enumerate(rows)}


@seeded
@given(headers, st.lists(pieces, max_size=25))
def test_any_text_is_read_or_refused_by_name(path, header, body):
    reads_or_refuses(path, (header + "".join(body)).encode())


@seeded
@given(headers, st.lists(st.lists(pieces, min_size=1, max_size=3), min_size=1, max_size=3))
def test_any_first_cell_is_read_or_refused_by_name(path, header, cells):
    reads_or_refuses(path, (header + "".join(f'"{"".join(c)}",1,2\n' for c in cells)).encode())


@seeded
@given(headers, st.binary(max_size=60))
def test_any_bytes_are_read_or_refused_by_name(path, header, body):
    reads_or_refuses(path, header.encode() + body)
