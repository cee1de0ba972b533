"""From the candidates to the next density: the end of Algorithm 1, and Algorithm 2."""
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..associate.budget import Loss, total_loss
from ..associate.proposal import Block, Proposal
from ..density.glmb import Density, Outcomes, Step
from ..density.groups import Groups
from ..numerics.jit import kernel, run
from ..numerics.mixture import Mixtures, Reduction
from ..numerics.parallel import in_parallel, spans
from ..numerics.ragged import Columns
from ..predict.scan import Scan
from .aggregation import Sources, brood_indices
from .conditioning import NONE_BORN, Born, marginals
from .matching import Matched, match
from .truncation import Kept, truncate
from .weights import exact_scores

# Ending a history costs at most this in hindsight, so that one can always be found.
_LEAST_LOG_DEATH = -60.0


class Posterior(NamedTuple):
    """The result of a scan. Labels are numbered anew."""

    density: Density
    step: Step
    label_source: np.ndarray  # (labels,) the earlier label, or that of the parent
    label_index: np.ndarray  # (labels,) 0 for the same label, else the child's index
    log_likelihood: float  # of the scan
    loss: Loss


class _Part(NamedTuple):
    """The posterior of some groups, and the outcomes that lead to it."""

    matched: Matched
    outcomes: Outcomes
    score: np.ndarray
    probability: np.ndarray


def update(scan: Scan, proposal: Proposal, sources: Sources, reduction: Reduction,
           newborn: Callable[[np.ndarray], Mixtures]) -> Posterior:
    """Return the GLMB with the first moment and cardinality of the candidates that matter.

    ``newborn`` gives the state of an adaptive birth at each of some detections.
    """
    kept, log_likelihood, loss = _truncated(scan, proposal)
    born, predicted, budget = _born(scan, kept, newborn), scan.predicted, proposal.budget

    def matched(place: int) -> _Part:
        own = kept.pop(place)
        return _Part(run(match, own, marginals(scan, own.outcomes, born, reduction), sources,
                         brood_indices(own, sources, predicted.max_children), reduction, budget),
                     own.outcomes, own.score, own.probability)

    sizes = [len(each.score) for each in kept.values()]
    whole, outcomes, score, probability = _joined(
        in_parallel(matched, range(len(sizes)), budget.threads), sizes)
    log_death = np.zeros(len(predicted.start) - 1 + len(born.place))
    _log_death(predicted.start, predicted.weight, predicted.die, predicted.spawn,
               predicted.max_children, log_death)
    return Posterior(Density(*whole[:5]),
                     Step(outcomes, score, probability, whole.sibling, whole.target, log_death),
                     whole.label_source, whole.label_index, log_likelihood, loss)


def _truncated(scan: Scan, proposal: Proposal) -> tuple[dict[int, Kept], float, Loss]:
    """Return the candidates that matter in numbered parts, the log likelihood and the loss."""
    def truncated(block: Block) -> tuple[Kept, float, Loss, Loss]:
        return run(truncate, block, exact_scores(scan, block, proposal.log_clutter),
                   proposal.log_births, proposal.place, len(scan.predicted.start) - 1)

    parts: list[Kept] = []
    log_likelihood, losses = float(np.add.reduce(proposal.log_clutter)), [proposal.loss]
    threads = proposal.budget.threads if scan.features is None else 1  # A user's code may run.
    for block, (kept, evidence, *lost) in zip(proposal.blocks,
                                              in_parallel(truncated, proposal.blocks, threads)):
        log_likelihood, losses[len(losses):] = log_likelihood + evidence, [block.loss, *lost]
        # Groups are independent by now, so even one huge block can be taken a part at a time.
        cuts = [int(kept.outcome_start.searchsorted(first))
                for first, _ in spans(len(kept.score))[1:]]
        parts += [kept.part(*span) for span in pairwise([0, *cuts, kept.candidates.size])]
    return dict(enumerate(parts)), log_likelihood, total_loss(losses)


def _born(scan: Scan, kept: dict[int, Kept], newborn: Callable[[np.ndarray], Mixtures]) -> Born:
    if not np.count_nonzero(scan.births):
        return NONE_BORN
    tracks, place = len(scan.predicted.start) - 1, np.empty(len(scan.births), np.int64)
    detections = np.concatenate([each.outcomes.source[each.outcomes.source >= tracks]
                                 for each in kept.values()]) - tracks
    if not len(detections):
        return Born(NONE_BORN.mixtures, place)
    detections.sort()
    place[detections] = np.arange(len(detections))
    # Copied, so that one compiled version serves whatever layout the model gave them.
    return Born(Mixtures(*(np.array(field, order="C") for field in newborn(detections))), place)


def _joined(parts: Iterable[_Part], sizes: list[int]) -> _Part:
    if len(sizes) == 1:
        return next(iter(parts))
    columns = Columns(sizes)
    for own, outcomes, score, probability in parts:
        (groups, mixtures), tracks = own[:2], columns.lengths["label"]
        columns.add(
            start=columns.ends(groups.start, "log_weight"), log_weight=groups.log_weight,
            item_start=columns.ends(groups.item_start, "items"), items=groups.items + tracks,
            part_start=columns.ends(mixtures.start, "weight"), weight=mixtures.weight,
            mean=mixtures.mean, covar=mixtures.covar, mode=mixtures.mode,
            label=own.label + columns.lengths["label_source"], detection=own.detection,
            probability=own.probability, sibling=own.sibling,
            target=own.target + tracks * (own.target >= 0), label_source=own.label_source,
            label_index=own.label_index, source=outcomes.source,
            member_start=columns.ends(outcomes.start, "role"), role=outcomes.role,
            seen=outcomes.detection, score=score, chance=probability)
    whole = [columns[name] for name in columns.arrays]
    return _Part(Matched(Groups(*whole[:4]), Mixtures(*whole[4:9]), *whole[9:16]),
                 Outcomes(*whole[16:20]), *whole[20:])


@kernel
def _log_death(start: np.ndarray, weight: np.ndarray, die: np.ndarray, spawn: np.ndarray,
               chances: int, log_death: np.ndarray) -> None:
    """Write each track's log probability of leaving nothing."""
    for track in range(len(start) - 1):
        chance = 0.0
        for part in range(start[track], start[track + 1]):
            chance += weight[part] * die[part] * (1 - spawn[part]) ** chances
        log_death[track] = max(np.log(chance), _LEAST_LOG_DEATH)
