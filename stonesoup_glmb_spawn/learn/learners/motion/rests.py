"""Keep exact repeats of a position from misleading the fit of the motion.

Among repeats, the likelihood has no bound as the noise goes to zero, and every move would then be a
death and a birth.
"""
import numpy as np

from ....core.numerics.ragged import owners
from ...sample import Sample
from ...survey import FREQUENT_REPEATS
from .paths import Paths
from .walk import LEAST_NOISE, Rests, Walk

# On a grid, a short step repeats by chance. Repeats that are this many times as common as steps to
# any one neighbouring place are more than a noise of half the grid would give.
_BEYOND_CHANCE = 4
_ONE_PLACE = 1.5  # A step is to a neighbour below this many grid steps, summed over the axes.
_SHORTEST_MOVES = 0.1  # This quantile is a jitter at rest, wherever there is any.


def split_at_rests(paths: Paths, grid: np.ndarray) -> tuple[Paths, Rests | None]:
    """Return the runs of moves, and how objects pause between them if they often do."""
    path, repeats, steps = owners(paths.start), paths.repeats, paths.steps()
    one_place = (np.abs(steps) / grid).sum(axis=1) < _ONE_PLACE
    is_step = np.diff(path, prepend=-1) == 0
    by_chance = (one_place & ~repeats[is_step]).sum() / (2 * len(grid))
    if repeats.sum() <= max(FREQUENT_REPEATS * len(steps), _BEYOND_CHANCE * by_chance):
        return paths, None
    moves = is_step & ~repeats
    runs = paths.take(moves | np.roll(moves, -1), begins=~moves)
    # A speck of dust repeats too, and one wrong link may join it to an object. Only a pause between
    # two moves shows that objects stop and set off.
    so_far = moves.cumsum()
    at_start, at_end = so_far[paths.start[path]], so_far[paths.start[path + 1] - 1]
    if (repeats & (at_start < so_far) & (so_far < at_end)).sum() <= FREQUENT_REPEATS * moves.sum():
        return runs, None
    following = (is_step & np.roll(is_step, 1)).nonzero()[0]
    # One of each is added, so that an object may always stop and start.
    counts = 1 + np.bincount(2 * repeats[following - 1] + repeats[following], minlength=4)
    return runs, Rests(counts[1] / counts[:2].sum(), counts[2] / counts[2:].sum())


def noiseless(walk: Walk, sample: Sample) -> Walk:
    """Return a motion whose measurement noise is at its floor, and whose steps are as long.

    The moves alone cannot tell the two apart, but a noisy sensor would never repeat itself.
    """
    step = 2 * walk.measurement_noise + walk.mean_scale * (
        walk.lasting_variance(sample.interval) + walk.position_noise * sample.interval)
    noise = np.minimum(np.maximum(sample.rounding_variance, LEAST_NOISE * step),
                       walk.measurement_noise)
    freed = 2 * (walk.measurement_noise - noise) / (walk.mean_scale * sample.interval)
    return walk._replace(measurement_noise=noise, position_noise=walk.position_noise + freed)


def repeat_variance(paths: Paths) -> float:
    """Return the error of rounding to the shortest moves, if positions often repeat, or else 0."""
    lengths = np.linalg.norm(paths.steps(), axis=1)
    if paths.repeats.sum() <= FREQUENT_REPEATS * len(lengths) or not lengths.any():
        return 0.0
    return float(np.quantile(lengths[lengths > 0], _SHORTEST_MOVES)**2 / 12)
