"""A first guess at the parameters, from the distances between detections."""
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from ..models.division import DivisionModel
from ..models.spawn import LinearSpawnKernel, LMBSpawnModel
from .parameters import Motion, Rates, state_covar, tidy
from .sample import Sample

_NEIGHBOURS = 6


def neighbour_statistics(sample: Sample) -> tuple[float, float, float]:
    """Return a typical step, the spacing of detections, and the share that have a successor.

    A detection has more close neighbours in the next scan than in its own, and the excess is the
    object itself. The median distance of that excess is the step.
    """
    ahead, beside = [np.empty((0, _NEIGHBOURS))], [np.empty((0, _NEIGHBOURS))]
    for points, following in pairwise(filter(len, sample.points)):
        ahead.append(KDTree(following).query(points, _NEIGHBOURS)[0])
        beside.append(KDTree(points).query(points, _NEIGHBOURS + 1)[0][:, 1:])
    across, within = np.concatenate(ahead), np.concatenate(beside)
    whole = float(sample.extent.max()) or 1.0
    if not len(across):
        spacing = whole / sample.total ** (1 / len(sample.extent))
        return spacing / 10, spacing, 0.9
    spacing = min(float(np.median(within[:, 0])), whole) or whole / 100
    radii = spacing * np.geomspace(1e-3, 1, 70)
    excess = (np.sort(across, axis=None).searchsorted(radii, "right")
              - np.sort(within, axis=None).searchsorted(radii, "right")) / len(across)
    share = float(np.clip(excess.max(), 0.02, 1))
    if excess.max() <= 0:
        return spacing / 2, spacing, 0.9
    return float(radii[(excess >= excess.max() / 2).argmax()]), spacing, share


def guess_motion(step: float, sample: Sample) -> Motion:
    """Return motion with this median step, half of which carries over to the next."""
    size, unit = len(sample.extent), sample.interval
    variance = np.full(size, step**2 / (size - 0.6))
    return Motion(0.5 / unit, 0.4 * variance / unit**3, 0.3 * variance / unit, 0.1 * variance,
                  variance / unit**2, np.array([1.0, 5.0, 25.0]), np.array([0.8, 0.18, 0.02]))


def guess_rates(share: float, sample: Sample, volume: float) -> Rates:
    """Return rates for which ``share`` of the detections have a successor."""
    each, real = sample.total / len(sample.times), min(share / 0.85, 0.95)
    return Rates(0.9, 0.99, each * (1 - real) / volume, 0.005 * each * real / volume,
                 max(len(sample.points[0]) * real, 1) / volume)


def guess_offspring(step: float, spacing: float, sample: Sample,
                    spawning: bool) -> DivisionModel | LMBSpawnModel:
    """Return a broad model, at a rate that the growth of the count of detections suggests."""
    size, counts = len(sample.extent), np.array([len(points) + 1 for points in sample.points])
    growth = np.polyfit(np.arange(len(counts)), np.log(counts), 1)[0] if len(counts) > 1 else 0
    probability = tidy(np.clip(growth, 0.005, 0.2))
    reach = min(max(spacing, 3 * step), 8 * step)
    speed = np.full(size, (step / sample.interval)**2 / size)
    if spawning:
        return LMBSpawnModel(probability,
                             LinearSpawnKernel(state_covar(np.full(size, reach**2 / 2), speed)))
    return DivisionModel(probability, tidy([reach / 2, 1.25 * reach, 2 * reach]), tidy(0.4 * reach),
                         tuple(range(0, 2 * size, 2)), [0.4, 0.4, 0.2],
                         state_covar(np.full(size, reach**2 / 100), speed / 2))
