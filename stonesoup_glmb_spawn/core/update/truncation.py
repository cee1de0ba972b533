"""Settle the competition between groups, and keep the candidates that matter."""
from typing import NamedTuple

import numpy as np

from ..associate.belief_propagation import Messages, log_overlap, propagate
from ..associate.budget import Budget, Loss, threshold, with_share
from ..associate.proposal import Block
from ..associate.tentative import Peaks
from ..density.glmb import Outcomes, empty_outcomes, first_outcomes
from ..density.groups import Groups, empty_groups, expand, first_groups
from ..numerics.jit import INT, inlined, kernel, plain
from ..numerics.parallel import spans
from ..numerics.ragged import filled
from ..numerics.sorting import admit, rank
from .merging import find_ties, merge
from .weights import weigh


class Kept(NamedTuple):
    """Normalised candidates, and their outcomes, which lie group by group."""

    candidates: Groups
    outcomes: Outcomes
    outcome_start: np.ndarray  # (groups + 1,)
    score: np.ndarray  # (outcomes,)
    probability: np.ndarray  # (outcomes,)

    def parts(self) -> list["Kept"]:
        """Return a few groups at a time. They are independent by now, even in one huge block."""
        cuts = [int(self.outcome_start.searchsorted(first))
                for first, _ in spans(len(self.score))[1:]]
        return [*map(self._part, [0, *cuts], [*cuts, self.candidates.size])] if cuts else [self]

    def _part(self, first: int, last: int) -> "Kept":
        (start, log_weight, item_start, items), outcomes = self.candidates, self.outcomes
        low, high = self.outcome_start[first], self.outcome_start[last]
        item_start = item_start[start[first]:start[last] + 1]
        member_start = outcomes.start[low:high + 1]
        members = slice(member_start[0], member_start[-1])
        return Kept(Groups(start[first:last + 1] - start[first],
                           log_weight[start[first]:start[last]], item_start - item_start[0],
                           items[item_start[0]:item_start[-1]] - low),
                    Outcomes(outcomes.source[low:high], member_start - member_start[0],
                             outcomes.role[members], outcomes.detection[members]),
                    self.outcome_start[first:last + 1] - low, self.score[low:high],
                    self.probability[low:high])


def truncate(block: Block, score: np.ndarray, place: np.ndarray,
             peaks: Peaks) -> tuple[Kept, float, Loss, Loss]:
    """Return a block's candidates that matter, its log evidence over clutter's, and its losses.

    The groups that compete hardest merge, and the rest see each other as clutter.
    """
    (candidates, peak), outcomes = weigh(block, score, peaks), block.outcomes
    budget, merged = block.budget, (0.0, 0.0)
    detection, unclaimed = place[outcomes.detection], np.zeros(len(block.detections))

    def settle(groups: Groups) -> tuple[Messages, np.ndarray]:
        return propagate(expand(groups, outcomes.start, detection), filled(groups.size, -np.inf),
                         unclaimed, True)

    messages, priced = settle(candidates)
    if len((ties := find_ties(messages, budget)).order):
        candidates, merged = merge(candidates, priced, outcomes.start, detection, messages, ties,
                                   peak, budget)
        messages, priced = settle(candidates)
    weight, cut = np.empty(len(priced)), (0.0, 0.0)
    log_total, widest = _normalise(plain(candidates), peak, plain(budget), priced, weight)
    if widest > budget.hypotheses or len(weight) > budget.scene:
        cut = _fit_budget(candidates.start, priced, plain(budget), np.empty(widest, INT),
                          np.empty(min(budget.scene, len(weight))), weight)
    return (_keep(candidates, priced, weight, outcomes, score),
            log_total + log_overlap(messages.sent, messages.total), merged, cut)


