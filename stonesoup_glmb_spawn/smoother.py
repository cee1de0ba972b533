"""Rauch-Tung-Striebel smoothing of many tracks at once."""
from itertools import pairwise

import numpy as np

from .core.numerics.ragged import group_by, sizes
from .models.linearise import Branch, Motion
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
        own, elapsed = (mean[at], covar[at]), times[at + 1] - times[at]
        seconds = elapsed / np.timedelta64(1, "s")
        chances = motion.switched(modes[at], seconds) if motion.switching else None
        interval = elapsed[0].item() if (elapsed == elapsed[0]).all() else seconds
        (mean[at], covar[at]), (expected[at + 1], predicted[at + 1]) = _step_back(
            own, (mean[at + 1] - shifts[at + 1], covar[at + 1]),
            motion.branches(*own, interval, chances), chances is None)
    heads = start[:-1][lengths > 0]
    expected += shifts
    expected[heads], predicted[heads] = mean[heads], covar[heads]
    return (mean, covar), (expected, predicted)


def _step_back(filtered: Gaussians, later: Gaussians,
               branches: list[Branch],
               reweigh: bool) -> tuple[Gaussians, Gaussians]:
    """Return the smoothed states one step before ``later``, and the predictions of ``later``.

    With ``reweigh``, each level of noise counts by how well it explains the step, so that one jump
    does not drag the states before it. Modes keep the weights that the filter gave them: its
    covariances allow for every mode, and one mode's tight step would carry errors far back.
    """
    mean, covar = filtered
    means = np.array([branch.apply(mean) for branch in branches])
    covars = np.array([branch.spread(covar) for branch in branches])
    shares = np.array([np.full(len(mean), branch.weight) for branch in branches])
    if reweigh and len(branches) > 1:
        log_weights = np.array([np.log(np.maximum(branch.weight, 1e-300))
                                + _log_density(later[0] - own, spread + later[1])
                                for branch, own, spread in zip(branches, means, covars)])
        shares = np.exp(log_weights - log_weights.max(axis=0))
        shares /= shares.sum(axis=0)
    expected = np.einsum("bn,bni->ni", shares, means)
    apart = means - expected
    predicted = np.einsum("bn,bnij->nij", shares, covars + apart[..., None] * apart[..., None, :])
    cross = np.einsum("bn,bnij->nij", shares, [branch.matrix @ covar for branch in branches])
    gain = np.swapaxes(np.linalg.solve(invertible_covar(predicted), cross), 1, 2)
    smoothed = covar + gain @ (later[1] - predicted) @ np.swapaxes(gain, 1, 2)
    return ((mean + (gain @ (later[0] - expected)[:, :, None])[:, :, 0],
             (smoothed + np.swapaxes(smoothed, 1, 2)) / 2), (expected, predicted))


def invertible_covar(covar: np.ndarray) -> np.ndarray:
    """Return covariances with enough on their diagonals to solve by, whatever their units."""
    variances = np.einsum("nii->ni", covar)
    return covar + np.where(variances > 0, 1e-12 * variances, 1)[:, None] * np.eye(covar.shape[1])


def _log_density(step: np.ndarray, covar: np.ndarray) -> np.ndarray:
    covar = invertible_covar(covar)
    distance = (step * np.linalg.solve(covar, step[:, :, None])[:, :, 0]).sum(axis=1)
    return -(distance + np.linalg.slogdet(covar)[1]) / 2
