"""Find the parts of each group whose labels have become nearly independent."""
from typing import NamedTuple

import numpy as np

from ..associate.budget import Budget
from ..density.groups import Groups
from ..numerics.jit import Heap, enlarged, floats, full, inner, integers, ref
from ..numerics.sets import Ties, find_root, join_sets, new_ties, strongest_first
from ..numerics.sorting import count_up
from .aggregation import Tracks
from .faint import faint_rival, is_faint


class _States(NamedTuple):
    """What labels can be doing: each state is a label with a detection, or missed."""

    of_track: np.ndarray  # (R,) or -1 for a state too unlikely to matter
    start: np.ndarray  # (groups + 1,) states are numbered by group, then label
    label: np.ndarray  # (states,)
    probability: np.ndarray  # (states,)


@inner
def find_parts(heap: Heap, hypotheses: Groups, tracks: Tracks, budget: Budget,
               part: np.ndarray) -> None:
    """Write each track's part. Labels stay together while they depend on each other enough.

    Dependence is the total variation between two labels' joint distribution and the product of
    their own.
    """
    if not (budget.grouping and budget.dependence):
        for group in range(len(tracks.start) - 1):
            for track in range(tracks.start[group], tracks.start[group + 1]):
                part[track] = tracks.start[group]
        return
    count = len(part)
    states = ref(_States(integers(heap, count), full(heap, len(tracks.start), 0),
                         integers(heap, count), floats(heap, count)))
    existence, parent = full(heap, count, 0.0), integers(heap, count)
    widest = _list_states(tracks, budget.dependence / 8, states, existence)
    ties = _dependence(heap, hypotheses, states, budget.dependence,
                       floats(heap, widest + 1, widest))
    count_up(parent, 0)
    _join_faint(tracks, budget, existence, parent)
    for tie in ties.order:
        join_sets(parent, existence, ties.left[tie], ties.right[tie], budget.objects)
    for track in range(count):
        part[track] = find_root(parent, tracks.label[track])


@inner
def _join_faint(tracks: Tracks, budget: Budget, existence: np.ndarray, parent: np.ndarray) -> None:
    """Join the labels of each group that are each a `faint_rival`."""
    for group in range(len(tracks.start) - 1):
        if tracks.start[group] == tracks.start[group + 1]:
            continue
        labels = range(tracks.label[tracks.start[group]],
                       tracks.label[tracks.start[group + 1] - 1] + 1)
        pooled, first = 0.0, -1
        for label in labels:
            pooled += existence[label] * is_faint(budget, existence[label])
        for label in labels:
            if is_faint(budget, existence[label]) and faint_rival(budget, existence[label], pooled):
                first = label if first < 0 else first
                join_sets(parent, existence, first, label, budget.objects)


@inner
def _list_states(tracks: Tracks, least: float, states: _States, existence: np.ndarray) -> int:
    """Number the states above a probability, and sum each label's; return the most in a group."""
    count = widest = 0
    for group in range(len(tracks.start) - 1):
        first, chance = tracks.start[group], 0.0
        for track in range(first, tracks.start[group + 1]):
            label = tracks.label[track]
            chance += tracks.probability[track]
            existence[label] += tracks.probability[track]
            if (track + 1 == tracks.start[group + 1] or tracks.label[track + 1] != label
                    or tracks.detection[track + 1] != tracks.detection[track]):
                for own in range(first, track + 1):
                    states.of_track[own] = count if chance > least else -1
                if chance > least:
                    states.label[count], states.probability[count] = label, chance
                    count += 1
                first, chance = track + 1, 0.0
        states.start[group + 1], widest = count, max(widest, count - states.start[group])
    return widest


@inner
def _dependence(heap: Heap, hypotheses: Groups, states: _States, threshold: float,
                joint: np.ndarray) -> Ties:
    """Return the dependent pairs of labels."""
    ties, count = ref(new_ties(heap, len(states.label) + 64)), 0
    for group in range(len(states.start) - 1):
        base, end = states.start[group], states.start[group + 1]
        if end == base or states.label[base] == states.label[end - 1]:
            continue
        _covariance(hypotheses, states, group, joint)
        label, one = states.label[base:end], 0
        while one < len(label):
            one_end = other = _label_end(label, one)
            while other < len(label):
                other_end = _label_end(label, other)
                distance = _variation(joint, one, one_end, other, other_end)
                if distance > threshold:
                    if count == len(ties.order):
                        ties = ref(Ties(
                            enlarged(heap, ties.left, count), enlarged(heap, ties.right, count),
                            enlarged(heap, ties.strength, count), integers(heap, 2 * count)))
                    ties.left[count], ties.right[count] = label[one], label[other]
                    ties.strength[count], count = distance, count + 1
                other = other_end
            one = one_end
    return strongest_first(ties, count)


@inner
def _covariance(hypotheses: Groups, states: _States, group: int, joint: np.ndarray) -> None:
    """Fill the upper triangle with the covariance of each two states' being true."""
    base, end = states.start[group], states.start[group + 1]
    for one in range(base, end):
        for other in range(one, end):
            joint[one - base, other - base] = -states.probability[one] * states.probability[other]
    for hypothesis in range(hypotheses.start[group], hypotheses.start[group + 1]):
        weight = np.exp(hypotheses.log_weight[hypothesis])
        tracks = hypotheses.items[hypotheses.item_start[hypothesis]:
                                hypotheses.item_start[hypothesis + 1]]
        for place in range(len(tracks)):
            one = states.of_track[tracks[place]]
            for earlier in range(place if one >= 0 else 0):
                other = states.of_track[tracks[earlier]]
                if other >= 0:
                    joint[min(one, other) - base, max(one, other) - base] += weight


@inner
def _label_end(label: np.ndarray, state: int) -> int:
    end = state + 1
    while end < len(label) and label[end] == label[state]:
        end += 1
    return end


@inner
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
