import re
import runpy
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from stonesoup.serialise import YAML

from stonesoup_glmb_spawn import LabelImageReader
from stonesoup_glmb_spawn.io import limits

tifffile, measure = pytest.importorskip("tifffile"), pytest.importorskip("skimage.measure")

# Two boxes, one of which moves a pixel a frame.
FILM = np.zeros((6, 20, 30), np.uint16)
for _frame, _image in enumerate(FILM):
    _image[2:5, _frame:_frame + 5], _image[10:16, 20:22] = 200, 7
CENTRES = [[(frame + 2, 3), (20.5, 12.5)] for frame in range(6)]
VOLUMES = np.stack([0 * FILM, FILM, FILM, 0 * FILM, 0 * FILM], axis=1)


def centres(source, **options):
    return [sorted(tuple(each.state_vector.flat) for each in found)
            for _, found in LabelImageReader(source, **options)]


def metadata(source, **options):
    return [{each.metadata["image_label"]: each.metadata for each in found}
            for _, found in LabelImageReader(source, **options)]


def tiff(data=FILM, **options):
    def save(folder):
        tifffile.imwrite(folder / "a.tif", data, **options)
        return folder / "a.tif"
    return save


def appended(frames=FILM, **options):
    def save(folder):
        for image in frames:
            tifffile.imwrite(folder / "a.tif", image, append=True, **options)
        return folder / "a.tif"
    return save


def files(*patterns, frames=FILM, numbers=range(6), mode=None):
    def save(folder):
        for pattern in patterns:
            for number, image in zip(numbers, frames):
                path = folder / pattern.format(number)
                if path.suffix == ".png":
                    picture = Image.fromarray(image.astype(np.uint8) if mode else image)
                    (picture.convert(mode) if mode else picture).save(path)
                else:
                    tifffile.imwrite(path, image)
        return folder
    return save


STACKS = {
    "plain": tiff(), "compressed": tiff(compression="zlib"), "no metadata": tiff(metadata=None),
    "tiles": tiff(tile=(16, 16), bigtiff=True), "big-endian": tiff(byteorder=">"),
    "floats": tiff(FILM.astype(np.float32)), "64 bits": tiff(FILM.astype(np.uint64) * 2 ** 40),
    "imagej": tiff(imagej=True, metadata={"axes": "TYX"}),
    "imagej slices": tiff(imagej=True, metadata={"axes": "ZYX"}),
    "imagej by default": tiff(imagej=True), "one page listed": tiff(imagej=True, truncate=True),
    "ome": tiff(ome=True, metadata={"axes": "TYX"}, compression="zlib"),
    "axes of one": tiff(FILM[:, None, None], compression="zlib"),
    "appended": appended(), "binary": tiff(FILM > 0),
    "black on white": tiff(np.uint8(255) * (FILM == 0)),
    "classes from 1": tiff((FILM > 0).astype(np.uint8) + 1)}
SAME = STACKS | {
    "array": lambda _: FILM, "list": lambda _: list(FILM), "one slice": lambda _: FILM[:, None],
    "tiff files": files("well3_t{:03}.TIF"), "png files": files("{}.png", numbers=range(7, 13)),
    "palette": files("m{}.png", mode="P"), "stride": files("m{}.tif", numbers=range(0, 30, 5)),
    "cellpose": lambda folder: files("im{}_cp_masks.png")(
        files("im{}.tif", "._im{}.tif", frames=FILM.transpose(0, 2, 1))(folder))}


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
     {}, (0.5, 0.5, 2))])
def test_volumes_are_scaled_by_their_voxel(tmp_path, save, options, scale):
    source = save(tmp_path)
    assert np.array(centres(source, **options)) == pytest.approx(
        np.array([[(*point, 1.5) for point in own] for own in CENTRES]) * scale)
    assert metadata(source, **options)[0][7]["volume"] == 24 * np.prod(scale)


@pytest.mark.parametrize("shape", [(40, 50), (9, 20, 25)])
def test_shapes_and_overlaps_agree_with_scikit_image(shape, monkeypatch):
    monkeypatch.setattr("stonesoup_glmb_spawn.io.images.shapes._PIXELS_AT_ONCE", 170)
    rng, grid = np.random.default_rng(0), np.moveaxis(np.indices(shape), 0, -1)
    film = np.array([((grid[..., None, :] - rng.random((8, len(shape))) * shape) ** 2).sum(-1)
                     .argmin(-1) for _ in range(2)])
    found, size = metadata(film), len(shape)
    assert all(each["overlaps"] == {} for each in found[0].values())
    for region in measure.regionprops(film[1]):
        own, inside = found[1].pop(region.label), film[1] == region.label
        assert own["area" if size == 2 else "volume"] == region.area
        # scikit-image takes a pixel as a point, without its own variance of 1 / 12.
        assert [own["major_axis"] ** 2, own["minor_axis"] ** 2] == pytest.approx(np.square(
            [region.axis_major_length, region.axis_minor_length]) + (size + 2) / 3, rel=1e-4)
        if size == 2:  # Its angle runs from y towards x.
            assert np.cos(own["orientation"] + region.orientation) == pytest.approx(0, abs=1e-5)
        assert own["overlaps"] == pytest.approx({
            label: (inside & (film[0] == label)).sum() / (inside | (film[0] == label)).sum()
            for label in set(film[0][inside]) - {0}})
    assert not found[1]


