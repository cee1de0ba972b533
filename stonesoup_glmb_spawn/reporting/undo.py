"""Take back changes to what the user may hold, and so cannot be built anew and swapped in."""
from collections.abc import Callable, Iterable, MutableSequence
from typing import Any

from ..core.numerics.interrupts import uninterrupted


def replace_end(items: MutableSequence[Any], start: int, end: Iterable[Any]) -> None:
    """Do ``items[start:] = end``, even in a deque."""
    for _ in range(len(items) - start):
        items.pop()
    items.extend(end)


class Undo:
    """Is told of each change before it is made, and so copes with one that is only half made."""

    def __init__(self) -> None:
        self._steps: list[Callable[[], object]] = []

    def note(self, step: Callable[[], object]) -> None:
        """Add a step that takes a change back, and does no harm if that was not made."""
        self._steps.append(step)

    def keep_attributes(self, owner: Any) -> None:
        """Note an object's attributes, any of which may then be replaced."""
        kept = vars(owner).copy()
        self.note(lambda: vars(owner).update(kept))

    def keep_ends(self, places: Iterable[tuple[Any, int]]) -> None:
        """Note some lists, each of which may then change from a place on."""
        ends = [(items, start, items[start:]) for items, start in places]

        def put_back() -> None:
            for items, start, end in ends:
                items[start:] = end

        self.note(put_back)

    def keep_deque(self, items: MutableSequence[Any], start: int = 0) -> None:
        """Note a deque that may then change from a place on, which must be near its end."""
        end = [items[place] for place in range(start, len(items))] if start else list(items)
        self.note(lambda: replace_end(items, start, end))

    def run(self) -> None:
        """Take back every change, the latest first."""
        with uninterrupted():
            while self._steps:
                self._steps.pop()()
