"""Turn chosen options into candidates that share their distinct family outcomes."""
import numpy as np

from ..density.glmb import (
    CHILD,
    DAUGHTER,
    MISSED,
    NONE,
    SURVIVOR,
    Outcomes,
    empty_outcomes,
    first_outcomes,
)
from ..density.groups import Groups, empty_groups, first_groups
from ..numerics.jit import inlined, kernel, plain, record
from ..numerics.ragged import gather, join_lists, sizes
from .costs import Costs
from .walk import Choices

_BRANCH = record(  # In a tree of sequences of options. A track's fate is a root, numbered as such.
    option=int,
    below=int,  # its first continuation, or 0
    beside=int,  # the next alternative, or 0
    outcome=int)  # of the sequence that ends here, counted from 1; or 0


@kernel
def count_candidates(costs: Costs, prior: Groups) -> float:
    """Return the log of a bound on the number of candidates of the whole scene."""
    costs, prior, total = Costs(*costs), Groups(*prior), 0.0
    for group in range(len(prior.start) - 1):
        count = 0.0
        for hypothesis in range(prior.start[group], prior.start[group + 1]):
            ways = 1.0
            for item in range(prior.item_start[hypothesis], prior.item_start[hypothesis + 1]):
                track = prior.items[item]
                for variable in range(costs.variable_start[track], costs.variable_start[track + 1]):
                    ways *= costs.option_start[variable + 1] - costs.option_start[variable]
            count += ways
        total += np.log(count)
    return total


def distinct(found: Choices, more: Choices) -> Choices:
    """Return the candidates of both lists once each, in the order of their hypotheses."""
    hypothesis = np.concatenate([found.hypothesis, more.hypothesis])
    start, options = join_lists(*found[1:], *more[1:])
    bits = (options.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    key = sizes(np.append(np.uint64(0), (bits ^ (bits >> np.uint64(32))).cumsum())[start])
    order = np.lexsort((key, hypothesis))
    fresh = np.ones(len(order), bool)
    fresh[1:] = (np.diff(hypothesis[order]) != 0) | (np.diff(key[order]) != 0)
    start, positions = gather(start, order[fresh])
    return Choices(hypothesis[order[fresh]], start, options[positions])


def collect(costs: Costs, prior: Groups, choices: Choices, exact: tuple[bool, bool],
            log_births: np.ndarray) -> tuple[Groups, Outcomes, np.ndarray]:
    """Return the candidates, at their prior weights, the outcomes that they list, and scores.

    A group's choices lie together. An outcome's score is NaN unless its costs are its exact
    weight. ``exact`` says if that is so for a parent that spawns nothing, and for two detected
    daughters. Each adaptive birth has a group, after the others, and is numbered on from the
    tracks by its detection.
    """
    births = len(log_births)
    room = len(choices.options) + births
    candidates = empty_groups(prior.size + births, len(choices.hypothesis) + 2 * births, room)
    outcomes, score = empty_outcomes(room, room * max(costs.max_children, 2)), np.empty(room)
    groups, count = _collect(plain(costs), plain(prior), plain(choices), *exact, log_births,
                             np.empty(len(costs.options) + room, _BRANCH), candidates, outcomes,
                             score)
    return first_groups(candidates, groups), first_outcomes(outcomes, count), score[:count]


@kernel
def _collect(costs: Costs, prior: Groups, choices: Choices, exact_alone: bool, exact_pair: bool,
             log_births: np.ndarray, tree: np.ndarray, candidates: Groups, outcomes: Outcomes,
             score: np.ndarray) -> tuple[int, int]:
    """Return the numbers of groups and of outcomes."""
    costs, prior, (hypotheses, _, chosen) = Costs(*costs), Groups(*prior), choices
    candidates, outcomes, options = Groups(*candidates), Outcomes(*outcomes), costs.options
    for node in range(len(options)):
        tree[node].below = tree[node].outcome = 0
    end = item = count = groups = group = 0
    nodes = len(options)
    for candidate in range(len(hypotheses)):
        hypothesis = hypotheses[candidate]
        candidates.log_weight[candidate] = prior.log_weight[hypothesis]
        if candidate == 0 or not prior.start[group] <= hypothesis < prior.start[group + 1]:
            candidates.start[groups], groups = candidate, groups + 1
            group = group if prior.start[group] <= hypothesis else 0
            while prior.start[group + 1] <= hypothesis:
                group += 1
        for place in range(prior.item_start[hypothesis], prior.item_start[hypothesis + 1]):
            first, node, end = end, chosen[end], end + 1
            while end < len(chosen) and options[chosen[end]].role == CHILD:
                step = tree[node].below
                while step and tree[step].option != chosen[end]:
                    step = tree[step].beside
                if not step:
                    step, nodes, branch = nodes, nodes + 1, tree[nodes]
                    branch.option, branch.beside = chosen[end], tree[node].below
                    branch.below, branch.outcome, tree[node].below = 0, 0, step
                node, end = step, end + 1
            if not tree[node].outcome:
                track = outcomes.source[count] = prior.items[place]
                _list_members(options, chosen, first, end, outcomes, count)
                known = end == first + 1 and exact_alone and (
                    options[node].role != DAUGHTER
                    or (exact_pair and options[node].second != MISSED))
                score[count] = _childless(costs, track, node) if known else np.nan
                tree[node].outcome = count = count + 1
            candidates.items[item], item = tree[node].outcome - 1, item + 1
        candidates.item_start[candidate + 1] = item
    candidates.start[groups] = len(hypotheses)
    for detection in range(len(log_births)):
        if log_births[detection] > -np.inf:
            _add_birth(len(costs.variable_start) - 1 + detection, detection, candidates, groups,
                       outcomes, count)
            score[count], groups, count = log_births[detection], groups + 1, count + 1
    return groups, count


@inlined
def _add_birth(source: int, detection: int, candidates: Groups, group: int, outcomes: Outcomes,
               outcome: int) -> None:
    """Write an outcome, and a group with one candidate without it and one with."""
    first, member = candidates.start[group], outcomes.start[outcome]
    item = candidates.item_start[first + 1] = candidates.item_start[first]
    candidates.log_weight[first] = candidates.log_weight[first + 1] = 0.0
    candidates.items[item], candidates.item_start[first + 2] = outcome, item + 1
    candidates.start[group + 1], outcomes.start[outcome + 1] = first + 2, member + 1
    outcomes.source[outcome] = source
    outcomes.role[member], outcomes.detection[member] = SURVIVOR, detection


@inlined
def _childless(costs: Costs, track: int, fate: int) -> float:
    """Return the log weight of a fate with no child."""
    child, log_weight = costs.variable_start[track] + 1, costs.options[fate].log_weight
    if child < costs.variable_start[track + 1]:
        log_weight += costs.options[costs.option_start[child]].log_weight
    return log_weight


@inlined
def _list_members(options: np.ndarray, chosen: np.ndarray, first: int, end: int, outcomes: Outcomes,
                  outcome: int) -> None:
    member = outcomes.start[outcome]
    for place in range(first, end):
        option = options[chosen[place]]
        count = 2 if option.role == DAUGHTER else max(option.children, int(option.role != NONE))
        for turn in range(count):
            outcomes.role[member] = option.role
            outcomes.detection[member], member = option.second if turn else option.first, member + 1
    outcomes.start[outcome + 1] = member
