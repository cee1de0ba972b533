"""The flat arrays that the stages of a scan hand to each other.

Lists of lists are stored end to end: list ``i`` is ``values[start[i]:start[i + 1]]``.
A *row* is one Gaussian mixture for one label, shared by every hypothesis that holds it. Shapes
use R rows, C mixture components, B branches, D detections, and d and m for the sizes of a
state and a measurement.
"""
from typing import NamedTuple

import numpy as np

from .jit import kernel

NONE, SURVIVOR, CHILD, DAUGHTER = range(4)
"""What an object is to the row that it comes from."""
MISSED = -1
"""In place of a detection's index."""
ALMOST_NEVER = 1e-40
"""Stands for a probability of 0 where a scan could otherwise have no explanation at all."""


class Mixtures(NamedTuple):
    """Gaussian mixtures."""

    start: np.ndarray  # (R + 1,)
    weight: np.ndarray  # (C,) sums to 1 in each mixture
    mean: np.ndarray  # (C, d)
    covar: np.ndarray  # (C, d, d)

    def take(self, which: np.ndarray) -> "Mixtures":
        """Return the mixtures with these indices."""
        start, parts = gather(self.start, which)
        return Mixtures(start, self.weight[parts], self.mean.take(parts, 0),
                        self.covar.take(parts, 0))

    def join(self, other: "Mixtures") -> "Mixtures":
        """Return these mixtures followed by the others."""
        return Mixtures(join_starts(self.start, other.start),
                        *map(np.concatenate, zip(self[1:], other[1:])))


class Groups(NamedTuple):
    """Independent groups, each a list of weighted alternatives, each of those a list of items.

    A density's alternatives are hypotheses, whose items are rows. During a scan they are
    candidates, whose items are outcomes.
    """

    start: np.ndarray  # (groups + 1,)
    log_weight: np.ndarray  # (alternatives,)
    item_start: np.ndarray  # (alternatives + 1,)
    items: np.ndarray

    @property
    def size(self) -> int:
        """The number of groups."""
        return len(self.start) - 1

    def keep(self, kept: np.ndarray) -> "Groups":
        """Return the same groups with only the alternatives where ``kept`` is true."""
        which = kept.nonzero()[0]
        item_start, items = gather(self.item_start, which)
        return Groups(which.searchsorted(self.start), self.log_weight[which], item_start,
                      self.items[items])

    def join(self, other: "Groups") -> "Groups":
        """Return these groups followed by the others."""
        return Groups(join_starts(self.start, other.start),
                      np.concatenate([self.log_weight, other.log_weight]),
                      join_starts(self.item_start, other.item_start),
                      np.concatenate([self.items, other.items]))

    def item_probabilities(self, count: int) -> np.ndarray:
        """Return the total weight of the alternatives that hold each of ``count`` items."""
        return totals(self.items, np.exp(self.log_weight).repeat(sizes(self.item_start)), count)

    def item_groups(self, count: int) -> np.ndarray:
        """Return the group of each of ``count`` items; -1 for one that is not held."""
        groups = np.full(count, -1)
        groups[self.items] = owners(self.item_start[self.start])
        return groups


class Density(NamedTuple):
    """A product of GLMB densities over disjoint sets of labels."""

    groups: Groups  # normalised
    mixtures: Mixtures
    mean: np.ndarray  # (R, d) of each whole mixture
    covar: np.ndarray  # (R, d, d)
    label: np.ndarray  # (R,) indexes a table of labels kept by the caller
    detection: np.ndarray  # (R,) in the last scan, or MISSED
    probability: np.ndarray  # (R,) that the row exists


class Division(NamedTuple):
    """Half the separation of two daughters: K Gaussians with one covariance."""

    weight: np.ndarray  # (K,)
    offset: np.ndarray  # (K, d)
    covar: np.ndarray  # (d, d)
    spread: np.ndarray  # (d, d) of the whole mixture


class Predicted(NamedTuple):
    """Each row's possible survivor and offspring, as linear maps of its previous state.

    The first ``modes`` branches are the survivor's and the rest a child's or a daughter's. A
    birth site is a row that stays with the probability of birth.
    """

    start: np.ndarray  # (R + 1,)
    weight: np.ndarray  # (C,)
    covar: np.ndarray  # (C, d, d) of the previous state
    stay: np.ndarray  # (C,) probability that the object itself goes on
    die: np.ndarray  # (C,)
    spawn: np.ndarray  # (C,) probability of each child, or of division
    share: np.ndarray  # (C, B) weight of a branch among those of its role
    branch_mean: np.ndarray  # (C, B, d)
    branch_covar: np.ndarray  # (C, B, d, d)
    matrix_index: np.ndarray  # (C, B) into matrices
    noise_index: np.ndarray  # (C, B) into noises
    matrices: np.ndarray  # (any, d, d)
    noises: np.ndarray  # (any, d, d)
    modes: int
    max_children: int  # 0 without spawning, and with division


