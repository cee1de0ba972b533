"""Learn a tracker from detections alone."""
from collections.abc import Iterable, Sequence
from datetime import datetime

from stonesoup.types.detection import Detection
from tqdm import tqdm

from ..base import as_choice, check_type
from ..tracker import GLMBTracker
from .building import build_tracker, describe
from .filter_run import FilterRun
from .hedging import hedged, with_doubtful_divisions, with_old_age
from .kinds import LINEAGES
from .learner import Parameters, Task
from .learners.births import starting
from .learners.features.choice import check_features
from .learners.features.learner import Features
from .learners.offspring.base import FEWEST_EVENTS, Offspring
from .learners.stitching import Stitching
from .reading import read_sample
from .sample import Sample
from .search import FEWEST_STEPS, search


class FitResult:
    """What :func:`fit` learnt. Printing it gives the values.

    Attributes
    ----------
    tracker : GLMBTracker
        A new tracker with the learnt parameters, and no detector. It can be saved as YAML.
    notes : list of str
        What there was too little data to learn, and what stands in for it.
    """

    def __init__(self, tracker: GLMBTracker, notes: list[str], summary: str) -> None:
        self.tracker, self.notes, self._summary = tracker, notes, summary

    def __str__(self) -> str:
        return "\n".join([self._summary, *self.notes])


def fit(scans: Iterable[tuple[datetime, Iterable[Detection]]], *, lineage: str = "auto",
        progress: bool = False, features: Sequence[str] | None = None,
        merging: bool = False) -> FitResult:
    """Learn a tracker's parameters from detections alone, in any unit.

    Parameters
    ----------
    scans
        The time and detections of each scan, as a Stone Soup reader yields them. A detection has
        one, two or three coordinates in a common unit, or its own measurement model of the state
        ``(x, vx, y, vy, ...)``. An array with a row of coordinates for each may stand for them.
    lineage
        ``'division'``, ``'spawning'``, ``'none'``, or ``'auto'`` to let the evidence decide.
    progress
        Whether to show a progress bar, if standard error is a terminal.
    features
        Keys of the detections' metadata to use as evidence, such as ``['area']``; ``[]`` for none.
        Default: the numbers and classes that raise the evidence, other than identifiers.
    merging
        Whether objects may join for good, as :class:`LineageStitcher` then finds.
    """
    as_choice("lineage", lineage, ("auto", *LINEAGES))
    check_type("merging", merging, bool)
    whole = read_sample(scans)
    check_features(whole, features)
    with tqdm(desc="Fitting", unit=" runs", leave=False, disable=None if progress else True) as bar:
        def run_filter(parameters: Parameters, sample: Sample) -> FilterRun:
            bar.update()
            return FilterRun(parameters, sample)

        task = Task(lineage, features, merging, run_filter)
        whole, estimate, defaults = search(whole, task)
        if (steps := estimate.run.events.detected_steps()) < FEWEST_STEPS:
            defaults = defaults.replace(defaults[Stitching].for_task(task))
            return FitResult(build_tracker(starting(defaults, whole), whole), [
                f"Too little data to learn from ({steps:.0f} steps of objects, of {FEWEST_STEPS} "
                "needed). The values above are defaults, scaled to the distances between "
                "detections.", *defaults[Features].left_out(features)], describe(defaults, whole))
        for learner in estimate.parameters:
            estimate = learner.select(estimate, task)
    run, parameters = estimate
    notes, splits = parameters[Features].left_out(features), run.events.splits.sum()
    if parameters[Offspring].model is not None and splits < FEWEST_EVENTS:
        notes.append(f"Too little data to learn how objects split ({splits:.0f} events, of "
                     f"{FEWEST_EVENTS} needed). Where offspring appear is a rough guess.")
    parameters = with_old_age(with_doubtful_divisions(parameters, run))
    return FitResult(build_tracker(hedged(starting(parameters, whole), whole), whole), notes,
                     describe(parameters, run.sample))
