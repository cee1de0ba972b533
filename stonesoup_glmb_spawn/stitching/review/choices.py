"""The stitcher's events between the stretches of a finished history, bound by some answers."""
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.offspring import Offspring
from ..candidates import Candidates
from ..continuity import Continuity
from ..events import Events, Holds, Kind, among
from ..graph import build_graph
from ..learning import learnt_scores
from ..points import Points
from ..stretches import Given, Stretches, cut_into_stretches
from .answers import FALSE, OPEN, START, Answers, origins_of, pieces_of

_SURE = 0.99  # A less likely link is a question of its own.
_NEIGHBOURS = 4  # So many detections around a wrong link may have been misled with it.
_FORBIDDEN = -1e4  # A score that outweighs all others.
_STRANGEST = -30.0  # The least score of a link that an answer asks for.
# What it costs to obey a link by branching where no candidate does: as much as a rare event if the
# tracker has offspring, and otherwise more than any way of doing without.
_RARE_BRANCH, _UNHEARD_OF_BRANCH = -8.0, -60.0
_WHOLE = (Holds.OBJECT, Holds.NOTHING)  # Shared detections and pieces stay as they were found.


@dataclass(frozen=True)
class _Reopened(Stretches):
    """Stretches whose beginnings and ends are open to answers, even if they were settled."""

    overruled: np.ndarray  # (points,)

    @cached_property
    def given(self) -> Given:
        given = super().given
        return given._replace(
            settled_heads=given.settled_heads[~self.overruled[self.first[given.settled_heads]]])


class Choices:
    """Every way for each stretch to begin. An *arrival* is one event's way into one stretch."""

    def __init__(self, points: Points, answers: Answers,
                 candidates: Callable[[Stretches], Candidates]) -> None:
        self.answers, self.before = answers, origins_of(points)
        self.overruled = answers.forbid(np.arange(len(points)), self.before)
        self.stretches = stretches = _cut(points, answers, self.before, self.overruled)
        self.offspring = Offspring.of(points.motion.predictor.spawn_model)
        found = candidates(stretches)
        kinds = [each for each in found.events if each.before in _WHOLE and each.after in _WHOLE]
        scores = learnt_scores(kinds, stretches)
        origins = [_origins(each, stretches) for each in kinds]
        for events, origin in self._asked_for(found.continuity, kinds):
            kinds.append(events)
            origins.append(origin)
            scores = scores._replace(events=np.append(scores.events, events.fixed))
        self.graph = graph = build_graph(kinds, len(stretches))
        self.given = np.concatenate([each.given for each in kinds])
        self.kind = np.array([each.kind for each in kinds]).repeat(np.diff(graph.start))

        # Of each arrival.
        width = np.repeat([each.entering.shape[1] for each in kinds], np.diff(graph.start))
        self.event = np.arange(len(width)).repeat(width)
        self.stretch = np.concatenate([each.entering.ravel() for each in kinds])
        self.origin = np.concatenate(origins)[self.event]

        self.real = np.logical_or.reduceat(answers.real, stretches.first)
        self.forbidden = np.bincount(self.event, self._ruled_out(), len(width)) > 0
        # No event bears a burden of proof, which would hide the history's errors from the doubts.
        self.scores = scores._replace(events=np.where(self.forbidden, _FORBIDDEN, scores.events))

    def _ruled_out(self) -> np.ndarray:
        """Return whether each arrival goes against an answer, or takes a piece from its object."""
        point, answers = self.stretches.first[self.stretch], self.answers
        is_piece = (pieces_of(self.stretches.points) >= 0) & ~answers.real
        return answers.forbid(point, self.origin) | np.where(
            self.origin == FALSE, self.real[self.stretch], is_piece[point])

    def _asked_for(self, continuity: Continuity,
                   kinds: list[Events]) -> list[tuple[Events, np.ndarray]]:
        """Return the events that make every answered link possible, each with its origins."""
        stretches, points = self.stretches, self.stretches.points
        later = (self.answers.origin >= 0).nonzero()[0]
        if not len(later):
            return []
        earlier = self.answers.origin[later]
        pairs = stretches.of_point[np.column_stack([earlier, later])]
        fixed, properties = continuity.across(*pairs.T)
        score = np.maximum(sum((each.log_density for each in properties), fixed), _STRANGEST)
        known = [np.hstack([each.leaving, each.entering]) for each in kinds
                 if each.kind in (Kind.STEP, Kind.GAP) and each.after is Holds.OBJECT]
        # A confirmed parent of a spawned child may lie in the middle of its stretch.
        new = ~among(pairs, np.vstack([pairs[:0], *known])) & (
            stretches.last[pairs[:, 0]] == earlier)
        rarity = _UNHEARD_OF_BRANCH if points.motion.predictor.spawn_model is None else _RARE_BRANCH
        links = Events(Kind.JUMP, pairs[new, :1], pairs[new, 1:], Holds.OBJECT, Holds.OBJECT,
                       score[new])
        branches = Events(Kind.SPAWNING, pairs[:, :0], pairs[:, 1:], Holds.OBJECT, Holds.OBJECT,
                          score + rarity)
        return [(links, earlier[new]), (branches, earlier)]


def _origins(events: Events, stretches: Stretches) -> np.ndarray:
    """Return the origin that each event gives to the stretches that it enters."""
    if events.after is Holds.NOTHING:
        return np.full(len(events), FALSE)
    if events.kind is Kind.SPAWNING:
        return stretches.spawnings[:, 0]
    return (np.full(len(events), START) if events.kind is Kind.START
            else stretches.last[events.leaving[:, 0]])


def _cut(points: Points, answers: Answers, before: np.ndarray, overruled: np.ndarray) -> Stretches:
    """Cut where the stitcher would, at every doubt, and around each answer that disagrees."""
    wrong = overruled.nonzero()[0]
    sources = np.append(before[wrong], answers.origin[wrong])
    heads, tails = _around(points, wrong), _around(points, sources[sources >= 0])
    tails = np.concatenate([tails, (answers.ended | (answers.origin == FALSE)).nonzero()[0]])
    doubtful = (points.link_probability < _SURE) & (np.diff(points.seconds, prepend=0) > 0)
    start = np.unique(np.concatenate([
        cut_into_stretches(points).start, heads, tails + 1, answers.unlinked[:, 0],
        (doubtful | (answers.origin != OPEN)).nonzero()[0]]))
    return _Reopened(points, start, overruled)


def _around(points: Points, chosen: np.ndarray) -> np.ndarray:
    """Return some points, and their nearest neighbours of the same scans."""
    near = points.neighbours.nearest(points.position[chosen], points.tick[chosen],
                                     _NEIGHBOURS + 1)[1]
    return np.append(chosen, near[near < len(points)])