class Sensed(NamedTuple):
    """One sensor's detections, and what it expects of each branch, at index ``c * B + b``."""

    values: np.ndarray  # (D, m)
    noises: np.ndarray  # (D or 1, m, m)
    angles: np.ndarray  # (m,) true where a dimension wraps at pi
    detection: np.ndarray  # (C, B) probability
    expected: np.ndarray  # (C * B, m)
    matrices: np.ndarray  # (C * B or 1, m, d)
    errors: np.ndarray  # (C * B or 1, m, m) left by linearisation


class Outcomes(NamedTuple):
    """What may become of a row in one scan: the members of its family, and their detections."""

    source: np.ndarray  # (outcomes,) the row
    start: np.ndarray  # (outcomes + 1,)
    role: np.ndarray  # (members,)
    detection: np.ndarray  # (members,) or MISSED

    def take(self, which: np.ndarray) -> "Outcomes":
        """Return the outcomes with these indices."""
        start, members = gather(self.start, which)
        return Outcomes(self.source[which], start, self.role[members], self.detection[members])


def sizes(start: np.ndarray) -> np.ndarray:
    """Return the length of each list."""
    return start[1:] - start[:-1]


def starts(lengths: np.ndarray) -> np.ndarray:
    """Return where lists of these lengths begin, and where the last one ends."""
    start = np.zeros(len(lengths) + 1, np.int64)
    start[1:] = lengths
    return np.add.accumulate(start, out=start)


def join_starts(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the starts of one set of lists followed by another."""
    return np.concatenate([first, second[1:] + first[-1]])


def owners(start: np.ndarray) -> np.ndarray:
    """Return the list that each value belongs to."""
    owner = np.empty(start[-1], np.int64)
    _own(start, owner)
    return owner


@kernel
def _own(start: np.ndarray, owner: np.ndarray) -> None:
    for index in range(len(start) - 1):
        for position in range(start[index], start[index + 1]):
            owner[position] = index


def padded(values: np.ndarray, last: float) -> np.ndarray:
    """Return the values and one more, for an index of -1 to find."""
    return np.concatenate((values, (last,)))


def totals(index: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Return the sum of the values at each of ``count`` indices."""
    return np.bincount(index, values, count).astype(float, copy=False)


def gather(start: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the starts of the chosen lists, and the positions of their values."""
    first = start[which]
    taken = starts(start[1:][which] - first)
    positions = np.empty(taken[-1], np.int64)
    _count_up(taken, first, positions)
    return taken, positions


@kernel
def _count_up(start: np.ndarray, first: np.ndarray, positions: np.ndarray) -> None:
    for index in range(len(first)):
        for place in range(start[index], start[index + 1]):
            positions[place] = first[index] + place - start[index]


def renumber(used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices where ``used`` is true, and each index's place among them or -1."""
    kept = used.nonzero()[0]
    place = np.full(len(used), -1)
    place[kept] = np.arange(len(kept))
    return kept, place


def group_by(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the starts and positions that list each of ``count`` keys' occurrences in order."""
    start = starts(np.bincount(keys, minlength=count))
    order = np.empty(len(keys), np.int64)
    _scatter(keys, start[:-1].copy(), order)
    return start, order


@kernel
def _scatter(keys: np.ndarray, cursor: np.ndarray, order: np.ndarray) -> None:
    for position in range(len(keys)):
        order[cursor[keys[position]]] = position
        cursor[keys[position]] += 1


def normalise(groups: Groups) -> Groups:
    """Return the groups with weights that sum to 1 in each."""
    log_weight = groups.log_weight.copy()
    _normalise(groups.start, log_weight)
    return Groups(groups.start, log_weight, groups.item_start, groups.items)


@kernel
def _normalise(start: np.ndarray, log_weight: np.ndarray) -> None:
    for group in range(len(start) - 1):
        best, total = -np.inf, 0.0
        for index in range(start[group], start[group + 1]):
            best = max(best, log_weight[index])
        for index in range(start[group], start[group + 1]):
            total += np.exp(log_weight[index] - best)
        shift = np.log(total)
        for index in range(start[group], start[group + 1]):
            log_weight[index] = log_weight[index] - best - shift


def near_best(start: np.ndarray, log_weight: np.ndarray, log_ratio: float) -> np.ndarray:
    """Return which weights are within a ratio of the best of their list. No list is empty."""
    best = np.maximum.reduceat(log_weight, start[:-1])
    return log_weight >= (best + log_ratio).repeat(sizes(start))
