"""Look again for splits that were too rare, or too wide, for the first search to find."""
import numpy as np
from scipy.special import rel_entr

from ....stitching.neighbours import Neighbours
from ...em import run_em
from ...filter_run import FilterRun
from ...learner import Estimate, Task
from ...sample import Sample
from ...statistics import BALL, bic_penalty
from ...survey import Survey
from ..births import new_births, starting
from .base import FEWEST_EVENTS, MOST_PROBABILITY, Offspring
from .budding import RING_PARAMETERS, Budding
from .choice import RIVAL_ROUNDS, choose_no_lineage, choose_spawning, really_split
from .division import Division
from .reversal import MOST_MERGES
from .spawning import Spawning

# The models to try at the distance where new objects begin, for each lineage that may be asked for.
_AT_A_DISTANCE: dict[str, tuple[type[Offspring], ...]] = {
    "auto": (Division, Budding), "division": (Division,), "spawning": (Budding,)}
_RARE = 1e-3  # With a lower rate than this, the filter would not keep a split in mind.
_FIRST_SCANS = 3  # What begins within these was there all along.
# Offspring begin at one distance from a relative, to within this factor. Under a third of all
# random places lie so near to their median, so twice that share of the births must.
_SAME_DISTANCE, _LEAST_SHARE = 1.25, 0.6


def choose_rare_lineage(estimate: Estimate, longer: Sample, survey: Survey, task: Task) -> Estimate:
    """Return what was learnt, unless a second search of a sample finds more offspring."""
    def run_with(kind: type[Offspring], survey: Survey, rate: float) -> FilterRun:
        model = kind.broad(survey, longer, max(rate, _RARE))
        return task.run_filter(starting(estimate.parameters, longer).replace(model), longer)

    run, kinds = estimate.run, _AT_A_DISTANCE[task.lineage]
    if longer.n_detections > run.sample.n_detections:
        run = run_with(Spawning if task.lineage == "spawning" else Division, survey,
                       estimate.parameters[Offspring].rate)
    reach, clear = _beside_parents(run, task)
    if reach:
        survey = survey.with_reach(reach)
        rate = new_births(run).sum() / (run.events.time_at_risk.sum() + 1)
        run = max((run_with(kind, survey, min(rate, MOST_PROBABILITY)) for kind in kinds),
                  key=lambda each: each.evidence)
    if run is estimate.run or run.events.splits.sum() < FEWEST_EVENTS:
        return estimate
    if task.lineage != "auto":
        return run_em(run, RIVAL_ROUNDS, task)
    if not really_split(run, task):
        return estimate
    found = run_em(run, RIVAL_ROUNDS, task)
    if found.run.events.divides:
        found = choose_spawning(found, survey, task)
    elif clear:  # Buds have so many possible parents that the filter drops much of their evidence.
        return found
    found = choose_no_lineage(found, task)
    return estimate if found.parameters[Offspring].model is None else found


def _beside_parents(run: FilterRun, task: Task) -> tuple[float, bool]:
    """Return the distance from a neighbour at which most new objects begin, or 0 if there is none.

    Also return whether that is clearly likelier than their beginning anywhere.
    """
    events, sample, states = run.events, run.sample, run.events.states
    born = np.bincount(states.detection + 1, events.born * states.located)[1:]
    chosen = ((born > 1 / 2) & (sample.scan_of[:len(born)] >= _FIRST_SCANS)).nonzero()[0]
    if len(chosen) < max(FEWEST_EVENTS, events.splits.sum()) or not sample.measures_position:
        return 0.0, False
    places, scan = np.concatenate(sample.points), sample.scan_of
    apart = Neighbours(places, scan).nearest(places[chosen], scan[chosen], 2)[0][:, 1]
    usual = float(np.median(apart))
    share = ((apart < usual * _SAME_DISTANCE) & (apart > usual / _SAME_DISTANCE)).mean()
    if share < _LEAST_SHARE:
        return 0.0, False
    # The share of the field that would lie at that distance from an object, were they scattered.
    ring = BALL[sample.ndim] * np.diff((usual * _SAME_DISTANCE**np.array([-1, 1]))**sample.ndim)[0]
    by_chance = -np.expm1(-ring * sample.detection_density)
    gain = len(chosen) * (rel_entr(share, by_chance) + rel_entr(1 - share, 1 - by_chance))
    # Objects that merely come and go in a crowd also begin at a like distance from the others.
    growing = task.merging or events.died.sum() < MOST_MERGES * len(chosen)
    return usual, bool(growing and share > by_chance
                       and gain > bic_penalty(RING_PARAMETERS, len(chosen)))
