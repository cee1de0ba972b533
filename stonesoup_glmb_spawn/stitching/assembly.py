"""Follow each object through the chosen events."""
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .continuity import Continuity
from .events import Holds, Kind
from .learning import Chosen, Solution
from .stretches import Stretches

_LINKS = (Kind.STEP, Kind.GAP, Kind.JUMP)


class Part(NamedTuple):
    """One stretch of an object's life."""

    stretch: int
    probability: float  # of the event that leads to it, or NaN
    given: bool  # whether the filter chose that event too
    holds: Holds = Holds.OBJECT
    hidden: bool = False  # whether the detections count as the other object's


@dataclass
class Life:
    """An object's stretches in order of time. Only pieces run side by side."""

    parts: list[Part] = field(default_factory=list)
    mother: "Life | None" = None
    parent_point: int = -1  # if it was spawned
    shed: bool = False  # whether it broke away from that parent, and so is no bud
    daughters: list["Life"] = field(default_factory=list)
    host_point: int = -1  # if it ends by merging: the next point of the object that goes on
    merge_probability: float = np.nan


def assemble(solution: Solution, stretches: Stretches, continuity: Continuity) -> list[Life]:
    """Return the objects."""
    holds = solution.holds
    entry = {stretch: each for each in solution.events for stretch in each.entering}
    partners = _partners(solution, entry, continuity)
    spawned_at = {child: parent for parent, child in stretches.spawnings.tolist()}
    lives: list[Life] = []
    living: dict[int, list[Life]] = {}  # In each stretch.

    def begin(mother: Life | None = None, parent_point: int = -1, shed: bool = False) -> Life:
        lives.append(Life(mother=mother, parent_point=parent_point, shed=shed))
        if mother is not None:
            mother.daughters.append(lives[-1])
        return lives[-1]

    order = stretches.points.update[stretches.first].argsort(kind="stable")
    order = order[holds[order] != Holds.NOTHING]
    for stretch, held in zip(order.tolist(), np.fromiter(Holds, object)[holds[order]]):
        event = entry.get(stretch)
        probability, given = (np.nan, False) if event is None else (event.probability, event.given)
        if event is None:
            inside = [begin() for _ in range(2 if held is Holds.TWO_OBJECTS else 1)]
        elif event.kind in _LINKS:
            inside = living[event.leaving[0]]
        elif event.kind is Kind.SPAWNING:
            inside = [begin(parent_point=spawned_at[stretch])]
        elif event.kind is Kind.DIVISION:
            inside = [begin(living[event.leaving[0]][0])]
        elif event.kind is Kind.PARTING:
            which, sureness = partners[stretch]
            inside, probability = [living[event.leaving[0]][which]], probability * sureness
        elif event.kind is Kind.SHEDDING:
            (whole,), larger = event.leaving, continuity.head_size[event.entering].argmax()
            inside = (living[whole] if stretch == event.entering[larger]
                      else [begin(parent_point=stretches.last[whole], shed=True)])
        elif event.kind is Kind.MERGE:
            pair = [living[earlier][0] for earlier in event.leaving]
            absorbed = pair.pop(_smaller(pair, continuity.tail_size[event.leaving], stretches))
            absorbed.host_point, absorbed.merge_probability = stretches.first[stretch], probability
            inside = pair
        elif event.kind is Kind.HEALING:
            inside = [_healed(*(living[piece][0] for piece in event.leaving)) or begin()]
        else:
            inside = [life for earlier in event.leaving for life in living[earlier]]
        living[stretch] = inside
        for place, life in enumerate(inside):
            life.parts.append(Part(stretch, probability, given, held, place > 0))
    # An object that is only ever hidden in another's detection cannot be told from none.
    return [life for life in lives if not all(part.hidden for part in life.parts)]


def _smaller(pair: list[Life], log_sizes: np.ndarray, stretches: Stretches) -> int:
    """Return which of two objects is the smaller, or else the younger."""
    if abs(log_sizes[0] - log_sizes[1]) > 0:
        return int(log_sizes.argmin())
    began = [stretches.first[[part.stretch for part in life.parts]] for life in pair]
    one, other = (stretches.points.update[points].min() for points in began)
    return int(other >= one)


def _healed(one: Life, other: Life) -> Life | None:
    """Return the object that two pieces make whole again, unless both have gone on already."""
    if one is not other and all(part.holds is Holds.PIECE for part in other.parts):
        one, other = other, one
    if one is not other and all(part.holds is Holds.PIECE for part in one.parts):
        other.parts, one.parts = other.parts + one.parts, []  # It began as a piece.
    return next((life for life in (other, one)
                 if life.parts and life.parts[-1].holds is Holds.PIECE), None)


def _partners(solution: Solution, entry: dict[int, Chosen],
              continuity: Continuity) -> dict[int, tuple[int, float]]:
    """Return which of two objects each stretch after a parting is, and how surely."""
    def began(stretch: int) -> Chosen | None:
        while (event := entry.get(stretch)) is not None and event.kind is Kind.STEP:
            stretch = event.leaving[0]
        return event

    partings = [event for event in solution.events if event.kind is Kind.PARTING]
    joinings = [began(event.leaving[0]) for event in partings]
    partners = {stretch: (place, 1.0) for event in partings
                for place, stretch in enumerate(event.entering)}
    known = np.array([[*joining.leaving, *parting.entering] for joining, parting
                      in zip(joinings, partings) if joining is not None], np.int64).reshape(-1, 4)
    fixed, properties = continuity.across(known[:, [0, 1, 0, 1]].ravel(),
                                          known[:, [2, 3, 3, 2]].ravel())
    score = sum((each.log_density for each in properties), fixed).reshape(-1, 4)
    straight = expit(score @ [1, 1, -1, -1])
    for (*_, one, other), chance in zip(known.tolist(), straight.tolist()):
        crossed = int(chance < 1 / 2)
        partners[one] = crossed, max(chance, 1 - chance)
        partners[other] = 1 - crossed, max(chance, 1 - chance)
    return partners
