"""List every candidate of a group that matters, by branch and bound."""
from typing import NamedTuple

import numpy as np

from .arrays import MISSED, NONE, Groups, starts
from .claims import Claims
from .jit import inner, kernel, ref
from .order import admit, sort_descending
from .parallel import Arrays, run_pieces
from .table import Table, crowding


class Choices(NamedTuple):
    """Candidates as a prior hypothesis and the options taken, leaving out absent children."""

    hypothesis: np.ndarray  # (candidates,)
    start: np.ndarray  # (candidates + 1,)
    options: np.ndarray


class Priced(NamedTuple):
    """The options' log weights after paying the other groups for their detections."""

    score: np.ndarray  # (options,)
    order: np.ndarray  # (options,) each slot's, best first


class Walk(NamedTuple):
    """Scratch space for one hypothesis of up to S slots, and the candidates written."""

    slot: np.ndarray  # (S,)
    fate: np.ndarray  # (S,) true for the first slot of a row
    chosen: np.ndarray  # (S,) option
    taken: np.ndarray  # (D + 1,) the last entry, which MISSED indexes, stays false
    hypothesis: np.ndarray  # (candidates,)
    score: np.ndarray  # (candidates,)
    length: np.ndarray  # (candidates,)
    options: np.ndarray
    cursor: np.ndarray  # candidates and options written

    def written(self) -> Arrays:
        """Return the hypotheses, scores, lengths and options of the candidates written."""
        count, options = self.cursor.tolist()
        return (self.hypothesis[:count], self.score[:count], self.length[:count],
                self.options[:options])


class _Bounds(NamedTuple):
    toll: np.ndarray  # (D + 1,) a dual price, which makes the bound count each detection once
    bids: np.ndarray  # (2, D + 1) the highest two
    ahead: np.ndarray  # (S + 1,) the most that the slots from here on can add
    behind: np.ndarray  # (2, S + 1) the score so far, and the same less tolls
    position: np.ndarray  # (S + 1,) in the slot's order
    children: np.ndarray  # (S + 1,) of the row so far
    heap: np.ndarray  # (most candidates,)
    state: np.ndarray  # the best score, the least worth keeping, candidates seen, steps left


def price_options(table: Table, prior: Groups, claims: Claims) -> Priced:
    """Price and order every option."""
    priced = Priced(table.log_weight.copy(), np.arange(len(table.log_weight)))
    rows = len(table.slot_start) - 1
    _price(table, prior, claims, priced, np.zeros(len(claims.total)), np.zeros(rows, bool))
    return priced


@kernel
def _price(table: Table, prior: Groups, claims: Claims, priced: Priced, own: np.ndarray,
           done: np.ndarray) -> None:
    for group in range(len(prior.start) - 1):
        for claim in range(claims.start[group], claims.start[group + 1]):
            own[claims.detection[claim]] += claims.strength[claim]
        for row in prior.items[prior.item_start[prior.start[group]]:
                               prior.item_start[prior.start[group + 1]]]:
            if done[row]:
                continue
            done[row] = True
            for slot in range(table.slot_start[row], table.slot_start[row + 1]):
                first, end = table.option_start[slot], table.option_start[slot + 1]
                for option in range(first, end):
                    for seen in (table.first[option], table.second[option]):
                        if seen != MISSED:
                            priced.score[option] -= np.log1p(max(claims.total[seen] - own[seen], 0))
                sort_descending(priced.order[first:end], priced.score)
        for claim in range(claims.start[group], claims.start[group + 1]):
            own[claims.detection[claim]] = 0.0


def most_slots(table: Table, prior: Groups) -> int:
    """Return the largest number of slots in any hypothesis."""
    before = starts(table.slot_start[prior.items + 1] - table.slot_start[prior.items])
    return int((before[prior.item_start[1:]] - before[prior.item_start[:-1]]).max(initial=0))


def new_walk(slots: int, detections: int, room: int) -> Walk:
    """Return scratch space, with room for about ``room`` options of candidates."""
    return Walk(np.empty(slots, np.int64), np.empty(slots, bool), np.empty(slots, np.int64),
                np.zeros(detections + 1, bool), np.empty(room, np.int64), np.empty(room),
                np.empty(room, np.int64), np.empty(room, np.int64), np.zeros(2, np.int64))


