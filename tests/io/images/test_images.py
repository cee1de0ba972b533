import re
import runpy
import subprocess
import sys
import tracemalloc
from datetime import datetime, timedelta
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
                elif path.suffix == ".npy":
                    np.save(path, {"masks": image} if "_seg" in path.name else image)
                else:
                    tifffile.imwrite(path, image)
        return folder
    return save


def npy(data=FILM):
    def save(folder):
        np.save(folder / "a.npy", data)
        return folder / "a.npy"
    return save


def zarr_array(data=FILM, **options):
    def save(folder):
        pytest.importorskip("zarr", "3").create_array(folder / "a.zarr", data=data, **options)
        return folder / "a.zarr"
    return save


def ome_zarr(data, axes, version="0.5", inside=("",), scale=None, units=(), shared=None):
    """Save two levels as the specification lays them out, and a photograph above any labels."""
    def add(group, pixels):
        for level in (0, 1):
            group.create_array(f"s{level}", data=pixels[..., ::level + 1, ::level + 1])
        kinds = {"t": "time", "c": "channel"}
        described = {"multiscales": [{
            "axes": list(axes) if version == "0.3" else [
                {"name": name, "type": kinds.get(name, "space"), "unit": dict(units).get(name)}
                for name in axes],
            "coordinateTransformations": shared and [{"type": "scale", "scale": shared}],
            "datasets": [{"path": f"s{level}", "coordinateTransformations": [{
                "type": "scale", "scale": [size * (level + 1) for size in scale or [1] * len(axes)]
            }]} for level in (0, 1)]}]}
        group.attrs.update({"ome": described} if version == "0.5" else described)

    def save(folder):
        root = pytest.importorskip("zarr", "3").open_group(
            folder / "a.zarr", mode="w", zarr_format=3 if version == "0.5" else 2)
        for name in inside:
            add(root.require_group(name) if name else root, data)
        if inside[0].startswith("labels"):
            add(root, NOISE)
        return folder / "a.zarr"
    return save


def linked_ome(data=VOLUMES[:, 1:2], name="a_t{}_z{}.ome.tif", **options):
    """Save an OME-TIFF with a file for each plane, each of which describes the whole."""
    def save(folder):
        planes = {name.format(*at): at for at in np.ndindex(data.shape[:2])}
        pixels = "".join(
            f'<TiffData FirstT="{t}" FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="{file}">'
            f"urn:uuid:{file}</UUID></TiffData>" for file, (t, z) in planes.items())
        sizes = " ".join(f'Size{axis}="{size}"' for axis, size in zip("TZYX", data.shape))
        for file, at in planes.items():
            tifffile.imwrite(folder / file, data[at], metadata=None, **options, description=(
                '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06'
                f'" UUID="urn:uuid:{file}"><Image ID="Image:0"><Pixels ID="Pixels:0" SizeC="1" '
                f'DimensionOrder="XYZCT" Type="uint16" {sizes}>{pixels}</Pixels></Image></OME>'))
        return folder
    return save


def imagej(resolution, **metadata):
    return tiff(VOLUMES, imagej=True, resolution=resolution, metadata={"axes": "TZYX", **metadata})


def ome(**sizes):
    return tiff(VOLUMES, ome=True, metadata={
        "axes": "TZYX", **{f"PhysicalSize{name}": value for name, value in sizes.items()}})


STACKS = {
    "lzw": tiff(compression="lzw"), "zstd": tiff(compression="zstd"),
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
        files("im{}.tif", "._im{}.tif", "im{}_seg.npy", frames=FILM.transpose(0, 2, 1))(folder)),
    "npy": npy(), "npy by columns": npy(np.asfortranarray(FILM)), "npy files": files("t{}.npy"),
    "zarr": zarr_array(chunks=(4, 16, 16)), "zarr 2": zarr_array(zarr_format=2),
    "zarr shards": zarr_array(FILM.T, chunks=(10, 10, 1), shards=(30, 20, 3),
                              dimension_names=("x", "y", "time")),
    "ome-zarr 0.3": ome_zarr(FILM[:, None, None], "tczyx", "0.3"),
    "ome-zarr labels": ome_zarr(FILM, "tyx", "0.4", ["labels/cells"]),
    "ome-zarr series": ome_zarr(FILM, "tyx", inside=["0", "OME"]),
    "linked ome": linked_ome(), "linked and packed": linked_ome(compression="zlib"),
    "one of linked": lambda folder: linked_ome()(folder) / "a_t3_z0.ome.tif",
    "72 dpi": tiff(imagej=True, resolution=(72, 72), metadata={"axes": "TYX"})}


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


@pytest.mark.parametrize("cell, background", [(1, 2), (2, 1), (0, 255), (255, 0)])
@pytest.mark.parametrize("side", [3, 9])
def test_the_background_is_the_connected_class_however_little_it_covers(cell, background, side):
    cells = (np.indices((2, 29, 29))[1:] % 10 < side).all(axis=0)
    middles = [(side - 1) / 2 + start for start in (0, 10, 20)]
    assert centres(np.where(cells, cell, background)) == [
        [(x, y) for x in middles for y in middles]] * 2


