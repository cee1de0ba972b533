"""A film reads the same from every format, in its own units and at its own pace."""
import re
import runpy
import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from label_films import (
    CENTRES,
    SAME,
    VOLUMES,
    centres,
    files,
    imagej,
    linked_ome,
    metadata,
    npy,
    ome,
    ome_zarr,
    tiff,
)
from stonesoup.serialise import YAML

from stonesoup_glmb_spawn import LabelImageReader


@pytest.mark.parametrize("save", SAME.values(), ids=SAME)
def test_film_reads_the_same_however_it_was_saved(tmp_path, save):
    assert centres(save(tmp_path)) == CENTRES


@pytest.mark.parametrize("save, options, scale", [
    (lambda _: VOLUMES, {}, (1, 1, 1)),
    (lambda _: VOLUMES, {"voxel_size": (4, 2, 0.5)}, (0.5, 2, 4)),
    (tiff(VOLUMES.swapaxes(0, 1), compression="zlib"), {"axes": "ztyx"}, (1, 1, 1)),
    (files("t{}.tif", frames=VOLUMES), {}, (1, 1, 1)),
    (files("t{}.tif", frames=VOLUMES), {"axes": "TZYX"}, (1, 1, 1)),
    (tiff(VOLUMES, imagej=True, resolution=(2, 4),
          metadata={"axes": "TZYX", "spacing": 3, "unit": "um"}), {}, (0.5, 0.25, 3)),
    (tiff(VOLUMES, ome=True, metadata={"axes": "TZYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5,
                                       "PhysicalSizeZ": 2000, "PhysicalSizeZUnit": "nm"}),
     {}, (0.5, 0.5, 2)),
    (imagej((2, 1 / 250), unit="\\u00B5m", yunit="nm", zunit="nm", spacing=500), {},
     (0.5, 0.25, 0.5)),
    (imagej((2, 2), unit="micron"), {}, (0.5, 0.5, 1)),
    (imagej((300, 300), spacing=3), {}, (1, 1, 3)),
    (imagej((100, 100), unit="mm", spacing=2, zunit="slices"), {}, (0.01, 0.01, 0.01)),
    (ome(X=250, XUnit="nm", Y=0.5), {}, (250, 500, 250)), (ome(Z=5), {}, (1, 1, 1)),
    (npy(VOLUMES), {}, (1, 1, 1)), (linked_ome(VOLUMES), {}, (1, 1, 1)),
    (ome_zarr(VOLUMES, "tzyx", scale=[60, 500, 1, 1], shared=[1, 1, 0.25, 0.25],
              units={"z": "nanometer", "y": "micrometer", "x": "micrometer"}), {},
     (0.25, 0.25, 0.5))])
def test_volumes_are_scaled_by_their_voxel(tmp_path, save, options, scale):
    source = save(tmp_path)
    assert np.array(centres(source, **options)) == pytest.approx(
        np.array([[(*point, 1.5) for point in own] for own in CENTRES]) * scale)
    assert metadata(source, **options)[0][7]["volume"] == pytest.approx(24 * np.prod(scale))


def test_missing_file_is_an_empty_frame(tmp_path, caplog):
    found = centres(files("t{}.tif", numbers=[1, 2, 4])(tmp_path))
    assert found == [*CENTRES[:2], [], CENTRES[2]]
    assert "'t1.tif' is frame 0" in caplog.text and "taken as empty: 1, from frame 2" in caplog.text


START = datetime(2023, 12, 31, 22, 30)


@pytest.mark.parametrize("spell", [
    lambda _, at: f"B2_1_{(at + 1350) // 1440:02}d{(at + 1350) // 60 % 24:02}h{(at + 30) % 60:02}m",
    lambda _, at: f"{at / 60:g}h" if at >= 60 else f"{at}min",
    *(lambda frame, at, pattern=pattern: (START + timedelta(minutes=at)).strftime(
        pattern.format(frame)) for pattern in (
            "%Yy%mm%dd_%Hh%Mm", "3d_%Y-%m-%d_%H-%M-%S", "t{}_%Y%m%dT%H%M", "%Y%m%d%H%M%S"))])
def test_files_named_by_time_are_in_order_and_keep_their_pace(tmp_path, spell):
    names = [spell(*pair) for pair in enumerate([0, 30, 60, 90, 240, 270])]
    assert centres(files("{}_masks.tif", numbers=names)(tmp_path)) == CENTRES
    assert [(time - datetime(1970, 1, 1)).total_seconds()
            for time, _ in LabelImageReader(tmp_path)] == [0, 1, 2, 3, 8, 9]


def test_reader_survives_yaml(tmp_path):
    reader = LabelImageReader(tiff()(tmp_path), voxel_size=(2, 2), axes="TYX")
    _, found = next(iter(YAML().load(YAML().dumps(reader))))
    assert sorted(tuple(each.state_vector.flat) for each in found) == [(4, 6), (41, 25)]


def test_the_example_finds_the_divisions_that_it_draws(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["label_images.py", "--frames", "12"])
    runpy.run_path(str(Path(__file__).parents[3] / "examples/label_images.py"), run_name="__main__")
    found, drawn = map(int, re.search(r"drawn: (\d+), (\d+)", capsys.readouterr().out).groups())
    assert drawn > 10 and abs(found - drawn) <= 1
    assert len(list(Path("colony_masks").glob("mask*.tif"))) == 12
