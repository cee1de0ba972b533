"""Offsets at angles to each object's heading, as in the paper's spawn kernel."""
import numpy as np

from ..numerics.jit import kernel


@kernel
def add_bearings(means: np.ndarray, covars: np.ndarray, axes: tuple[int, int, int, int],
                 distance: float, angles: np.ndarray, offsets: np.ndarray,
                 at_rest: np.ndarray) -> bool:
    """Add to each angle's offsets, and clear their velocities.

    Mark the objects that have no heading instead, and return whether there are any.
    """
    (x, y, vx, vy), resting = axes, False
    for angle in range(len(angles)):
        along, across = distance * np.cos(angles[angle]), distance * np.sin(angles[angle])
        for part in range(len(means)):
            east, north = means[part, vx], means[part, vy]
            square = east * east + north * north
            at_rest[part] = square <= 1e-12 * (covars[part, vx, vx] + covars[part, vy, vy])
            offsets[angle, part, vx] = offsets[angle, part, vy] = 0.0
            if at_rest[part]:
                resting = True
            else:
                offsets[angle, part, x] += (along * east - across * north) / np.sqrt(square)
                offsets[angle, part, y] += (along * north + across * east) / np.sqrt(square)
    return resting
