"""Merge groups that compete for detections, by multiplying out their candidates."""
from typing import NamedTuple

import numpy as np

from ..associate.belief_propagation import Messages
from ..associate.budget import Budget, Loss, group_threshold, with_share
from ..density.glmb import MISSED
from ..density.groups import Groups, empty_groups, enlarged_groups, first_groups
from ..numerics.jit import INT, inlined, inner, kernel, plain, record, zeroed
from ..numerics.ragged import longest
from ..numerics.sets import Ties, find_root, new_ties
from ..numerics.sorting import admit, rank
from .faint import faint_rival, is_faint

_PAIRS_PER_HYPOTHESIS = 20
_MASK_BITS = 63

_GROUP = record(  # Its candidates lie anywhere in shared, growing lists.
    parent=int,  # towards the group that it was merged into
    following=int,  # a ring of the groups merged together
    first=int,  # candidate
    end=int,
    viable=int,  # how many of its candidates take part
    objects=float,
    lost=float,
    log_ratio=float)  # the lowest threshold
_CLAIM = record(  # On one detection.
    best=float,  # chance of any group
    leader=int,  # that group
    pooled=float)  # the sum of the chances of the faint groups


class _Sides(NamedTuple):
    """Scratch space for the two groups being merged."""

    own: np.ndarray  # (D,) their messages
    bit: np.ndarray  # (D,) -1 if only the first wants it, a bit if both do
    score: np.ndarray  # (2, candidates)
    mask: np.ndarray  # (2, candidates) of the shared detections taken
    order: np.ndarray  # (2, candidates)
    kept: np.ndarray  # (most candidates,) their scores, for `admit`


def find_ties(messages: Messages, budget: Budget) -> Ties:
    """Pair each detection's likeliest taker with its rivals; without grouping, the first with all.

    A tie's strength is the probability that both would take it if they were independent. Weaker
    ties are made only for groups that are each a `faint_rival`.
    """
    groups = len(messages.start) - 1
    ties = new_ties(len(messages.sent) + groups)
    count = _find_ties(plain(messages), plain(budget), zeroed(len(messages.total), _CLAIM),
                       np.zeros(groups), ties)
    return Ties(*ties[:3], ties[3][:count])


@kernel
def _find_ties(messages: Messages, budget: Budget, claims: np.ndarray, objects: np.ndarray,
               ties: Ties) -> int:
    (start, sent, total), budget, ties = messages, Budget(*budget), Ties(*ties)
    groups, count = len(objects), 0
    # The turns find each detection's leader, then its faint rivals, and then list the ties.
    for turn in range(3 * budget.grouping):
        for group in range(groups):
            faint = is_faint(budget, objects[group])
            for message in range(start[group], start[group + 1] if faint or turn != 1 else 0):
                claim = claims[sent[message].detection]
                chance = sent[message].strength / (1 + total[sent[message].detection])
                if turn == 0:
                    objects[group] += chance
                    if chance >= claim.best:
                        claim.best, claim.leader = chance, group
                elif turn == 1:
                    claim.pooled += chance
                elif claim.leader != group and (chance * claim.best >= budget.dependence or
                                                faint_rival(budget, chance, faint * claim.pooled)):
                    ties.left[count], ties.right[count] = claim.leader, group
                    ties.strength[count], count = chance * claim.best, count + 1
    for group in range(1, 0 if budget.grouping else groups):
        ties.left[count], ties.right[count], ties.strength[count] = 0, group, -group
        count += 1
    rank(ties.order, ties.strength, count)
    return count


