"""The paper's costs eta, stored sparsely: each track's association variables, and their options.

A candidate gives every variable of its tracks one option, using no detection twice. A track's
first variable is its own fate, which includes division. With one child a parent, a second is the
child. With several, the children are exchangeable, so a variable for each would list each set of
children in every order. There is instead a variable for each gated detection, which is a child or
not, and one for the number of missed children; `crowding` completes the multiplicity. A
division uses up all of its track's chances of a child.
"""
from typing import Any, NamedTuple

import numpy as np

from ..density.glmb import ALMOST_NEVER, CHILD, DAUGHTER, MISSED, NONE, SURVIVOR
from ..numerics.jit import Heap, enlarged, floats, full, inner, integers, ref, run
from ..numerics.parallel import in_parallel, spans
from ..numerics.ragged import Columns, longest, padded
from ..predict.measurement import Sensed
from ..predict.scan import Scan
from ..predict.transition import Division, Predicted
from .budget import Budget, Loss, threshold, total_loss, with_share
from .daughter_gating import gate_pairs
from .gating import (
    VISITS,
    Gate,
    Index,
    build_index,
    gate_detections,
    keep_best,
    load_terms,
    new_gate,
)
from .tentative import Peaks

# The proposal's least chance of not spawning, since its weights are odds against that.
_LEAST_BARREN = 1e-3
_PAIRED_PIECE = 200  # Pairs of daughters take so long that this many tracks are worth a thread.
_LIKELY = 0.25  # A track with less probability may list fewer options, and its child fewer still.


class Costs(NamedTuple):
    """Options' weights, as ratios to clutter."""

    variable_start: np.ndarray  # (R + 1,)
    option_start: np.ndarray  # (variables + 1,)
    log_weight: np.ndarray  # (options,)
    role: np.ndarray  # (options,)
    first: np.ndarray  # (options,) detection, or MISSED
    second: np.ndarray  # (options,) the other daughter's
    children: np.ndarray  # (options,) how many chances of a child the option uses
    max_children: int


class Background(NamedTuple):
    """What explains the detections if no track does."""

    log_clutter: np.ndarray  # (D + 1,) 0 where there is none, and in the last, which MISSED indexes
    log_births: np.ndarray  # (D,) odds against clutter
    least_clutter: float  # in logs
    clutterless: int  # detections
    births: int  # detections that may be one


class Reach(NamedTuple):
    """Which options are listed."""

    gate: float  # a squared Mahalanobis distance
    # Competition only makes a detection dearer, so an option that is below its threshold beside its
    # variable's miss or absence could be in no candidate that is kept.
    budget: Budget
    peaks: Peaks
    cap: int  # on a variable's detections
    wide_cap: int  # the same for a site or a wide kernel, whose objects are as real at its edge
    least: float  # the share of it that even an unlikely track has
    least_pairs: float  # the same for daughters, whose pairs cost its square


class _Sheet(NamedTuple):
    """Costs being written."""

    option_start: np.ndarray
    log_weight: np.ndarray
    role: np.ndarray
    first: np.ndarray
    second: np.ndarray
    children: np.ndarray
    cursor: np.ndarray  # variables and options written
    log_clutter: np.ndarray


@inner
def survey(heap: Heap, sensed: Sensed, clutter: np.ndarray,
           births: np.ndarray) -> tuple[Index, Background]:
    """Index a scan's detections, and weigh them as clutter and as births."""
    log_clutter, log_births = floats(heap, len(clutter) + 1), floats(heap, len(clutter))
    least, clutterless, possible, log_clutter[MISSED] = np.inf, 0, 0, 0.0
    for detection in range(len(clutter)):
        absent, born = clutter[detection] == 0, births[detection] > 0
        own = log_clutter[detection] = 0.0 if absent else np.log(clutter[detection])
        log_births[detection] = np.log(births[detection]) - own if born else -np.inf
        least, clutterless, possible = min(least, own), clutterless + absent, possible + born
    return build_index(heap, sensed), Background(log_clutter, log_births, least, clutterless,
                                                 possible)


