"""Merge groups that compete for detections, by multiplying out their candidates."""
from typing import NamedTuple

import numpy as np

from ..associate.belief_propagation import Messages
from ..associate.budget import Budget, Loss, group_threshold, with_share
from ..density.glmb import MISSED
from ..density.groups import Groups, empty_groups, enlarged_groups, first_groups
from ..numerics.jit import Heap, enlarged, floats, full, inner, integers, ref
from ..numerics.ragged import longest
from ..numerics.sets import Ties, find_root, new_ties, strongest_first
from ..numerics.sorting import admit, count_up, rank
from .faint import faint_rival, is_faint

_PAIRS_PER_HYPOTHESIS = 20
_MASK_BITS = 63


class _Pool(NamedTuple):
    """Groups whose candidates lie anywhere in shared, growing lists."""

    parent: np.ndarray  # (groups,) towards the group that it was merged into
    following: np.ndarray  # (groups,) a ring of the groups merged together
    first: np.ndarray  # (groups,) candidate
    end: np.ndarray  # (groups,)
    viable: np.ndarray  # (groups,) how many of its candidates take part
    idle: np.ndarray  # (candidates before any merge,) true for the others
    objects: np.ndarray  # (groups,)
    lost: np.ndarray  # (groups,)
    log_ratio: np.ndarray  # (groups,) the lowest threshold
    written: np.ndarray  # (1,) candidates


class _Sides(NamedTuple):
    """Scratch space for the two groups being merged."""

    own: np.ndarray  # (D,) their messages
    bit: np.ndarray  # (D,) -1 if only the first wants it, a bit if both do
    score: np.ndarray  # (2, candidates)
    mask: np.ndarray  # (2, candidates) of the shared detections taken
    order: np.ndarray  # (2, candidates)
    kept: np.ndarray  # (most candidates,) their scores, for `admit`
    start: np.ndarray  # (outcomes + 1,)
    detection: np.ndarray  # (members,)


@inner
def find_ties(heap: Heap, messages: Messages, budget: Budget) -> Ties:
    """Pair each detection's likeliest taker with its rivals; without grouping, the first with all.

    A tie's strength is the probability that both would take it if they were independent. Weaker
    ties are made only for groups that are each a `faint_rival`.
    """
    groups, count = len(messages.start) - 1, 0
    ties = ref(new_ties(heap, len(messages.strength) + groups))
    best, leader = full(heap, len(messages.total), 0.0), full(heap, len(messages.total), 0)
    objects, pooled = full(heap, groups, 0.0), full(heap, len(messages.total), 0.0)
    # The turns find each detection's leader, then its faint rivals, and then list the ties.
    for turn in range(3 * budget.grouping):
        for group in range(groups):
            faint = is_faint(budget, objects[group])
            for message in range(messages.start[group], messages.start[group + 1]):
                detection = messages.detection[message]
                chance = messages.strength[message] / (1 + messages.total[detection])
                if turn == 0:
                    objects[group] += chance
                    if chance >= best[detection]:
                        best[detection], leader[detection] = chance, group
                elif turn == 1:
                    pooled[detection] += faint * chance
                elif leader[detection] != group and (
                        chance * best[detection] >= budget.dependence
                        or faint_rival(budget, chance, faint * pooled[detection])):
                    ties.left[count], ties.right[count] = leader[detection], group
                    ties.strength[count], count = chance * best[detection], count + 1
    for group in range(1, 0 if budget.grouping else groups):
        ties.left[count], ties.right[count], ties.strength[count] = 0, group, -group
        count += 1
    return strongest_first(ties, count)


@inner
def merge(heap: Heap, candidates: Groups, priced: np.ndarray, start: np.ndarray,
          detection: np.ndarray, messages: Messages, ties: Ties, peak: np.ndarray,
          budget: Budget) -> tuple[Groups, Loss]:
    """Merge tied groups where the budget allows.

    ``start`` and ``detection`` list each outcome's detections, and ``peak`` holds its lowest peak.
    """
    pool = ref(_new_pool(heap, candidates, priced, messages, peak, budget))
    lists = ref(enlarged_groups(heap, candidates, len(candidates.items) + 256))
    widest, detections = max(longest(candidates.start), budget.hypotheses), len(messages.total)
    sides = ref(_Sides(full(heap, detections, 0.0), full(heap, detections, 0),
                       floats(heap, 2, widest), integers(heap, 2, widest),
                       integers(heap, 2, widest), floats(heap, budget.hypotheses), start,
                       detection))
    pairs = 1.0 * _PAIRS_PER_HYPOTHESIS * budget.hypotheses if budget.grouping else np.inf
    for tie in ties.order:
        one, other = find_root(pool.parent, ties.left[tie]), find_root(pool.parent, ties.right[tie])
        if (one == other or pool.viable[one] * pool.viable[other] > pairs
                or pool.objects[one] + pool.objects[other] > budget.objects):
            continue
        shared = _gather_messages(pool, messages, one, other, False, sides)
        for side in range(2):
            _score(pool, lists, messages, other if side else one, side, sides)
        _gather_messages(pool, messages, one, other, True, sides)
        while shared <= _MASK_BITS and not _multiply(pool, lists, one, other, budget, sides):
            lists = ref(enlarged_groups(heap, lists, 2 * len(lists.items)))
    return _roots(heap, pool, lists)


