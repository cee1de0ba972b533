"""Draw candidates with the paper's Gibbs sampler."""
import numpy as np

from .arrays import CHILD, MISSED, NONE, SURVIVOR, Groups, Predicted, owners, starts, totals
from .jit import inner, kernel, ref
from .order import scramble
from .parallel import Arrays, run_pieces
from .search import Choices, Priced, Walk, load_slots, mark, most_slots, new_walk, write
from .table import Table, crowding


def temper(table: Table, predicted: Predicted, detection: np.ndarray, known: int,
           factor: float) -> Table:
    """Scale the proposal's probabilities of detection, and of survival for the ``known`` rows."""
    rows, part_row = len(table.slot_start) - 1, owners(predicted.start)
    row = owners(table.option_start[table.slot_start])
    seen = predicted.weight[:, None] * predicted.share * detection
    gained = np.zeros((CHILD + 1, rows))  # By the option of each role that has no detection.
    gained[NONE, :known] = totals(part_row, predicted.weight * predicted.stay, rows)[:known]
    gained[SURVIVOR] = totals(part_row, predicted.stay * seen[:, :predicted.modes].sum(1), rows)
    if predicted.max_children == 1:
        gained[CHILD] = totals(part_row, predicted.spawn * seen[:, predicted.modes:].sum(1), rows)
    fate = np.arange(len(row)) < table.option_start[table.slot_start[row] + 1]
    unseen = (table.first == MISSED) & (table.role <= CHILD) & (fate | (table.role == CHILD))
    log_weight = table.log_weight + np.log(factor) * (
        1 * (table.first != MISSED) + (table.second != MISSED)
        + (fate & (table.role != NONE) & (row < known)))
    gain = (1 - factor) * gained[table.role[unseen], row[unseen]]
    gain *= np.where((table.role[unseen] == SURVIVOR) & (row[unseen] < known), factor, 1)
    log_weight[unseen] = np.logaddexp(log_weight[unseen], np.log(np.maximum(gain, 1e-300)))
    return table._replace(log_weight=log_weight)


def sample_candidates(table: Table, priced: Priced, prior: Groups, detections: int,
                      draws: np.ndarray, seed: int, threads: int) -> Choices:
    """Return the states of a chain of ``draws`` sweeps for each hypothesis, repeats included.

    Each chain's random numbers depend on ``seed`` and its hypothesis alone.
    """
    slots, wanted = most_slots(table, prior), draws.nonzero()[0]
    best = priced.score[priced.order[table.option_start[:-1]]]
    weight = np.exp(np.maximum(priced.score - best.repeat(np.diff(table.option_start)), -600))

    def attempt(first: int, last: int, room: int) -> tuple[int, Arrays]:
        walk = new_walk(slots, detections, room)
        done = _sample(table, priced.order, weight, prior, wanted[first:last], draws,
                       np.uint64(seed), walk, np.empty(len(weight)))
        return first + done, walk.written()

    hypothesis, _, lengths, options = run_pieces(attempt, len(wanted),
                                                 int(draws.sum()) * min(slots + 1, 16), threads)
    return Choices(hypothesis, starts(lengths), options)


@kernel
def _sample(table: Table, order: np.ndarray, weight: np.ndarray, prior: Groups,
            wanted: np.ndarray, draws: np.ndarray, seed: np.uint64, walk: Walk,
            running: np.ndarray) -> int:
    table, prior, walk = ref(table), ref(prior), ref(walk)
    for place in range(len(wanted)):
        hypothesis, count, end = wanted[place], walk.cursor[0], walk.cursor[1]
        slots = load_slots(table, prior, hypothesis, walk)
        bits = scramble(seed ^ scramble(np.uint64(hypothesis)))
        # The chain starts greedily, survivors first, so that no child takes its parent's detection.
        for depth in range(slots):
            walk.chosen[depth] = -1
        for side in range(2):
            for depth in range(slots):
                if walk.fate[depth] == (side == 0):
                    _redraw(table, order, weight, depth, slots, -1.0, walk, running)
        for draw in range(draws[hypothesis]):
            changed = draw == 0
            for depth in range(slots if draw else 0):
                bits = scramble(bits)
                before = walk.chosen[depth]
                mark(table, before, walk, False)
                _redraw(table, order, weight, depth, slots, (bits >> np.uint64(11)) / 2.0**53,
                        walk, running)
                changed |= walk.chosen[depth] != before
            if changed and not write(table, hypothesis, slots, 0.0, walk):
                walk.cursor[0], walk.cursor[1] = count, end
                return place
        for depth in range(slots):
            mark(table, walk.chosen[depth], walk, False)
    return len(wanted)


@inner
def _redraw(table: Table, order: np.ndarray, weight: np.ndarray, depth: int, slots: int,
            uniform: float, walk: Walk, running: np.ndarray) -> None:
    """Draw one slot given the others, or take its best free option if ``uniform`` is negative."""
    siblings = 0 if walk.fate[depth] else _siblings(table, depth, slots, walk)
    first, end = table.option_start[walk.slot[depth]], table.option_start[walk.slot[depth] + 1]
    total = 0.0
    for place in range(first, end):
        option = order[place]
        if not (walk.taken[table.first[option]] or walk.taken[table.second[option]]):
            share = crowding(siblings, table.children[option], table.max_children)
            total += weight[option] * (np.exp(share) if share else 1.0)
        running[place] = total
    place = first
    while place < end - 1 and running[place] <= max(uniform, 0.0) * total:
        place += 1
    walk.chosen[depth] = order[place]
    mark(table, order[place], walk, True)


@inner
def _siblings(table: Table, depth: int, slots: int, walk: Walk) -> int:
    """Count the children that the other slots of this slot's row have chosen."""
    other, count = depth, 0
    while not walk.fate[other - 1]:
        other -= 1
    while other < slots and not walk.fate[other]:
        if other != depth and walk.chosen[other] >= 0:
            count += table.children[walk.chosen[other]]
        other += 1
    return count
