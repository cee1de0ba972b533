"""The position, size and shape of each object in a frame, and its overlaps with the last frame.

Everything is summed over runs of equal pixels along x, of which there are far fewer than pixels.
"""
from typing import NamedTuple

import numpy as np

_PIXELS_AT_ONCE = 2 ** 22


class Shapes(NamedTuple):
    """The n objects of a frame, in order of label. Axes are the image's: (z,) y, x."""

    labels: np.ndarray  # (n,)
    pixels: np.ndarray  # (n,)
    centres: np.ndarray  # (n, d) in pixels
    spreads: np.ndarray  # (n, d, d) the covariance of the space that its pixels fill
    shared: np.ndarray  # (k, 3) an object's place, a label of the last frame, and common pixels


def measure(image: np.ndarray, before: np.ndarray | None) -> Shapes:
    """Measure a frame's objects, given the frame before it."""
    first, lengths, values, earlier = _runs(image, image if before is None else before)
    labels, owner = np.unique(values, return_inverse=True)
    count, size = len(labels), image.ndim

    def mean(of_runs: np.ndarray) -> np.ndarray:
        return np.bincount(owner, lengths * of_runs, count) / pixels

    pixels = np.bincount(owner, lengths, count).astype(np.int64)
    middles = np.array(np.unravel_index(first, image.shape), float)
    middles[-1] += (lengths - 1) / 2
    centres = np.array([mean(axis) for axis in middles])
    offsets = middles - centres[:, owner]
    spreads = np.array([[mean(one * other) for other in offsets] for one in offsets])
    # A run of n pixels is a box, whose variance is n^2 / 12 along it and 1 / 12 across.
    for axis in range(size):
        spreads[axis, axis] += (mean(lengths ** 2.0) if axis == size - 1 else 1) / 12
    both = (earlier > 0) & (before is not None)
    others, other = np.unique(earlier[both], return_inverse=True)
    pairs, pair = np.unique(owner[both] * len(others) + other, return_inverse=True)
    shared = np.column_stack([pairs // max(len(others), 1), others[pairs % max(len(others), 1)],
                              np.bincount(pair, lengths[both], len(pairs)).astype(np.int64)])
    return Shapes(labels, pixels, centres.T, spreads.transpose(2, 0, 1), shared)


def describe(shapes: Shapes, voxel: np.ndarray) -> dict[str, list[float]]:
    """Return the size, and the axes of the ellipse or ellipsoid with the same second moments."""
    spreads, size = shapes.spreads * np.outer(voxel, voxel), len(voxel)
    axes = 2 * np.sqrt((size + 2) * np.maximum(np.linalg.eigvalsh(spreads), 0))
    columns = {"major_axis": axes[:, -1], "minor_axis": axes[:, 0]}
    if size == 2:
        columns["orientation"] = (np.arctan2(2 * spreads[:, 0, 1], spreads[:, 1, 1]
                                             - spreads[:, 0, 0]) / 2).round(6) + 0.0
    sizes = shapes.pixels.tolist() if voxel.prod() == 1 else _short(shapes.pixels * voxel.prod())
    return {"area" if size == 2 else "volume": sizes,
            **{name: _short(values) for name, values in columns.items()}}


def overlaps(shapes: Shapes, before: Shapes | None) -> list[dict[int, float]]:
    """Return each object's intersection over union with those of the last frame, by label."""
    found: list[dict[int, float]] = [{} for _ in shapes.labels]
    if before is not None:
        place, label, common = shapes.shared.T
        union = shapes.pixels[place] + before.pixels[before.labels.searchsorted(label)] - common
        for row, other, share in zip(place.tolist(), label.tolist(), (common / union).tolist()):
            found[row][other] = share
    return found


def _runs(image: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Return the start, length and two labels of each run in an object, as four rows."""
    width = image.shape[-1]
    rows, earlier_rows = image.reshape(-1, width), before.reshape(-1, width)
    step, parts = max(_PIXELS_AT_ONCE // width, 1), []
    for top in range(0, len(rows), step):
        now, earlier = rows[top:top + step], earlier_rows[top:top + step]
        begins = np.ones(now.shape, bool)
        begins[:, 1:] = (now[:, 1:] != now[:, :-1]) | (earlier[:, 1:] != earlier[:, :-1])
        first = np.flatnonzero(begins)
        runs = np.array([first + top * width, np.diff(first, append=now.size), now.ravel()[first],
                         earlier.ravel()[first]], np.int64)
        parts.append(runs[:, runs[2] > 0])
    return np.hstack(parts)


def _short(values: np.ndarray) -> list[float]:
    return [float(f"{value:.6g}") for value in values.tolist()]