def merge(candidates: Groups, priced: np.ndarray, start: np.ndarray, detection: np.ndarray,
          messages: Messages, ties: Ties, peak: np.ndarray, budget: Budget) -> tuple[Groups, Loss]:
    """Merge tied groups where the budget allows.

    ``start`` and ``detection`` list each outcome's detections, and ``peak`` holds its lowest peak.
    """
    pool, idle = np.empty(candidates.size, _GROUP), np.empty(len(priced), bool)
    _fill_pool(plain(candidates), priced, plain(messages), peak, plain(budget), pool, idle)
    widest, detections = max(longest(candidates.start), budget.hypotheses), len(messages.total)
    sides = _Sides(np.zeros(detections), np.zeros(detections, INT), np.empty((2, widest)),
                   np.empty((2, widest), INT), np.empty((2, widest), INT),
                   np.empty(budget.hypotheses))
    lists, done, written = candidates, -1, len(priced)
    while done < len(ties.order):
        lists = enlarged_groups(lists, 3 * len(lists.items) + 256)
        done, written = _merge(plain(ties), max(done, 0), written, start, detection,
                               plain(messages), plain(budget), idle, plain(sides), pool,
                               plain(lists))
    merged = empty_groups(len(pool), written, lists.item_start.item(written))
    count, loss = _copy_roots(pool, plain(lists), merged)
    return first_groups(merged, count), loss


@kernel
def _fill_pool(candidates: Groups, priced: np.ndarray, messages: Messages, peak: np.ndarray,
               budget: Budget, pool: np.ndarray, idle: np.ndarray) -> None:
    """Also mark the candidates that are too unlikely to take part in a merger."""
    candidates, budget, (start, sent, total) = Groups(*candidates), Budget(*budget), messages
    for number in range(len(pool)):
        group = pool[number]
        group.parent = group.following = number
        group.first, group.end = candidates.start[number], candidates.start[number + 1]
        group.viable, group.objects, group.lost = 0, 0.0, 0.0
        group.log_ratio = group_threshold(budget, candidates, number, peak)
        best, log_ratio = -np.inf, group.log_ratio if budget.dependence else -np.inf
        for candidate in range(group.first, group.end):
            best = max(best, priced[candidate])
        for candidate in range(group.first, group.end):
            idle[candidate] = priced[candidate] < best + log_ratio
            group.viable += not idle[candidate]
        for message in range(start[number], start[number + 1]):
            group.objects += sent[message].strength / (1 + total[sent[message].detection])


@kernel
def _merge(ties: Ties, done: int, written: int, start: np.ndarray, detection: np.ndarray,
           messages: Messages, budget: Budget, idle: np.ndarray, sides: _Sides, pool: np.ndarray,
           lists: Groups) -> tuple[int, int]:
    """Go on while there is room; return how many ties are ``done`` and candidates ``written``."""
    (left, right, _, order), (message_start, sent, total) = ties, messages
    budget, lists, parent = Budget(*budget), Groups(*lists), pool["parent"]
    own, bit = sides[0], sides[1]
    pairs = 1.0 * _PAIRS_PER_HYPOTHESIS * budget.hypotheses if budget.grouping else np.inf
    for place in range(done, len(order)):
        both = find_root(parent, left[order[place]]), find_root(parent, right[order[place]])
        one, other = pool[both[0]], pool[both[1]]
        if (both[0] == both[1] or one.viable * other.viable > pairs
                or one.objects + other.objects > budget.objects):
            continue
        shared = _gather_messages(pool, both, message_start, sent, False, own, bit)
        for side in range(2):
            _score(pool[both[side]], lists, idle, start, detection, total, side, sides)
        _gather_messages(pool, both, message_start, sent, True, own, bit)
        if shared <= _MASK_BITS:
            end = _multiply(one, other, budget, sides, lists, written)
            if end < 0:
                return place, written
            written = end
    return len(order), written


@inner
def _gather_messages(pool: np.ndarray, both: tuple[int, int], start: np.ndarray, sent: np.ndarray,
                     clear: bool, own: np.ndarray, bit: np.ndarray) -> int:
    """Sum two groups' messages and give the detections they share a bit each, or clear both."""
    shared = 0
    for side in range(2):
        group = both[side]
        while True:
            for message in range(start[group], start[group + 1]):
                detection = sent[message].detection
                own[detection] += sent[message].strength
                if clear:
                    own[detection], bit[detection] = 0.0, 0
                elif side == 0:
                    bit[detection] = -1
                elif bit[detection] < 0:
                    bit[detection] = 1 << min(shared, _MASK_BITS - 1)
                    shared += 1
            group = pool[group].following
            if group == both[side]:
                break
    return shared


