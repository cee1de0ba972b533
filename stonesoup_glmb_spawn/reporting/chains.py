"""Find detections that are in no track, and yet follow on from each other as an object's would."""
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

CHAIN = 10
"""The scans in a row that make a chain. False alarms seldom repeat for so long."""

_FIRST_STEPS = 3  # A chain's second detection is among so many nearest to its first.
_NEIGHBOURS = 4  # False alarms come in patches, so their density is judged by the nearest few.
# A step counts if unrelated detections would offer one as close this seldom, on the geometric mean
# over a chain. Chance then makes one chain in over half a million tries.
_BY_CHANCE = 0.03
# No step counts for more than the first of these, and one beyond the second breaks the chain.
# Otherwise specks that each repeat a few times would add up to one.
_CLOSEST, _FURTHEST = 0.01, 0.3


def chained(scans: Sequence[np.ndarray], width: float) -> int:
    """Return how many detections of consecutive scans lie in chains.

    They are in units of the sensor's noise, as is the ``width`` of the field.
    """
    trees = list(map(KDTree, scans))
    found = [np.zeros(len(places), bool) for places in scans]
    for first in range(len(scans) - CHAIN + 1):
        span = slice(first, first + CHAIN)
        if all(tree.n for tree in trees[span]):
            for marks, members in zip(found[span], _chains(trees[span], width)):
                marks[members] = True
    return sum(int(marks.sum()) for marks in found)


def _chains(trees: Sequence[KDTree], width: float) -> np.ndarray:
    """Return the detections, by scan, of the chains that run through all of some scans."""
    second = trees[1].query(trees[0].data, [*range(1, min(_FIRST_STEPS, trees[1].n) + 1)])[1]
    # Each is followed twice: as an object that wanders, and as one that holds its course.
    first = np.arange(trees[0].n).repeat(second.shape[1])
    members = [np.tile(first, 2), np.tile(second.ravel(), 2)]
    holds_course = np.repeat([0, 1], second.size)[:, None]
    start, log_chance = trees[0].data[members[0]], np.zeros(len(holds_course))
    for steps, (earlier, tree) in enumerate(pairwise(trees[1:]), 1):
        latest = earlier.data[members[-1]]
        distance, nearest = tree.query(latest + holds_course * (latest - start) / steps,
                                       _NEIGHBOURS + 1)
        reach = np.minimum(distance[:, -1], width / 2)
        within = min(tree.n, _NEIGHBOURS) * (distance[:, 0] / np.maximum(reach, 1)) ** tree.m
        log_chance += np.where(within < _FURTHEST, np.log(np.maximum(within, _CLOSEST)), np.inf)
        members.append(nearest[:, 0])
    return np.array(members)[:, log_chance < (len(trees) - 2) * np.log(_BY_CHANCE)]
