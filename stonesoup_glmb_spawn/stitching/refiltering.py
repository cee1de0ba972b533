"""Filter the states again where the stitcher changed a track."""
from typing import NamedTuple

import numpy as np

from ..core.numerics.ragged import group_by, sizes
from ..smoother import invertible_covar
from ..state.forest import Steps
from .motion import newborn
from .points import Points
from .sightings import Sightings
from .transitions import advanced

_SETTLING = 6  # So many steps after a change, the filter's own states have forgotten it.
# A sighting beyond this squared distance on each axis is a jump, and the prediction is widened.
_JUMP = 4.0


class Layout(NamedTuple):
    """The steps of the new objects, before they have states."""

    start: np.ndarray  # (objects + 1,)
    update: np.ndarray  # each step's place among the history's updates
    old_step: np.ndarray  # the filter's step that it stands for, or -1
    sighting: np.ndarray  # the one that it is or leads to, or -1 after the last
    at_sighting: np.ndarray
    changed: np.ndarray  # whether the filter came to it in another way


def refilter(steps: Steps, layout: Layout, seen: Sightings | Points, points: Points) -> None:
    """Replace the states from each change until they have settled."""
    row, axes = np.arange(len(layout.update)), np.array(points.mapping)
    first = layout.start[:-1].repeat(sizes(layout.start))
    latest_change = np.maximum.accumulate(np.where(layout.changed, row, -1))
    stale = (latest_change >= first) & (row - latest_change <= _SETTLING)
    depth = row - np.maximum(np.maximum.accumulate(np.where(stale, -1, row)) + 1, first)
    drift, seconds = points.updates.drift[layout.update], points.updates.seconds[layout.update]
    usual_modes = points.modes.mean(axis=0)
    steps.modes[layout.old_step < 0] = usual_modes

    born = (stale & (row == first)).nonzero()[0]
    sighting = layout.sighting[born]
    # A daughter that is not yet seen lies somewhere near to where she will be.
    vague = ~layout.at_sighting[born, None, None] * points.spacing**2 * np.eye(len(axes))
    mean, steps.covar[born] = newborn(points, seen.position[sighting], seen.noise[sighting] + vague)
    steps.mean[born] = mean + drift[born]

    later = (stale & (row > first)).nonzero()[0]
    start, order = group_by(depth[later], 0) if len(later) else (later, later)
    for at in np.split(later[order], start[1:-1]):
        mean, covar = advanced(points, steps.mean[at - 1] - drift[at - 1], steps.covar[at - 1],
                               seconds[at] - seconds[at - 1], steps.modes[at - 1])
        sighted = layout.at_sighting[at]
        sighting = layout.sighting[at[sighted]]
        mean[sighted], covar[sighted] = _updated(mean[sighted], covar[sighted], axes,
                                                 seen.position[sighting], seen.noise[sighting])
        steps.mean[at], steps.covar[at] = mean + drift[at], covar


def refilter_whole(points: Points) -> None:
    """Replace all the states of a history that has a point at every step."""
    forest, step = points.forest, points.step
    always = np.ones(len(step), bool)
    refilter(forest.steps, Layout(forest.start, points.update[step], step, step, always, always),
             points, points)


def _updated(mean: np.ndarray, covar: np.ndarray, axes: np.ndarray, position: np.ndarray,
             noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    def precision() -> np.ndarray:
        return np.linalg.inv(invertible_covar(covar[:, axes[:, None], axes] + noise))

    error = (position - mean[:, axes])[:, :, None]
    distance = (error * (precision() @ error)).sum(axis=(1, 2)) / len(axes)
    covar = covar * np.maximum(distance / _JUMP, 1)[:, None, None]
    gain = covar[:, :, axes] @ precision()
    covar = covar - gain @ covar[:, axes]
    return mean + (gain @ error)[:, :, 0], (covar + np.swapaxes(covar, 1, 2)) / 2
