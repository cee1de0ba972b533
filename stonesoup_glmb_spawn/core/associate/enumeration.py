"""List every candidate of a group that matters, by branch and bound."""
from typing import NamedTuple

import numpy as np

from ..density.glmb import MISSED
from ..density.groups import Groups
from ..numerics.jit import Heap, floats, full, inner, integers, ref
from ..numerics.sorting import admit
from .budget import Budget, Loss, group_threshold, with_share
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

_STEPS_PER_CANDIDATE = 400
_FEW_GROUPS, _PLAIN_GROUP = 200, 32


class Enumerated(NamedTuple):
    """What the search found."""

    choices: Choices
    unfinished: np.ndarray  # (groups,) true if it ran out of steps
    loss: Loss  # to the limit on candidates
    most: int  # that limit


class _Bounds(NamedTuple):
    toll: np.ndarray  # (D + 1,) a dual price, which makes the bound count each detection once
    highest: np.ndarray  # (D + 1,) bid
    second: np.ndarray  # (D + 1,) highest bid
    ahead: np.ndarray  # (S + 1,) the most that the variables from here on can add
    behind: np.ndarray  # (2, S + 1) the score so far, and the same less tolls
    position: np.ndarray  # (S + 1,) in the variable's order
    children: np.ndarray  # (S + 1,) of the track so far
    kept: np.ndarray  # (most candidates,) their scores, for `admit`
    state: np.ndarray  # the best score, the least worth keeping, candidates seen, steps left


