"""The states that a track had before it was likely enough to report."""
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.history.lattice import ROOT, Lattice, Nodes, take
from ..core.numerics.ragged import totals
from ..state.history import History


class Earlier(NamedTuple):
    """One step further back, for those of the tracks asked about that go so far."""

    places: np.ndarray
    nodes: Nodes


def earlier_states(history: History, tracks: np.ndarray, depth: int) -> list[Earlier]:
    """Follow some of the last update's tracks back along their likeliest arcs; earliest first.

    A track is followed to its birth, or to a detection that another was probably reported with,
    and begins at a detection.
    """
    history.catch_up()
    places = np.arange(len(tracks))
    steps: list[Earlier] = []
    serials = history.frontier.tracks[len(history.frontier.tracks) - history.updated + tracks]
    for _ in range(depth):
        found = [each for part in _holding(history.parts, serials)
                 for each in _step_back(history.parts, part, places, serials) if len(each.places)]
        if not found:
            break
        steps += found
        places, serials = (np.concatenate([each.places for each in found]),
                           np.concatenate([each.nodes.serial for each in found]))
    begun, trimmed = np.zeros(len(tracks), bool), []
    for places, nodes in reversed(steps):
        begun[places[nodes.detection >= 0]] = True
        trimmed.append(Earlier(places[begun[places]], take(nodes, begun[places])))
    return [each for each in trimmed if len(each.places)]


def _holding(parts: Sequence[Lattice], serials: np.ndarray) -> list[Lattice]:
    """Return the parts that may hold some nodes."""
    holding = []
    for part in reversed(parts if len(serials) else ()):
        if len(part.nodes.serial) and part.nodes.serial[-1] < serials.min():
            break
        if len(part.nodes.serial) and part.nodes.serial[0] <= serials.max():
            holding.append(part)
    return holding


def _step_back(parts: Sequence[Lattice], part: Lattice, places: np.ndarray,
               serials: np.ndarray) -> list[Earlier]:
    arc, members = np.arange(len(part.arcs.size)).repeat(part.arcs.size), part.members
    entering = np.isin(members.target, serials).nonzero()[0]
    entering = entering[np.lexsort((-part.arcs.probability[arc[entering]],
                                    members.target[entering]))]
    entering = entering[np.unique(members.target[entering], return_index=True)[1]]
    entering = entering[members.number[entering] == 0]
    order = serials.argsort()
    places = places[order[serials.searchsorted(members.target[entering], sorter=order)]]
    sources, steps = part.arcs.source[arc[entering]], []
    for own in _holding(parts, sources):
        nodes, index = own.nodes, own.locate(sources)
        for update in np.unique(nodes.update[index[index >= 0]]):
            then = nodes.update == update
            claimed = totals(nodes.detection[then] - np.int64(ROOT), nodes.probability[then],
                             2) >= 0.5
            claimed[:2] = True, False  # A root is from before the history; a miss is nobody's.
            kept = (index >= 0) & then[index]
            kept[kept] = ~claimed[nodes.detection[index[kept]] - np.int64(ROOT)]
            steps.append(Earlier(places[kept], Nodes(*(column[index[kept]] for column in nodes))))
    return steps
