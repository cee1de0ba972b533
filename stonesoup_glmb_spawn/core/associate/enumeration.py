"""List every candidate of a group that matters, by branch and bound."""
from typing import NamedTuple

import numpy as np

from ..density.glmb import MISSED
from ..density.groups import Groups
from ..numerics.jit import inlined, inner, kernel, plain, record, unnamed, zeroed
from ..numerics.sorting import admit
from .budget import Budget, Loss, group_threshold, with_share
from .costs import Costs, crowding
from .walk import Choices, Sheet, load_variables, mark, new_slots, write, write_all

_STEPS_PER_CANDIDATE = 400
_FEW_GROUPS, _PLAIN_GROUP = 200, 32

_LEVEL = record(  # The search at one variable.
    ahead=float,  # the most that the variables from here on can add
    behind=float,  # the score so far
    net=float,  # the same less tolls
    children=int)  # of the track so far
_AUCTION = record(  # Of one detection.
    toll=float,  # a dual price, which makes the bound count each detection once
    highest=float,  # bid
    second=float)  # highest bid
_STATE = record(
    best=float,  # score in this group
    least=float,  # worth keeping
    seen=int,  # candidates
    steps=int,  # left
    most=int,  # candidates that a group may keep
    deferred=int,  # groups that were put off until their second turn
    worst=float,  # and `lost` are the `Loss` so far
    lost=float)


class Enumerated(NamedTuple):
    """What the search found."""

    choices: Choices
    finished: np.ndarray  # (groups,) false if it ran out of steps
    loss: Loss  # to the limit on candidates
    most: int  # that limit


class _Scratch(NamedTuple):
    slots: np.ndarray
    levels: np.ndarray
    auctions: np.ndarray  # (D + 1,)
    taken: np.ndarray  # (D + 1,)
    kept: np.ndarray  # (most candidates,) their scores, for `admit`


def enumerate_candidates(costs: Costs, priced: np.ndarray, prior: Groups, detections: int,
                         peaks: np.ndarray, budget: Budget) -> Enumerated:
    """Return each group's best candidates, down to the threshold of its lowest peak.

    Among many groups, those that a small limit does not cover share what the scene may have.
    They are searched again, and come last.
    """
    finished, most = np.zeros(groups := prior.size, bool), budget.hypotheses
    defer = groups > _FEW_GROUPS and most > 2 * _PLAIN_GROUP
    limit = _PLAIN_GROUP if defer else most
    state = zeroed(1, _STATE)

    def search(done: int, sheet: Sheet) -> int:
        slots = new_slots(costs)
        scratch = unnamed(_Scratch, slots, np.empty(len(slots), _LEVEL),
                          zeroed(detections + 1, _AUCTION), np.zeros(detections + 1, bool),
                          np.empty(most))
        return _search(plain(costs), priced, plain(prior), peaks, plain(budget), limit, defer, done,
                       scratch, state, finished, sheet)

    choices = write_all(search, (1 + defer) * groups, prior)
    *_, last, deferred, worst, lost = state.item()
    return Enumerated(choices, finished, (worst, lost), last if deferred else most)