def test_one_large_object_is_told_from_the_background_by_the_edge():
    film = np.pad(np.ones((2, 18, 10), np.uint8), ((0, 0), (1, 1), (1, 3)), constant_values=2)
    assert centres(film) == [[(5.5, 9.5)]] * 2


def test_a_named_class_gives_the_objects(caplog):
    assert centres(FILM, object_class=200) == [own[:1] for own in CENTRES]
    assert [len(own) for own in centres(CLASSES, object_class=1)] == [15] * 2
    assert [len(own) for own in centres(FILM > 0, object_class=0)] == [1] * 6
    with pytest.raises(ValueError, match=r"no pixel of class 3.*'0', '7', '200'"):
        centres(FILM, object_class=3)
    centres(CLASSES[:, :16, 8:32])
    assert "2 values lie in 8 pieces" in caplog.text


def numbered(side):
    """Return two frames of ``side`` squared separate objects, numbered from 1."""
    image = np.kron(np.arange(1, side ** 2 + 1).reshape(side, side), [[1, 0], [0, 0]])
    return np.stack([image] * 2)


@pytest.mark.parametrize("film, message", [
    (numbered(257).astype(np.uint16), "16 bits: 66,048 objects share 65,535 labels"),
    (numbered(190).astype(np.int16), "16 bits: some are negative"),
    (np.minimum(numbered(5) + 65520 * (numbered(5) > 0), 65535).astype(np.uint16),
     "16 bits: 11 objects share the label 65,535"),
    (numbered(40).astype(np.uint8), "8 bits: 1,594 objects share 255 labels")])
def test_labels_that_overflowed_are_refused_as_such(film, message):
    with pytest.raises(ValueError, match=f"overflowed {message}.*32-bit"):
        centres(film)


def test_labels_that_just_fit_are_read_and_a_saturated_photograph_is_no_overflow():
    assert len(centres(numbered(16).astype(np.uint8))[0]) == 255
    photograph = np.random.default_rng(0).normal(150, 60, (2, 90, 90)).clip(0, 255)
    with pytest.raises(ValueError, match="photograph"):
        centres(photograph.astype(np.uint8))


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


def test_a_zarr_of_pickles_or_of_vast_size_is_refused_unread(tmp_path):
    zarr, codecs = pytest.importorskip("zarr", "3"), pytest.importorskip("numcodecs")
    for message, shape, chunks, options in [
            ("pickles", FILM.shape, FILM.shape, {"filters": [codecs.Pickle()], "zarr_format": 2}),
            ("pixels in a chunk", FILM.shape, (10 ** 4,) * 3, {}),
            ("pixels in all", (10 ** 5, 10 ** 4, 10 ** 4), (1, 10 ** 4, 10 ** 4), {})]:
        zarr.create_array(tmp_path, shape=shape, chunks=chunks, dtype="u2", overwrite=True,
                          **options)
        with pytest.raises(ValueError, match=message):
            centres(tmp_path)


def test_a_damaged_chunk_is_refused(tmp_path):
    path = zarr_array(chunks=(1, 20, 30))(tmp_path)
    (path / "c/3/0/0").write_bytes(b"short")
    with pytest.raises(ValueError, match="truncated or damaged"):
        centres(path)


def test_good_files_are_not_called_damaged_where_imagecodecs_is_missing(tmp_path):
    paths = [tiff(compression=kind)(tmp_path).rename(tmp_path / f"{kind}.tif")
             for kind in ("lzw", "zstd")]
    script = """import sys
sys.modules["imagecodecs"] = None
from stonesoup_glmb_spawn import LabelImageReader
for path in sys.argv[1:]:
    try:
        print(len(list(LabelImageReader(path))))
    except ImportError as error:
        print(str(error).split()[-1])"""
    said = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, text=True)
    assert said.stdout.split() == ['".[codecs]"', '".[codecs]"' if sys.version_info < (3, 14)
                                   else "6"]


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
    (lambda _: CLASSES, "map of classes.*--object-class"),
    (lambda _: 1 + CLASSES[:, :16, 8:32], "map of classes.*--object-class"),
    (files("im{}.tif", "im{}_seg.npy"), "Cellpose's _seg.npy.*PNG or TIFF"),
    (npy(np.ones((50, 3))), "save it as CSV"),
    (ome_zarr(FILM, "tyx", inside=["labels/a", "labels/b"]), "holds 'labels/a', 'labels/b'"),
    (ome_zarr(FILM, "zyx", scale=[2, 1, 1]), "one volume"),
    (lambda folder: linked_ome(name="b{}{}.ome.tif")(linked_ome()(folder)), "several series"),
    (lambda folder: (linked_ome()(folder) / "a_t2_z0.ome.tif").unlink() or folder,
     "'a_t2_z0.ome.tif' is not beside it"),
    (tiff(metadata=None, description='<!DOCTYPE OME [<!ENTITY a "1">]><OME></OME>'), "entities"),
    (files("well{0}_{0}h.tif", "well{0}_{0}h30m.tif"), "no one number or time"),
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
                                  "ome", "png files", "npy"])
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
    ({"object_class": -1}, "object_class must be at least 0"),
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
