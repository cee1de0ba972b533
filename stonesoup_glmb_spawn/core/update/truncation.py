"""Settle the competition between groups, and keep the candidates that matter."""
from typing import NamedTuple

import numpy as np

from ..associate.belief_propagation import Messages, log_overlap, propagate
from ..associate.budget import Budget, Loss, threshold, with_share
from ..associate.proposal import Block
from ..associate.tentative import Peaks
from ..density.glmb import SURVIVOR, Outcomes, empty_outcomes, first_outcomes
from ..density.groups import Groups, empty_groups, expand, first_groups
from ..numerics.jit import kernel, plain
from ..numerics.parallel import spans
from ..numerics.ragged import filled, longest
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


def truncate(block: Block, score: np.ndarray, log_births: np.ndarray, place: np.ndarray,
             tracks: int, peaks: Peaks) -> tuple[Kept, float, Loss, Loss]:
    """Return a block's candidates that matter, its log evidence over clutter's, and its losses.

    The groups that compete hardest merge, and the rest see each other as clutter.
    """
    candidates, outcomes, score = weigh(block, score, log_births, tracks)
    budget, merged, peak = block.budget, (0.0, 0.0), np.empty(len(score))
    detection, unclaimed = place[outcomes.detection], np.zeros(len(block.detections))
    _lowest_peaks(*outcomes[:3], *peaks, peak)

    def settle(groups: Groups) -> tuple[Messages, np.ndarray]:
        return propagate(expand(groups, outcomes.start, detection), filled(groups.size, -np.inf),
                         unclaimed, True)

    messages, priced = settle(candidates)
    if len((ties := find_ties(messages, budget)).order):
        candidates, merged = merge(candidates, priced, outcomes.start, detection, messages, ties,
                                   peak, budget)
        messages, priced = settle(candidates)
    weight, cut = np.empty(len(priced)), (0.0, 0.0)
    log_total = _normalise(plain(candidates), peak, plain(budget), priced, weight)
    widest = longest(candidates.start)
    if widest > budget.hypotheses or len(weight) > budget.scene:
        cut = _fit_budget(candidates.start, priced, plain(budget), np.empty(widest, np.int64),
                          np.empty(min(budget.scene, len(weight))), weight)
    return (_keep(candidates, priced, weight, outcomes, score),
            log_total + log_overlap(messages.sent, messages.total), merged, cut)


@kernel
def _lowest_peaks(source: np.ndarray, start: np.ndarray, role: np.ndarray, own: np.ndarray,
                  offspring: np.ndarray, peak: np.ndarray) -> None:
    """Write the lowest peak among each outcome's members."""
    for outcome in range(len(source)):
        lowest, track = 1.0, source[outcome]
        if start[outcome + 1] > start[outcome]:  # A survivor is its family's first member.
            lowest = min(lowest, own[track],
                         1.0 if role[start[outcome + 1] - 1] == SURVIVOR else offspring[track])
        peak[outcome] = lowest


@kernel
def _normalise(candidates: Groups, peak: np.ndarray, budget: Budget, log_weight: np.ndarray,
               weight: np.ndarray) -> float:
    """Normalise each group's log weights; return the sum of the logs of their totals.

    Also write each ``weight``, which is negative if it is below its threshold.
    """
    (start, _, item_start, items), budget, log_total = candidates, Budget(*budget), 0.0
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
        log_total += best + shift
    return log_total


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
    start, order = np.zeros(groups + 1, np.int64), np.empty(room, np.int64)
    probability = np.zeros(room)
    count = _copy_candidates(plain(candidates), log_weight, weight, np.zeros(room, np.int64),
                             plain(kept), start, order, probability)
    listed = empty_outcomes(count, len(outcomes.role))
    _copy_outcomes(plain(outcomes), order, plain(listed))
    return Kept(first_groups(kept, groups), first_outcomes(listed, count), start,
                score[order[:count]], probability[:count])


@kernel
def _copy_candidates(candidates: Groups, log_weight: np.ndarray, weight: np.ndarray,
                     number: np.ndarray, kept: Groups, outcome_start: np.ndarray, order: np.ndarray,
                     probability: np.ndarray) -> int:
    """Also list their outcomes in ``order``, and give each a ``number`` from 1; return how many."""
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
                    order[count], number[outcome], count = outcome, count + 1, count + 1
                probability[number[outcome] - 1] += share
                kept.items[end], end = number[outcome] - 1, end + 1
            written += 1
            kept.item_start[written] = end
        kept.start[group + 1], outcome_start[group + 1] = written, count
    return count


@kernel
def _copy_outcomes(outcomes: Outcomes, order: np.ndarray, into: Outcomes) -> None:
    outcomes, into, end = Outcomes(*outcomes), Outcomes(*into), 0
    for index in range(len(into.source)):
        outcome = order[index]
        for member in range(outcomes.start[outcome], outcomes.start[outcome + 1]):
            into.role[end], into.detection[end] = outcomes.role[member], outcomes.detection[member]
            end += 1
        into.source[index], into.start[index + 1] = outcomes.source[outcome], end