@kernel
def _search(costs: Costs, priced: np.ndarray, prior: Groups, peaks: np.ndarray, budget: Budget,
            limit: int, defer: bool, done: int, scratch: _Scratch, states: np.ndarray,
            finished: np.ndarray, sheet: Sheet) -> int:
    """Go on for as long as there is room; return how many searches are ``done``.

    With ``defer`` each group has a second turn, after all the first.
    """
    costs, prior, budget, sheet = Costs(*costs), Groups(*prior), Budget(*budget), Sheet(*sheet)
    (slots, levels, auctions, taken, kept), state, groups = scratch, states[0], len(finished)
    for turn in range(done, (1 + defer) * groups):
        group, count = turn - groups * (turn >= groups), sheet.written[0]
        if finished[group]:
            continue
        state.best, state.least, state.seen = -np.inf, -np.inf, 0
        state.most, state.steps = limit, _STEPS_PER_CANDIDATE * max(limit, 100)
        if turn >= groups:
            state.most = min(max(2 * budget.scene // state.deferred, limit), budget.hypotheses)
            state.steps *= max(state.most // 100, 1)
        log_ratio = group_threshold(budget, prior, group, peaks)
        first_turn = defer & (turn < groups)
        for hypothesis in range(prior.start[group], prior.start[group + 1]):
            variables = load_variables(costs, prior, hypothesis, slots)
            best = log_weight = prior.log_weight[hypothesis]
            for depth in range(variables):
                best += priced[slots[depth].first].score
            if best < state.least or state.steps < 0:
                continue
            tolls = _set_tolls(priced, slots, variables, levels, auctions)
            levels[0].behind, levels[0].net = log_weight, log_weight + tolls + 1e-9
            if not _descend(priced, costs.max_children, hypothesis, variables, log_ratio, slots,
                            levels, auctions, taken, kept[:state.most], state, sheet):
                sheet.written[0] = count
                return turn
            for depth in range(variables if tolls > 0 else 0):
                for place in range(slots[depth].first, slots[depth].end):
                    auctions[priced[place].first].toll = auctions[priced[place].second].toll = 0.0
            if first_turn and state.seen >= limit:
                state.steps = -1
        finished[group] = state.steps >= 0
        if first_turn and not finished[group]:
            sheet.written[0], state.deferred = count, state.deferred + 1
        state.worst, state.lost = with_share((state.worst, state.lost), _drop_outscored(
            sheet, count, state.best, state.least, state.best + log_ratio))
    return (1 + defer) * groups


@inner
def _best_option(priced: np.ndarray, slot: np.record, without: int,
                 auctions: np.ndarray) -> tuple[int, float]:
    """Return a variable's best option after tolls that leaves out one detection, and its value."""
    best, value = slot.first, -np.inf
    for place in range(slot.first, slot.end):
        option = priced[place]
        if option.score <= value:
            break
        net = option.score - auctions[option.first].toll - auctions[option.second].toll
        if net > value and option.first != without and option.second != without:
            best, value = place, net
    return best, value


@inlined
def _set_tolls(priced: np.ndarray, slots: np.ndarray, variables: int, levels: np.ndarray,
               auctions: np.ndarray) -> float:
    """Auction the detections that several variables want; fill ``ahead``; return the tolls."""
    total, levels[variables].ahead = 0.0, 0.0
    for rounds_left in range(3 if variables > 2 else 0, -1, -1):
        for depth in range(variables - 1, -1, -1):
            slot = slots[depth]
            slot.chosen, value = _best_option(priced, slot, len(auctions), auctions)
            levels[depth].ahead, option = levels[depth + 1].ahead + value, priced[slot.chosen]
            for seen in (option.first, option.second):
                if seen != MISSED and rounds_left:
                    auction = auctions[seen]
                    bid = value - _best_option(priced, slot, int(np.int64(seen)), auctions)[1]
                    auction.second = max(auction.second, min(bid, auction.highest))
                    auction.highest = max(auction.highest, bid)
        before = total
        for depth in range(variables if rounds_left else 0):
            option = priced[slots[depth].chosen]
            for seen in (option.first, option.second):
                auction = auctions[seen]
                auction.toll, total = auction.toll + auction.second, total + auction.second
                auction.highest = auction.second = 0.0
        if total == before:
            break
    return total


@inlined
def _descend(priced: np.ndarray, max_children: int, hypothesis: int, variables: int,
             log_ratio: float, slots: np.ndarray, levels: np.ndarray, auctions: np.ndarray,
             taken: np.ndarray, kept: np.ndarray, state: np.record, sheet: Sheet) -> bool:
    """Write a hypothesis's candidates that are worth keeping; return whether there was room."""
    depth, slots[0].chosen = 0, slots[0].first - 1
    while depth >= 0:
        slot, level = slots[depth], levels[depth]
        if depth == variables:
            if level.behind >= state.least:
                if not write(priced, slots, variables, hypothesis, level.behind, sheet):
                    return False
                state.best = max(state.best, level.behind)
                state.least = max(state.best + log_ratio, admit(kept, state.seen, level.behind))
                state.seen += 1
        else:
            slot.chosen, state.steps, below = slot.chosen + 1, state.steps - 1, levels[depth + 1]
            needed = state.least - level.net - below.ahead
            if (slot.chosen < slot.end and (state.steps >= 0 or state.seen == 0)
                    and priced[slot.chosen].score >= needed):
                option = priced[slot.chosen]
                if taken[option.first] or taken[option.second]:
                    continue
                before = 0 if slot.fate else level.children
                gain = option.score
                if before + option.children > 1:
                    gain += crowding(option, before, max_children)
                net = gain - auctions[option.first].toll - auctions[option.second].toll
                if gain > -np.inf and net >= needed:
                    mark(option, taken, True)
                    below.behind, below.net = level.behind + gain, level.net + net
                    below.children, depth = before + option.children, depth + 1
                    slots[depth].chosen = slots[depth].first - 1
                continue
        depth -= 1
        if depth >= 0:
            mark(priced[slots[depth].chosen], taken, False)
    return True


@inlined
def _drop_outscored(sheet: Sheet, count: int, best: float, least: float, relevant: float) -> float:
    """Drop the candidates from ``count`` on that later ones outscored; return the share lost."""
    hypothesis, start, options, scores, written = sheet
    first, total, lost = start[count], 0.0, 0.0
    for candidate in range(count, written[0]):
        score, stop = scores[candidate], start[candidate + 1]
        if least > relevant:
            weight = np.exp(score - best)
            total, lost = total + weight, lost + (weight if relevant <= score < least else 0.0)
        if score >= least:
            hypothesis[count], scores[count], end = hypothesis[candidate], score, start[count]
            while first < stop:
                options[end], end, first = options[first], end + 1, first + 1
            start[count + 1], count = end, count + 1
        first = stop
    written[0] = count
    return lost / total if total else 0.0
