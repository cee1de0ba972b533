"""What is damaged, too large or no film of labels is refused by name."""
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from label_films import (
    CENTRES,
    CLASSES,
    FILM,
    NOISE,
    SAME,
    VOLUMES,
    appended,
    centres,
    files,
    linked_ome,
    npy,
    ome_zarr,
    tiff,
    tifffile,
    zarr_array,
)

from stonesoup_glmb_spawn.io import limits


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
