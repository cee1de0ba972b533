"""Learn a tracker: climb the evidence from several starts, on ever larger samples."""
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime

from stonesoup.types.detection import Detection
from tqdm import tqdm

from ..base import as_choice
from ..tracker import GLMBTracker
from .building import build_tracker
from .expectation import Run
from .families import (
    PLENTY,
    choose_no_lineage,
    choose_separation,
    choose_shift,
    choose_spawning,
    clear_splits,
)
from .features.choice import check_features, choose_features
from .feeds import LARGE_FEED, choose_steadiness, try_feed
from .guess import Scene, generous, guess_offspring, guess_parameters, survey, trusting
from .hedging import hedged
from .maximisation import Summit, climb
from .offspring import FEWEST_EVENTS
from .parameters import Parameters
from .reading import read_sample
from .sample import Sample
from .shift import common_offsets, guess_shift
from .summary import describe

_FEWEST_STEPS = 20
_OFTEN_FALSE = 0.3  # So much clutter may be objects that the first start could not follow.
# Either may be a sign of a feed, in which objects report at their own pace.
_OFTEN_MISSED, _FEW_A_SCAN = 0.8, 3
# Detections, and the fewest and most scans: to find the motion, the rest, and what is rare or slow.
_SMALL, _MEDIUM, _LARGE = (1000, 6, 40), (4000, 12, 150), (12_000, 20, 300)
_SMALL_ROUNDS, _MEDIUM_ROUNDS, _LARGE_ROUNDS = 3, 8, 2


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
        progress: bool = False, features: Sequence[str] | None = None) -> FitResult:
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
        Default: the numbers that raise the evidence, other than identifiers.
    """
    as_choice("lineage", lineage, ("auto", "division", "spawning", "none"))
    whole = read_sample(scans)
    check_features(whole, features)
    with tqdm(desc="Fitting", unit=" runs", leave=False, disable=None if progress else True) as bar:
        def evaluate(parameters: Parameters, sample: Sample) -> Run:
            bar.update()
            return Run(parameters, sample)

        whole, summit, guess = _search(whole, lineage, evaluate)
        steps = summit.run.events.detected_steps()
        if steps < _FEWEST_STEPS:
            return FitResult(build_tracker(guess.starting(whole), whole), [
                f"Too little data to learn from ({steps:.0f} steps of objects, of {_FEWEST_STEPS} "
                "needed). The values above are defaults, scaled to the distances between "
                "detections."], describe(guess, whole))
        run, parameters = choose_features(summit, features, evaluate)
    notes, splits = [], run.events.splits(parameters.divides).sum()
    if parameters.offspring is not None and splits < FEWEST_EVENTS:
        notes.append(f"Too little data to learn how objects split ({splits:.0f} events, of "
                     f"{FEWEST_EVENTS} needed). Where offspring appear is a rough guess.")
    return FitResult(build_tracker(hedged(parameters.starting(whole), whole), whole), notes,
                     describe(parameters, run.sample))


def _search(whole: Sample, lineage: str,
            evaluate: Callable[..., Run]) -> tuple[Sample, Summit, Parameters]:
    """Return the recording as scans or as a feed, the best that was learnt, and the first guess."""
    offsets, span = common_offsets(whole), whole.central(*_MEDIUM)
    scene, small = survey(whole.part(*_MEDIUM), offsets[slice(*span)]), whole.part(*_SMALL)
    guess = guess_parameters(scene, small, lineage)._replace(shift=guess_shift(offsets))
    start = generous(guess, scene, small)
    run, parameters = summit = climb(evaluate(start, small), _SMALL_ROUNDS, evaluate)
    if run.events.false.sum() > _OFTEN_FALSE * small.total:
        other = trusting(scene, small, lineage)._replace(shift=guess.shift)
        run, parameters = max(summit, climb(evaluate(other, small), _SMALL_ROUNDS, evaluate),
                              key=lambda each: each.run.evidence)
    if (parameters.rates.detection < _OFTEN_MISSED or small.total < _FEW_A_SCAN * len(small.scans)
            or run.events.detected_steps() < _FEWEST_STEPS) and (
                found := try_feed(whole, parameters, evaluate)):
        feed, (_, parameters) = found
        large = feed.part(*LARGE_FEED)
        parameters = parameters._replace(
            offspring=guess_offspring(scene, feed, lineage, parameters.rates.splitting))
        summit = climb(evaluate(parameters, large), _LARGE_ROUNDS, evaluate)
        return feed, choose_steadiness(summit, evaluate), parameters

    parameters = choose_shift(parameters, whole, offsets, evaluate)
    # What a few scans showed too little of starts afresh.
    parameters = parameters._replace(border=parameters.border or start.border)
    if clear_splits(run.events) < PLENTY / 2:
        parameters = parameters._replace(
            offspring=start.offspring, rates=parameters.rates._replace(
                splitting=start.rates.splitting, birth=start.rates.birth))
        parameters = parameters.with_rates(parameters.rates._replace(splitting=0.02))
    return whole, _refine(parameters, whole, scene, lineage == "auto", evaluate), guess


def _refine(parameters: Parameters, whole: Sample, scene: Scene, any_lineage: bool,
            evaluate: Callable[..., Run]) -> Summit:
    """Learn from larger samples. Lineages compete on the first that holds enough splits."""
    medium, large = whole.part(*_MEDIUM), whole.part(*_LARGE)
    summit = climb(evaluate(parameters.starting(medium), medium), _MEDIUM_ROUNDS, evaluate)
    plenty = clear_splits(summit.run.events) >= PLENTY / 2
    if any_lineage and plenty:
        summit = choose_spawning(summit, scene, evaluate)
    if large.total > medium.total:
        summit = climb(evaluate(summit.parameters.starting(large), large), _LARGE_ROUNDS, evaluate)
    if any_lineage and not plenty:
        summit = choose_no_lineage(choose_spawning(summit, scene, evaluate), evaluate)
    return choose_separation(summit, evaluate)