@kernel
def _normalise(candidates: Groups, peak: np.ndarray, budget: Budget, log_weight: np.ndarray,
               weight: np.ndarray) -> tuple[float, int]:
    """Normalise each group's log weights; return the sum of their log totals, and the widest.

    Also write each ``weight``, which is negative if it is below its threshold.
    """
    (start, _, item_start, items), budget, log_total, widest = candidates, Budget(*budget), 0.0, 0
    for group in range(len(start) - 1):
        best, total = -np.inf, 0.0
        for index in range(start[group], start[group + 1]):
            best = max(best, log_weight[index])
        for index in range(start[group], start[group + 1]):
            weight[index] = np.exp(log_weight[index] - best)
            total += weight[index]
        shift = np.log(total)
        for index in range(start[group], start[group + 1]):
            lowest = 1.0
            if weight[index] < budget.ratio:
                for item in range(item_start[index], item_start[index + 1]):
                    lowest = min(lowest, peak[items[item]])
            wanted = weight[index] >= threshold(budget, lowest)
            weight[index] = weight[index] / total if wanted else -1.0
            log_weight[index] = log_weight[index] - best - shift
        log_total, widest = log_total + best + shift, max(widest, start[group + 1] - start[group])
    return log_total, widest


@kernel
def _fit_budget(start: np.ndarray, log_weight: np.ndarray, budget: Budget, order: np.ndarray,
                best: np.ndarray, weight: np.ndarray) -> Loss:
    """Make the weights of the lightest candidates of large groups and scenes negative."""
    budget, loss, least, count = Budget(*budget), (0.0, 0.0), -np.inf, 0
    for candidate in range(len(weight)):
        if weight[candidate] >= 0:
            least, count = admit(best, count, log_weight[candidate]), count + 1
    least = least if count > budget.scene + len(start) else -np.inf
    for group in range(len(start) - 1):
        own, lost = log_weight[start[group]:start[group + 1]], 0.0
        rank(order, own, len(own))
        for place in range(1, len(own)):
            candidate = start[group] + order[place]
            if weight[candidate] >= 0 and (place >= budget.hypotheses
                                           or log_weight[candidate] <= least):
                weight[candidate], lost = -1.0, lost + weight[candidate]
        loss = with_share(loss, lost)
    return loss


def _keep(candidates: Groups, log_weight: np.ndarray, weight: np.ndarray, outcomes: Outcomes,
          score: np.ndarray) -> Kept:
    """Return the candidates whose weights are not negative, and their outcomes."""
    groups, room = candidates.size, len(score)
    kept = empty_groups(groups, len(weight), len(candidates.items))
    listed, start = empty_outcomes(room, len(outcomes.role)), np.zeros(groups + 1, INT)
    scores, probability = np.empty(room), np.zeros(room)
    count = _copy_kept(plain(candidates), log_weight, weight, plain(outcomes), score,
                       np.zeros(room, INT), kept, listed, start, scores, probability)
    return Kept(first_groups(kept, groups), first_outcomes(listed, count), start, scores[:count],
                probability[:count])


@kernel
def _copy_kept(candidates: Groups, log_weight: np.ndarray, weight: np.ndarray, outcomes: Outcomes,
               score: np.ndarray, number: np.ndarray, kept: Groups, listed: Outcomes,
               outcome_start: np.ndarray, scores: np.ndarray, probability: np.ndarray) -> int:
    """Write the last five, and give each kept outcome a ``number`` from 1; return how many."""
    (start, _, item_start, items), kept = candidates, Groups(*kept)
    written = end = count = 0
    for group in range(len(start) - 1):
        total = 0.0
        for candidate in range(start[group], start[group + 1]):
            total += max(weight[candidate], 0.0)
        shift = np.log(total)
        for candidate in range(start[group], start[group + 1]):
            if weight[candidate] < 0:
                continue
            kept.log_weight[written] = log_weight[candidate] - shift
            share = weight[candidate] / total
            for item in range(item_start[candidate], item_start[candidate + 1]):
                outcome = items[item]
                if not number[outcome]:
                    _copy_outcome(outcomes, outcome, listed, count)
                    scores[count], number[outcome], count = score[outcome], count + 1, count + 1
                probability[number[outcome] - 1] += share
                kept.items[end], end = number[outcome] - 1, end + 1
            written += 1
            kept.item_start[written] = end
        kept.start[group + 1], outcome_start[group + 1] = written, count
    return count


@inlined
def _copy_outcome(outcomes: Outcomes, outcome: int, into: Outcomes, place: int) -> None:
    (source, start, role, detection), (sources, starts, roles, detections) = outcomes, into
    member, end = start[outcome], starts[place]
    while member < start[outcome + 1]:
        roles[end], detections[end] = role[member], detection[member]
        member, end = member + 1, end + 1
    sources[place], starts[place + 1] = source[outcome], end
