"""The rules that every explanation obeys.

Each stretch holds one thing, and is entered by one event and left by one that agree with that.
"""
from typing import NamedTuple

import numpy as np

from ..core.numerics.ragged import starts
from .events import Events, Holds

ENTRY, EXIT = 0, 1


class Graph(NamedTuple):
    """Which events touch which stretches. A *slot* is a side of a stretch that holds one thing."""

    kinds: list[Events]
    start: np.ndarray  # (kinds + 1,) the number of each kind's first event
    event: np.ndarray  # (touches,) in rising order
    slot: np.ndarray  # (touches,) into an array of (sides, things held, stretches)
    n_stretches: int

    def by_kind(self, values: np.ndarray) -> list[tuple[Events, np.ndarray]]:
        """Pair each kind with its events' values."""
        return list(zip(self.kinds, np.split(values, self.start[1:-1])))


class Values(NamedTuple):
    """A score, a probability or a choice for everything that is to be decided."""

    events: np.ndarray  # (events,)
    holdings: np.ndarray  # (things held, stretches)


def build_graph(kinds: list[Events], count: int) -> Graph:
    """Return the graph of some events among so many stretches."""
    start, event, slot = starts(np.array([len(events) for events in kinds])), [], []
    for events, first in zip(kinds, start.tolist()):
        slots = np.hstack([(EXIT * len(Holds) + events.before) * count + events.leaving,
                           (ENTRY * len(Holds) + events.after) * count + events.entering])
        event.append(np.arange(first, first + len(events)).repeat(slots.shape[1]))
        slot.append(slots.ravel())
    return Graph(kinds, start, np.concatenate(event), np.concatenate(slot), count)
