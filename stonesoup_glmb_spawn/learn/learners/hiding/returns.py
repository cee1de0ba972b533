"""Count the births that lie where an object which was given up would have gone."""
from datetime import timedelta
from typing import Any

import numpy as np

from ....core.numerics.ragged import gather, owners, sizes, starts, totals
from ....models.linearise import Motion
from ....models.spatial import density_at
from ...filter_run import FilterRun
from ...statistics import bic_penalty
from ..births import new_births

LONGEST_GAP = 60
"""In scans. Longer gaps are too few to change what is learnt from the shorter ones."""

_MEAN_GAPS = np.geomspace(2, LONGEST_GAP / 2, 8)  # Those that are tried.
_SHARES = np.linspace(0.05, 0.95, 10)  # Of the births that are returns; those that are tried.
_PARAMETERS = 2  # One of each of those.
_NEGLIGIBLE = 0.05  # A birth or a death that is less likely than this is left out.


def returns(run: FilterRun) -> np.ndarray:
    """Return the expected number of objects that came back after 1, 2, ... missed scans.

    A birth is either a new object or a return after a geometric gap. If that mixture explains
    where births lie no better than the birth model alone does, there are none.
    """
    events, born = run.events, new_births(run)
    last = events.last_detected
    died = totals(last, events.died, len(last)) * events.states.detected
    begun, ended = (born > _NEGLIGIBLE).nonzero()[0], (died > _NEGLIGIBLE).nonzero()[0]
    if not (len(begun) and len(ended)):
        return np.zeros(LONGEST_GAP)
    born, died = born[begun], died[ended]
    birth_model: Any = run.predictor.birth_model
    usual = density_at(birth_model.birth_spatial_density, events.states.position[begun])
    ratios = _return_densities(run, begun, ended, died) * (born.sum() / died.sum() / usual[:, None])
    chances = (1 - 1 / _MEAN_GAPS[:, None]) ** np.arange(LONGEST_GAP) / _MEAN_GAPS[:, None]
    mixed = 1 + _SHARES[:, None, None] * (chances @ ratios.T - 1)  # (shares, mean gaps, births)
    gains = np.log(mixed) @ born
    share, gap = np.unravel_index(gains.argmax(), gains.shape)
    if gains[share, gap] < bic_penalty(_PARAMETERS, born.sum()):
        return np.zeros(LONGEST_GAP)
    return _SHARES[share] * chances[gap] * ((born / mixed[share, gap]) @ ratios)


def _return_densities(run: FilterRun, begun: np.ndarray, ended: np.ndarray,
                      died: np.ndarray) -> np.ndarray:
    """Return the density of the lost objects at each birth, for each length of gap."""
    states, sample, motion = run.events.states, run.sample, Motion(run.predictor)
    drift = run.events.drift[states.scan]
    by_scan = starts(np.bincount(states.scan[begun], minlength=len(sample.scans) + LONGEST_GAP + 1))
    densities, means, covars = [], states.mean[ended], states.covar[ended]
    for elapsed in range(2, LONGEST_GAP + 2):
        moved = motion(means, covars, timedelta(seconds=elapsed * sample.interval))
        start, birth = gather(by_scan, states.scan[ended] + elapsed)
        source, target = owners(start), begun[birth]
        error = (states.position[target] - drift[target]
                 - (moved.apply(means)[:, ::2] - drift[ended])[source])
        # A newborn object's position is as uncertain as its detection's.
        variance = (moved.spread(covars).diagonal(0, 1, 2)[source]
                    + states.covar[target].diagonal(0, 1, 2))[:, ::2]
        density = np.exp(-(error**2 / variance + np.log(2 * np.pi * variance)).sum(axis=1) / 2)
        densities.append(totals(birth, died.repeat(sizes(start)) * density, len(begun)))
    return np.column_stack(densities)
