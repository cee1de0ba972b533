"""The paper's costs eta, stored sparsely: each track's association variables, and their options.

A candidate gives every variable of its tracks one option, using no detection twice. A track's
first variable is its own fate, which includes division. With one child a parent, a second is the
child. With several, the children are exchangeable, so a variable for each would list each set of
children in every order. There is instead a variable for each gated detection, which is a child or
not, and one for the number of missed children; `crowding` completes the multiplicity. A
division uses up all of its track's chances of a child.
"""
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..density.glmb import CHILD, DAUGHTER, MISSED, NONE, SURVIVOR
from ..numerics.jit import INT, inlined, inner, kernel, plain, record, zeroed
from ..numerics.parallel import in_parallel, spans
from ..numerics.ragged import Columns, padded
from ..predict.scan import Scan, Survey
from .budget import Budget, Loss, threshold, total_loss, with_share
from .daughter_gating import gate_pairs
from .gating import SEARCH, gate_detections
from .index import build_index
from .tentative import Peaks
from .terms import Terms

# The proposal's least chance of not spawning, since its weights are odds against that.
_LEAST_BARREN = 1e-3
_LIKELY = 0.25  # A track with less probability may list fewer options, and its child fewer still.

OPTION = record(
    log_weight=float,  # as a ratio to clutter
    first=np.int32,  # detection, or MISSED
    second=np.int32,  # the other daughter's
    children=np.int32,  # how many chances of a child the option uses
    role=np.int32)


class Costs(NamedTuple):
    """The tracks' variables, and their options."""

    variable_start: np.ndarray  # (R + 1,)
    option_start: np.ndarray  # (variables + 1,)
    options: np.ndarray
    max_children: int


class Reach(NamedTuple):
    """How many options are listed."""

    cap: int  # on a variable's detections
    least: float  # the share of it that even an unlikely track has
    least_pairs: float  # the same for daughters, whose pairs cost its square


def build_costs(scan: Scan, terms_of: Callable[[int, int], Terms], survey: Survey,
                probability: np.ndarray, peaks: Peaks, gate: float, reach: Reach,
                budget: Budget) -> tuple[Costs, Loss]:
    """Return the costs, and what the cap cost the tracks, which have these probabilities.

    ``gate`` is a squared Mahalanobis distance. Terms are large, so ``terms_of`` gives those of a
    span of tracks at a time, and settles their ``peaks``.
    """
    index, chances, count = build_index(scan.sensed), scan.predicted.max_children, len(scan.clutter)
    pieces = spans(tracks := len(scan.predicted.start) - 1)

    def costs_of(span: tuple[int, int]) -> tuple[Costs, Loss]:
        terms, room = terms_of(*span), budget.scene * (span[1] - span[0]) // max(tracks, 1)
        searches = zeroed(len(terms.prospects), SEARCH)
        _plan(terms.prospects, probability, plain(peaks), reach, plain(budget), room, chances,
              count, survey.least_clutter, searches)
        finds = gate_detections(scan.sensed, index, terms, gate, searches)
        if scan.division is not None:
            finds = gate_pairs(scan.sensed, scan.division, terms, gate, searches, finds)
        return _options(terms.prospects, searches, finds, probability, survey.log_clutter, chances)

    if len(pieces) == 1:
        return costs_of(pieces[0])
    columns, losses = Columns(), []
    for done, (part, loss) in enumerate(in_parallel(costs_of, pieces, budget.threads), 1):
        columns.add(done / len(pieces),
                    variable_start=columns.ends(part.variable_start, "variables"),
                    option_start=columns.ends(part.option_start, "options"),
                    variables=np.empty((len(part.option_start) - 1, 0)), options=part.options)
        losses.append(loss)
    return Costs(columns["variable_start"], columns["option_start"], columns["options"],
                 chances), total_loss(losses)


