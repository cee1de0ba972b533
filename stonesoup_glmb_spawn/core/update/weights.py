"""Give the candidates their exact weights."""
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from ..associate.proposal import Block
from ..density.glmb import DAUGHTER, MISSED, SURVIVOR, Outcomes
from ..density.groups import Groups
from ..numerics.jit import Heap, enlarged, inner
from ..numerics.ragged import owners, totals
from ..predict.scan import Scan
from .conditioning import completed_scores

_IMPOSSIBLE = -1e6


def exact_scores(scan: Scan, block: Block, log_clutter: np.ndarray,
                 lock: AbstractContextManager[Any]) -> np.ndarray:
    """Return each outcome's log evidence over that of the same detections as clutter."""
    score = completed_scores(scan, block.outcomes, block.score, log_clutter)
    if scan.features is not None and len(unknown := np.isnan(block.score).nonzero()[0]):
        with lock:  # A user's models may run.
            score[unknown] += _feature_scores(scan.features, block.outcomes.take(unknown))
    return score


@inner
def weigh(heap: Heap, block: Block, score: np.ndarray, log_births: np.ndarray,
          tracks: int) -> tuple[Groups, Outcomes, np.ndarray]:
    """Return the weighed candidates with a group for each adaptive birth, the outcomes and scores.

    The birth at detection ``j`` comes from track ``tracks + j``.
    """
    own, listed, count = block.candidates, block.outcomes, 0
    for detection in block.detections:
        count += log_births[detection] > -np.inf
    candidates = Groups(enlarged(heap, own.start, count), enlarged(heap, own.log_weight, 2 * count),
                        enlarged(heap, own.item_start, 2 * count), enlarged(heap, own.items, count))
    outcomes = Outcomes(enlarged(heap, listed.source, count), enlarged(heap, listed.start, count),
                        enlarged(heap, listed.role, count), enlarged(heap, listed.detection, count))
    for candidate in range(len(own.log_weight)):
        for item in range(own.item_start[candidate], own.item_start[candidate + 1]):
            candidates.log_weight[candidate] += max(score[own.items[item]], _IMPOSSIBLE)
    scores, birth = enlarged(heap, score, count), 0
    for detection in block.detections:
        if log_births[detection] > -np.inf:
            outcome, member = len(score) + birth, len(listed.role) + birth
            candidate, item = len(own.log_weight) + 2 * birth, len(own.items) + birth
            outcomes.source[outcome], outcomes.start[outcome + 1] = tracks + detection, member + 1
            outcomes.role[member], outcomes.detection[member] = SURVIVOR, detection
            scores[outcome] = candidates.log_weight[candidate + 1] = log_births[detection]
            candidates.log_weight[candidate], candidates.items[item] = 0.0, outcome
            candidates.item_start[candidate + 1] = item
            candidates.item_start[candidate + 2] = item + 1
            candidates.start[len(own.start) + birth], birth = candidate + 2, birth + 1
    return candidates, outcomes, scores


def _feature_scores(features: Callable[..., np.ndarray], outcomes: Outcomes) -> np.ndarray:
    """Two daughters are weighed together, at the first of them."""
    outcome, first = owners(outcomes.start), outcomes.detection.copy()
    second, daughters = np.full(len(first), MISSED), (outcomes.role == DAUGHTER).nonzero()[0]
    second[daughters[::2]], first[daughters[1::2]] = first[daughters[1::2]], MISSED
    return totals(outcome, features(outcomes.source[outcome], outcomes.role, first, second),
                  len(outcomes.source))
