"""Weigh every distinct family outcome exactly, and find its members' marginals."""

import numpy as np

from ..density.glmb import DAUGHTER, Outcomes
from ..numerics.jit import Heap, enlarged, inner, ref, run
from ..numerics.mixture import Mixtures, Reduction, blend, empty_mixtures, written
from ..predict.measurement import Sensed
from ..predict.scan import Scan
from ..predict.transition import Division, Predicted
from .alone import condition_alone
from .daughters import condition_daughters, new_pair
from .family import condition_family, new_beam

_NOTHING, _NONE = np.empty(0), np.empty(0, np.int64)
NONE_BORN = Mixtures(_NONE, _NOTHING, np.empty((0, 0)), np.empty((0, 0, 0)))
_UNWRITTEN = Reduction(0, 0.0, 0.0)


def completed_scores(scan: Scan, outcomes: Outcomes, score: np.ndarray,
                     log_clutter: np.ndarray) -> np.ndarray:
    """Return the scores with each NaN replaced by the outcome's log evidence over clutter's."""
    return run(_condition, scan.predicted, scan.division, scan.sensed, outcomes, _UNWRITTEN,
               NONE_BORN, score, log_clutter)[0]


def marginals(scan: Scan, outcomes: Outcomes, born: Mixtures, reduction: Reduction) -> Mixtures:
    """Return the posterior of each member of each outcome, all of which must be possible.

    ``born`` holds the states of the adaptive births among them, in order.
    """
    return run(_condition, scan.predicted, scan.division, scan.sensed, outcomes, reduction, born,
               _NOTHING, _NOTHING)[1]


@inner
def _condition(heap: Heap, predicted: Predicted, division: Division | None, sensed: Sensed,
               outcomes: Outcomes, reduction: Reduction, born: Mixtures, known: np.ndarray,
               log_clutter: np.ndarray) -> tuple[np.ndarray, Mixtures]:
    """Do either of the above: one compiled version of the algebra serves both."""
    (_, branches, ndim), tracks = predicted.branch_mean.shape, len(predicted.start) - 1
    parts = most = births = 0
    for outcome in range(len(outcomes.source)):
        track = min(outcomes.source[outcome], tracks - 1)
        parts = max(parts, predicted.start[track + 1] - predicted.start[track])
        most = max(most, outcomes.start[outcome + 1] - outcomes.start[outcome])
    beam = ref(new_beam(heap, parts, branches, most, ndim, len(sensed.angles)))
    if division is not None:
        pair = ref(new_pair(heap, parts * branches, division, ndim, len(sensed.angles)))
    members, score = len(outcomes.role) * (reduction.cap > 0), enlarged(heap, known, 0)
    into = ref(empty_mixtures(heap, members, 2 * members + 64, ndim, reduction.modes))
    for outcome in range(len(outcomes.source)):
        member, end = outcomes.start[outcome], outcomes.start[outcome + 1]
        place, evidence = member if reduction.cap else -1, 0.0
        room = (end - member) * (reduction.cap + reduction.modes)
        if place < 0 and score[outcome] == score[outcome]:
            continue
        if place >= 0 and into.start[place] + room > len(into.weight):
            room += len(into.weight)
            into = ref(Mixtures(into.start, enlarged(heap, into.weight, room),
                                enlarged(heap, into.mean, room), enlarged(heap, into.covar, room),
                                enlarged(heap, into.mode, room * (reduction.modes > 1))))
        if outcomes.source[outcome] >= tracks:
            into.start[member + 1] = into.start[member]
            blend(born, births, 1.0, into, member,
                  ref(Reduction(reduction.cap, -1.0, 0.0, reduction.modes)))
            births += 1
        elif end == member + 1:
            evidence = condition_alone(predicted, sensed, outcomes, outcome, reduction, beam, into,
                                       place)
        elif end > member and outcomes.role[member] == DAUGHTER:
            if division is not None:
                evidence = condition_daughters(predicted, division, sensed, outcomes, outcome,
                                               reduction, pair, into, place)
        elif end > member or place < 0:
            evidence = condition_family(predicted, sensed, outcomes, outcome, reduction, beam, into,
                                        place)
        if place < 0:
            for detection in outcomes.detection[member:end]:
                evidence -= log_clutter[detection]
            score[outcome] = evidence
    return score, written(into, members)
