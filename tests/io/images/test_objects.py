"""Which pixels are one object, and what is measured of it."""

import numpy as np
import pytest
from label_films import CENTRES, CLASSES, FILM, centres, metadata

measure = pytest.importorskip("skimage.measure")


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
