"""Independent groups of weighted alternatives: hypotheses, or the candidates for the next."""
from typing import NamedTuple

import numpy as np

from ..numerics.jit import Heap, enlarged, floats, inner, integers
from ..numerics.ragged import join_starts, owners


class Groups(NamedTuple):
    """Independent groups, each a list of weighted alternatives, each of those a list of items.

    A density's alternatives are hypotheses, whose items are tracks. During a scan they are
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

    def join(self, other: "Groups") -> "Groups":
        """Return these groups followed by the others."""
        return Groups(join_starts(self.start, other.start),
                      np.concatenate([self.log_weight, other.log_weight]),
                      join_starts(self.item_start, other.item_start),
                      np.concatenate([self.items, other.items]))

    def item_groups(self, count: int) -> np.ndarray:
        """Return the group of each of ``count`` items; -1 for one that is not held."""
        groups = np.full(count, -1)
        groups[self.items] = owners(self.item_start[self.start])
        return groups


@inner
def empty_groups(heap: Heap, groups: int, alternatives: int, items: int) -> Groups:
    """Return space to write groups in."""
    into = Groups(integers(heap, groups + 1), floats(heap, alternatives),
                  integers(heap, alternatives + 1), integers(heap, items))
    into.start[0] = into.item_start[0] = 0
    return into


@inner
def enlarged_groups(heap: Heap, groups: Groups, extra: int) -> Groups:
    """Return the same groups with space for so many more alternatives and items."""
    return Groups(groups.start, enlarged(heap, groups.log_weight, extra),
                  enlarged(heap, groups.item_start, extra), enlarged(heap, groups.items, extra))


@inner
def first_groups(groups: Groups, count: int) -> Groups:
    """Return the first ``count`` groups."""
    end = groups.start[count]
    return Groups(groups.start[:count + 1], groups.log_weight[:end], groups.item_start[:end + 1],
                  groups.items[:groups.item_start[end]])


@inner
def expand(heap: Heap, groups: Groups, start: np.ndarray, values: np.ndarray) -> Groups:
    """Return the groups with each item replaced by its list of values, less negative ones."""
    room = 0
    for item in groups.items:
        room += start[item + 1] - start[item]
    item_start, items = integers(heap, len(groups.item_start)), integers(heap, room)
    end = item_start[0] = 0
    for alternative in range(len(item_start) - 1):
        for place in range(groups.item_start[alternative], groups.item_start[alternative + 1]):
            for entry in range(start[groups.items[place]], start[groups.items[place] + 1]):
                items[end] = values[entry]
                end += values[entry] >= 0
        item_start[alternative + 1] = end
    return Groups(groups.start, groups.log_weight, item_start, items[:end])


@inner
def items_of(groups: Groups, group: int) -> tuple[int, int]:
    """Return where a group's items begin and end."""
    return groups.item_start[groups.start[group]], groups.item_start[groups.start[group + 1]]
