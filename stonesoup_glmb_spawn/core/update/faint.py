"""Recognise one object whose probability is spread over many labels.

Overlapping birth sites, or many parents with wide kernels, each offer a label for the same new
object. No two of those depend on each other enough to share a group. Yet if they were taken as
independent, none would ever become likely enough to be reported.
"""
from ..associate.budget import Budget
from ..numerics.jit import inner


@inner
def is_faint(budget: Budget, objects: float) -> bool:
    """Return whether two rivals that each expect so few objects would pass for independent."""
    return objects * objects < budget.dependence


@inner
def faint_rival(budget: Budget, chance: float, pooled: float) -> bool:
    """Return whether a faint label belongs with the others, whose chances add up to ``pooled``.

    Together they must be more likely than not, and its share must be worth a hypothesis.
    """
    return pooled > 0.5 and chance * budget.hypotheses >= pooled
