"""How much of the density is kept, and how much probability that costs."""
from typing import NamedTuple

from ..numerics.jit import inner

_NEGLIGIBLE = 1e-15


class Budget(NamedTuple):
    """How much of the density is kept."""

    hypotheses: int  # in a group
    scene: int  # candidates in all groups together
    ratio: float  # the least weight, relative to the best of its group
    dependence: float  # that is too weak to keep two labels in one group
    objects: float  # expected in a group
    grouping: bool
    threads: int

    def unlimited(self) -> "Budget":
        """Return the budget for a scene so small that nothing need be approximated."""
        return self._replace(ratio=min(self.ratio, _NEGLIGIBLE), dependence=0.0,
                             objects=float("inf"))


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
