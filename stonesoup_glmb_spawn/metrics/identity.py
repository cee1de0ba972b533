"""Identity F1 (IDF1) over branches, the stretches of a family tree between its divisions."""
from math import nan
from typing import Any

import numpy as np

from ..types.lineage import Lineage
from .pairing import Encounters, best_pairs


def identity_f1(tracks: Lineage, truths: Lineage, found: Encounters) -> float:
    """Return the F1 score of the states that lie on the branch paired with their true one."""
    states = found.track_scans.nnz + found.truth_scans.nnz
    if not len(found.scan):
        return 0.0 if states else nan
    matched = np.concatenate([_matches(found, scan) for scan in np.unique(found.scan)])
    scan = found.scan[matched]
    branches = [_branches(tracks, found.track_scans, found.track[matched], scan),
                _branches(truths, found.truth_scans, found.truth[matched], scan)]
    (estimated, true), common = np.unique(branches, axis=1, return_counts=True)
    return 2 * int(common[best_pairs(estimated, true, common)].sum()) / states


def _matches(found: Encounters, scan: int) -> np.ndarray:
    """Return which of a scan's encounters to take: the most, and then the closest, one to one."""
    part = slice(*found.scan.searchsorted([scan, scan + 1]))
    distance = found.distance[part]
    # Each distance is below 1, so one more match outweighs all of them.
    return best_pairs(found.track[part], found.truth[part], len(distance) + 1 - distance)


def _branches(lineage: Lineage, presence: Any, track: np.ndarray, scan: np.ndarray) -> np.ndarray:
    """Return the branch of some states, each given by its track's place and its scan.

    A state follows the one before it in its track, or else its parent's last earlier one. It begins
    a branch unless it is the only state to follow that one.
    """
    presence = presence.tocsr().sorted_indices()
    start, scans = presence.indptr, presence.indices
    place = {name: number for number, name in enumerate(lineage)}
    before = np.arange(len(scans)) - 1
    for name, first, stop in zip(lineage, start, start[1:]):
        if first == stop:
            continue
        before[first] = -1
        if (parent := lineage.parent(name)) is not None:
            begin, end = start[place[parent]:place[parent] + 2]
            if earlier := scans[begin:end].searchsorted(scans[first]):
                before[first] = begin + earlier - 1
    followers = np.bincount(before[before >= 0], minlength=len(before))
    branch = np.where((before >= 0) & (followers[before] == 1), before, np.arange(len(before)))
    while (branch != branch[branch]).any():  # Until each state names its branch's first.
        branch = branch[branch]
    width = presence.shape[1]
    keys = np.arange(len(lineage)).repeat(np.diff(start)) * width + scans
    return branch[keys.searchsorted(track * width + scan)]
