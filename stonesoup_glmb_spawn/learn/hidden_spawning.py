"""Notice children that were taken for births, because no model of spawning was there to try."""
import numpy as np
from scipy.spatial import KDTree
from scipy.special import rel_entr

from ..models.spawn import LinearSpawnKernel, LMBSpawnModel
from .offspring import FEWEST_EVENTS
from .parameters import Motion, state_covar, tidy
from .sample import Lineages, Sample

# Spawning is tried only if it gains this much log likelihood over births anywhere.
_WORTHWHILE = 6.0
# Nearness says little where more than this share of the scene is as near to some object.
_SPARSE = 0.1
_BALL = {1: 2.0, 2: np.pi, 3: 4 * np.pi / 3}


def spawning_among_births(lineages: Lineages, sample: Sample,
                          motion: Motion) -> LMBSpawnModel | None:
    """Return a model of spawning if births lie much nearer to older objects than by chance."""
    size, seen = len(sample.extent), lineages.seen
    born = lineages.start[:-1][(lineages.parent < 0) & (lineages.first > 0)]
    older = seen & (lineages.ages > 0)
    if len(born) < FEWEST_EVENTS or older.sum() < 2:
        return None
    place, whole = sample.placed(lineages), float(np.linalg.norm(sample.extent))
    tree = KDTree(place[older])
    apart = np.minimum(tree.query(place[born[seen[born]]])[0], whole)
    crowding = older.sum() / len(sample.times) / np.prod(np.maximum(sample.extent, whole / 100))
    best, found = _WORTHWHILE, None
    for count, reach in enumerate(np.sort(apart), 1):
        chance, share = crowding * _BALL[size] * max(reach, whole / 1e6)**size, count / len(apart)
        if count >= FEWEST_EVENTS and chance < min(share, _SPARSE):
            gain = len(apart) * (rel_entr(share, chance) + rel_entr(1 - share, 1 - chance))
            if gain > best:
                best, found = gain, (count, reach)
    if found is None:
        return None
    return LMBSpawnModel(tidy(found[0] / older.sum()), LinearSpawnKernel(
        state_covar(np.full(size, found[1]**2 / size), 2 * motion.initial_velocity)))
