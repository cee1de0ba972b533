"""How much of the density is kept, and how much probability that costs."""
from typing import NamedTuple

import numpy as np

from ..density.groups import Groups, items_of
from ..numerics.jit import inlined, inner

_NEGLIGIBLE = 1e-15
FALL = 1e-3
"""A new track may fall to this share of its peak. In a plane, that is also the share of a
Gaussian's births that are too far out to be kept, beyond 3.7 deviations."""
LEAST_RATIO = 1e-30
"""No threshold is lower. What the models forbid has a probability of 1e-40, and must not stay."""


class Budget(NamedTuple):
    """How much of the density is kept."""

    hypotheses: int  # in a group
    scene: int  # candidates in all groups together
    ratio: float  # the least weight, relative to the best of its group
    dependence: float  # that is too weak to keep two labels in one group
    objects: float  # expected in a group
    grouping: bool
    threads: int
    tentative: bool  # whether the threshold follows the peaks that `tentative` describes

    def unlimited(self) -> "Budget":
        """Return the budget for a scene so small that nothing need be approximated."""
        return self._replace(ratio=min(self.ratio, _NEGLIGIBLE), dependence=0.0,
                             objects=float("inf"))


@inner
def threshold(budget: Budget, peak: float) -> float:
    """Return the least weight, as a share of its group's best, of what holds such a track."""
    return min(budget.ratio, max(FALL * peak, LEAST_RATIO)) if budget.tentative else budget.ratio


@inlined
def group_threshold(budget: Budget, groups: Groups, group: int, peaks: np.ndarray) -> float:
    """Return the log of the lowest threshold in a group, given the peak of each item."""
    (begin, end), lowest = items_of(groups, group), 1.0
    for item in range(begin, end if budget.tentative else begin):
        lowest = min(lowest, peaks[groups.items[item]])
    return np.log(threshold(budget, lowest))


Loss = tuple[float, float]
"""The largest share of probability that a limit cost any track or group, and the sum of them."""


@inner
def with_share(loss: Loss, share: float) -> Loss:
    """Return a loss with one more track's or group's share."""
    return max(loss[0], share), loss[1] + share


def total_loss(losses: list[Loss]) -> Loss:
    """Return several losses as one."""
    worst, total = zip(*losses)
    return max(worst), sum(total)
