"""Weigh every distinct family outcome exactly, and find its members' marginals."""
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..density.glmb import DAUGHTER, Outcomes
from ..numerics.jit import kernel, plain
from ..numerics.mixture import Mixtures, Reduction, blend, empty_mixtures, written
from ..numerics.ragged import filled
from ..predict.scan import Scan
from .alone import condition_alone
from .daughters import condition_daughters
from .family import condition_families
from .members import Work

# Each kind of outcome has its own kernel, which is compiled only when such an outcome is met.
_UPDATES = condition_alone, condition_families, condition_daughters
_ALONE, _FAMILY, _DAUGHTERS, _BORN = range(4)
_NOTHING = np.empty(0)
_NOWHERE, _UNREDUCED = empty_mixtures(0, 0, 0, 1), Reduction(0, 0.0, 0.0)


class Marginals(NamedTuple):
    """The posterior of each member of some outcomes."""

    mixtures: Mixtures
    first: np.ndarray  # (outcomes,) the mixture of its first member; the others' follow


def completed_scores(scan: Scan, outcomes: Outcomes, known: np.ndarray,
                     log_clutter: np.ndarray) -> np.ndarray:
    """Return the scores with each NaN replaced by the outcome's log evidence over clutter's."""
    score, unknown = known.copy(), np.empty(len(known), np.int64)
    unknown = unknown[:_start_scores(outcomes.start, outcomes.detection, log_clutter, score,
                                     unknown)]
    if len(unknown):
        kinds, _, _, parts, members, _ = _by_kind(scan, outcomes, unknown, 0)
        for update, which in zip(_UPDATES, kinds):
            if len(which):
                update(scan, Work(outcomes, which, score, _NOWHERE, -1, _UNREDUCED, parts, members))
    return score


def marginals(scan: Scan, outcomes: Outcomes, newborn: Callable[[np.ndarray], Mixtures],
              reduction: Reduction) -> Marginals:
    """Return the posterior of each member of each outcome, all of which must be possible.

    ``newborn`` gives the state of an adaptive birth at each of some detections.
    """
    kinds, before, first, parts, members, room = _by_kind(
        scan, outcomes, np.arange(len(outcomes.source), dtype=np.int64),
        reduction.cap + reduction.modes)
    if len(births := kinds[_BORN]):
        # Copied, so that one compiled version serves whatever layout the model gave them.
        born = Mixtures(*(np.array(field, order="C") for field in newborn(
            outcomes.source[births] - (len(scan.predicted.start) - 1))))
        room += len(born.weight)
    into = empty_mixtures(len(outcomes.role), room, scan.predicted.covar.shape[1], reduction.modes)
    for update, which, done in zip(_UPDATES, kinds, before):
        if len(which):
            update(scan, Work(outcomes, which, _NOTHING, into, done, reduction, parts, members))
    if len(births):
        each = np.arange(len(births) + 1, dtype=np.int64)
        blend(born, each, each, filled(len(births), 1.0), into, before[_BORN],
              Reduction(reduction.cap, -1.0, 0.0, reduction.modes))
    return Marginals(written(into), first)


def _by_kind(scan: Scan, outcomes: Outcomes, which: np.ndarray,
             cap: int) -> tuple[list[np.ndarray], list[int], np.ndarray, int, int, int]:
    """Return some outcomes kind by kind, the members before each kind, and `Marginals.first`.

    Then come the most components in a track, the most members in an outcome, and a bound on the
    components of all marginals but the births', given a ``cap`` on those of each.
    """
    lists, counts = np.empty((4, len(which)), np.int64), np.zeros((2, 4), np.int64)
    first = np.empty(len(outcomes.source), np.int64)
    bounds = _sort_kinds(scan.predicted.start, scan.predicted.share.shape[1], plain(outcomes),
                         which, cap, lists, counts, first)
    lengths, before = counts.tolist()
    return [lists[kind, :length] for kind, length in enumerate(lengths)], before, first, *bounds


@kernel
def _start_scores(start: np.ndarray, detection: np.ndarray, log_clutter: np.ndarray,
                  score: np.ndarray, unknown: np.ndarray) -> int:
    """List the outcomes that have no score, and charge each for its clutter; return how many."""
    count = 0
    for outcome in range(len(score)):
        if score[outcome] != score[outcome]:
            score[outcome], unknown[count], count = 0.0, outcome, count + 1
            for member in range(start[outcome], start[outcome + 1]):
                score[outcome] -= log_clutter[detection[member]]
    return count


@kernel
def _sort_kinds(part_start: np.ndarray, branches: int, outcomes: Outcomes, which: np.ndarray,
                cap: int, lists: np.ndarray, counts: np.ndarray,
                first: np.ndarray) -> tuple[int, int, int]:
    source, start, role, _ = outcomes
    most_parts = most_members = room = written = 0
    for outcome in which:
        track, members, kind = source[outcome], start[outcome + 1] - start[outcome], _BORN
        if track < len(part_start) - 1:
            kind = (_ALONE if members == 1 else _DAUGHTERS
                    if members and role[start[outcome]] == DAUGHTER else _FAMILY)
            parts = part_start[track + 1] - part_start[track]
            most_parts, most_members = max(most_parts, parts), max(most_members, members)
            room += members * (cap if kind == _FAMILY else min(cap, parts * branches))
        lists[kind, counts[0, kind]] = outcome
        counts[0, kind] += 1
    for kind in range(len(lists)):
        counts[1, kind] = written
        for place in range(counts[0, kind]):
            outcome = lists[kind, place]
            first[outcome], written = written, written + start[outcome + 1] - start[outcome]
    return most_parts, most_members, room
