"""Rauch-Tung-Striebel smoothing of many tracks at once."""
from itertools import pairwise

import numpy as np
from scipy.special import softmax

from .core.numerics.ragged import group_by, sizes
from .core.predict.maps import mapped_covars, mapped_means, reversed_map
from .models.linearise import Branch, Motion, mixed
from .types.states import Gaussians


def smooth(start: np.ndarray, times: np.ndarray, filtered: Gaussians, shifts: np.ndarray,
           modes: np.ndarray, motion: Motion) -> tuple[Gaussians, Gaussians]:
    """Return the smoothed states of tracks that lie end to end, and the prediction of each.

    ``shifts`` is added to the motion that leads to each state, and ``modes`` holds each state's
    probability of each mode of motion. A first state is its own prediction.
    """
    mean, covar = filtered[0].copy(), filtered[1].copy()
    expected, predicted = mean.copy(), covar.copy()
    lengths = sizes(start)
    to_end = start[1:].repeat(lengths) - 1 - np.arange(len(mean))
    depth_start, order = group_by(to_end, 1)
    for first, end in pairwise(depth_start[1:].tolist()):
        at = order[first:end]
        own, elapsed = (mean.take(at, 0), covar.take(at, 0)), times[at + 1] - times[at]
        seconds = elapsed / np.timedelta64(1, "s")
        chances = motion.switched(modes[at], seconds) if motion.switching else None
        interval = elapsed[0].item() if (elapsed == elapsed[0]).all() else seconds
        later = mean.take(at + 1, 0) - shifts.take(at + 1, 0), covar.take(at + 1, 0)
        branches = motion.branches(*own, interval, chances)
        # Modes keep the weights that the filter gave them: its covariances allow for every mode,
        # and one mode's tight step would carry errors far back.
        step = mixed(branches if motion.switching else _reweighed(branches, own, later), *own)
        expected[at + 1], predicted[at + 1] = _mapped(step, own)
        mean[at], covar[at] = _mapped(Branch(*reversed_map(step, *own)), later)
    heads = start[:-1][lengths > 0]
    expected += shifts
    expected[heads], predicted[heads] = mean[heads], covar[heads]
    return (mean, covar), (expected, predicted)


def _mapped(step: Branch, states: Gaussians) -> Gaussians:
    return mapped_means(step, states[0]), mapped_covars(step, states[1])


def _reweighed(levels: list[Branch], states: Gaussians, later: Gaussians) -> list[Branch]:
    """Weigh each level of noise by how well it explains the step, so a jump drags nothing."""
    if len(levels) == 1:
        return levels
    moved = (_mapped(level, states) for level in levels)
    log_weights = [np.log(np.maximum(level.weight, 1e-300))
                   + _log_density(later[0] - mean, covar + later[1])
                   for level, (mean, covar) in zip(levels, moved)]
    return [level._replace(weight=share)
            for level, share in zip(levels, softmax(log_weights, axis=0))]


def invertible_covar(covar: np.ndarray) -> np.ndarray:
    """Return covariances with enough on their diagonals to solve by, whatever their units."""
    covar = np.array(covar, float)
    variances = np.einsum("nii->ni", covar)  # A view.
    variances += np.where(variances > 0, 1e-12 * variances, 1)
    return covar


def _log_density(step: np.ndarray, covar: np.ndarray) -> np.ndarray:
    covar = invertible_covar(covar)
    distance = (step * np.linalg.solve(covar, step[:, :, None])[:, :, 0]).sum(axis=1)
    return -(distance + np.linalg.slogdet(covar)[1]) / 2