def test_missing_file_is_an_empty_frame(tmp_path, caplog):
    found = centres(files("t{}.tif", numbers=[1, 2, 4])(tmp_path))
    assert found == [*CENTRES[:2], [], CENTRES[2]]
    assert "'t1.tif' is frame 0" in caplog.text and "taken as empty: 1, from frame 2" in caplog.text


def test_only_a_whole_film_of_two_values_is_binary(caplog):
    film = 9 * (FILM > 0)
    assert [len(own) for own in centres(film)] == [2] * 6
    assert "binary mask" in caplog.text
    film[-1] = FILM[-1]
    assert [len(own) for own in centres(film)] == [1] * 5 + [2]


NOISE = np.random.default_rng(0).integers(0, 60000, FILM.shape, np.uint16)
CLASSES = (np.indices((2, 40, 40)) // 4 % 2)[1:].prod(0) * (1 + (np.arange(40) > 20))


@pytest.mark.parametrize("save, message", [
    (tiff(VOLUMES), "does not say which axis is time.*--axes"),
    (tiff(FILM, imagej=True, metadata={"axes": "ZYX", "spacing": 2}), "one volume.*TYX"),
    (tiff(np.stack([FILM] * 2, 1), imagej=True, metadata={"axes": "TCYX"}), "with channels"),
    (tiff(FILM[0]), "a single frame"),
    (tiff(np.stack([FILM] * 3, -1), photometric="rgb"), "colours"),
    (files("t{}.png", mode="RGB"), "t0.png .*colours"),
    (lambda _: np.stack([FILM] * 3, -1), "colours"),
    (tiff(NOISE), "frame 0 looks like a photograph"),
    (files("t{}.tif", frames=[FILM[0], NOISE[0]]), "t1.tif looks like a photograph"),
    (lambda _: CLASSES, "map of classes"),
    (tiff(FILM / 16), "the value 12.5, which is no label"),
    (lambda _: FILM.astype(int) - 1, "the value -1"),
    (files("t{}.tif", frames=[FILM[0], FILM[1, 1:]]), r"differ in size: .*t1.tif is \(19, 30\)"),
    (appended([FILM[0], FILM[1, 1:]], metadata=None), "differ in size"),
    (files("a{}.tif", "b{}.tif"), "several series"),
    (files("t{}_z1.tif", "t{}_z2.tif"), "no one number"),
    (lambda folder: folder, "no series of numbered")])
def test_what_is_no_film_of_labels_is_refused(tmp_path, save, message):
    with pytest.raises(ValueError, match=message):
        centres(save(tmp_path))


@pytest.mark.parametrize("kind", ["plain", "compressed", "no metadata", "imagej", "one page listed",
                                  "ome", "png files"])
def test_truncated_file_never_reads_as_a_shorter_film(tmp_path, kind):
    source = SAME[kind](tmp_path)
    path = source / "9.png" if source.is_dir() else source
    whole, refused = path.read_bytes(), 0
    for length in range(0, len(whole), len(whole) // 40):
        path.write_bytes(whole[:length])
        try:
            assert centres(source) == CENTRES
        except ValueError as error:
            assert any(word in str(error) for word in ("truncated", "is empty", "not a TIFF"))
            refused += 1
    assert refused > 25


def test_frames_are_read_one_at_a_time_and_a_large_one_not_at_all(tmp_path, monkeypatch):
    film = np.pad(np.tile(FILM, (10, 1, 1)), ((0, 0), (0, 400), (0, 400)))
    path = tiff(film, compression="zlib")(tmp_path)
    centres(FILM)  # Imports.
    tracemalloc.start()
    try:
        assert len(centres(path)) == 60
        assert tracemalloc.get_traced_memory()[1] < film.nbytes / 5
    finally:
        tracemalloc.stop()
    monkeypatch.setattr(limits, "FRAME_VOXELS", 1000)
    monkeypatch.setattr(tifffile.TiffFile, "asarray", None)
    with pytest.raises(ValueError, match="420 x 430 passes the limit of 1,000"):
        centres(path)


@pytest.mark.parametrize("options, message", [
    ({"axes": "TCYX"}, "axes must be"), ({"axes": "TZYX"}, "does not fit the axes TZYX"),
    ({"voxel_size": (1, 0)}, "above 0"), ({"voxel_size": (1, 1, 1)}, "needs Y,X")])
def test_bad_option_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        centres(FILM, **options)


def test_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setattr("stonesoup_glmb_spawn.io.images.files.find_spec", lambda _: None)
    with pytest.raises(ImportError, match=r"\[images\]"):
        centres(FILM)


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