@inner
def enumerate_candidates(heap: Heap, costs: Costs, priced: Priced, prior: Groups, detections: int,
                         peaks: np.ndarray, budget: Budget) -> Enumerated:
    """Return each group's best candidates, down to the threshold of its lowest peak.

    Among many groups, those that a small limit does not cover share what the scene may have.
    They are searched again, and come last.
    """
    walk, loss = ref(new_walk(heap, costs, prior, detections)), (0.0, 0.0)
    unfinished, most = full(heap, len(prior.start) - 1, True), budget.hypotheses
    defer = len(unfinished) > _FEW_GROUPS and most > 2 * _PLAIN_GROUP
    limit = _PLAIN_GROUP if defer else most
    steps = _STEPS_PER_CANDIDATE * max(limit, 100)
    while True:
        bounds, group, hard = ref(_new_bounds(heap, walk, limit)), 0, 0
        while group < len(unfinished):
            count, end, state = walk.cursor[0], walk.cursor[1], bounds.state
            if unfinished[group]:
                log_ratio = group_threshold(budget, prior, group, peaks)
                if not _search(costs, priced, prior, group, log_ratio, steps, defer, walk, bounds):
                    walk = ref(enlarged_walk(heap, walk, count, end))
                    bounds = ref(_new_bounds(heap, walk, limit))
                    continue
                unfinished[group] = state[3] < 0
                if defer and unfinished[group]:
                    walk.cursor[0], walk.cursor[1], hard = count, end, hard + 1
                loss = with_share(loss, _drop_outscored(walk, count, end, state[0], state[1],
                                                        state[0] + log_ratio))
            group += 1
        if not hard:
            return Enumerated(written_choices(heap, walk), unfinished, loss, most)
        limit = most = min(max(2 * budget.scene // hard, _PLAIN_GROUP), most)
        defer, steps = False, steps * max(limit // 100, 1)


@inner
def _new_bounds(heap: Heap, walk: Walk, most: int) -> _Bounds:
    detections, depths = len(walk.taken), len(walk.variable) + 1
    return _Bounds(full(heap, detections, 0.0), full(heap, detections, 0.0),
                   full(heap, detections, 0.0), floats(heap, depths), floats(heap, 2, depths),
                   integers(heap, depths), integers(heap, depths), floats(heap, most),
                   floats(heap, 4))


@inner
def _search(costs: Costs, priced: Priced, prior: Groups, group: int, log_ratio: float, steps: int,
            defer: bool, walk: Walk, bounds: _Bounds) -> bool:
    """Write a group's candidates; return whether there was room. ``defer`` gives up early."""
    state = bounds.state
    state[0], state[1], state[2], state[3] = -np.inf, -np.inf, 0, steps
    for hypothesis in range(prior.start[group], prior.start[group + 1]):
        variables = load_variables(costs, prior, hypothesis, walk)
        best = prior.log_weight[hypothesis]
        for variable in walk.variable[:variables]:
            best += priced.score[priced.order[costs.option_start[variable]]]
        if best < state[1] or state[3] < 0:
            continue
        tolls = _set_tolls(costs, priced, variables, walk, bounds)
        if not _descend(costs, priced, hypothesis, prior.log_weight[hypothesis], variables, tolls,
                        log_ratio, walk, bounds):
            return False
        for variable in walk.variable[:variables if tolls > 0 else 0]:
            for option in range(costs.option_start[variable], costs.option_start[variable + 1]):
                bounds.toll[costs.first[option]] = bounds.toll[costs.second[option]] = 0.0
        if defer and state[2] >= len(bounds.kept):
            state[3] = -1
    return True


@inner
def _best_option(costs: Costs, priced: Priced, variable: int, without: int,
                 toll: np.ndarray) -> tuple[int, float]:
    """Return a variable's best option after tolls that leaves out one detection, and its value."""
    best, value = costs.option_start[variable], -np.inf
    for option in priced.order[costs.option_start[variable]:costs.option_start[variable + 1]]:
        if priced.score[option] <= value:
            break
        net = priced.score[option] - toll[costs.first[option]] - toll[costs.second[option]]
        if net > value and costs.first[option] != without and costs.second[option] != without:
            best, value = option, net
    return best, value


@inner
def _set_tolls(costs: Costs, priced: Priced, variables: int, walk: Walk, bounds: _Bounds) -> float:
    """Auction the detections that several variables want; fill ``ahead``; return the tolls."""
    toll, highest, second, total = bounds.toll, bounds.highest, bounds.second, 0.0
    for rounds_left in range(3, -1, -1):
        bounds.ahead[variables] = 0.0
        for depth in range(variables - 1, -1, -1):
            option, value = _best_option(costs, priced, walk.variable[depth], len(toll), toll)
            walk.chosen[depth], bounds.ahead[depth] = option, bounds.ahead[depth + 1] + value
            for seen in (costs.first[option], costs.second[option]):
                if seen != MISSED and rounds_left and variables > 2:
                    bid = value - _best_option(costs, priced, walk.variable[depth], seen, toll)[1]
                    second[seen] = max(second[seen], min(bid, highest[seen]))
                    highest[seen] = max(highest[seen], bid)
        before = total
        for option in walk.chosen[:variables]:
            for seen in (costs.first[option], costs.second[option]):
                toll[seen] += second[seen]
                total += second[seen]
                highest[seen] = second[seen] = 0.0
        if total == before:
            break
    return total


@inner
def _descend(costs: Costs, priced: Priced, hypothesis: int, log_weight: float, variables: int,
             tolls: float, log_ratio: float, walk: Walk, bounds: _Bounds) -> bool:
    """Write a hypothesis's candidates that are worth keeping; return whether there was room."""
    state, behind, position, toll = bounds.state, bounds.behind, bounds.position, bounds.toll
    behind[0, 0], behind[1, 0] = log_weight, log_weight + tolls + 1e-9
    depth, position[0] = 0, 0
    while depth >= 0:
        if depth == variables:
            score = behind[0, depth]
            if score >= state[1]:
                if not write(costs, hypothesis, variables, score, walk):
                    return False
                state[0] = max(state[0], score)
                state[1] = max(state[0] + log_ratio, admit(bounds.kept, int(state[2]), score))
                state[2] += 1
        else:
            place = costs.option_start[walk.variable[depth]] + position[depth]
            position[depth] += 1
            state[3] -= 1
            needed = state[1] - behind[1, depth] - bounds.ahead[depth + 1]
            if (place < costs.option_start[walk.variable[depth] + 1]
                    and (state[3] >= 0 or state[2] == 0)
                    and priced.score[priced.order[place]] >= needed):
                option = priced.order[place]
                first, second = costs.first[option], costs.second[option]
                if walk.taken[first] or walk.taken[second]:
                    continue
                before = 0 if walk.fate[depth] else bounds.children[depth]
                gain = priced.score[option] + crowding(costs, option, before)
                if gain > -np.inf and gain - toll[first] - toll[second] >= needed:
                    walk.chosen[depth] = option
                    mark(costs, option, walk, True)
                    behind[0, depth + 1] = behind[0, depth] + gain
                    behind[1, depth + 1] = behind[1, depth] + gain - toll[first] - toll[second]
                    depth += 1
                    position[depth], bounds.children[depth] = 0, before + costs.children[option]
                continue
        depth -= 1
        if depth >= 0:
            mark(costs, walk.chosen[depth], walk, False)
    return True


@inner
def _drop_outscored(walk: Walk, count: int, end: int, best: float, least: float,
                    relevant: float) -> float:
    """Drop the candidates from ``count`` on that later ones outscored; return the share lost."""
    source, total, lost = end, 0.0, 0.0
    for candidate in range(count, walk.cursor[0]):
        length, score = walk.length[candidate], walk.score[candidate]
        if least > relevant:
            total += np.exp(score - best)
            lost += np.exp(score - best) if relevant <= score < least else 0.0
        if score >= least:
            walk.hypothesis[count], walk.score[count] = walk.hypothesis[candidate], score
            walk.length[count] = length
            for offset in range(length):
                walk.options[end + offset] = walk.options[source + offset]
            count, end = count + 1, end + length
        source += length
    walk.cursor[0], walk.cursor[1] = count, end
    return lost / total if total else 0.0
