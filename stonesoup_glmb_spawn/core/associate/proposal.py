"""Find the candidates of a scan: the first half of the paper's Algorithm 1."""
import math
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from ..density.glmb import Density, Outcomes
from ..density.groups import Groups
from ..numerics.jit import INT, plain, unnamed
from ..numerics.memory import HUGE, return_freed_memory
from ..numerics.parallel import PIECE, in_parallel
from ..numerics.ragged import owners, padded, sizes, totals
from ..predict.scan import Scan, Survey
from .anticipation import Known, anticipate
from .blocks import Partition, block_costs, block_groups, partition
from .budget import Budget, Loss
from .candidates import collect, count_candidates, distinct
from .costs import Costs, Reach, build_costs, stand_in_clutter
from .enumeration import enumerate_candidates
from .gibbs import sample_candidates, temper, tempering_gains
from .murty import rank_candidates
from .pricing import price_options
from .tentative import Peaks, Tentative, established, lower_birth_peaks, lower_peaks
from .terms import Terms, load_terms
from .walk import Choices

_OPTIONS = 2.5  # That all tracks may list, for each candidate of the scene's budget.
_NO_CHOICES = Choices(np.empty(0, INT), np.zeros(1, INT), np.empty(0, INT))


class Strategy(NamedTuple):
    """How candidates are found."""

    gate: float  # squared Mahalanobis distance
    enumeration: bool
    method: str
    allocation: str
    tempering: float
    seed: tuple[int, ...]


class Block(NamedTuple):
    """The candidates of some groups, which share no detection with any other."""

    candidates: Groups  # at the weights of their prior hypotheses
    outcomes: Outcomes
    score: np.ndarray  # (outcomes,) log evidence over that of clutter; NaN where not yet known
    detections: np.ndarray
    budget: Budget
    loss: Loss


class Proposal(NamedTuple):
    """Candidates that await their exact weights."""

    blocks: list[Block]
    place: np.ndarray  # (D + 1,) of each detection among its block's
    survey: Survey  # with a stand-in where there is no clutter
    peaks: Peaks
    budget: Budget
    loss: Loss  # to the cap on options


class _Scene(NamedTuple):
    """What a search needs, for all groups or for a block."""

    costs: Costs
    prior: Groups
    known: Known
    log_births: np.ndarray
    peaks: np.ndarray  # (R,) the lower of a track's own and its offspring's
    budget: Budget
    exact: tuple[bool, bool]


def propose(density: Density, known: Tentative, scan: Scan, survey: Survey, budget: Budget,
            strategy: Strategy) -> Proposal:
    """Enumerate each group's candidates, and draw or rank them where there are too many."""
    tracks, detections = len(scan.predicted.start) - 1, len(scan.clutter)
    prior = _add_birth_sites(density, tracks, budget.grouping)
    peaks = established(tracks + detections)
    if budget.tentative:
        lower_birth_peaks(scan, survey, peaks)

    def terms_of(first: int, end: int) -> Terms:
        terms = load_terms(scan.predicted, scan.sensed, first, end)
        if budget.tentative:
            lower_peaks(known, density, scan, survey, terms, peaks)
        return terms

    costs, survey, budget, loss = _costs(density, prior, scan, terms_of, survey, peaks, budget,
                                         strategy.gate)
    scene = _Scene(costs, prior, Known(*density[2:]), survey.log_births, np.minimum(*peaks), budget,
                   _exact_costs(scan, survey))
    gains = partial(tempering_gains, scan.predicted, scan.sensed.detection, len(density.label))
    if tracks >= HUGE:
        return_freed_memory()
    large = tracks + detections >= 2 * PIECE and budget.grouping
    if large and len((cut := partition(costs, prior, detections, PIECE)).groups.start) > 2:
        blocks, place = _search_blocks(scene, cut, strategy, cache(gains)), cut.detections.place
    else:
        place = np.arange(detections + 1)
        blocks, place[-1] = [_search(scene, place[:-1], strategy, gains)], -1
    return Proposal(blocks, place, survey, peaks, budget, loss)


