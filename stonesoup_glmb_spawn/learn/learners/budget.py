"""Choose how many hypotheses the filter keeps, from the rates that were learnt."""
import numpy as np

from ..learner import Learner, Parameters, TrackerParts
from ..sample import Sample
from ..statistics import rounded
from .births import Births
from .detection import Detection
from .survival import Survival

# In a packed colony, more hypotheses cost several times as much and gain little.
_HYPOTHESES = 50
# These take half the time and give the same counts, with a threshold up to this many times higher.
_LEARNING_HYPOTHESES, _LEARNING_THRESHOLD = 20, 3
# A feed keeps this many hypotheses for each report in a mean scan, counted within these bounds.
_HYPOTHESES_A_REPORT, _FEWEST_REPORTS, _MOST_REPORTS = 30, 1.5, 10


class SearchBudget(Learner):
    """The most hypotheses in a group, and the least weight of one."""

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        hypotheses, threshold = _HYPOTHESES, parameters[Births].weight_threshold(parameters)
        if parts.for_learning:
            # The threshold stays below the odds of a death against a miss, so that tracks can end.
            odds = (1 - parameters[Survival].probability) / parameters[Detection].likeliest_miss()
            hypotheses = _LEARNING_HYPOTHESES
            threshold = np.clip(odds / 2, threshold, _LEARNING_THRESHOLD * threshold)
        parts.hypothesiser.update(max_hypotheses=hypotheses, weight_threshold=rounded(threshold))


class FeedSearchBudget(SearchBudget):
    """In a feed, a newcomer looks like a neighbour's next report until both have reported again.

    Keeping it open costs time in every scan, so the fewer scans there are, the more is kept.
    """

    def build(self, parts: TrackerParts, parameters: Parameters, sample: Sample) -> None:
        scans = len(sample.scans) * sample.gathering
        reports = np.clip(sample.n_detections / scans, 1, _MOST_REPORTS)
        parts.hypothesiser.update(
            max_hypotheses=round(_HYPOTHESES_A_REPORT * max(reports, _FEWEST_REPORTS)),
            weight_threshold=rounded(parameters[Births].weight_threshold(parameters) / reports**2))
