"""Check links against the pattern of each object's neighbours, which no model of motion uses.

A pattern is the distances to the nearest few, so it stays the same as a group slides or turns.
"""
import numpy as np
from scipy.spatial import KDTree

_NEIGHBOURS = 10  # Fewer distances are often alike by chance.
_RIVALS = 12  # The nearest detections of the next scan, among which the pattern is looked for.
# A pattern is found again if its distances change by under this share, and this many times less
# than around the detection that the track goes on to.
_FAITHFUL, _BETTER = 0.03, 3
_MOST_LINKS = 200  # Of one scan. So many tell a share well enough.


def misplaced(before: np.ndarray, after: np.ndarray, links: np.ndarray) -> float:
    """Return how many of the links lead elsewhere than their neighbours' pattern has moved.

    ``links`` has a row for each, with its detection in one scan and in the next.
    """
    if min(len(before), len(after)) <= _RIVALS or not len(links):
        return 0.0
    source, target = links[::len(links) // _MOST_LINKS + 1].T
    tree, ranks = KDTree(after), [*range(2, _NEIGHBOURS + 2)]
    pattern = KDTree(before).query(before[source], ranks)[0]
    rivals = np.column_stack([target, tree.query(before[source], _RIVALS)[1]])
    distinct, place = np.unique(rivals, return_inverse=True)
    found = tree.query(after[distinct], ranks)[0][place.reshape(rivals.shape)]
    misfit = np.abs(found - pattern[:, None]).mean(axis=2)
    best = misfit.min(axis=1)
    return len(links) * float(np.mean((best < _FAITHFUL * pattern.mean(axis=1))
                                      & (_BETTER * best < misfit[:, 0])))
