"""Rauch-Tung-Striebel smoothing of many tracks at once."""
import numpy as np

from .models.linearise import Branch, pooled
from .types.states import Gaussians


def smooth_back(filtered: Gaussians, later: Gaussians,
                levels: list[Branch]) -> tuple[Gaussians, Gaussians]:
    """Return the smoothed states one step before ``later``, and the predictions of ``later``.

    Where the motion has several levels of noise, each counts by how well it explains the step,
    so that one jump does not drag the states before it.
    """
    mean, covar = filtered
    expected = levels[0].apply(mean)
    step, motion = later[0] - expected, pooled(levels)
    predicted = motion.spread(covar)
    if len(levels) > 1:
        log_weights = np.array([np.log(max(float(level.weight), 1e-300))
                                + _log_density(step, level.spread(covar) + later[1])
                                for level in levels])
        shares = np.exp(log_weights - log_weights.max(axis=0))
        shares /= shares.sum(axis=0)
        predicted = np.sum([share[:, None, None] * level.spread(covar)
                            for share, level in zip(shares, levels)], axis=0)
    gain = np.swapaxes(np.linalg.solve(_invertible(predicted), motion.matrix @ covar), 1, 2)
    smoothed = covar + gain @ (later[1] - predicted) @ np.swapaxes(gain, 1, 2)
    return ((mean + (gain @ step[:, :, None])[:, :, 0],
             (smoothed + np.swapaxes(smoothed, 1, 2)) / 2), (expected, predicted))


def _invertible(covar: np.ndarray) -> np.ndarray:
    variances = np.einsum("nii->ni", covar)
    return covar + np.where(variances > 0, 1e-12 * variances, 1)[:, None] * np.eye(covar.shape[1])


def _log_density(step: np.ndarray, covar: np.ndarray) -> np.ndarray:
    covar = _invertible(covar)
    distance = (step * np.linalg.solve(covar, step[:, :, None])[:, :, 0]).sum(axis=1)
    return -(distance + np.linalg.slogdet(covar)[1]) / 2
