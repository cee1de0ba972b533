"""Learn whether objects come and go mostly at the edge of the field of view."""
import numpy as np
from scipy.special import xlogy

from .parameters import Border, Rates
from .rates import LEAST_DEATH
from .sample import Lineages, Sample

# A border is kept only if it gains this much log likelihood.
_WORTHWHILE = 10.0


def learn_border(lineages: Lineages, sample: Sample, rates: Rates) -> tuple[Rates, Border | None]:
    """Return the rates inside the border, and the border, if there clearly is one."""
    scans, seen = len(sample.times), lineages.seen
    depth = np.minimum(lineages.position - sample.box[:, 0],
                       sample.box[:, 1] - lineages.position).min(axis=1)
    steps = np.linalg.norm(lineages.following - lineages.position, axis=1)
    born = depth[lineages.start[:-1][(lineages.parent < 0) & (lineages.first > 0)]]
    died = depth[lineages.start[1:][(lineages.last < scans - 1) & ~lineages.divided] - 1]
    at_risk = depth[seen & (lineages.scan < scans - 1)]
    best, inner, border = _WORTHWHILE, rates, None
    for width in np.nanmedian(steps) * np.geomspace(0.5, 8, 9):
        if not 0 < width < sample.extent.min() / 6:
            break
        inside = np.prod(sample.extent - 2 * width)
        volumes = np.array([inside, np.prod(sample.extent) - inside]) * (scans - 1)
        births, deaths, exposed = (np.array([(own >= width).sum(), (own < width).sum()])
                                   for own in (born, died, at_risk))
        gain = _gain(births, volumes) + _gain(deaths, exposed + 1)
        if gain > best:
            birth, death = (births + 1) / volumes, (deaths + 1) / (exposed + [50, 2])
            inner = rates._replace(birth=birth[0], survival=1 - max(death[0], LEAST_DEATH))
            best, border = gain, Border(sample.whole + [width, -width],
                                        1 - min(death[1], 0.5), birth[1])
    return inner, border


def _gain(counts: np.ndarray, exposures: np.ndarray) -> float:
    """Return how much likelier the counts are with a higher rate at the border than with one."""
    rates = counts / exposures
    if rates[1] <= rates[0]:
        return 0.0
    return float(xlogy(counts, rates * exposures.sum() / counts.sum()).sum())
