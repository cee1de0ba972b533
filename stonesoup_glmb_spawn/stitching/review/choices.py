"""The stitcher's events between the stretches of a finished history, bound by some answers."""
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.numerics.ragged import totals
from ..beliefs import Beliefs
from ..candidates import Candidates
from ..continuity import Continuity
from ..events import Events, Holds, Kind, among
from ..graph import build_graph
from ..learning import learnt_scores
from ..stretches import Stretches
from .answers import FALSE, START, Answers, origins_of, pieces_of
from .cutting import Reopened

_SWEEPS = 30  # Of messages. Twice as many change little.
_FORBIDDEN = -1e4  # A score that outweighs all others.
_STRANGEST = -30.0  # The least score of a link that an answer asks for.
# What it costs to obey a link by branching where no candidate does: as much as a rare event if the
# tracker has offspring, and otherwise more than any way of doing without.
_RARE_BRANCH, _UNHEARD_OF_BRANCH = -8.0, -60.0
_WHOLE = (Holds.OBJECT, Holds.NOTHING)  # Shared detections and pieces stay as they were found.


class Arrivals(NamedTuple):
    """Each event's way into each stretch that it enters."""

    event: np.ndarray
    stretch: np.ndarray


class Choices:
    """Every way for each stretch to begin and end, with its score and probability."""

    def __init__(self, stretches: Reopened, answers: Answers,
                 candidates: Callable[[Stretches], Candidates]) -> None:
        self.stretches, self.answers, self.before = stretches, answers, origins_of(stretches.points)
        self.real = np.logical_or.reduceat(answers.real, stretches.first)  # Of each stretch.
        found = candidates(stretches)
        kinds = [each for each in found.events if each.before in _WHOLE and each.after in _WHOLE]
        scores = learnt_scores(kinds, stretches)
        origins = [_origins(each, stretches) for each in kinds]
        for events, origin in self._asked_for(found.continuity, kinds):
            kinds.append(events)
            origins.append(origin)
            scores = scores._replace(events=np.append(scores.events, events.fixed))
        self.graph = build_graph(kinds, len(stretches))

        # Of each event.
        counts = np.diff(self.graph.start)
        self.given = np.concatenate([each.given for each in kinds])
        self.kind = np.array([each.kind for each in kinds]).repeat(counts)
        self.origin = np.concatenate(origins)
        entered = np.repeat([each.entering.shape[1] for each in kinds], counts)
        self.arrivals = Arrivals(np.arange(len(entered)).repeat(entered),
                                 np.concatenate([each.entering.ravel() for each in kinds]))
        self.forbidden = np.bincount(self.arrivals.event, self._ruled_out(), len(entered)) > 0
        # No event bears a burden of proof, which would hide the history's errors.
        self.scores = scores._replace(events=np.where(self.forbidden, _FORBIDDEN, scores.events))
        self.beliefs = Beliefs(self.graph).probabilities(self.scores, _SWEEPS)

    def belief_in(self, origin: np.ndarray) -> np.ndarray:
        """Return the probability of an origin for each point. Within a stretch it is 1."""
        (event, stretch), first = self.arrivals, self.stretches.first
        belief = self.beliefs.events[event] + np.finfo(float).tiny
        agrees = self.origin[event] == origin[first[stretch]]
        probability = np.ones(len(origin))
        probability[first] = totals(stretch, belief * agrees, len(first)) / totals(
            stretch, belief, len(first))
        return probability

    def _ruled_out(self) -> np.ndarray:
        """Return whether each arrival goes against an answer, or takes a piece from its object."""
        (event, stretch), answers = self.arrivals, self.answers
        point, origin = self.stretches.first[stretch], self.origin[event]
        is_piece = (pieces_of(self.stretches.points) >= 0) & ~answers.real
        return answers.forbid(point, origin) | np.where(origin == FALSE, self.real[stretch],
                                                        is_piece[point])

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