@inlined
def _score(group: np.record, lists: Groups, idle: np.ndarray, start: np.ndarray,
           detection: np.ndarray, total: np.ndarray, side: int, sides: _Sides) -> None:
    """Rank a group's viable candidates at the prices of all groups but the two."""
    own, bit, scores, masks, order, _ = sides
    for candidate in range(group.first, group.end):
        score, mask = -np.inf, 0
        if candidate >= len(idle) or not idle[candidate]:
            score = lists.log_weight[candidate]
            for item in range(lists.item_start[candidate], lists.item_start[candidate + 1]):
                for member in range(start[lists.items[item]], start[lists.items[item] + 1]):
                    seen = detection[member]
                    if seen != MISSED:
                        score -= np.log(1 + max(total[seen] - own[seen], 0.0))
                        mask |= max(bit[seen], 0)
        scores[side, candidate - group.first], masks[side, candidate - group.first] = score, mask
    rank(order[side], scores[side], group.end - group.first)


@inlined
def _multiply(one: np.record, other: np.record, budget: Budget, sides: _Sides, lists: Groups,
              begin: int) -> int:
    """Replace two groups by their best compatible pairs, which are written from ``begin``.

    Return where they end, or -1 if there is no room.
    """
    _, _, scores, masks, order, heap = sides
    best, least, seen, total, kept, count = -np.inf, -np.inf, 0, 0.0, 0.0, begin
    log_ratio = min(one.log_ratio, other.log_ratio)
    for writing in range(2):
        for row in range(one.viable):
            for column in range(other.viable):
                mine, theirs = order[0, row], order[1, column]
                score = scores[0, mine] + scores[1, theirs]
                if score < (best + log_ratio if writing else least):
                    break
                if masks[0, mine] & masks[1, theirs]:
                    continue
                if not writing:
                    best = max(best, score)
                    least = max(best + log_ratio, admit(heap, seen, score))
                    seen += 1
                    continue
                weight = np.exp(score - best) if seen >= budget.hypotheses else 1.0
                total += weight
                if score >= least and count - begin < budget.hypotheses:
                    if not _append(lists, count, one.first + mine, other.first + theirs):
                        return -1
                    count, kept = count + 1, kept + weight
    if count > begin:
        one.first, one.end, one.viable, other.parent = begin, count, count - begin, one.parent
        one.following, other.following = other.following, one.following
        one.log_ratio, one.objects = log_ratio, one.objects + other.objects
        one.lost = 1 - (1 - one.lost) * (1 - other.lost) * kept / total
    return count


@inlined
def _append(lists: Groups, count: int, mine: int, theirs: int) -> bool:
    _, log_weight, item_start, items = lists
    end = item_start[count]
    for candidate in (mine, theirs):
        item, stop = item_start[candidate], item_start[candidate + 1]
        if end + stop - item > len(items) or count + 1 >= len(log_weight):
            return False
        while item < stop:
            items[end], end, item = items[item], end + 1, item + 1
    log_weight[count], item_start[count + 1] = log_weight[mine] + log_weight[theirs], end
    return True


@kernel
def _copy_roots(pool: np.ndarray, lists: Groups, into: Groups) -> tuple[int, Loss]:
    """Write the groups that were not merged into others; return how many, and their loss."""
    lists, into, loss = Groups(*lists), Groups(*into), (0.0, 0.0)
    count = kept = end = 0
    for number in range(len(pool)):
        if pool[number].parent == number:
            for candidate in range(pool[number].first, pool[number].end):
                for item in range(lists.item_start[candidate], lists.item_start[candidate + 1]):
                    into.items[end], end = lists.items[item], end + 1
                into.log_weight[kept], into.item_start[kept + 1] = lists.log_weight[candidate], end
                kept += 1
            into.start[count + 1], loss = kept, with_share(loss, pool[number].lost)
            count += 1
    return count, loss
