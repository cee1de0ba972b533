"""Write down candidates, one option for each variable of a hypothesis. Every search shares this."""
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..density.glmb import MISSED, NONE
from ..density.groups import Groups
from ..numerics.jit import INT, inlined, inner, record, unnamed
from ..numerics.ragged import enlarged
from .costs import Costs

SLOT = record(  # One variable of the hypothesis.
    first=int,  # of its priced options
    end=int,
    fate=bool,  # true for the first variable of a track
    chosen=int)  # among the priced options


class Choices(NamedTuple):
    """Candidates as a prior hypothesis and the options taken, leaving out absent children."""

    hypothesis: np.ndarray  # (candidates,)
    start: np.ndarray  # (candidates + 1,)
    options: np.ndarray


class Sheet(NamedTuple):
    """Choices being written."""

    hypothesis: np.ndarray
    start: np.ndarray
    options: np.ndarray
    score: np.ndarray
    written: np.ndarray  # (1,) candidates so far


def new_slots(costs: Costs) -> np.ndarray:
    """Return scratch space for the variables of any hypothesis."""
    return np.empty(len(costs.option_start), SLOT)


def write_all(search: Callable[[int, Sheet], int], count: int, prior: Groups) -> Choices:
    """Return the choices of so many searches, on a sheet that grows whenever it is full.

    ``search`` goes on from a number of searches that are done, and returns the new number.
    """
    room, done = 8 * len(prior.items) + 256, 0
    columns = [np.empty(room, INT), np.empty(room + 1, INT), np.empty(room, INT),
               np.empty(room)]
    columns[1][0], written = 0, np.zeros(1, INT)
    while (done := search(done, unnamed(Sheet, *columns, written))) < count:
        columns = [enlarged(column, 3 * len(columns[0])) for column in columns]
    (hypothesis, start, options, _), count = columns, written.item()
    return Choices(hypothesis[:count], start[:count + 1], options[:start.item(count)])


@inlined
def load_variables(costs: Costs, prior: Groups, hypothesis: int, slots: np.ndarray) -> int:
    """List a hypothesis's variables, track by track; return how many."""
    variable_start, option_start, count = costs.variable_start, costs.option_start, 0
    for item in range(prior.item_start[hypothesis], prior.item_start[hypothesis + 1]):
        track = prior.items[item]
        for variable in range(variable_start[track], variable_start[track + 1]):
            slot, count = slots[count], count + 1
            slot.first, slot.end = option_start[variable], option_start[variable + 1]
            slot.fate = variable == variable_start[track]
    return count


@inner
def mark(option: np.record, taken: np.ndarray, value: bool) -> None:
    """Take an option's detections, or free them. The last entry, for MISSED, stays false."""
    taken[option.first] = taken[option.second] = value
    taken[MISSED] = False


@inlined
def write(priced: np.ndarray, slots: np.ndarray, variables: int, hypothesis: int, score: float,
          sheet: Sheet) -> bool:
    """Write the chosen options as a candidate; return whether there was room."""
    hypotheses, start, options, scores, written = sheet
    count = written[0]
    end = start[count]
    if max(count, end + variables) >= len(options):
        return False
    for depth in range(variables):
        option = priced[slots[depth].chosen]
        options[end] = option.option
        end += slots[depth].fate | (option.role != NONE)
    hypotheses[count], scores[count], start[count + 1], written[0] = (hypothesis, score, end,
                                                                      count + 1)
    return True
