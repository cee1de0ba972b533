"""Draw candidates with the paper's Gibbs sampler."""
import numpy as np

from ..density.glmb import CHILD, MISSED, NONE, SURVIVOR
from ..density.groups import Groups
from ..numerics.jit import inner, kernel, plain
from ..numerics.ragged import owners, totals
from ..numerics.sorting import scramble
from ..predict.transition import Predicted
from .costs import Costs, crowding
from .walk import Choices, Sheet, load_variables, mark, new_slots, write, write_all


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
    track, options = owners(costs.option_start[costs.variable_start]), costs.options.copy()
    log_weight, role, first = options["log_weight"], options["role"], options["first"]
    fate = np.arange(len(track)) < costs.option_start[costs.variable_start[track] + 1]
    unseen = (first == MISSED) & (role <= CHILD) & (fate | (role == CHILD))
    log_weight += np.log(factor) * (1 * (first != MISSED) + (options["second"] != MISSED)
                                    + (fate & (role != NONE) & (track < known)))
    gain = (1 - factor) * gained[role[unseen], track[unseen]]
    gain *= np.where((role[unseen] == SURVIVOR) & (track[unseen] < known), factor, 1)
    log_weight[unseen] = np.logaddexp(log_weight[unseen], np.log(np.maximum(gain, 1e-300)))
    return costs._replace(options=options)


def sample_candidates(costs: Costs, priced: np.ndarray, prior: Groups, detections: int,
                      draws: np.ndarray, seed: int) -> Choices:
    """Return the states of a chain of ``draws`` sweeps for each hypothesis, repeats included.

    Each chain's random numbers depend on ``seed`` and its hypothesis alone.
    """
    best = priced["score"][costs.option_start[owners(costs.option_start)]]
    weight, running = np.exp(np.maximum(priced["score"] - best, -600.0)), np.empty(len(priced))
    return write_all(lambda done, sheet: _chains(
        plain(costs), priced, weight, plain(prior), draws, seed, done, new_slots(costs),
        np.zeros(detections + 1, bool), running, sheet), len(draws), prior)


@kernel
def _chains(costs: Costs, priced: np.ndarray, weight: np.ndarray, prior: Groups, draws: np.ndarray,
            seed: int, done: int, slots: np.ndarray, taken: np.ndarray, running: np.ndarray,
            sheet: Sheet) -> int:
    """Write chains' states for as long as there is room; return how many chains are ``done``."""
    costs, prior, sheet = Costs(*costs), Groups(*prior), Sheet(*sheet)
    for hypothesis in range(done, len(draws)):
        if not draws[hypothesis]:
            continue
        variables, count = load_variables(costs, prior, hypothesis, slots), sheet.written[0]
        bits = scramble(np.uint64(seed) ^ scramble(np.uint64(hypothesis)))
        # The chain starts greedily, survivors first, so that no child takes its parent's detection.
        for depth in range(variables):
            slots[depth].chosen = -1
        for side in range(2):
            for depth in range(variables):
                if slots[depth].fate == (side == 0):
                    _redraw(priced, weight, costs.max_children, slots, depth, variables, -1.0,
                            taken, running)
        for draw in range(draws[hypothesis]):
            changed = draw == 0
            for depth in range(variables if draw else 0):
                bits, before = scramble(bits), slots[depth].chosen
                mark(priced[before], taken, False)
                _redraw(priced, weight, costs.max_children, slots, depth, variables,
                        (bits >> np.uint64(11)) / 2.0**53, taken, running)
                changed |= slots[depth].chosen != before
            if changed and not write(priced, slots, variables, hypothesis, 0.0, sheet):
                sheet.written[0] = count
                return hypothesis
        for depth in range(variables):
            mark(priced[slots[depth].chosen], taken, False)
    return len(draws)


@inner
def _redraw(priced: np.ndarray, weight: np.ndarray, max_children: int, slots: np.ndarray,
            depth: int, variables: int, uniform: float, taken: np.ndarray,
            running: np.ndarray) -> None:
    """Draw one variable given the others, or its best free option if ``uniform`` is negative."""
    siblings, slot, total = _siblings(priced, slots, depth, variables), slots[depth], 0.0
    for place in range(slot.first, slot.end):
        option = priced[place]
        if not (taken[option.first] or taken[option.second]):
            share = crowding(option, siblings, max_children)
            total += weight[place] * (np.exp(share) if share else 1.0)
        running[place] = total
    place = slot.first
    while place < slot.end - 1 and running[place] <= max(uniform, 0.0) * total:
        place += 1
    slot.chosen = place
    mark(priced[place], taken, True)


@inner
def _siblings(priced: np.ndarray, slots: np.ndarray, depth: int, variables: int) -> int:
    """Count the chances of a child that the other variables of this variable's track have used."""
    first, count = depth, 0
    while not slots[first].fate:
        first -= 1
    other = first
    while other < variables and (other == first or not slots[other].fate):
        if other != depth and slots[other].chosen >= 0:
            count += priced[slots[other].chosen].children
        other += 1
    return count
