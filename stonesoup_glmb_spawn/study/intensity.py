"""The Gaussian-mixture intensity that the PHD and CPHD filters carry."""
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..models.linearise import Branch, wrap

_UNTAGGED = -1


class Intensity(NamedTuple):
    """``C`` weighted Gaussians. The weights sum to the expected number of objects."""

    weights: np.ndarray  # (C,)
    means: np.ndarray  # (C, n)
    covars: np.ndarray  # (C, n, n)
    tags: np.ndarray  # (C,): the track that each continues, or _UNTAGGED.
    scans: np.ndarray  # (C,): the scan in which each began.

    def take(self, rows: np.ndarray) -> "Intensity":
        """Return some of the Gaussians."""
        return Intensity(*(field[rows] for field in self))

    def through(self, branch: Branch, chance: np.ndarray) -> "Intensity":
        """Return the Gaussians moved by ``branch``, which each takes with this chance."""
        return self._replace(weights=self.weights * chance * branch.weight,
                             means=branch.apply(self.means), covars=branch.spread(self.covars))


def fresh(weights: np.ndarray, means: np.ndarray, covars: np.ndarray, scan: int) -> Intensity:
    """Return Gaussians that begin in ``scan``."""
    return Intensity(weights, means, covars, np.full(len(weights), _UNTAGGED),
                     np.full(len(weights), scan))


def joined(parts: Sequence[Intensity]) -> Intensity:
    """Return the sum of intensities."""
    return Intensity(*map(np.concatenate, zip(*parts)))


class Innovations:
    """Each Gaussian against each detection, for a sensor that is linearised about each."""

    def __init__(self, prior: Intensity, sensor: Branch, values: np.ndarray, noises: np.ndarray,
                 angles: np.ndarray) -> None:
        self.prior, self.values, self.angles = prior, values, angles
        self.expected, self.spread = sensor.apply(prior.means), sensor.spread(prior.covars)
        self.cross = sensor.matrix @ prior.covars
        self.noises = np.broadcast_to(noises, (len(values), *noises.shape[1:]))

    def log_likelihoods(self) -> np.ndarray:
        """Return the log density of each detection (column) under each Gaussian (row)."""
        table = np.empty((len(self.expected), len(self.values)))
        columns: dict[bytes, list[int]] = {}
        for column, noise in enumerate(self.noises):
            columns.setdefault(noise.tobytes(), []).append(column)
        for own in columns.values():
            root = np.linalg.cholesky(self.spread + self.noises[own[0]])
            errors = wrap(self.values[own] - self.expected[:, None], self.angles)
            white = errors @ np.swapaxes(np.linalg.inv(root), 1, 2)
            scale = np.log(np.sqrt(2 * np.pi) * np.einsum("cii->ci", root)).sum(axis=1)
            table[:, own] = -np.einsum("cdi,cdi->cd", white, white) / 2 - scale[:, None]
        return table

    def updated(self, weights: np.ndarray, threshold: float) -> Intensity:
        """Return the Kalman update of each pair whose entry of ``weights`` is high enough."""
        rows, columns = (weights > threshold).nonzero()
        prior, cross = self.prior.take(rows), self.cross[rows]
        gains = np.linalg.solve(self.spread[rows] + self.noises[columns], cross)
        errors = wrap(self.values[columns] - self.expected[rows], self.angles)
        covars = prior.covars - np.swapaxes(gains, 1, 2) @ cross
        return prior._replace(weights=weights[rows, columns],
                              means=prior.means + np.einsum("cij,ci->cj", gains, errors),
                              covars=(covars + np.swapaxes(covars, 1, 2)) / 2)


def reduced(intensity: Intensity, prune: float, merge: float, cap: int) -> Intensity:
    """Prune, merge and cap a mixture. The heaviest Gaussian comes first."""
    order = np.argsort(-intensity.weights, kind="stable")
    weights, means, covars, tags, scans = kept = intensity.take(
        order[intensity.weights[order] > prune])
    if not len(weights):
        return kept
    variances = np.einsum("cii->ci", covars)
    floor = np.where(variances > 0, 1e-9 * variances, 1e-18)
    precisions = np.linalg.inv(covars + floor[:, :, None] * np.eye(means.shape[1]))
    group, left = np.empty(len(weights), int), np.arange(len(weights))
    leaders: list[int] = []
    while len(left):
        gaps = means[left] - means[left[0]]
        near = ((gaps @ precisions[left[0]]) * gaps).sum(axis=1) <= merge
        near[0] = True
        group[left[near]] = len(leaders)
        leaders.append(left[0])
        left = left[~near]

    total = np.bincount(group, weights)
    shares = weights / total[group]
    mean, covar = np.zeros_like(means[leaders]), np.zeros_like(covars[leaders])
    np.add.at(mean, group, shares[:, None] * means)
    gaps = means - mean[group]
    np.add.at(covar, group, shares[:, None, None] * (covars + gaps[:, :, None] * gaps[:, None]))
    merged = Intensity(total, mean, covar, tags[leaders], scans[leaders])
    return merged.take(np.argsort(-total, kind="stable")[:cap])
