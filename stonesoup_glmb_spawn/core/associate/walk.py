"""Write down candidates, one option for each variable of a hypothesis. Every search shares this."""
from typing import NamedTuple

import numpy as np

from ..density.glmb import MISSED, NONE
from ..density.groups import Groups
from ..numerics.jit import Heap, enlarged, floats, full, inner, integers
from ..numerics.ragged import accumulate
from .costs import Costs


class Choices(NamedTuple):
    """Candidates as a prior hypothesis and the options taken, leaving out absent children."""

    hypothesis: np.ndarray  # (candidates,)
    start: np.ndarray  # (candidates + 1,)
    options: np.ndarray


class Walk(NamedTuple):
    """Scratch space for one hypothesis of up to S variables, and the candidates written."""

    variable: np.ndarray  # (S,)
    fate: np.ndarray  # (S,) true for the first variable of a track
    chosen: np.ndarray  # (S,) option
    taken: np.ndarray  # (D + 1,) the last entry, which MISSED indexes, stays false
    hypothesis: np.ndarray  # (candidates,)
    score: np.ndarray  # (candidates,)
    length: np.ndarray  # (candidates,)
    options: np.ndarray
    cursor: np.ndarray  # candidates and options written


@inner
def new_walk(heap: Heap, costs: Costs, prior: Groups, detections: int) -> Walk:
    """Return scratch space for any of the hypotheses."""
    most, room = 0, 8 * len(prior.items) + 256
    for hypothesis in range(len(prior.log_weight)):
        count = 0
        for item in range(prior.item_start[hypothesis], prior.item_start[hypothesis + 1]):
            track = prior.items[item]
            count += costs.variable_start[track + 1] - costs.variable_start[track]
        most = max(most, count)
    return Walk(integers(heap, most), full(heap, most, False), integers(heap, most),
                full(heap, detections + 1, False), integers(heap, room), floats(heap, room),
                integers(heap, room), integers(heap, room), full(heap, 2, 0))


@inner
def enlarged_walk(heap: Heap, walk: Walk, count: int, end: int) -> Walk:
    """Return a walk with more room, to begin again after so many candidates and options."""
    walk.cursor[0], walk.cursor[1], extra = count, end, 3 * len(walk.options)
    return Walk(walk.variable, walk.fate, walk.chosen, full(heap, len(walk.taken), False),
                enlarged(heap, walk.hypothesis, extra), enlarged(heap, walk.score, extra),
                enlarged(heap, walk.length, extra), enlarged(heap, walk.options, extra),
                walk.cursor)


@inner
def written_choices(heap: Heap, walk: Walk) -> Choices:
    """Return the candidates written."""
    start = integers(heap, walk.cursor[0] + 1)
    for candidate in range(walk.cursor[0]):
        start[candidate + 1] = walk.length[candidate]
    accumulate(start)
    return Choices(walk.hypothesis[:walk.cursor[0]], start, walk.options[:walk.cursor[1]])


@inner
def load_variables(costs: Costs, prior: Groups, hypothesis: int, walk: Walk) -> int:
    """List a hypothesis's variables, track by track; return how many."""
    count = 0
    for track in prior.items[prior.item_start[hypothesis]:prior.item_start[hypothesis + 1]]:
        for variable in range(costs.variable_start[track], costs.variable_start[track + 1]):
            walk.variable[count] = variable
            walk.fate[count] = variable == costs.variable_start[track]
            count += 1
    return count


@inner
def mark(costs: Costs, option: int, walk: Walk, taken: bool) -> None:
    """Take an option's detections, or free them."""
    walk.taken[costs.first[option]] = walk.taken[costs.second[option]] = taken
    walk.taken[MISSED] = False


@inner
def write(costs: Costs, hypothesis: int, variables: int, score: float, walk: Walk) -> bool:
    """Write the chosen options as a candidate; return whether there was room."""
    count, end = walk.cursor[0], walk.cursor[1]
    if max(count, end + variables) >= len(walk.options):
        return False
    for depth in range(variables):
        if walk.fate[depth] or costs.role[walk.chosen[depth]] != NONE:
            walk.options[end] = walk.chosen[depth]
            end += 1
    walk.hypothesis[count], walk.score[count] = hypothesis, score
    walk.length[count] = end - walk.cursor[1]
    walk.cursor[0], walk.cursor[1] = count + 1, end
    return True