def _costs(density: Density, prior: Groups, scan: Scan, terms_of: Callable[[int, int], Terms],
           survey: Survey, peaks: Peaks, budget: Budget,
           gate: float) -> tuple[Costs, Survey, Budget, Loss]:
    """Return the costs, and the budget: no limits, if every candidate fits in it."""
    small = prior.size + survey.births <= 2 * math.log2(budget.hypotheses)
    # What changes the costs afterwards, or may be solved exactly, needs every option.
    whole = small or scan.features is not None or survey.clutterless
    cap = min(max(budget.hypotheses // 32, 32), 256)
    # A newborn is unlikely and its gate is flat, so it keeps its list if the budget allows.
    least = min(max(_OPTIONS * budget.scene / (cap * len(scan.predicted.start)), 0.25), 1.0)
    reach = unnamed(Reach, cap, least, 1.0 if small else 0.25)
    costs, loss = build_costs(scan, terms_of, survey, density.probability, peaks, gate, reach,
                              budget._replace(ratio=0.0) if whole else budget)
    if scan.features is not None:
        track, options = owners(costs.option_start[costs.variable_start]), costs.options
        options["log_weight"] += scan.features(track, options["role"], options["first"],
                                               options["second"])
    if survey.clutterless:
        stand_in = stand_in_clutter(costs, scan.clutter == 0, survey.log_births)
        survey = survey._replace(log_clutter=survey.log_clutter + padded(stand_in, 0.0),
                                 log_births=survey.log_births - stand_in,
                                 log_evidence=survey.log_evidence + float(stand_in.sum()))
    if small and _all_fit(costs, prior, survey.births, budget.hypotheses):
        budget = budget.unlimited()
    return costs, survey, budget, loss


def _search_blocks(scene: _Scene, cut: Partition, strategy: Strategy,
                   gains: Callable[[], np.ndarray]) -> list[Block]:
    """Search each block as a scene of its own, with its share of the budget."""
    budget, known, (groups, tracks, detections) = scene.budget, scene.known, cut
    size = len(scene.log_births) + known.probability.sum()

    def search(block: int) -> Block:
        own, seen = tracks.of(block), detections.of(block)
        old = own[:own.searchsorted(len(known.label))]
        part = Known(known.label[old], known.detection[old], known.probability[old])
        share = int(budget.scene * (len(seen) + part.probability.sum()) / max(size, 1))
        found = _search(
            _Scene(block_costs(scene.costs, own, detections.place),
                   block_groups(scene.prior, groups.of(block), tracks.place), part,
                   scene.log_births[seen], scene.peaks[own],
                   budget._replace(scene=max(share, budget.hypotheses)), scene.exact),
            seen, strategy, lambda: gains()[:, own])
        source, start, role, detection = found.outcomes
        sources = np.concatenate([own, seen + (len(scene.costs.variable_start) - 1)])
        return found._replace(outcomes=Outcomes(sources[source], start, role,
                                                padded(seen, -1)[detection]))

    return list(in_parallel(search, range(len(groups.start) - 1), budget.threads))


def _search(scene: _Scene, detections: np.ndarray, strategy: Strategy,
            gains: Callable[[], np.ndarray]) -> Block:
    """Return a scene's candidates. ``gains`` gives its tracks' `tempering_gains`."""
    costs, prior, known, log_births, peaks, budget, exact = scene
    choices, loss, finished = _NO_CHOICES, (0.0, 0.0), None
    messages = anticipate(known, prior, costs, log_births)
    if strategy.enumeration:
        choices, finished, loss, most = enumerate_candidates(
            costs, price_options(costs, prior, messages), prior, len(detections), peaks, budget)
        if most < budget.hypotheses:
            budget = budget._replace(hypotheses=most)
        if np.count_nonzero(finished) == len(finished):
            return Block(*collect(costs, prior, choices, exact, log_births), detections, budget,
                         loss)
    random = np.random.default_rng(strategy.seed)
    draws = _allocate(prior, budget.hypotheses, strategy.allocation, random)
    if finished is not None:
        draws *= ~finished.repeat(sizes(prior.start))
    if strategy.method == "murty":
        more = rank_candidates(costs, price_options(costs, prior, messages), prior, draws)
    else:
        tempered = temper(costs, gains(), len(known.label), strategy.tempering)
        more = sample_candidates(costs, price_options(tempered, prior, messages), prior,
                                 len(detections), draws, int(random.integers(2**63)))
    return Block(*collect(costs, prior, distinct(choices, more), exact, log_births), detections,
                 budget, loss)


def _exact_costs(scan: Scan, survey: Survey) -> tuple[bool, bool]:
    """Say if the costs are exact for a parent that spawns nothing, and for detected daughters."""
    children, sensed = scan.predicted.max_children, scan.sensed
    alone = not children or (children == 1 and scan.division is None
                             and survey.least_spawn >= survey.spawn)
    return alone, len(sensed.matrices) == len(sensed.noises) == 1


def _add_birth_sites(density: Density, tracks: int, grouping: bool) -> Groups:
    """Give each birth site a group, or without grouping put them all in every hypothesis."""
    groups, sites = density.groups, np.arange(len(density.label), tracks)
    if not len(sites):
        return groups
    if grouping or groups.size > 1:
        return groups.join(Groups(*_certain(len(sites)), sites))
    if groups.size == 0:
        return Groups(np.arange(2), np.zeros(1), np.array([0, len(sites)]), sites)
    count = len(groups.log_weight)
    return groups._replace(
        item_start=groups.item_start + len(sites) * np.arange(count + 1),
        items=np.insert(groups.items, groups.item_start[1:].repeat(len(sites)),
                        np.tile(sites, count)))


@lru_cache
def _certain(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return all but the items of so many groups that each certainly hold one."""
    return np.arange(count + 1), np.zeros(count), np.arange(count + 1)


def _all_fit(costs: Costs, prior: Groups, births: int, most: int) -> bool:
    return not prior.size or (count_candidates(plain(costs), plain(prior)) + births * math.log(2)
                              <= math.log(most))


def _allocate(prior: Groups, most: int, allocation: str,
              random: np.random.Generator) -> np.ndarray:
    """Share ``most`` draws among the hypotheses of each group."""
    if allocation == "multinomial":
        return np.concatenate([random.multinomial(most, weights / weights.sum()) for weights
                               in np.split(np.exp(prior.log_weight), prior.start[1:-1])])
    share, group = np.exp(prior.log_weight / 2), owners(prior.start)
    return np.ceil(most * share / totals(group, share, prior.size)[group]).astype(np.int64)