def enumerate_candidates(table: Table, priced: Priced, prior: Groups, detections: int,
                         log_ratio: float, most: int, steps: int,
                         threads: int) -> tuple[Choices, np.ndarray, np.ndarray]:
    """Return each group's ``most`` best candidates within a ratio of its best.

    Also return which groups did not finish within ``steps``, and the share of the weight seen
    that each lost to the limit ``most``.
    """
    slots = most_slots(table, prior)
    unfinished, lost = np.zeros(prior.size, bool), np.zeros(prior.size)

    def attempt(first: int, last: int, room: int) -> tuple[int, Arrays]:
        walk = new_walk(slots, detections, room)
        bounds = _Bounds(np.zeros(detections + 1), np.zeros((2, detections + 1)),
                         np.empty(slots + 1), np.empty((2, slots + 1)),
                         np.empty(slots + 1, np.int64), np.empty(slots + 1, np.int64),
                         np.empty(most), np.empty(4))
        done = _enumerate(table, priced, prior, first, last, log_ratio, steps, walk, bounds,
                          unfinished, lost)
        return done, walk.written()

    hypothesis, _, lengths, options = run_pieces(
        attempt, prior.size, 16 * (len(prior.items) + min(most, 4096)), threads)
    return Choices(hypothesis, starts(lengths), options), unfinished, lost


@inner
def load_slots(table: Table, prior: Groups, hypothesis: int, walk: Walk) -> int:
    """List a hypothesis's slots, row by row; return how many."""
    count = 0
    for row in prior.items[prior.item_start[hypothesis]:prior.item_start[hypothesis + 1]]:
        for slot in range(table.slot_start[row], table.slot_start[row + 1]):
            walk.slot[count], walk.fate[count] = slot, slot == table.slot_start[row]
            count += 1
    return count


@inner
def mark(table: Table, option: int, walk: Walk, taken: bool) -> None:
    """Take an option's detections, or free them."""
    walk.taken[table.first[option]] = walk.taken[table.second[option]] = taken
    walk.taken[MISSED] = False


@inner
def write(table: Table, hypothesis: int, slots: int, score: float, walk: Walk) -> bool:
    """Write the chosen options as a candidate; return whether there was room."""
    count, end = walk.cursor[0], walk.cursor[1]
    if max(count, end + slots) >= len(walk.options):
        return False
    for depth in range(slots):
        if walk.fate[depth] or table.role[walk.chosen[depth]] != NONE:
            walk.options[end] = walk.chosen[depth]
            end += 1
    walk.hypothesis[count], walk.score[count] = hypothesis, score
    walk.length[count] = end - walk.cursor[1]
    walk.cursor[0], walk.cursor[1] = count + 1, end
    return True


@kernel
def _enumerate(table: Table, priced: Priced, prior: Groups, first: int, last: int,
               log_ratio: float, steps: int, walk: Walk, bounds: _Bounds, unfinished: np.ndarray,
               lost: np.ndarray) -> int:
    table, priced, prior = ref(table), ref(priced), ref(prior)
    walk, bounds = ref(walk), ref(bounds)
    state = bounds.state
    for group in range(first, last):
        count, end = walk.cursor[0], walk.cursor[1]
        state[0], state[1], state[2], state[3] = -np.inf, -np.inf, 0, steps
        for hypothesis in range(prior.start[group], prior.start[group + 1]):
            slots = load_slots(table, prior, hypothesis, walk)
            best = prior.log_weight[hypothesis]
            for slot in walk.slot[:slots]:
                best += priced.score[priced.order[table.option_start[slot]]]
            if best < state[1] or state[3] < 0:
                continue
            tolls = _set_tolls(table, priced, slots, walk, bounds)
            if not _descend(table, priced, hypothesis, prior.log_weight[hypothesis], slots, tolls,
                            log_ratio, walk, bounds):
                walk.cursor[0], walk.cursor[1] = count, end
                return group
            for slot in walk.slot[:slots if tolls > 0 else 0]:
                for option in range(table.option_start[slot], table.option_start[slot + 1]):
                    bounds.toll[table.first[option]] = bounds.toll[table.second[option]] = 0.0
        unfinished[group] = state[3] < 0
        lost[group] = _drop_outscored(walk, count, end, state[0], state[1], state[0] + log_ratio)
    return last


