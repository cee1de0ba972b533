"""Settle the competition between groups, and keep the candidates that matter."""
from typing import NamedTuple

import numpy as np

from ..associate.belief_propagation import log_overlap, propagate
from ..associate.budget import Budget, Loss, threshold, with_share
from ..associate.proposal import Block
from ..associate.tentative import Peaks
from ..density.glmb import SURVIVOR, Outcomes, empty_outcomes, first_outcomes
from ..density.groups import Groups, empty_groups, expand, first_groups
from ..numerics.jit import Heap, floats, full, inner, integers, ref
from ..numerics.parallel import spans
from ..numerics.ragged import longest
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


@inner
def truncate(heap: Heap, block: Block, score: np.ndarray, log_births: np.ndarray, place: np.ndarray,
             tracks: int, peaks: Peaks) -> tuple[Kept, float, Loss, Loss]:
    """Return a block's candidates that matter, its log evidence over clutter's, and its losses.

    The groups that compete hardest merge, and the rest see each other as clutter.
    """
    weighed, outcomes, scores = weigh(heap, block, score, log_births, tracks)
    candidates, budget, merged = ref(weighed), ref(block.budget), (0.0, 0.0)
    detection, unclaimed = integers(heap, len(outcomes.role)), full(heap, len(block.detections),
                                                                    0.0)
    for member in range(len(detection)):
        detection[member] = place[outcomes.detection[member]]
    peak = full(heap, len(outcomes.source), 1.0)
    for outcome, source in enumerate(outcomes.source):
        for role in outcomes.role[outcomes.start[outcome]:outcomes.start[outcome + 1]]:
            peak[outcome] = min(peak[outcome], peaks.own[source],
                                1.0 if role == SURVIVOR else peaks.offspring[source])
    for turn in range(2):
        messages, priced = propagate(heap, ref(expand(heap, candidates, outcomes.start, detection)),
                                     full(heap, len(candidates.start) - 1, -np.inf), unclaimed,
                                     True)
        if turn:
            break
        ties = ref(find_ties(heap, ref(messages), budget))
        if not len(ties.order):
            break
        joined, merged = merge(heap, candidates, priced, outcomes.start, detection, ref(messages),
                               ties, peak, budget)
        candidates = ref(joined)
    wanted = full(heap, len(priced), True)
    log_total = _normalise(candidates, priced, peak, budget, wanted)
    cut = _fit_budget(heap, candidates.start, priced, wanted, budget)
    return (_keep(heap, candidates, priced, wanted, ref(outcomes), scores),
            log_total + log_overlap(ref(messages)), merged, cut)


@inner
def _normalise(candidates: Groups, log_weight: np.ndarray, peak: np.ndarray, budget: Budget,
               wanted: np.ndarray) -> float:
    """Also mark the weights that reach their thresholds; return the sum of the log totals."""
    log_total, start, log_ratio = 0.0, candidates.start, np.log(budget.ratio)
    for group in range(len(start) - 1):
        best, total = -np.inf, 0.0
        for index in range(start[group], start[group + 1]):
            best = max(best, log_weight[index])
        for index in range(start[group], start[group + 1]):
            total += np.exp(log_weight[index] - best)
        shift = np.log(total)
        for index in range(start[group], start[group + 1]):
            if log_weight[index] < best + log_ratio:
                lowest = 1.0
                for outcome in candidates.items[candidates.item_start[index]:
                                                candidates.item_start[index + 1]]:
                    lowest = min(lowest, peak[outcome])
                wanted[index] = log_weight[index] >= best + np.log(threshold(budget, lowest))
            log_weight[index] = log_weight[index] - best - shift
        log_total += best + shift
    return log_total


@inner
def _fit_budget(heap: Heap, start: np.ndarray, log_weight: np.ndarray, wanted: np.ndarray,
                budget: Budget) -> Loss:
    """Unmark the lightest candidates of large groups and scenes."""
    loss, least, count, widest = (0.0, 0.0), -np.inf, 0, longest(start)
    if widest <= budget.hypotheses and len(wanted) <= budget.scene:
        return loss
    order, best = integers(heap, widest), floats(heap, min(budget.scene, len(wanted)))
    for candidate in range(len(wanted)):
        if wanted[candidate]:
            least, count = admit(best, count, log_weight[candidate]), count + 1
    least = least if count > budget.scene + len(start) else -np.inf
    for group in range(len(start) - 1):
        own, lost = log_weight[start[group]:start[group + 1]], 0.0
        rank(order, own, len(own))
        for place in range(1, len(own)):
            candidate = start[group] + order[place]
            if wanted[candidate] and (place >= budget.hypotheses or log_weight[candidate] <= least):
                wanted[candidate], lost = False, lost + np.exp(log_weight[candidate])
        loss = with_share(loss, lost)
    return loss


@inner
def _keep(heap: Heap, candidates: Groups, log_weight: np.ndarray, wanted: np.ndarray,
          outcomes: Outcomes, score: np.ndarray) -> Kept:
    groups, room = len(candidates.start) - 1, len(score)
    kept = ref(empty_groups(heap, groups, len(wanted), len(candidates.items)))
    listed, place = ref(empty_outcomes(heap, room, len(outcomes.role))), full(heap, room, -1)
    start, scores, probability = full(heap, groups + 1, 0), floats(heap, room), full(heap, room,
                                                                                     0.0)
    written = item = count = 0
    for group in range(groups):
        total = 0.0
        for candidate in range(candidates.start[group], candidates.start[group + 1]):
            total += np.exp(log_weight[candidate]) if wanted[candidate] else 0.0
        shift = np.log(total)
        for candidate in range(candidates.start[group], candidates.start[group + 1]):
            if not wanted[candidate]:
                continue
            kept.log_weight[written] = log_weight[candidate] - shift
            weight = np.exp(kept.log_weight[written])
            for outcome in candidates.items[candidates.item_start[candidate]:
                                            candidates.item_start[candidate + 1]]:
                if place[outcome] < 0:
                    _copy_outcome(outcomes, outcome, listed, count)
                    place[outcome], scores[count], count = count, score[outcome], count + 1
                probability[place[outcome]] += weight
                kept.items[item], item = place[outcome], item + 1
            written += 1
            kept.item_start[written] = item
        kept.start[group + 1], start[group + 1] = written, count
    return Kept(first_groups(kept, groups), first_outcomes(listed, count), start, scores[:count],
                probability[:count])


@inner
def _copy_outcome(outcomes: Outcomes, outcome: int, into: Outcomes, index: int) -> None:
    end, into.source[index] = into.start[index], outcomes.source[outcome]
    for member in range(outcomes.start[outcome], outcomes.start[outcome + 1]):
        into.role[end], into.detection[end] = outcomes.role[member], outcomes.detection[member]
        end += 1
    into.start[index + 1] = end