def stand_in_clutter(costs: Costs, absent: np.ndarray, log_births: np.ndarray) -> np.ndarray:
    """Where clutter is ``absent``, divide out a density far below the best other explanation.

    The costs change in place. Return the log of that density, which is 0 at the other detections.
    """
    log_weight, first, second = (costs.options[name] for name in ("log_weight", "first", "second"))
    best, alone = padded(log_births, 0.0), second == MISSED
    np.maximum.at(best, first[alone], log_weight[alone])
    each = np.where(np.isfinite(best) & np.append(absent, False), best - 36, 0.0)
    log_weight -= each[first] + each[second]
    return each[:-1]


@inner
def crowding(option: np.record, before: int, max_children: int) -> float:
    """Return the log share of a parent's chances left for an option, once ``before`` are used."""
    if option.role == DAUGHTER:
        return -np.inf if before else 0.0
    total = 0.0
    for taken in range(max(before, 1), before + option.children):
        total += np.log(max(max_children - taken, 0) / max_children)
    return total


@kernel
def _plan(prospects: np.ndarray, probability: np.ndarray, peaks: Peaks, reach: Reach,
          budget: Budget, room: int, chances: int, detections: int, least_clutter: float,
          searches: np.ndarray) -> None:
    """Write what each prospect's search wants.

    Competition only makes a detection dearer, so an option that is below its threshold beside its
    variable's miss or absence could be in no candidate that is kept. The objects of a site or a
    wide kernel are as real at its edge, so those share the ``room`` for so many options.
    """
    peaks, reach, budget = Peaks(*peaks), Reach(*reach), Budget(*budget)
    most = max(min(reach.cap + 2 * chances, detections * detections), detections, 1)
    wide = 0
    for number in range(len(prospects)):
        track = prospects[number].track
        wide += prospects[number].role == NONE and (track >= len(probability)
                                                    or peaks.offspring[track] < 1)
    divides, free = False, 0.0  # The weight of the best fate that takes no detection.
    for number in range(len(prospects)):
        prospect, search = prospects[number], searches[number]
        track, role, site = prospect.track, prospect.role, prospect.track >= len(probability)
        if role == NONE:
            divides, free = False, prospect.exists
            continue
        share = max((1.0 if site else probability[track]) / _LIKELY,
                    reach.least_pairs if role == DAUGHTER else reach.least)
        cap = int(reach.cap * min(share * share if role == CHILD else share, 1.0)) + 2 * chances
        if site or (role == CHILD and peaks.offspring[track] < 1):
            cap = max(cap, min(room // wide, budget.hypotheses))
        search.cap = min(cap, most)
        search.alone = role == SURVIVOR or (role == CHILD and chances == 1 and not divides)
        free = max(free, prospect.missed) if role == SURVIVOR else free
        divides |= role == DAUGHTER
        peak = min(peaks.own[track], 1.0 if role == SURVIVOR else peaks.offspring[track])
        search.floor = -np.inf if chances and not search.alone else np.log(
            threshold(budget, peak) * (max(1 - prospect.exists, 0.0) if role == CHILD else free))
        search.least = search.floor + least_clutter if search.alone else -np.inf


def _options(prospects: np.ndarray, searches: np.ndarray, finds: np.ndarray,
             probability: np.ndarray, log_clutter: np.ndarray, chances: int) -> tuple[Costs, Loss]:
    """Return the costs of a piece's tracks, given what their searches found."""
    # A find gives at most a variable with two options, and a prospect one for each missed child.
    room = 2 * len(finds) + (2 + chances) * len(prospects)
    variable_start = np.empty(len(prospects) + 1, INT)
    option_start, options = np.empty(room + 1, INT), np.empty(room, OPTION)
    tracks, variables, count, loss = _write_options(
        prospects, searches, finds, probability, log_clutter, chances, variable_start, option_start,
        options)
    return Costs(variable_start[:tracks + 1], option_start[:variables + 1], options[:count],
                 chances), loss


@kernel
def _write_options(prospects: np.ndarray, searches: np.ndarray, finds: np.ndarray,
                   probability: np.ndarray, log_clutter: np.ndarray, chances: int,
                   variable_start: np.ndarray, option_start: np.ndarray,
                   options: np.ndarray) -> tuple[int, int, int, Loss]:
    """Return the numbers of tracks, variables and options written, and the loss."""
    tracks, variables, count, loss, dropped = 0, 0, 0, (0.0, 0.0), 0.0
    for number in range(len(prospects)):
        prospect, search = prospects[number], searches[number]
        role, exists, missed = prospect.role, prospect.exists, prospect.missed
        if role == NONE:
            variable_start[tracks], tracks = variables, tracks + 1
        if role == NONE or (role == CHILD and search.alone):
            option_start[variables], variables = count, variables + 1
            count = _add(options, count, np.log(exists if role == NONE else max(1 - exists, 0.0)),
                         NONE, 0)
        if search.alone:
            count = _add(options, count, np.log(missed), role, int(role == CHILD))
            count = _add_finds(options, count, finds, search.first, search.end, 0.0, role,
                               int(role == CHILD), search.floor, log_clutter)
        elif role == DAUGHTER:
            count = _add(options, count, np.log(missed * missed / exists), role, chances)
            count = _add_finds(options, count, finds, search.first, search.end,
                               np.log(2 * missed / exists), role, chances, search.floor,
                               log_clutter)
            count = _add_finds(options, count, finds, search.first_pair, search.end_pair, 0.0, role,
                               chances, search.floor, log_clutter)
        elif role == CHILD:
            variables, count = _add_brood(prospect, search, finds, log_clutter, chances,
                                          option_start, variables, options, count)
        dropped = max(dropped, search.lost * exists)
        if number + 1 == len(prospects) or prospects[number + 1].role == NONE:
            chance = probability[prospect.track] if prospect.track < len(probability) else 1.0
            loss, dropped = with_share(loss, dropped * chance), 0.0
    variable_start[tracks], option_start[variables] = variables, count
    return tracks, variables, count, loss


@inner
def _add(options: np.ndarray, count: int, log_weight: float, role: int, children: int) -> int:
    """Add an option that takes no detection, if it is possible; return the new count."""
    option = options[count]
    option.log_weight, option.role, option.children = log_weight, role, children
    option.first = option.second = MISSED
    return count + (log_weight > -np.inf)


@inner
def _add_finds(options: np.ndarray, count: int, finds: np.ndarray, first: int, end: int,
               shift: float, role: int, children: int, floor: float,
               log_clutter: np.ndarray) -> int:
    """Add an option for each find that reaches the floor; return the new count."""
    for number in range(first, end):
        find, option = finds[number], options[count]
        log_weight = (np.log(find.likelihood) + shift - log_clutter[find.first]
                      - log_clutter[find.second])
        option.log_weight, option.role, option.children = log_weight, role, children
        option.first, option.second = find.first, find.second
        count += (log_weight >= floor) & (log_weight > -np.inf)
    return count


@inlined
def _add_brood(prospect: np.record, search: np.record, finds: np.ndarray, log_clutter: np.ndarray,
               chances: int, option_start: np.ndarray, variables: int, options: np.ndarray,
               count: int) -> tuple[int, int]:
    """Follow a track's fate with the variables of its children; return the two new counts."""
    barren = np.log(max(1 - prospect.exists, _LEAST_BARREN))
    for option in range(option_start[variables - 1], count):
        if options[option].role != DAUGHTER:
            options[option].log_weight += chances * barren
    odds, log_weight = np.log(chances) - barren, 0.0
    for find in range(search.first, search.end + 1):  # The last turn is for the missed children.
        option_start[variables], variables = count, variables + 1
        count = _add(options, count, 0.0, NONE, 0)
        count = _add_finds(options, count, finds, find, min(find + 1, search.end), odds, CHILD, 1,
                           -np.inf, log_clutter)
    for missed in range(1, chances + 1):
        log_weight += odds + np.log(prospect.missed / missed)
        count = _add(options, count, log_weight, CHILD, missed)
    return variables, count