@inner
def _best_option(table: Table, priced: Priced, slot: int, without: int,
                 toll: np.ndarray) -> tuple[int, float]:
    """Return a slot's best option after tolls that leaves out one detection, and its value."""
    best, value = table.option_start[slot], -np.inf
    for option in priced.order[table.option_start[slot]:table.option_start[slot + 1]]:
        if priced.score[option] <= value:
            break
        net = priced.score[option] - toll[table.first[option]] - toll[table.second[option]]
        if net > value and table.first[option] != without and table.second[option] != without:
            best, value = option, net
    return best, value


@inner
def _set_tolls(table: Table, priced: Priced, slots: int, walk: Walk, bounds: _Bounds) -> float:
    """Auction the detections that several slots want; fill ``ahead`` and return the tolls' sum."""
    toll, bids, total = bounds.toll, bounds.bids, 0.0
    for rounds_left in range(3, -1, -1):
        bounds.ahead[slots] = 0.0
        for depth in range(slots - 1, -1, -1):
            option, value = _best_option(table, priced, walk.slot[depth], len(toll), toll)
            walk.chosen[depth], bounds.ahead[depth] = option, bounds.ahead[depth + 1] + value
            for seen in (table.first[option], table.second[option]):
                if seen != MISSED and rounds_left and slots > 2:
                    bid = value - _best_option(table, priced, walk.slot[depth], seen, toll)[1]
                    bids[1, seen] = max(bids[1, seen], min(bid, bids[0, seen]))
                    bids[0, seen] = max(bids[0, seen], bid)
        before = total
        for option in walk.chosen[:slots]:
            for seen in (table.first[option], table.second[option]):
                toll[seen] += bids[1, seen]
                total += bids[1, seen]
                bids[0, seen] = bids[1, seen] = 0.0
        if total == before:
            break
    return total


@inner
def _descend(table: Table, priced: Priced, hypothesis: int, log_weight: float, slots: int,
             tolls: float, log_ratio: float, walk: Walk, bounds: _Bounds) -> bool:
    """Write a hypothesis's candidates that are worth keeping; return whether there was room."""
    state, behind, position, toll = bounds.state, bounds.behind, bounds.position, bounds.toll
    behind[0, 0], behind[1, 0] = log_weight, log_weight + tolls + 1e-9
    depth, position[0] = 0, 0
    while depth >= 0:
        if depth == slots:
            score = behind[0, depth]
            if score >= state[1]:
                if not write(table, hypothesis, slots, score, walk):
                    return False
                state[0] = max(state[0], score)
                state[1] = max(state[0] + log_ratio, admit(bounds.heap, int(state[2]), score))
                state[2] += 1
        else:
            place = table.option_start[walk.slot[depth]] + position[depth]
            position[depth] += 1
            state[3] -= 1
            needed = state[1] - behind[1, depth] - bounds.ahead[depth + 1]
            if (place < table.option_start[walk.slot[depth] + 1]
                    and (state[3] >= 0 or state[2] == 0)
                    and priced.score[priced.order[place]] >= needed):
                option = priced.order[place]
                first, second = table.first[option], table.second[option]
                if walk.taken[first] or walk.taken[second]:
                    continue
                before = 0 if walk.fate[depth] else bounds.children[depth]
                gain = priced.score[option] + crowding(before, table.children[option],
                                                       table.max_children)
                if gain > -np.inf and gain - toll[first] - toll[second] >= needed:
                    walk.chosen[depth] = option
                    mark(table, option, walk, True)
                    behind[0, depth + 1] = behind[0, depth] + gain
                    behind[1, depth + 1] = behind[1, depth] + gain - toll[first] - toll[second]
                    depth += 1
                    position[depth], bounds.children[depth] = 0, before + table.children[option]
                continue
        depth -= 1
        if depth >= 0:
            mark(table, walk.chosen[depth], walk, False)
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
