"""Give the candidates their exact weights."""
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from ..associate.proposal import Block
from ..density.glmb import DAUGHTER, MISSED, SURVIVOR, Outcomes
from ..density.groups import Groups
from ..numerics.jit import kernel, plain
from ..numerics.ragged import enlarged, owners, totals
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


def weigh(block: Block, score: np.ndarray, log_births: np.ndarray,
          tracks: int) -> tuple[Groups, Outcomes, np.ndarray]:
    """Return the weighed candidates with a group for each adaptive birth, the outcomes and scores.

    The birth at detection ``j`` comes from track ``tracks + j``.
    """
    (start, log_weight, item_start, items), outcomes = block.candidates, block.outcomes
    log_weight = log_weight.copy()
    _add_scores(item_start, items, score, log_weight)
    born = block.detections[log_births[block.detections] > -np.inf]
    if not (count := len(born)):
        return Groups(start, log_weight, item_start, items), outcomes, score
    candidates = Groups(enlarged(start, count), enlarged(log_weight, 2 * count),
                        enlarged(item_start, 2 * count), enlarged(items, count))
    outcomes = Outcomes(*(enlarged(each, count) for each in outcomes))
    score = enlarged(score, count)
    _add_births(born, log_births, tracks, plain(candidates), plain(outcomes), score)
    return candidates, outcomes, score


@kernel
def _add_scores(item_start: np.ndarray, items: np.ndarray, score: np.ndarray,
                log_weight: np.ndarray) -> None:
    for candidate in range(len(log_weight)):
        total = log_weight[candidate]
        for item in range(item_start[candidate], item_start[candidate + 1]):
            total += max(score[items[item]], _IMPOSSIBLE)
        log_weight[candidate] = total


@kernel
def _add_births(born: np.ndarray, log_births: np.ndarray, tracks: int, candidates: Groups,
                outcomes: Outcomes, score: np.ndarray) -> None:
    """Fill the ends of the arrays. Each birth's group has one candidate without it, one with."""
    candidates, outcomes = Groups(*candidates), Outcomes(*outcomes)
    for birth in range(len(born)):
        left, detection = len(born) - birth, born[birth]
        outcome, member = len(score) - left, len(outcomes.role) - left
        candidate, item = len(candidates.log_weight) - 2 * left, len(candidates.items) - left
        outcomes.source[outcome], outcomes.start[outcome + 1] = tracks + detection, member + 1
        outcomes.role[member], outcomes.detection[member] = SURVIVOR, detection
        score[outcome] = candidates.log_weight[candidate + 1] = log_births[detection]
        candidates.log_weight[candidate], candidates.items[item] = 0.0, outcome
        candidates.item_start[candidate + 1], candidates.item_start[candidate + 2] = item, item + 1
        candidates.start[len(candidates.start) - left] = candidate + 2


def _feature_scores(features: Callable[..., np.ndarray], outcomes: Outcomes) -> np.ndarray:
    """Two daughters are weighed together, at the first of them."""
    outcome, first = owners(outcomes.start), outcomes.detection.copy()
    second, daughters = np.full(len(first), MISSED), (outcomes.role == DAUGHTER).nonzero()[0]
    second[daughters[::2]], first[daughters[1::2]] = first[daughters[1::2]], MISSED
    return totals(outcome, features(outcomes.source[outcome], outcomes.role, first, second),
                  len(outcomes.source))
