"""Independent groups of weighted alternatives: hypotheses, or the candidates for the next."""
from typing import NamedTuple

import numpy as np

from ..numerics.jit import INT, inlined, kernel, unnamed
from ..numerics.ragged import enlarged, join_lists, owners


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
        return Groups(*join_lists(*self[:2], *other[:2]), *join_lists(*self[2:], *other[2:]))

    def item_groups(self, count: int) -> np.ndarray:
        """Return the group of each of ``count`` items; -1 for one that is not held."""
        groups = np.full(count, -1)
        groups[self.items] = owners(self.item_start[self.start])
        return groups


def empty_groups(groups: int, alternatives: int, items: int) -> Groups:
    """Return `plain` space to write groups in."""
    item_start = np.empty(alternatives + 1, INT)
    item_start[0] = 0
    return unnamed(Groups, np.zeros(groups + 1, INT), np.empty(alternatives), item_start,
                   np.empty(items, INT))


def enlarged_groups(groups: Groups, extra: int) -> Groups:
    """Return the same groups with space for so many more alternatives and items."""
    return Groups(groups.start, enlarged(groups.log_weight, extra),
                  enlarged(groups.item_start, extra), enlarged(groups.items, extra))


def first_groups(groups: Groups, count: int) -> Groups:
    """Return the first ``count`` groups."""
    start, log_weight, item_start, items = groups
    end = start.item(count)
    return Groups(start[:count + 1], log_weight[:end], item_start[:end + 1],
                  items[:item_start.item(end)])


def expand(groups: Groups, start: np.ndarray, values: np.ndarray) -> Groups:
    """Return the groups with each item replaced by its list of values, less negative ones."""
    item_start, room, end = np.empty(len(groups.item_start), INT), len(groups.items) + 1, -1
    while end < 0:
        items = np.empty(room := 4 * room, INT)
        end = _expand(groups.item_start, groups.items, start, values, item_start, items)
    return Groups(groups.start, groups.log_weight, item_start, items[:end])


@kernel
def _expand(item_start: np.ndarray, items: np.ndarray, start: np.ndarray, values: np.ndarray,
            new_start: np.ndarray, new_items: np.ndarray) -> int:
    """Return the number of new items, or -1 if there is no room."""
    end = new_start[0] = 0
    for alternative in range(len(item_start) - 1):
        for place in range(item_start[alternative], item_start[alternative + 1]):
            entry, stop = start[items[place]], start[items[place] + 1]
            if end + stop - entry > len(new_items):
                return -1
            while entry < stop:
                new_items[end] = values[entry]
                end, entry = end + (values[entry] >= 0), entry + 1
        new_start[alternative + 1] = end
    return end


@inlined
def items_of(groups: Groups, group: int) -> tuple[int, int]:
    """Return where a group's items begin and end."""
    return groups.item_start[groups.start[group]], groups.item_start[groups.start[group + 1]]
