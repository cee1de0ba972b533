"""Weigh every distinct family outcome exactly, and find its members' marginals."""
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..density.glmb import DAUGHTER, Outcomes
from ..numerics.jit import INT, kernel, plain, unnamed
from ..numerics.mixture import Mixtures, Reduction, blend, empty_mixtures, written
from ..numerics.ragged import filled
from ..predict.scan import Scan
from .alone import condition_alone
from .daughters import condition_daughters
from .family import condition_families
from .members import Work

# Each kind of outcome has its own kernel, which is compiled only when such an outcome is met.
# Each is told the most components in a track, and the most members in an outcome.
_UPDATES = condition_alone, condition_families, condition_daughters
_ALONE, _FAMILY, _DAUGHTERS, _BORN = range(4)
_NOTHING = np.empty(0)
_NOWHERE, _UNREDUCED = empty_mixtures(0, 0, 0, 1), plain(Reduction(0, 0.0, 0.0))


class Marginals(NamedTuple):
    """The posterior of each member of some outcomes."""

    mixtures: Mixtures
    first: np.ndarray  # (outcomes,) the mixture of its first member; the others' follow


def completed_scores(scan: Scan, outcomes: Outcomes, known: np.ndarray,
                     log_clutter: np.ndarray) -> np.ndarray:
    """Return the scores with each NaN replaced by the outcome's log evidence over clutter's."""
    score, listed = known.copy(), plain(outcomes)
    lists, (counts, _), _, parts, members, _ = _by_kind(scan, listed, score, log_clutter, 0)
    for kind, update in enumerate(_UPDATES):
        if counts[kind]:
            update(scan, unnamed(Work, listed, lists[kind, :counts[kind]], score, _NOWHERE, -1,
                                 _UNREDUCED), parts, members)
    return score


def marginals(scan: Scan, outcomes: Outcomes, newborn: Callable[[np.ndarray], Mixtures],
              reduction: Reduction) -> Marginals:
    """Return the posterior of each member of each outcome, all of which must be possible.

    ``newborn`` gives the state of an adaptive birth at each of some detections.
    """
    listed = plain(outcomes)
    lists, (counts, before), first, parts, members, room = _by_kind(
        scan, listed, _NOTHING, _NOTHING, reduction.cap + reduction.modes)
    if births := counts[_BORN]:
        # Copied, so that one compiled version serves whatever layout the model gave them.
        born = Mixtures(*(np.array(field, order="C") for field in newborn(
            outcomes.source[lists[_BORN, :births]] - (len(scan.predicted.start) - 1))))
        room += len(born.weight)
    into = empty_mixtures(len(outcomes.role), room, scan.predicted.covar.shape[1], reduction.modes)
    for kind, update in enumerate(_UPDATES):
        if counts[kind]:
            update(scan, unnamed(Work, listed, lists[kind, :counts[kind]], _NOTHING, into,
                                 before[kind], plain(reduction)), parts, members)
    if births:
        each = np.arange(births + 1, dtype=INT)
        blend(born, each, each, filled(births, 1.0), into, before[_BORN],
              Reduction(reduction.cap, -1.0, 0.0, reduction.modes))
    return Marginals(written(into), first)


def _by_kind(scan: Scan, outcomes: Outcomes, score: np.ndarray, log_clutter: np.ndarray,
             cap: int) -> tuple[np.ndarray, list[list[int]], np.ndarray, int, int, int]:
    """List the outcomes whose ``score`` is NaN, and make that the price of their clutter.

    Without scores, list all that have members. Return a list for each kind, their lengths and the
    members before each, and `Marginals.first`. Then come the most components in a track, the most
    members in an outcome, and a bound on the components of all marginals but the births', given a
    ``cap`` on those of each.
    """
    count, predicted = len(outcomes[0]), scan.predicted
    lists, first = np.empty((4, count), INT), np.empty(count, INT)
    counts = np.zeros((2, 4), INT)
    bounds = _sort_kinds(predicted.start, predicted.share.shape[1], outcomes, score, log_clutter,
                         cap, lists, counts, first)
    return lists, counts.tolist(), first, *bounds


@kernel
def _sort_kinds(part_start: np.ndarray, branches: int, outcomes: Outcomes, score: np.ndarray,
                log_clutter: np.ndarray, cap: int, lists: np.ndarray, counts: np.ndarray,
                first: np.ndarray) -> tuple[int, int, int]:
    source, start, role, detection = outcomes
    most_parts = most_members = room = written = 0
    for outcome in range(len(source)):
        track, members, kind = source[outcome], start[outcome + 1] - start[outcome], _BORN
        if not (np.isnan(score[outcome]) if len(score) else members > 0):
            continue
        if len(score):
            score[outcome] = 0.0
            for member in range(start[outcome], start[outcome + 1]):
                score[outcome] -= log_clutter[detection[member]]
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
