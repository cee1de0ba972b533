"""Rauch-Tung-Striebel smoothing of many tracks at once."""
from itertools import pairwise

import numpy as np

from .core.numerics.ragged import group_by, sizes
from .models.linearise import Branch, Motion
from .types.states import Gaussians

_MANY = 200  # From so many small systems on, a call of LAPACK for each is the slower way.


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
        (mean[at], covar[at]), (expected[at + 1], predicted[at + 1]) = _step_back(
            own, (mean.take(at + 1, 0) - shifts.take(at + 1, 0), covar.take(at + 1, 0)),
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
    if len(branches) == 1:
        matrix = branches[0].matrix
        expected, predicted = branches[0].apply(mean), spread(branches[0], covar)
    else:
        matrix, expected, predicted = mixed(branches, filtered, later if reweigh else None)
    gain = _solved(predicted, matrix @ covar)  # Transposed.
    smoothed = covar + np.swapaxes(gain, 1, 2).copy() @ ((later[1] - predicted) @ gain)
    return ((mean + np.einsum("nji,nj->ni", gain, later[0] - expected),
             (smoothed + np.swapaxes(smoothed, 1, 2)) / 2), (expected, predicted))


def mixed(branches: list[Branch], states: Gaussians,
          later: Gaussians | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each state's mean matrix under a mixture of motions, and its two moments after it.

    With ``later``, each branch counts by how well it explains those states.
    """
    mean, covar = states
    means = np.array([branch.apply(mean) for branch in branches])
    covars = [spread(branch, covar) for branch in branches]
    shares = np.array([np.full(len(mean), branch.weight) for branch in branches])
    if later is not None:
        log_weights = np.log(np.maximum(shares, 1e-300)) + [
            _log_density(later[0] - own, unsure + later[1]) for own, unsure in zip(means, covars)]
        shares = np.exp(log_weights - log_weights.max(axis=0))
        shares /= shares.sum(axis=0)
    expected = np.einsum("bn,bni->ni", shares, means)
    apart = (means - expected) * np.sqrt(shares)[..., None]
    predicted = apart.transpose(1, 2, 0).copy() @ apart.transpose(1, 0, 2).copy()
    for share, unsure in zip(shares, covars):
        unsure *= share[:, None, None]
        predicted += unsure
    matrices = [branch.matrix for branch in branches]
    if all(each.ndim == 2 for each in matrices):
        return np.tensordot(shares, matrices, (0, 0)), expected, predicted
    return (np.sum([share[:, None, None] * each for share, each in zip(shares, matrices)], axis=0),
            expected, predicted)


def spread(step: Branch, covars: np.ndarray) -> np.ndarray:
    """Return `Branch.spread` of many covariances of states."""
    matrix = step.matrix
    if matrix.ndim == 2:  # One product for all is far faster than two for each.
        both = (matrix[:, None, :, None] * matrix[:, None]).reshape(matrix.size, matrix.size)
        moved = (covars.reshape(-1, matrix.size) @ both.T).reshape(covars.shape)
    else:  # NumPy multiplies small matrices much faster if neither is a transposed view.
        moved = matrix @ covars @ matrix.swapaxes(1, 2).copy()
    moved += step.covar
    return moved


def _solved(covar: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return each covariance's inverse times a matrix."""
    if len(covar) < _MANY:
        return np.linalg.solve(invertible_covar(covar), right)
    # Eliminate in all at once, which a positive definite matrix allows without pivoting.
    rows = np.concatenate([invertible_covar(covar), right], axis=2).transpose(1, 2, 0).copy()
    for axis in range(len(rows)):
        pivot = rows[axis, axis + 1:] / rows[axis, axis]
        rows[:, axis + 1:] -= rows[:, axis, None] * pivot
        rows[axis, axis + 1:] = pivot
    return rows[:, len(rows):].transpose(2, 0, 1).copy()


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
