"""Learn the scores and choose the events, each in turn: hard expectation-maximisation."""
from typing import NamedTuple

import numpy as np

from .beliefs import Beliefs
from .events import PRIOR_EVENTS, Events, Holds, Kind
from .graph import Graph, Values, build_graph
from .program import Program
from .stretches import Stretches

# Learning ends when a round changes no more than this many events for each stretch, or at last.
_SETTLED, _MOST_ROUNDS = 0.01, 10
_ROUNDS_FOR_GIVEN = 3  # Where the choice is fixed, the mixtures' weights settle in so many.
_FIRST_SWEEPS, _SWEEPS = 20, 8  # Of messages. Each round starts from those of the last.
# The probability that nothing happens to each of `Holds` in a step, before it is learnt.
_FIRST_STAYING = np.array([0.95, 0.7, 0.7, 1.0])
# A detector's errors pass. Otherwise two neighbours could be one object that is always cut in two.
_LEAST_STAYING, _MOST_STAYING = 0.05, np.array([1, 0.85, 0.75, 1])
_UNTRUSTED = 0.3  # If this share of the filter's events is overruled, the rest earn no credit.
_FAR_APART = 2.0  # In spacings. A piece that is further from all others is no less likely.


class Chosen(NamedTuple):
    """One event of the solution."""

    kind: Kind
    leaving: list[int]
    entering: list[int]
    probability: float
    given: bool  # whether the filter chose it too


class Solution(NamedTuple):
    """What each stretch holds, and the events between stretches and the spawnings."""

    holds: np.ndarray
    events: list[Chosen]
    finished: bool  # false if the time ran out first


def solve(kinds: list[Events], stretches: Stretches, deadline: float) -> Solution:
    """Return the best explanation of the stretches that is found by ``deadline``."""
    graph, staying = build_graph(kinds, len(stretches)), _FIRST_STAYING
    beliefs, program = Beliefs(graph), Program(graph, stretches)
    closeness, previous = _closeness(stretches), np.ones(graph.start[-1], bool)
    reheard = False
    for round_number in range(_MOST_ROUNDS):
        scores = Values(np.concatenate([_scores(each, staying) - _burdens(each) for each in kinds]),
                        np.log(staying)[:, None] * (stretches.length - 1) + closeness)
        probabilities = beliefs.probabilities(scores, _SWEEPS if round_number else _FIRST_SWEEPS)
        chosen, finished = program.solve(scores, probabilities, deadline)
        changes = np.count_nonzero(chosen.events != previous)
        # Within a colony, a birth explains a bud nearly as well as the first, vague shapes do, and
        # each that is lost makes births likelier. So the filter's events get one more hearing.
        rehearing = not reheard and _lost_spawnings(graph, chosen.events)
        if not finished or round_number == _MOST_ROUNDS - 1 or (
                changes <= _SETTLED * len(stretches) and not rehearing):
            break
        reheard |= rehearing
        previous = chosen.events
        # Two pieces take each step together.
        steps = chosen.holdings @ stretches.length / (1 + (np.arange(len(Holds)) == Holds.PIECE))
        for events, taken in graph.by_kind(chosen.events):
            newcomers = events.kind in (Kind.SPAWNING, Kind.START) and events.after is Holds.OBJECT
            events.learn(1.0 * (events.given if rehearing and newcomers else taken), steps)
        staying = _staying(kinds, steps)
    holds = np.where(chosen.holdings.any(axis=0), chosen.holdings.argmax(axis=0), Holds.NOTHING)
    return Solution(holds, _listed(graph, chosen.events, probabilities.events), finished)


def learnt_scores(kinds: list[Events], stretches: Stretches) -> Values:
    """Learn from the history as it is given, and return the scores without their burdens."""
    tracked = stretches.points.owner >= 0
    steps = np.bincount(np.where(tracked, Holds.OBJECT, Holds.NOTHING), minlength=len(Holds))
    for events in kinds * _ROUNDS_FOR_GIVEN:
        events.learn(1.0 * events.given, steps)
    staying = _staying(kinds, steps)
    return Values(np.concatenate([_scores(events, staying) for events in kinds]),
                  np.log(staying)[:, None] * (stretches.length - 1))


def _lost_spawnings(graph: Graph, taken: np.ndarray) -> bool:
    """Return whether the filter found several spawnings, and most of them are overruled."""
    return any(kept[events.given].sum() < _UNTRUSTED * (events.given.sum() - PRIOR_EVENTS)
               for events, kept in graph.by_kind(taken) if events.kind is Kind.SPAWNING)


def _scores(events: Events, staying: np.ndarray) -> np.ndarray:
    scores = events.scores()
    if events.kind is Kind.STEP:
        scores = scores + np.log(staying[events.before])
    return scores


def _burdens(events: Events) -> np.ndarray:
    touches = events.leaving.shape[1] + events.entering.shape[1]
    return touches * ~events.given * events.burden


def _closeness(stretches: Stretches) -> np.ndarray:
    """Return what each stretch adds to its score by what it holds: a piece keeps near another."""
    points, scores = stretches.points, np.zeros((len(Holds), len(stretches)))
    scores[Holds.PIECE] = -np.add.reduceat(
        np.minimum(points.to_nearest / points.spacing, _FAR_APART)**2, stretches.first)
    return scores


def _staying(kinds: list[Events], steps: np.ndarray) -> np.ndarray:
    """Return the probability that nothing happens to each kind of stretch in one step."""
    happened = np.zeros(len(Holds))
    for events in kinds:
        if (isinstance(events.exposure, Holds) and events.leaving.shape[1]
                and events.kind is not Kind.STEP):
            happened[events.exposure] += events.count
    staying = np.clip(1 - (happened + 1 - _FIRST_STAYING) / (steps + 1), _LEAST_STAYING,
                      _MOST_STAYING)
    # All that may happen to an object still may. Each of two pieces bears half.
    staying[Holds.TWO_OBJECTS] *= staying[Holds.OBJECT]**2
    staying[Holds.PIECE] = np.sqrt(staying[Holds.PIECE] * staying[Holds.OBJECT])
    return staying


def _listed(graph: Graph, taken: np.ndarray, probability: np.ndarray) -> list[Chosen]:
    probability = probability.copy()
    for (events, rows), (_, chances) in zip(*map(graph.by_kind, (taken, probability))):
        # The beliefs err towards doubt, and the filter's own probability still bounds its choices.
        # So these are doubted here only as far as others of their kind were overruled.
        overruled = (events.given & ~rows).sum() / max(events.given.sum(), 1)
        chances[events.given] = 1 - (1 - chances[events.given]) * min(overruled / _UNTRUSTED, 1)
    return [Chosen(events.kind, *fields)
            for (events, rows), (_, chances) in zip(*map(graph.by_kind, (taken, probability)))
            if events.kind not in (Kind.START, Kind.END)
            for fields in zip(*(column[rows].tolist() for column in (
                events.leaving, events.entering, chances, events.given)))]
