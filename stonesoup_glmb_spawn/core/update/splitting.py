"""Find the parts of each group whose labels have become nearly independent."""
from typing import NamedTuple

import numpy as np

from ..associate.budget import Budget
from ..density.groups import Groups
from ..numerics.jit import INT, inlined, inner, kernel, plain, unnamed
from ..numerics.ragged import owners
from ..numerics.sets import Ties, find_root, join_sets, new_ties
from ..numerics.sorting import rank
from .aggregation import Shared
from .faint import faint_rival, is_faint


class _States(NamedTuple):
    """What labels can be doing: each state is a label with a detection, or missed."""

    of_track: np.ndarray  # (R,) or -1 for a state too unlikely to matter
    start: np.ndarray  # (groups + 1,) states are numbered by group, then label
    label: np.ndarray  # (states,)
    probability: np.ndarray  # (states,)


def find_parts(hypotheses: Groups, shared: Shared, budget: Budget) -> np.ndarray:
    """Return each track's part. Labels stay together while they depend on each other enough.

    Dependence is the total variation between two labels' joint distribution and the product of
    their own.
    """
    start, tracks, count = shared.start, shared.tracks, len(shared.tracks)
    if not (budget.grouping and budget.dependence):
        return start[owners(start)]
    states = unnamed(_States, np.empty(count, INT), np.zeros(len(start), INT),
                     np.empty(count, INT), np.empty(count))
    existence, part = np.zeros(count), np.empty(count, INT)
    widest, pairs = _list_states(start, tracks, budget.dependence / 8, states, existence)
    _join(plain(hypotheses), states, start, tracks, plain(budget), np.empty((widest + 1, widest)),
          new_ties(pairs), existence, np.empty(count, INT), part)
    return part


@kernel
def _join(hypotheses: Groups, states: _States, start: np.ndarray, tracks: np.ndarray,
          budget: Budget, joint: np.ndarray, ties: Ties, existence: np.ndarray, parent: np.ndarray,
          part: np.ndarray) -> None:
    """Join the faint labels and then the dependent pairs, and write each track's part."""
    (left, right, strength, order), budget = ties, Budget(*budget)
    tied = _dependence(hypotheses, states, budget.dependence, joint, ties)
    for label in range(len(parent)):
        parent[label] = label
    for group in range(len(start) - 1):
        if start[group + 1] > start[group] + 1:
            _join_faint(tracks[start[group]].label, tracks[start[group + 1] - 1].label + 1, budget,
                        existence, parent)
    rank(order, strength, tied)
    for place in range(tied):
        join_sets(parent, existence, left[order[place]], right[order[place]], budget.objects)
    for track in range(len(part)):
        part[track] = find_root(parent, tracks[track].label)


@inlined
def _join_faint(first: int, end: int, budget: Budget, existence: np.ndarray,
                parent: np.ndarray) -> None:
    """Join those of a group's labels that are each a `faint_rival`."""
    pooled, leader = 0.0, -1
    for label in range(first, end):
        pooled += existence[label] * is_faint(budget, existence[label])
    for label in range(first, end):
        if is_faint(budget, existence[label]) and faint_rival(budget, existence[label], pooled):
            leader = label if leader < 0 else leader
            join_sets(parent, existence, leader, label, budget.objects)


@kernel
def _list_states(start: np.ndarray, tracks: np.ndarray, least: float, states: _States,
                 existence: np.ndarray) -> tuple[int, int]:
    """Number the states above a probability, and sum each label's.

    Return the most in a group, and a bound on the number of pairs of labels that share a group.
    """
    states, count, widest, pairs = _States(*states), 0, 0, 0
    for group in range(len(start) - 1):
        first, chance = start[group], 0.0
        for number in range(first, start[group + 1]):
            track = tracks[number]
            chance += track.probability
            existence[track.label] += track.probability
            if (number + 1 == start[group + 1] or tracks[number + 1].label != track.label
                    or tracks[number + 1].detection != track.detection):
                while first <= number:
                    states.of_track[first], first = count if chance > least else -1, first + 1
                if chance > least:
                    states.label[count], states.probability[count] = track.label, chance
                    count += 1
                chance = 0.0
        own = count - states.start[group]
        states.start[group + 1], widest, pairs = count, max(widest, own), pairs + own * own // 2
    return widest, pairs


@inlined
def _dependence(hypotheses: Groups, states: _States, threshold: float, joint: np.ndarray,
                ties: Ties) -> int:
    """Write the dependent pairs of labels; return how many."""
    (_, start, label, _), (left, right, strength, _), count = states, ties, 0
    for group in range(len(start) - 1):
        base = one = start[group]
        end = start[group + 1]
        if end == base or label[base] == label[end - 1]:
            continue
        _covariance(hypotheses, states, group, joint)
        while one < end:
            one_end = other = _label_end(label, one, end)
            while other < end:
                other_end = _label_end(label, other, end)
                distance = _variation(joint, one - base, one_end - base, other - base,
                                      other_end - base)
                if distance > threshold:
                    left[count], right[count] = label[one], label[other]
                    strength[count], count = distance, count + 1
                other = other_end
            one = one_end
    return count


@inlined
def _covariance(hypotheses: Groups, states: _States, group: int, joint: np.ndarray) -> None:
    """Fill the upper triangle with the covariance of each two states' being true."""
    (first, log_weight, item_start, items), (of_track, start, _, probability) = hypotheses, states
    base, end = start[group], start[group + 1]
    for one in range(base, end):
        for other in range(one, end):
            joint[one - base, other - base] = -probability[one] * probability[other]
    for hypothesis in range(first[group], first[group + 1]):
        begin, stop = item_start[hypothesis], item_start[hypothesis + 1]
        weight = np.exp(log_weight[hypothesis]) if stop > begin + 1 else 0.0
        for item in range(begin + 1, stop):
            one = of_track[items[item]]
            for earlier in range(begin, item if one >= 0 else begin):
                other = of_track[items[earlier]]
                if other >= 0:
                    joint[min(one, other) - base, max(one, other) - base] += weight


@inner
def _label_end(label: np.ndarray, state: int, stop: int) -> int:
    end = state + 1
    while end < stop and label[end] == label[state]:
        end += 1
    return end


@inlined
def _variation(joint: np.ndarray, one: int, one_end: int, other: int, other_end: int) -> float:
    # A label's absence is one more state, whose covariances are minus the sum of the others'.
    column_sums, total, corner = joint[len(joint) - 1], 0.0, 0.0
    for column in range(other, other_end):
        column_sums[column] = 0.0
    for row in range(one, one_end):
        row_sum = 0.0
        for column in range(other, other_end):
            total += abs(joint[row, column])
            row_sum += joint[row, column]
            column_sums[column] += joint[row, column]
        total, corner = total + abs(row_sum), corner + row_sum
    for column in range(other, other_end):
        total += abs(column_sums[column])
    return (total + abs(corner)) / 2
