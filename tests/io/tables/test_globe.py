import csv
import json
from datetime import datetime

import numpy as np
import pytest
from pymap3d.vincenty import vdist, vreckon
from stonesoup.types.state import State
from stonesoup.types.track import Track

from stonesoup_glmb_spawn import DetectionTableReader, write_geojson, write_tracks


@pytest.fixture
def reader(tmp_path):
    def make(places, header="time,lat,lon", **options):
        (tmp_path / "in.csv").write_text(header + "\n" + "".join(
            f"{1700000000 + row},{','.join(map(str, place))}\n"
            for row, place in enumerate(places)))
        return DetectionTableReader(tmp_path / "in.csv", **options)
    return make


def metres(reader):
    return np.array([each.state_vector.ravel() for _, found in reader for each in found])


def as_track(reader):
    return Track([State(each.state_vector, time) for time, found in reader for each in found], "a")


@pytest.mark.parametrize("centre", [(50.8, -1.1), (-17, 179.99), (89.99, 20), (-90, 0), (0, 0)])
def test_distances_on_the_map_are_those_on_the_ellipsoid(reader, centre):
    places = [centre] + [vreckon(*centre, 20e3, bearing) for bearing in range(10, 360, 50)]
    places = [(float(lat), (float(lon) + 180) % 360 - 180) for lat, lon in places]
    points = metres(reader(places))
    assert np.hypot(*(points[1:] - points[0]).T) == pytest.approx(20e3, rel=1e-4)
    assert np.hypot(*(points[5] - points[1])) == pytest.approx(vdist(*places[1], *places[5])[0],
                                                               rel=1e-4)


def test_axes_are_east_north_and_up_from_the_origin(reader):
    source = reader([(0, 0.01, 100), (0.01, 0, 200)], "t,Latitude (°),Longitude (°),alt_ft",
                    origin=(0, 0))
    # A degree at the equator is 111.319 km along it and 110.574 km across.
    assert metres(source) == pytest.approx(np.array([[1113.19, 0, 30.48], [0, 1105.74, 60.96]]),
                                           abs=0.01)
    assert next(iter(source))[0] == datetime(2023, 11, 14, 22, 13, 20)


@pytest.mark.parametrize("places", [
    [(50.773013, -1.092935, 10.5), (50.7345, -1.213, 30)],
    [(-17.25, 179.9999), (-17.26, -179.9999)], [(10.5, 179.5), (10.5, 180.5), (11, 359)],
    [(89.9999, 10), (89.9999, -170)], [(60, 0), (-45, 170), (10, -100), (-80, 30), (1, 2)]])
def test_degrees_are_written_back(reader, tmp_path, places):
    names = ["Latitude_degrees", "lng", "altitude"][:len(places[0])]
    source = reader(places, ",".join(["time", *names]))
    write_tracks([as_track(source)], tmp_path / "out.csv", reader=source, mapping=range(len(names)))
    with open(tmp_path / "out.csv") as file:
        rows = list(csv.DictReader(file))
    assert [tuple(float(row[name]) for name in names) for row in rows] == places
    assert rows[0]["time"] == "1700000000"


def test_columns_named_as_coordinates_stay_degrees(reader, caplog):
    assert metres(reader([(50, 1)], coordinate_columns=["lon", "lat"])).tolist() == [[1, 50]]
    assert "--geographic-columns" in caplog.text
    named = reader([(1, 50)], "time,b,a", geographic_columns=["a", "b"])
    assert metres(named) == pytest.approx(np.zeros((1, 2)), abs=1e-6)


def test_ais_placeholder_is_set_aside_and_another_impossible_place_refused(reader):
    assert len(metres(reader([(50, 1), (91, 181), (91, 1), (91, 0), (50, 181)]))) == 1
    assert len(metres(reader([(50, 182), (91, 182), (50, 181)]))) == 2
    with pytest.raises(ValueError, match=r"line 3, column 2 \('lat'\).* is 120. Are the columns"):
        list(reader([(50, 1), (120, 30)]))


def test_geojson_is_longitude_first_and_cut_at_the_date_line(reader, tmp_path):
    source = reader([(10, 179), (14, 183)])
    track = as_track(source)
    write_geojson([track, Track(track.states[1:], "b", {"parent_id": "a"})], tmp_path / "a.json",
                  reader=source, mapping=(0, 1))
    line, point = json.loads((tmp_path / "a.json").read_text())["features"]
    assert line["geometry"] == {"type": "MultiLineString", "coordinates": [
        [[179, 10], [180, 11]], [[-180, 11], [-177, 14]]]}
    assert point["geometry"] == {"type": "Point", "coordinates": [-177, 14]}
    assert point["properties"] == {"track_id": 2, "parent_id": 1, "label": "b",
                                   "parent_probability": None, "times": ["1700000001"]}
