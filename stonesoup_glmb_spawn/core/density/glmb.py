"""The GLMB density, and what may become of its tracks in one scan."""
from typing import NamedTuple

import numpy as np

from ..numerics.jit import INT, kernel, unnamed
from ..numerics.mixture import Mixtures
from ..numerics.ragged import gather, renumber
from .groups import Groups

NONE, SURVIVOR, CHILD, DAUGHTER = range(4)
"""What an object is to the track that it comes from."""
MISSED = -1
"""In place of a detection's index."""
ALMOST_NEVER = 1e-40
"""Stands for a probability of 0 where a scan could otherwise have no explanation at all."""


class Density(NamedTuple):
    """A product of GLMB densities over disjoint sets of labels."""

    groups: Groups  # normalised
    mixtures: Mixtures
    label: np.ndarray  # (R,) indexes a table of labels kept by the caller
    detection: np.ndarray  # (R,) in the last scan, or MISSED
    probability: np.ndarray  # (R,) that the track exists

    def part(self, groups: np.ndarray) -> tuple["Density", np.ndarray, np.ndarray]:
        """Return the groups where this is true, and the indices of their tracks and labels."""
        start, hypotheses = gather(self.groups.start, groups.nonzero()[0])
        item_start, items = gather(self.groups.item_start, hypotheses)
        items = self.groups.items[items]
        tracks, place = renumber(np.bincount(items, minlength=len(self.label)) > 0)
        labels, label = renumber(np.bincount(self.label[tracks]) > 0)
        return Density(Groups(start, self.groups.log_weight[hypotheses], item_start, place[items]),
                       self.mixtures.take(tracks), label[self.label[tracks]],
                       self.detection[tracks], self.probability[tracks]), tracks, labels

    def join(self, other: "Density", labels: int) -> "Density":
        """Return the product with another density. This one has so many labels."""
        other = other._replace(label=other.label + labels)
        groups = other.groups._replace(items=other.groups.items + len(self.label))
        return Density(self.groups.join(groups), self.mixtures.join(other.mixtures),
                       *map(np.concatenate, zip(self[2:], other[2:])))


class Outcomes(NamedTuple):
    """What may become of a track in one scan: the members of its family, and their detections."""

    source: np.ndarray  # (outcomes,) the track
    start: np.ndarray  # (outcomes + 1,)
    role: np.ndarray  # (members,)
    detection: np.ndarray  # (members,) or MISSED

    def take(self, which: np.ndarray) -> "Outcomes":
        """Return the outcomes with these indices."""
        start, members = gather(self.start, which)
        return Outcomes(self.source[which], start, self.role[members], self.detection[members])


class Step(NamedTuple):
    """The outcomes that lead from one scan's tracks, and its births, to the next scan's tracks."""

    outcomes: Outcomes
    score: np.ndarray  # (outcomes,) log evidence over that of clutter
    probability: np.ndarray  # (outcomes,) as the filter saw it then
    sibling: np.ndarray  # (members,) the index in a child's label; 0 for a survivor
    target: np.ndarray  # (members,) track, or -1 if it was pruned
    log_death: np.ndarray  # (sources,)

    def heirs(self, detection: np.ndarray) -> "Heirs":
        """Return the likeliest origin of each next track, given their detections."""
        heirs = Heirs(np.zeros(len(detection), INT), np.zeros(len(detection), INT),
                      detection)
        _find_heirs(*self.outcomes[:3], self.probability, self.target, np.zeros(len(detection)),
                    heirs.source, heirs.role)
        return heirs


class Heirs(NamedTuple):
    """For each track of a posterior, the outcome's source and its own part in it."""

    source: np.ndarray
    role: np.ndarray
    detection: np.ndarray


def empty_outcomes(count: int, members: int) -> Outcomes:
    """Return `plain` space to write outcomes in."""
    start = np.empty(count + 1, INT)
    start[0] = 0
    return unnamed(Outcomes, np.empty(count, INT), start, np.empty(members, INT),
                   np.empty(members, INT))


def first_outcomes(outcomes: Outcomes, count: int) -> Outcomes:
    """Return the first ``count`` outcomes."""
    source, start, role, detection = outcomes
    end = start.item(count)
    return Outcomes(source[:count], start[:count + 1], role[:end], detection[:end])


@kernel
def _find_heirs(source: np.ndarray, start: np.ndarray, role: np.ndarray, probability: np.ndarray,
                target: np.ndarray, best: np.ndarray, heir_source: np.ndarray,
                heir_role: np.ndarray) -> None:
    for outcome in range(len(probability)):
        for member in range(start[outcome], start[outcome + 1]):
            track = target[member]
            if track >= 0 and probability[outcome] >= best[track]:
                best[track] = probability[outcome]
                heir_source[track], heir_role[track] = source[outcome], role[member]