def build_costs(scan: Scan, index: Index, background: Background, probability: np.ndarray,
                reach: Reach, threads: int) -> tuple[Costs, Loss]:
    """Return the costs, and what the cap cost the tracks, which have these probabilities."""
    predicted, losses = scan.predicted, []
    pieces = spans(tracks := len(predicted.start) - 1)
    if scan.division is not None and len(pieces) == 1 and tracks >= _PAIRED_PIECE * 2:
        pieces = spans(tracks, max(tracks // threads, _PAIRED_PIECE))
    parts = in_parallel(lambda span: run(_fill, predicted, scan.division, scan.sensed, index,
                                         background, probability, reach, *span), pieces, threads)
    if len(pieces) == 1:
        return next(parts)
    columns = Columns()
    for done, (part, loss) in enumerate(parts, 1):
        columns.add(done / len(pieces),
                    variable_start=columns.ends(part.variable_start, "variables"),
                    option_start=columns.ends(part.option_start, "role"),
                    variables=np.empty((len(part.option_start) - 1, 0)),
                    **dict(zip(Costs._fields[2:7], part[2:7])))
        losses.append(loss)
    whole: list[Any] = [columns[name] for name in Costs._fields[:7]]
    return Costs._make([*whole, predicted.max_children]), total_loss(losses)


def stand_in_clutter(costs: Costs, absent: np.ndarray,
                     log_births: np.ndarray) -> tuple[Costs, np.ndarray]:
    """Where clutter is ``absent``, divide out a density far below the best other explanation.

    Also return the log of that density, which is 0 at the other detections.
    """
    best, alone = padded(log_births, 0.0), costs.second == MISSED
    np.maximum.at(best, costs.first[alone], costs.log_weight[alone])
    each = np.where(np.isfinite(best) & np.append(absent, False), best - 36, 0.0)
    log_weight = costs.log_weight - each[costs.first] - each[costs.second]
    return costs._replace(log_weight=log_weight), each[:-1]


@inner
def crowding(costs: Costs, option: int, before: int) -> float:
    """Return the log share of a parent's chances left for an option, once ``before`` are used."""
    total, added, max_children = 0.0, costs.children[option], costs.max_children
    if costs.role[option] == DAUGHTER:
        return -np.inf if before else 0.0
    for taken in range(max(before, 1), before + added):
        total += np.log(max(max_children - taken, 0) / max_children)
    return total


@inner
def _open_variable(sheet: _Sheet, log_weight: float) -> None:
    """Begin a variable with its option of no object."""
    sheet.cursor[0] += 1
    sheet.option_start[sheet.cursor[0]] = sheet.cursor[1]
    _add(sheet, log_weight, NONE, MISSED, MISSED, 0)


@inner
def _add(sheet: _Sheet, log_weight: float, role: int, first: int, second: int,
         children: int) -> None:
    if log_weight > -np.inf:
        option = sheet.cursor[1]
        sheet.log_weight[option] = log_weight - sheet.log_clutter[first] - sheet.log_clutter[second]
        sheet.role[option], sheet.children[option] = role, children
        sheet.first[option], sheet.second[option] = first, second
        sheet.cursor[1] = sheet.option_start[sheet.cursor[0]] = option + 1


@inner
def _add_finds(sheet: _Sheet, gate: Gate, first: int, end: int, shift: float, role: int,
               children: int, floor: float) -> None:
    for find in range(first, end):
        one, other = gate.first[find], gate.second[find]
        log_weight = np.log(gate.likelihood[find]) + shift
        if log_weight - sheet.log_clutter[one] - sheet.log_clutter[other] >= floor:
            _add(sheet, log_weight, role, one, other, children)


@inner
def _chance_missed(gate: Gate, terms: int, exists: float) -> float:
    missed = exists
    for term in range(terms):
        missed -= gate.weight[term]
    return missed if missed > 1e-14 * exists else ALMOST_NEVER * exists


@inner
def _fill(heap: Heap, predicted: Predicted, division: Division | None, sensed: Sensed, index: Index,
          background: Background, probability: np.ndarray, reach: Reach, first: int,
          last: int) -> tuple[Costs, Loss]:
    """Return the costs of the tracks from ``first`` to before ``last``."""
    chances, count, directions = predicted.max_children, len(sensed.values), 0
    if division is not None:
        directions = len(division.weight)
    cap = max(min(reach.cap + 2 * chances, count * count), 1)
    gate = ref(new_gate(heap, longest(predicted.start[first:last + 1]) * predicted.share.shape[1],
                        sensed, index, directions, cap, last - first))
    most = 5 * cap + 2 * min(reach.wide_cap, count) + chances + 8
    loss, start = (0.0, 0.0), integers(heap, last - first + 1)
    none = full(heap, 0, np.int32(0))
    sheet = ref(_Sheet(start[:1], floats(heap, 0), full(heap, 0, np.int8(0)), none, none, none,
                       integers(heap, 2), background.log_clutter))
    start[0] = sheet.cursor[0] = sheet.cursor[1] = 0
    for track in range(first, last):
        if sheet.cursor[1] + most > len(sheet.role):
            extra = most + max(8 * (last - track), sheet.cursor[1])
            sheet = ref(_Sheet(
                enlarged(heap, sheet.option_start, extra), enlarged(heap, sheet.log_weight, extra),
                enlarged(heap, sheet.role, extra), enlarged(heap, sheet.first, extra),
                enlarged(heap, sheet.second, extra), enlarged(heap, sheet.children, extra),
                sheet.cursor, sheet.log_clutter))
        site = track >= len(probability)
        chance = 1.0 if site else probability[track]
        lost = _list_options(predicted, division, sensed, index, track, chance, site, reach,
                             background.least_clutter, gate, sheet)
        start[track - first + 1] = sheet.cursor[0]
        loss = with_share(loss, lost * chance)
    end = sheet.cursor[1]
    return Costs(start, sheet.option_start[:sheet.cursor[0] + 1], sheet.log_weight[:end],
                 sheet.role[:end], sheet.first[:end], sheet.second[:end], sheet.children[:end],
                 chances), loss


@inner
def _list_options(predicted: Predicted, division: Division | None, sensed: Sensed, index: Index,
                  track: int, chance: float, site: bool, reach: Reach, least_clutter: float,
                  gate: Gate, sheet: _Sheet) -> float:
    """Write a track's variables; return the share of likelihood that the cap dropped."""
    chances, fate, die, dropped = predicted.max_children, sheet.cursor[1], 0.0, 0.0
    for part in range(predicted.start[track], predicted.start[track + 1]):
        die += predicted.weight[part] * predicted.die[part]
    _open_variable(sheet, np.log(die))
    divides, free = False, die  # The weight of the best fate that takes no detection.
    for turn in range(3):
        role = SURVIVOR if turn == 0 else DAUGHTER if turn == 1 else CHILD
        terms, exists = load_terms(predicted, sensed, track, role, gate)
        if exists == 0:
            continue
        missed = _chance_missed(gate, terms, exists)
        share = max(chance / _LIKELY, reach.least_pairs if role == DAUGHTER else reach.least)
        share *= share if role == CHILD else 1.0
        peak = min(reach.peaks.own[track], 1.0 if turn == 0 else reach.peaks.offspring[track])
        cap = int(reach.cap * min(share, 1.0)) + 2 * chances
        if site or (role == CHILD and reach.peaks.offspring[track] < 1):
            cap = max(cap, reach.wide_cap)
        gate.cap[0] = min(cap, len(gate.best))
        alone = role == SURVIVOR or (role == CHILD and chances == 1 and not divides)
        free = max(free, missed) if role == SURVIVOR else free
        floor = np.log(threshold(reach.budget, peak)
                       * (max(1 - exists, 0.0) if role == CHILD else free))
        if not alone and chances:
            floor = -np.inf
        found, lost = gate_detections(sensed, index, terms, reach.gate,
                                      floor + least_clutter if alone else -np.inf, gate,
                                      VISITS * (4 * track + role))
        dropped = max(dropped, lost * exists)
        if alone:
            if role == CHILD:
                _open_variable(sheet, np.log(max(1 - exists, 0.0)))
            _add(sheet, np.log(missed), role, MISSED, MISSED, int(role == CHILD))
            _add_finds(sheet, gate, 0, found, 0.0, role, int(role == CHILD), floor)
        elif role == CHILD:
            _add_brood(sheet, gate, fate, found, exists, missed, chances)
        elif division is not None:
            divides = True
            _add(sheet, np.log(missed * missed / exists), role, MISSED, MISSED, chances)
            _add_finds(sheet, gate, 0, found, np.log(2 * missed / exists), role, chances, floor)
            end = gate_pairs(sensed, division, track, terms, found, reach.gate, gate)
            _add_finds(sheet, gate, found, keep_best(gate, found, end)[0], 0.0, role, chances,
                       floor)
    return dropped


@inner
def _add_brood(sheet: _Sheet, gate: Gate, fate: int, found: int, exists: float, missed: float,
               chances: int) -> None:
    barren = np.log(max(1 - exists, _LEAST_BARREN))
    for option in range(fate, sheet.cursor[1]):
        if sheet.role[option] != DAUGHTER:
            sheet.log_weight[option] += chances * barren
    odds = np.log(chances) - barren
    for find in range(found):
        _open_variable(sheet, 0.0)
        _add_finds(sheet, gate, find, find + 1, odds, CHILD, 1, -np.inf)
    _open_variable(sheet, 0.0)
    log_weight = 0.0
    for count in range(1, chances + 1):
        log_weight += odds + np.log(missed / count)
        _add(sheet, log_weight, CHILD, MISSED, MISSED, count)
