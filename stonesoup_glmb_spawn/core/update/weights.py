"""Give the candidates their exact weights."""
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from ..associate.proposal import Block
from ..associate.tentative import Peaks
from ..density.glmb import DAUGHTER, MISSED, SURVIVOR, Outcomes
from ..density.groups import Groups
from ..numerics.jit import kernel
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


def weigh(block: Block, score: np.ndarray, peaks: Peaks) -> tuple[Groups, np.ndarray]:
    """Return the weighed candidates, and the lowest peak among each outcome's members."""
    start, prior, item_start, items = block.candidates
    log_weight, peak = np.empty(len(prior)), np.empty(len(score))
    _weigh(prior, item_start, items, score, *block.outcomes[:3], *peaks, log_weight, peak)
    return Groups(start, log_weight, item_start, items), peak


@kernel
def _weigh(prior: np.ndarray, item_start: np.ndarray, items: np.ndarray, score: np.ndarray,
           source: np.ndarray, start: np.ndarray, role: np.ndarray, own: np.ndarray,
           offspring: np.ndarray, log_weight: np.ndarray, peak: np.ndarray) -> None:
    for candidate in range(len(prior)):
        total = prior[candidate]
        for item in range(item_start[candidate], item_start[candidate + 1]):
            total += max(score[items[item]], _IMPOSSIBLE)
        log_weight[candidate] = total
    for outcome in range(len(source)):
        lowest, track = 1.0, source[outcome]
        if start[outcome + 1] > start[outcome]:  # A survivor is its family's first member.
            lowest = min(lowest, own[track],
                         1.0 if role[start[outcome + 1] - 1] == SURVIVOR else offspring[track])
        peak[outcome] = lowest


def _feature_scores(features: Callable[..., np.ndarray], outcomes: Outcomes) -> np.ndarray:
    """Two daughters are weighed together, at the first of them."""
    outcome, first = owners(outcomes.start), outcomes.detection.copy()
    second, daughters = np.full(len(first), MISSED), (outcomes.role == DAUGHTER).nonzero()[0]
    second[daughters[::2]], first[daughters[1::2]] = first[daughters[1::2]], MISSED
    return totals(outcome, features(outcomes.source[outcome], outcomes.role, first, second),
                  len(outcomes.source))
