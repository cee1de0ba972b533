"""Look again for splits that were too rare, or too wide, for the first search to find."""
import numpy as np
from scipy.spatial import KDTree

from ...em import run_em
from ...filter_run import FilterRun
from ...learner import Estimate, Task
from ...sample import Sample
from ...survey import Survey
from ..births import starting
from .base import FEWEST_EVENTS, Offspring
from .choice import RIVAL_ROUNDS, choose_no_lineage, choose_spawning, really_split
from .division import Division

_RARE = 1e-3  # With a lower rate than this, the filter would not keep a split in mind.
_FIRST_SCANS = 3  # What begins within these was there all along.
# Offspring begin at one distance from a relative, to within this factor. Under a third of all
# random places lie so near to their median, so twice that share of the births must.
_SAME_DISTANCE, _LEAST_SHARE = 1.25, 0.6


def choose_rare_lineage(estimate: Estimate, longer: Sample, survey: Survey, task: Task) -> Estimate:
    """Return what was learnt without offspring, unless a second search of a sample finds some."""
    def dividing(survey: Survey) -> FilterRun:
        model = Division.broad(survey, longer, max(estimate.parameters[Offspring].rate, _RARE))
        return task.run_filter(starting(estimate.parameters, longer).replace(model), longer)

    run = estimate.run
    if longer.n_detections > run.sample.n_detections:
        run = dividing(survey)
    if reach := _distance_of_births(run):
        survey = survey.with_reach(reach)
        run = dividing(survey)
    if run.events.splits.sum() < FEWEST_EVENTS or not really_split(run):
        return estimate
    found = choose_no_lineage(choose_spawning(run_em(run, RIVAL_ROUNDS, task), survey, task), task)
    return estimate if found.parameters[Offspring].model is None else found


def _distance_of_births(run: FilterRun) -> float | None:
    """Return the distance from its nearest neighbour at which most new objects begin, if any."""
    events, sample, states = run.events, run.sample, run.events.states
    born = np.bincount(states.detection + 1, events.born * states.located)[1:]
    chosen = ((born > 1 / 2) & (sample.scan_of[:len(born)] >= _FIRST_SCANS)).nonzero()[0]
    if len(chosen) < max(FEWEST_EVENTS, events.splits.sum()) or not sample.measures_position:
        return None
    places = np.column_stack([np.concatenate(sample.points), sample.extent.sum() * sample.scan_of])
    apart = KDTree(places).query(places[chosen], [2])[0][:, 0]
    usual = float(np.median(apart))
    alike = (apart < usual * _SAME_DISTANCE) & (apart > usual / _SAME_DISTANCE)
    return usual if alike.mean() >= _LEAST_SHARE and usual < sample.extent.sum() else None
