"""Draw candidates with the paper's Gibbs sampler."""
import numpy as np

from ..density.glmb import CHILD, MISSED, NONE, SURVIVOR
from ..density.groups import Groups
from ..numerics.jit import Heap, floats, inner, ref
from ..numerics.ragged import owners, totals
from ..numerics.sorting import scramble
from ..predict.transition import Predicted
from .costs import Costs, crowding
from .pricing import Priced
from .walk import (
    Choices,
    Walk,
    enlarged_walk,
    load_variables,
    mark,
    new_walk,
    write,
    written_choices,
)


def tempering_gains(predicted: Predicted, detection: np.ndarray, known: int) -> np.ndarray:
    """Return what each track's undetected options would gain if nothing survived or was seen.

    There is a row for each role. The tracks beyond the ``known`` are birth sites.
    """
    tracks, part_track = len(predicted.start) - 1, owners(predicted.start)
    seen = predicted.weight[:, None] * predicted.share * detection
    gained = np.zeros((CHILD + 1, tracks))
    gained[NONE, :known] = totals(part_track, predicted.weight * predicted.stay, tracks)[:known]
    gained[SURVIVOR] = totals(part_track, predicted.stay * seen[:, :predicted.own].sum(1), tracks)
    if predicted.max_children == 1:
        young = seen[:, predicted.own:seen.shape[1] - predicted.daughters]
        gained[CHILD] = totals(part_track, predicted.spawn * young.sum(1), tracks)
    return gained


def temper(costs: Costs, gained: np.ndarray, known: int, factor: float) -> Costs:
    """Scale the proposal's probabilities of detection, and of survival for the ``known`` tracks."""
    track = owners(costs.option_start[costs.variable_start])
    fate = np.arange(len(track)) < costs.option_start[costs.variable_start[track] + 1]
    unseen = (costs.first == MISSED) & (costs.role <= CHILD) & (fate | (costs.role == CHILD))
    log_weight = costs.log_weight + np.log(factor) * (
        1 * (costs.first != MISSED) + (costs.second != MISSED)
        + (fate & (costs.role != NONE) & (track < known)))
    gain = (1 - factor) * gained[costs.role[unseen], track[unseen]]
    gain *= np.where((costs.role[unseen] == SURVIVOR) & (track[unseen] < known), factor, 1)
    log_weight[unseen] = np.logaddexp(log_weight[unseen], np.log(np.maximum(gain, 1e-300)))
    return costs._replace(log_weight=log_weight)


@inner
def sample_candidates(heap: Heap, costs: Costs, priced: Priced, prior: Groups, detections: int,
                      draws: np.ndarray, seed: int) -> Choices:
    """Return the states of a chain of ``draws`` sweeps for each hypothesis, repeats included.

    Each chain's random numbers depend on ``seed`` and its hypothesis alone.
    """
    weight, running = floats(heap, len(costs.role)), floats(heap, len(costs.role))
    for variable in range(len(costs.option_start) - 1):
        first = costs.option_start[variable]
        for option in range(first, costs.option_start[variable + 1]):
            weight[option] = np.exp(max(priced.score[option] - priced.score[priced.order[first]],
                                        -600.0))
    walk = ref(new_walk(heap, costs, prior, detections))
    for hypothesis in range(len(draws)):
        count, end = walk.cursor[0], walk.cursor[1]
        bits = scramble(np.uint64(seed) ^ scramble(np.uint64(hypothesis)))
        while draws[hypothesis] and not _chain(costs, priced.order, weight, prior, hypothesis,
                                               draws[hypothesis], bits, walk, running):
            walk = ref(enlarged_walk(heap, walk, count, end))
    return written_choices(heap, walk)


@inner
def _chain(costs: Costs, order: np.ndarray, weight: np.ndarray, prior: Groups, hypothesis: int,
           draws: int, bits: np.uint64, walk: Walk, running: np.ndarray) -> bool:
    """Write one chain's states; return whether there was room."""
    variables = load_variables(costs, prior, hypothesis, walk)
    # The chain starts greedily, survivors first, so that no child takes its parent's detection.
    for depth in range(variables):
        walk.chosen[depth] = -1
    for side in range(2):
        for depth in range(variables):
            if walk.fate[depth] == (side == 0):
                _redraw(costs, order, weight, depth, variables, -1.0, walk, running)
    for draw in range(draws):
        changed = draw == 0
        for depth in range(variables if draw else 0):
            bits = scramble(bits)
            before = walk.chosen[depth]
            mark(costs, before, walk, False)
            _redraw(costs, order, weight, depth, variables, (bits >> np.uint64(11)) / 2.0**53, walk,
                    running)
            changed |= walk.chosen[depth] != before
        if changed and not write(costs, hypothesis, variables, 0.0, walk):
            return False
    for depth in range(variables):
        mark(costs, walk.chosen[depth], walk, False)
    return True


@inner
def _redraw(costs: Costs, order: np.ndarray, weight: np.ndarray, depth: int, variables: int,
            uniform: float, walk: Walk, running: np.ndarray) -> None:
    """Draw one variable given the others, or its best free option if ``uniform`` is negative."""
    siblings = _siblings(costs, depth, variables, walk)
    first, end = costs.option_start[walk.variable[depth]], costs.option_start[walk.variable[depth]
                                                                              + 1]
    total = 0.0
    for place in range(first, end):
        option = order[place]
        if not (walk.taken[costs.first[option]] or walk.taken[costs.second[option]]):
            share = crowding(costs, option, siblings)
            total += weight[option] * (np.exp(share) if share else 1.0)
        running[place] = total
    place = first
    while place < end - 1 and running[place] <= max(uniform, 0.0) * total:
        place += 1
    walk.chosen[depth] = order[place]
    mark(costs, order[place], walk, True)


@inner
def _siblings(costs: Costs, depth: int, variables: int, walk: Walk) -> int:
    """Count the chances of a child that the other variables of this variable's track have used."""
    first, count = depth, 0
    while not walk.fate[first]:
        first -= 1
    other = first
    while other < variables and (other == first or not walk.fate[other]):
        if other != depth and walk.chosen[other] >= 0:
            count += costs.children[walk.chosen[other]]
        other += 1
    return count
