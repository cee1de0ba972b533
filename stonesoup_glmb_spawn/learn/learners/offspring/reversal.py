"""Tell real splits from a detector's errors, by running time backwards.

An object that is cut in two, joined to another or hidden behind one seems to split as often as it
seems to merge. Real splits have no such mirror image.
"""
import numpy as np
from scipy.special import bdtr

from ....core.numerics.ragged import owners
from ....state.forest import Forest
from ....stitching.neighbours import Neighbours

MOST_MERGES = 0.5
"""Objects are taken to split only if there are fewer merges than this for each split."""

_BESIDE = 0.8  # "Beside" is as near as this share of the children are to another object at first.
_PACKED = 0.5  # Where this share of all objects are as near as that, it shows nothing.
_CHANCE = 0.15  # The probability of so few merges, were splits no commoner. Three to none passes.
_LAST_SCANS = 2  # An object that vanishes this near to the end may only have been missed.


def splits_are_real(forest: Forest) -> bool:
    """Return whether a film's objects split clearly more often than they end beside another."""
    steps, count = forest.steps, len(forest.parents)
    detected = (steps.detection_index >= 0).nonzero()[0]
    owner, scan = owners(forest.start)[detected], steps.update[detected]
    if not (forest.parents >= 0).any() or len(np.unique(owner)) < count:
        return bool((forest.parents >= 0).any())
    position = steps.mean[:, ::2]
    far = 2 * np.ptp(position, axis=0).sum() + 1  # For an object that is alone in its scan.
    apart = np.minimum(
        Neighbours(position, steps.update).nearest(position[detected], scan, 2)[0][:, 1], far)
    first = owner.searchsorted(np.arange(count))
    last = np.append(first[1:], len(owner)) - 1

    child = (forest.parents >= 0).nonzero()[0]
    parent = forest.parents[child]
    replaced, heirs = np.unique(parent[scan[first[child]] > scan[last[parent]]], return_counts=True)
    splits = len(child) - len(replaced)
    reach = np.quantile(apart[first[child]], _BESIDE)
    ends = np.delete(last, replaced)
    ends = ends[scan[ends] < scan.max() - _LAST_SCANS]
    by_chance = (apart <= reach).mean()
    if by_chance > _PACKED:  # Then only daughters' symmetry, or a growing number, shows a lineage.
        return bool((heirs > 1).sum() > splits / 2 or len(ends) < MOST_MERGES * splits)
    merges = max((apart[ends] <= reach).sum() - by_chance * len(ends), 0) / (_BESIDE - by_chance)
    return bool(merges < MOST_MERGES * splits
                and bdtr(round(merges), splits + round(merges), 1 / 2) < _CHANCE)
