"""Columns of text in little memory. A number's own string costs ten times its digits."""
from array import array
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, zip_longest
from typing import Any

BLOCK = 1 << 14
"""So many cells of a column share one string."""

_BETWEEN = "\0"  # No text that is read holds it.


class Cells(Sequence[str]):
    """One column. Every block but the last is full."""

    def __init__(self) -> None:
        self._blocks: list[str] = []
        self._starts: dict[int, array] = {}  # Of the cells, in each block that has been indexed.
        self._count = 0

    def add_block(self, cells: Sequence[str]) -> None:
        """Append up to `BLOCK` cells."""
        if cells:
            self._blocks.append(_BETWEEN.join(cells))
            self._count += len(cells)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(block.split(_BETWEEN) for block in self._blocks)

    def __getitem__(self, row: Any) -> Any:
        block, place = divmod(row, BLOCK)
        text = self._blocks[block]
        if (starts := self._starts.get(block)) is None:
            lengths = (len(cell) + 1 for cell in text.split(_BETWEEN))
            starts = self._starts[block] = array("L", accumulate(lengths, initial=0))
        return text[starts[place]:starts[place + 1] - 1]


def add_rows(columns: list[Cells], rows: Sequence[Sequence[str]], width: int) -> None:
    """Append up to `BLOCK` rows of trimmed cells to ``width`` columns. Absent cells are empty."""
    columns += [Cells() for _ in range(len(columns), width)]
    found = zip_longest(*rows, fillvalue="")
    for column in columns:
        column.add_block(list(map(str.strip, next(found, [""] * len(rows)))))
