"""Whether an image's values are labels, a binary mask, or a mistake."""
from collections.abc import Iterable

import numpy as np

from ..messages import note, option

_ADVICE = ("A label image has 0 for the background and one whole number for each object. Segment "
           "a photograph first, with Cellpose, StarDist or ilastik.")
_CLASS = f"For a map of classes, name the objects' value with {option('object_class')}."
_FEWEST_PIECES = 20  # Fewer say nothing about the kind of image.
# A class is the background if the share of it that is in one piece passes the other's by this.
_MORE_CONNECTED = 0.25
_FEWEST_REUSED = 5  # So many pieces too many, where an overflow puts them, are not chance.


def as_whole_numbers(name: str, image: np.ndarray) -> np.ndarray:
    """Return an image of whole numbers that are not negative."""
    if image.dtype.kind == "b":
        return image.astype(np.uint8)
    if image.dtype.kind not in "iuf":
        raise ValueError(f"{name} holds {image.dtype}, not labels. {_ADVICE}")
    if image.dtype.kind != "u" or image.dtype.itemsize == 8:
        with np.errstate(invalid="ignore", over="ignore"):
            bad = ~((image >= 0) & (image < 2.0 ** 53))
            if image.dtype.kind == "f":
                bad |= image != image.round()
        # A count that overflows goes on from the most negative number.
        if image.dtype.kind == "i" and image.min() < np.iinfo(image.dtype).min // 2:
            raise _overflow(name, image, f"some are negative, such as {image.min()}")
        if bad.any():
            raise ValueError(f"{name} has the value {image[bad][0]:g}, which is no label. "
                             f"{_ADVICE}")
    return image.astype(np.min_scalar_type(int(image.max()))) if image.dtype.kind == "f" else image


def label_pieces(mask: np.ndarray) -> np.ndarray:
    """Number the connected pieces. Those that meet only at a corner are apart."""
    from skimage.measure import label

    return label(mask.astype(bool, copy=False), connectivity=1)


def object_class_of(frames: Iterable[np.ndarray]) -> int | None:
    """Return the objects' value if a whole film has two values, and is not one labelled object."""
    values: set[int] = set()
    objects = None
    for image in frames:
        low, high = int(image.min()), int(image.max())
        values |= {low, high}
        if len(values) > 2 or ((image != low) & (image != high)).any():
            return None
        if low < high and objects is None:
            # ImageJ draws black on white by default, and ilastik numbers its classes from 1.
            if _is_background(image == high):
                objects = low
            elif low > 0 or label_pieces(image).max() > 1:
                objects = high
    return objects


def _is_background(mask: np.ndarray) -> bool:
    """Whether a class is more connected than the rest or, failing that, has more of the edge."""
    from skimage.measure import label

    # A background of thin lines between objects holds together at corners too.
    ours, others = (np.bincount(label(part).ravel())[1:].max() / np.count_nonzero(part)
                    for part in (mask, ~mask))
    if abs(ours - others) > _MORE_CONNECTED:
        return bool(ours > others)
    edge = np.concatenate([mask[..., [0, -1], :].ravel(), mask[..., [0, -1]].ravel()])
    return bool(edge.mean() > 0.5)


def check_labels(name: str, image: np.ndarray, *, thorough: bool) -> None:
    """Refuse an image whose equal values do not lie together, as an object's do.

    Unless ``thorough``, only a grainy image is worth counting the pieces of.
    """
    from skimage.measure import label

    _check_not_overflowed(name, image)
    if image.ndim == 3:
        image = max(image, key=np.count_nonzero)
    inside = image > 0
    touching = (image[:, 1:] != image[:, :-1]) & inside[:, 1:] & inside[:, :-1]
    grainy = 3 * np.count_nonzero(touching) > 2 * np.count_nonzero(inside)
    if not (thorough or grainy):
        return
    pieces, values = label(image, return_num=True)[1], len(np.unique(image[inside]))
    found = f"its {values:,} values lie in {pieces:,} pieces"
    scattered = pieces >= 2 * values > 0
    if (pieces >= _FEWEST_PIECES and (grainy or pieces > 4 * values)) or (
            scattered and inside.all()):
        raise ValueError(f"{name} looks like a photograph or a map of classes: {found}. {_ADVICE} "
                         f"{_CLASS}")
    if scattered and thorough:
        note(name, f"{found}, but each value is taken as one object. {_CLASS}")


def _check_not_overflowed(name: str, image: np.ndarray) -> None:
    """Refuse labels that began again from 0 after the largest number, or stayed at it."""
    from skimage.measure import label

    top = np.iinfo(image.dtype).max
    if image.dtype.itemsize > 2 or image.max() < top:
        return
    labelled, count = label(image, return_num=True)
    value = np.zeros(count + 1, np.int64)
    value[labelled] = image
    pieces = np.bincount(value[1:], minlength=top + 1)[1:]  # By value, from 1.
    if pieces[-1] > _FEWEST_REUSED and (pieces[-2] == 1 or pieces[-1] == count):
        raise _overflow(name, image, f"{pieces[-1]:,} objects share the label {top:,}")
    # Each round uses every value once, whereas a photograph's values differ widely in number.
    rounds = np.median(pieces)
    if rounds and pieces[:_FEWEST_REUSED].min() > 1 and (
            np.quantile(np.abs(pieces - rounds), 0.9) <= 1):
        raise _overflow(name, image, f"{count:,} objects share {top:,} labels")


def _overflow(name: str, image: np.ndarray, sign: str) -> ValueError:
    return ValueError(f"{name} has labels that overflowed {8 * image.dtype.itemsize} bits: {sign}. "
                      "Save them again from the segmentation as 32-bit whole numbers, or number "
                      "each frame's objects from 1.")
