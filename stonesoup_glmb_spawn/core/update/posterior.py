"""From the candidates to the next density: the end of Algorithm 1, and Algorithm 2."""
from collections.abc import Callable, Iterable, Iterator
from threading import Lock
from typing import NamedTuple

import numpy as np

from ..associate.budget import Loss, total_loss
from ..associate.proposal import Block, Proposal
from ..density.glmb import Density, Outcomes, Step
from ..density.groups import Groups
from ..numerics.jit import kernel
from ..numerics.mixture import Mixtures, Reduction
from ..numerics.parallel import in_parallel
from ..numerics.ragged import Columns
from ..predict.scan import Scan
from .aggregation import Sources, brood_indices
from .conditioning import marginals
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
    peak: np.ndarray  # (tracks,) as `tentative` describes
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
    predicted, survey, losses, lock = scan.predicted, proposal.survey, [proposal.loss], Lock()
    evidence = [survey.log_evidence]

    def born(detections: np.ndarray) -> Mixtures:
        with lock:  # A user's models may run.
            return newborn(detections)

    def matched(kept: Kept) -> _Part:
        return _Part(match(kept, marginals(scan, kept.outcomes, born, reduction), sources,
                           brood_indices(kept, sources, predicted.max_children), reduction,
                           proposal.peaks, proposal.budget),
                     kept.outcomes, kept.score, kept.probability)

    def updated(block: Block) -> tuple[list[_Part], float, list[Loss]]:
        kept, log_evidence, *lost = truncate(
            block, exact_scores(scan, block, survey.log_clutter, lock), proposal.place,
            proposal.peaks)
        return (list(in_parallel(matched, kept.parts(), block.budget.threads)), log_evidence,
                [block.loss, *lost])

    def parts() -> Iterator[tuple[_Part, float]]:
        blocks = proposal.blocks
        for done, (own, log_evidence, lost) in enumerate(in_parallel(updated, blocks,
                                                                     proposal.budget.threads)):
            evidence.append(log_evidence)
            losses.extend(lost)
            for place, part in enumerate(own, 1):
                yield part, (done + place / len(own)) / len(blocks)

    whole, outcomes, score, probability = _joined(parts())
    births = len(scan.births) if survey.births else 0
    log_death = np.zeros(len(predicted.start) - 1 + births)
    _log_death(predicted.start, predicted.weight, predicted.die, predicted.spawn,
               predicted.max_children, log_death)
    return Posterior(Density(*whole[:5]),
                     Step(outcomes, score, probability, whole.sibling, whole.target, log_death),
                     whole.label_source, whole.label_index, whole.peak, sum(evidence),
                     total_loss(losses))


def _joined(parts: Iterable[tuple[_Part, float]]) -> _Part:
    """Join parts as they arrive, each with the share of the whole that it completes."""
    columns = Columns()
    for part, done in parts:
        own, outcomes, score, probability = part
        if done == 1 and not columns.arrays:
            return part
        (groups, mixtures), tracks = own[:2], columns.lengths["label"]
        columns.add(
            done, start=columns.ends(groups.start, "log_weight"), log_weight=groups.log_weight,
            item_start=columns.ends(groups.item_start, "items"), items=groups.items + tracks,
            part_start=columns.ends(mixtures.start, "weight"), weight=mixtures.weight,
            mean=mixtures.mean, covar=mixtures.covar, mode=mixtures.mode,
            label=own.label + columns.lengths["label_source"], detection=own.detection,
            probability=own.probability, sibling=own.sibling,
            target=own.target + tracks * (own.target >= 0), label_source=own.label_source,
            label_index=own.label_index, peak=own.peak, source=outcomes.source,
            member_start=columns.ends(outcomes.start, "role"), role=outcomes.role,
            seen=outcomes.detection, score=score, chance=probability)
    whole = [columns[name] for name in columns.arrays]
    return _Part(Matched(Groups(*whole[:4]), Mixtures(*whole[4:9]), *whole[9:17]),
                 Outcomes(*whole[17:21]), *whole[21:])


@kernel
def _log_death(start: np.ndarray, weight: np.ndarray, die: np.ndarray, spawn: np.ndarray,
               chances: int, log_death: np.ndarray) -> None:
    """Write each track's log probability of leaving nothing."""
    for track in range(len(start) - 1):
        chance = 0.0
        for part in range(start[track], start[track + 1]):
            chance += weight[part] * die[part] * (1 - spawn[part]) ** chances
        log_death[track] = max(np.log(chance), _LEAST_LOG_DEATH)