@inner
def _new_pool(heap: Heap, candidates: Groups, priced: np.ndarray, messages: Messages,
              peak: np.ndarray, budget: Budget) -> _Pool:
    count = len(candidates.start) - 1
    pool = _Pool(integers(heap, count), integers(heap, count),
                 enlarged(heap, candidates.start[:count], 0),
                 enlarged(heap, candidates.start[1:], 0), full(heap, count, 0),
                 full(heap, len(priced), False), full(heap, count, 0.0), full(heap, count, 0.0),
                 floats(heap, count), full(heap, 1, len(priced)))
    count_up(pool.parent, 0)
    count_up(pool.following, 0)
    for group in range(count):
        pool.log_ratio[group] = group_threshold(budget, candidates, group, peak)
        best, log_ratio = -np.inf, pool.log_ratio[group] if budget.dependence else -np.inf
        for candidate in range(pool.first[group], pool.end[group]):
            best = max(best, priced[candidate])
        for candidate in range(pool.first[group], pool.end[group]):
            pool.idle[candidate] = priced[candidate] < best + log_ratio
            pool.viable[group] += not pool.idle[candidate]
        for message in range(messages.start[group], messages.start[group + 1]):
            pool.objects[group] += messages.strength[message] / (
                1 + messages.total[messages.detection[message]])
    return pool


@inner
def _roots(heap: Heap, pool: _Pool, lists: Groups) -> tuple[Groups, Loss]:
    written, loss = pool.written[0], (0.0, 0.0)
    into = ref(empty_groups(heap, len(pool.parent), written, lists.item_start[written]))
    count = kept = end = 0
    for group in range(len(pool.parent)):
        if pool.parent[group] == group:
            for candidate in range(pool.first[group], pool.end[group]):
                for item in range(lists.item_start[candidate], lists.item_start[candidate + 1]):
                    into.items[end], end = lists.items[item], end + 1
                into.log_weight[kept], into.item_start[kept + 1] = lists.log_weight[candidate], end
                kept += 1
            into.start[count + 1], loss = kept, with_share(loss, pool.lost[group])
            count += 1
    return first_groups(into, count), loss


@inner
def _gather_messages(pool: _Pool, messages: Messages, one: int, other: int, clear: bool,
                   sides: _Sides) -> int:
    """Sum two groups' messages and give the detections they share a bit each, or clear both."""
    shared = 0
    for side in range(2):
        group = root = other if side else one
        while True:
            for message in range(messages.start[group], messages.start[group + 1]):
                detection = messages.detection[message]
                sides.own[detection] += messages.strength[message]
                if clear:
                    sides.own[detection], sides.bit[detection] = 0.0, 0
                elif side == 0:
                    sides.bit[detection] = -1
                elif sides.bit[detection] < 0:
                    sides.bit[detection] = 1 << min(shared, _MASK_BITS - 1)
                    shared += 1
            group = pool.following[group]
            if group == root:
                break
    return shared


@inner
def _score(pool: _Pool, lists: Groups, messages: Messages, group: int, side: int,
           sides: _Sides) -> None:
    """Rank a group's viable candidates at the prices of all groups but the two."""
    first = pool.first[group]
    for candidate in range(first, pool.end[group]):
        idle = candidate < len(pool.idle) and pool.idle[candidate]
        score, mask = -np.inf if idle else lists.log_weight[candidate], 0
        for outcome in lists.items[lists.item_start[candidate]:lists.item_start[candidate + 1]]:
            for seen in sides.detection[sides.start[outcome]:sides.start[outcome + 1]]:
                if seen != MISSED:
                    score -= np.log1p(max(messages.total[seen] - sides.own[seen], 0.0))
                    mask |= max(sides.bit[seen], 0)
        sides.score[side, candidate - first], sides.mask[side, candidate - first] = score, mask
    rank(sides.order[side], sides.score[side], pool.end[group] - first)


@inner
def _multiply(pool: _Pool, lists: Groups, one: int, other: int, budget: Budget,
              sides: _Sides) -> bool:
    """Replace two groups by their best compatible pairs; return whether there was room."""
    best, least, seen, total, kept = -np.inf, -np.inf, 0, 0.0, 0.0
    begin = count = pool.written[0]
    log_ratio = min(pool.log_ratio[one], pool.log_ratio[other])
    for writing in range(2):
        for mine in sides.order[0][:pool.viable[one]]:
            for theirs in sides.order[1][:pool.viable[other]]:
                score = sides.score[0, mine] + sides.score[1, theirs]
                if score < (best + log_ratio if writing else least):
                    break
                if sides.mask[0, mine] & sides.mask[1, theirs]:
                    continue
                if not writing:
                    best = max(best, score)
                    least = max(best + log_ratio, admit(sides.kept, seen, score))
                    seen += 1
                    continue
                weight = np.exp(score - best) if seen >= budget.hypotheses else 1.0
                total += weight
                if score >= least and count - begin < budget.hypotheses:
                    if not _append(lists, count, pool.first[one] + mine,
                                   pool.first[other] + theirs):
                        return False
                    count, kept = count + 1, kept + weight
    if count > begin:
        pool.first[one], pool.end[one], pool.written[0] = begin, count, count
        pool.parent[other], pool.viable[one] = one, count - begin
        pool.following[one], pool.following[other] = pool.following[other], pool.following[one]
        pool.log_ratio[one] = log_ratio
        pool.objects[one] += pool.objects[other]
        pool.lost[one] = 1 - (1 - pool.lost[one]) * (1 - pool.lost[other]) * kept / total
    return True


@inner
def _append(lists: Groups, count: int, mine: int, theirs: int) -> bool:
    end = lists.item_start[count]
    for candidate in (mine, theirs):
        items = lists.items[lists.item_start[candidate]:lists.item_start[candidate + 1]]
        if end + len(items) > len(lists.items) or count + 1 >= len(lists.log_weight):
            return False
        for item in items:
            lists.items[end] = item
            end += 1
    lists.log_weight[count] = lists.log_weight[mine] + lists.log_weight[theirs]
    lists.item_start[count + 1] = end
    return True
