"""From weighed candidates to the next density: the end of Algorithm 1, and Algorithm 2."""
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import (
    Density,
    Groups,
    Mixtures,
    Outcomes,
    Predicted,
    gather,
    group_by,
    owners,
    padded,
    renumber,
    sizes,
    totals,
)
from .condition import marginals
from .history import Step
from .mixture import Reduction, blend, moments
from .propose import Budget, Proposal, Scan
from .rows import find_leaders, sibling_indices, substitute
from .split import independent_parts, project
from .weigh import settle, weigh

# Ending a history costs at most this in hindsight, so that one can always be found.
_LEAST_LOG_DEATH = -60.0


class Likeness(NamedTuple):
    """When densities count as one."""

    reduction: Reduction  # for the components of a mixture
    rows: float  # the `mixture.separation` of two rows with the same detection
    settled: np.ndarray  # (sources,) true if its label may give way to a rival


class Posterior(NamedTuple):
    """The result of a scan. Labels are numbered anew."""

    density: Density
    step: Step
    label_source: np.ndarray  # (labels,) the earlier label, or that of the parent
    label_index: np.ndarray  # (labels,) 0 for the same label, else the child's index
    lost: float


def update(scan: Scan, proposal: Proposal, source_label: np.ndarray, likeness: Likeness,
           newborn: Callable[[np.ndarray], Mixtures]) -> Posterior:
    """Weigh, truncate, marginalise, aggregate and split.

    ``source_label`` numbers the label of each row, birth site and adaptive birth, and ``newborn``
    gives the state of an adaptive birth at each of some detections.
    """
    budget, predicted = proposal.budget, scan.predicted
    candidates, outcomes, score = weigh(scan, proposal)
    lost = 0.0
    if candidates.size:
        candidates, lost = settle(candidates, outcomes, len(proposal.log_clutter), budget)
    chance = candidates.item_probabilities(len(score))
    kept, place = renumber(chance > 0)
    outcomes, score, chance = outcomes.take(kept), score[kept], chance[kept]

    member_chance = chance.repeat(sizes(outcomes.start))
    source = outcomes.source.repeat(sizes(outcomes.start))
    index = sibling_indices(outcomes, source_label[source], member_chance, predicted.max_children)
    span = index.max(initial=0) + 1
    names, label = np.unique(source_label[source] * span + index, return_inverse=True)
    members = _members(scan, outcomes, likeness.reduction, newborn, budget.threads)
    row, leaders, mixtures = _rows(members, label, outcomes.detection, member_chance, likeness,
                                   budget.threads)
    start, items = gather(outcomes.start, place[candidates.items])
    hypotheses = Groups(candidates.start, candidates.log_weight, start[candidates.item_start],
                        row[items])
    density = Density(hypotheses, mixtures, *moments(mixtures), label[leaders],
                      outcomes.detection[leaders], totals(row, member_chance, len(leaders)))

    settled = likeness.settled[source[leaders]] & (index[leaders] == 0)
    density, heir = _resolve_rivals(density, settled, likeness.rows)
    density, survivor = _split(density, budget)
    used, density = _compact_labels(density, len(names))
    step = Step(outcomes, score, chance, index, survivor[heir[row]],
                _log_death(predicted, len(source_label)))
    return Posterior(density, step, names[used] // span, names[used] % span,
                     max(lost, proposal.lost))


def _members(scan: Scan, outcomes: Outcomes, reduction: Reduction,
             newborn: Callable[[np.ndarray], Mixtures], threads: int) -> Mixtures:
    """Return every member's marginal. Adaptive births come last among the outcomes."""
    count = int((outcomes.source < len(scan.predicted.start) - 1).sum())
    families = outcomes._replace(source=outcomes.source[:count], start=outcomes.start[:count + 1])
    members = marginals(scan.predicted, scan.division, scan.sensed, families, reduction, threads)
    births = outcomes.detection[outcomes.start[count]:]
    return members.join(newborn(births)) if len(births) else members


def _rows(members: Mixtures, label: np.ndarray, detection: np.ndarray, chance: np.ndarray,
          likeness: Likeness, threads: int) -> tuple[np.ndarray, np.ndarray, Mixtures]:
    """Pool a label's alike members; return each one's row, and each row's leader and mixture."""
    leader, order = find_leaders(label, detection, chance, *moments(members), likeness.rows)
    leaders = order[leader[order] == order]
    number = np.empty(len(leader), np.int64)
    number[leaders] = np.arange(len(leaders))
    row = number[leader]
    start, listed = group_by(row[order], len(leaders))
    shares = chance / totals(row, chance, len(leaders))[row]
    return row, leaders, blend(members, start, order[listed], shares, likeness.reduction, threads)


def _resolve_rivals(density: Density, settled: np.ndarray,
                    threshold: float) -> tuple[Density, np.ndarray]:
    """Give an object its likeliest label once no later scan could tell its labels apart.

    Also return the row that inherits each row's history.
    """
    rows = np.arange(len(settled))
    if not settled.any():
        return density, rows
    group = np.where(settled, density.groups.item_groups(len(rows)), -1)
    leader, _ = find_leaders(group, density.detection, density.probability, density.mean,
                             density.covar, threshold)
    if (leader == rows).all():
        return density, rows
    groups = substitute(density.groups, leader, density.label)
    probability = groups.item_probabilities(len(rows))
    return (density._replace(groups=groups, probability=probability),
            np.where(probability < density.probability / 2, leader, rows))


def _split(density: Density, budget: Budget) -> tuple[Density, np.ndarray]:
    """Return the density in independent parts, and each row's new index or -1."""
    rows = len(density.label)
    if budget.grouping and budget.dependence and rows:
        part = independent_parts(density.groups, density.label, density.detection,
                                 density.probability, budget.dependence, budget.objects,
                                 budget.threads)
    else:
        part = density.groups.item_groups(rows)
    groups = project(density.groups, part, budget.ratio, budget.threads)
    probability = groups.item_probabilities(rows)
    kept, place = renumber(probability > 0)
    return Density(groups._replace(items=place[groups.items]), density.mixtures.take(kept),
                   density.mean.take(kept, 0), density.covar.take(kept, 0), density.label[kept],
                   density.detection[kept], probability[kept]), padded(place, -1)


def _compact_labels(density: Density, count: int) -> tuple[np.ndarray, Density]:
    used, place = renumber(np.bincount(density.label, minlength=count) > 0)
    return used, density._replace(label=place[density.label])


def _log_death(predicted: Predicted, sources: int) -> np.ndarray:
    """Return each source's log probability of leaving nothing; 0 for an adaptive birth."""
    nothing = predicted.die * (1 - predicted.spawn) ** predicted.max_children
    chance = totals(owners(predicted.start), predicted.weight * nothing, sources)
    chance[len(predicted.start) - 1:] = 1
    return np.log(np.maximum(chance, np.exp(_LEAST_LOG_DEATH)))
