"""The outline of each mask, as a polygon of few corners."""
from itertools import islice

import numpy as np
from contourpy import contour_generator
from scipy.ndimage import find_objects

from ...io.names import IMAGE_LABEL
from ...io.recording import Recording

# A corner takes about 6 bytes. The masks share this many, and each has at most the second number.
_ALL_CORNERS, _MOST_CORNERS = 1_500_000, 48


def outlines(recording: Recording, scans: int) -> list[list[int]]:
    """Return a polygon for each row of the first scans. A solid is seen along z.

    A polygon is its first corner's x and y and then the step to each next one, in half pixels.
    """
    assert recording.film is not None
    labels, polygons = np.array(recording.extras[IMAGE_LABEL], np.int64), []
    corners = min(_ALL_CORNERS // max(recording.start[scans], 1), _MOST_CORNERS)
    for frame, image in enumerate(islice(recording.film, scans)):
        own, inside = labels[slice(*recording.start[frame:frame + 2])], image != 0
        if not np.array_equal(np.unique(image[inside]), own):
            raise ValueError(f"Frame {frame} of the label images has changed since it was tracked.")
        numbers = np.zeros(image.shape, np.int32)
        numbers[inside] = own.searchsorted(image[inside]) + 1
        for number, box in enumerate(find_objects(numbers), 1):
            mask = numbers[box] == number
            mask = np.pad(mask.reshape(-1, *mask.shape[-2:]).any(axis=0), 1)
            lines = map(np.asarray, contour_generator(z=mask.astype(float)).lines(1 / 2))
            line = max(lines, key=len)[:-1] + [box[-1].start - 1, box[-2].start - 1]
            kept = np.rint(2 * line[::-(-len(line) // corners)]).astype(int)
            polygons.append(np.diff(kept, axis=0, prepend=0).ravel().tolist())
    return polygons
