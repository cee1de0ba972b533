"""Turn chosen options into candidates that share their distinct family outcomes."""
from typing import NamedTuple

import numpy as np

from ..density.glmb import CHILD, DAUGHTER, MISSED, NONE, Outcomes, empty_outcomes, first_outcomes
from ..density.groups import Groups, empty_groups, first_groups
from ..numerics.jit import Heap, floats, full, inner, integers, kernel, ref
from ..numerics.ragged import gather, join_starts, sizes
from .costs import Costs
from .walk import Choices


class _Trie(NamedTuple):
    """Sequences of options. A track's fate is a root, numbered as its option."""

    option: np.ndarray
    below: np.ndarray  # first continuation
    beside: np.ndarray  # next alternative
    outcome: np.ndarray  # of the sequence that ends here, or -1


@kernel
def count_candidates(costs: Costs, prior: Groups) -> float:
    """Return the log of a bound on the number of candidates of the whole scene."""
    total = 0.0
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
    start, options = join_starts(found.start, more.start), np.append(found.options, more.options)
    bits = (options.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    key = sizes(np.append(np.uint64(0), (bits ^ (bits >> np.uint64(32))).cumsum())[start])
    order = np.lexsort((key, hypothesis))
    fresh = np.ones(len(order), bool)
    fresh[1:] = (np.diff(hypothesis[order]) != 0) | (np.diff(key[order]) != 0)
    start, positions = gather(start, order[fresh])
    return Choices(hypothesis[order[fresh]], start, options[positions])


@inner
def collect(heap: Heap, costs: Costs, prior: Groups, choices: Choices,
            exact: tuple[bool, bool]) -> tuple[Groups, Outcomes, np.ndarray]:
    """Return the candidates, at their prior weights, the outcomes that they list, and scores.

    A group's choices lie together. An outcome's score is NaN unless its costs are its exact
    weight. ``exact`` says if that is so for a parent that spawns nothing, and for two detected
    daughters.
    """
    options, room, nodes = choices.options, 0, len(costs.role)
    for option in options:
        room += max(costs.children[option], 2)
    candidates = ref(empty_groups(heap, len(prior.start), len(choices.hypothesis), len(options)))
    outcomes, score = ref(empty_outcomes(heap, len(options), room)), floats(heap, len(options))
    trie = _Trie(integers(heap, nodes + len(options)), full(heap, nodes + len(options), -1),
                 integers(heap, nodes + len(options)), full(heap, nodes + len(options), -1))
    owner = integers(heap, len(prior.log_weight))
    for group in range(len(prior.start) - 1):
        for hypothesis in range(prior.start[group], prior.start[group + 1]):
            owner[hypothesis] = group
    end = item = count = groups = 0
    for candidate in range(len(choices.hypothesis)):
        hypothesis = choices.hypothesis[candidate]
        candidates.log_weight[candidate] = prior.log_weight[hypothesis]
        if candidate == 0 or owner[hypothesis] != owner[choices.hypothesis[candidate - 1]]:
            candidates.start[groups], groups = candidate, groups + 1
        for track in prior.items[prior.item_start[hypothesis]:prior.item_start[hypothesis + 1]]:
            first, node = end, options[end]
            end += 1
            while end < len(options) and costs.role[options[end]] == CHILD:
                step = trie.below[node]
                while step >= 0 and trie.option[step] != options[end]:
                    step = trie.beside[step]
                if step < 0:
                    step, nodes = nodes, nodes + 1
                    trie.option[step], trie.beside[step] = options[end], trie.below[node]
                    trie.below[node] = step
                node, end = step, end + 1
            if trie.outcome[node] < 0:
                trie.outcome[node], outcomes.source[count] = count, track
                outcomes.start[count + 1] = _list_members(costs, options[first:end],
                                                          outcomes.start[count], outcomes)
                score[count] = _childless(costs, track, node, exact) if end == first + 1 else np.nan
                count += 1
            candidates.items[item], item = trie.outcome[node], item + 1
        candidates.item_start[candidate + 1] = item
    candidates.start[groups] = len(choices.hypothesis)
    return first_groups(candidates, groups), first_outcomes(outcomes, count), score[:count]


@inner
def _childless(costs: Costs, track: int, fate: int, exact: tuple[bool, bool]) -> float:
    if not exact[0] or (costs.role[fate] == DAUGHTER
                        and (costs.second[fate] == MISSED or not exact[1])):
        return np.nan
    child = costs.variable_start[track] + 1
    return costs.log_weight[fate] + (costs.log_weight[costs.option_start[child]]
                                     if child < costs.variable_start[track + 1] else 0.0)


@inner
def _list_members(costs: Costs, options: np.ndarray, member: int, outcomes: Outcomes) -> int:
    for option in options:
        role = costs.role[option]
        count = 2 if role == DAUGHTER else max(costs.children[option], int(role != NONE))
        for place in range(count):
            outcomes.role[member] = role
            outcomes.detection[member] = costs.second[option] if place else costs.first[option]
            member += 1
    return member
