"""What some programs' exports hold besides a header and its rows."""
import re
from collections.abc import Iterable, Sequence

import numpy as np

_MOT = ["frame", "id", "bb_left", "bb_top", "bb_width", "bb_height", "conf"]
_MOT_ENDINGS = {7: [], 9: ["class", "visibility"], 10: ["world_x", "world_y", "world_z"]}
_IMAGEJ_SUMMARY = ("Mean", "SD", "Min", "Max")
SUMMARY_ROWS = len(_IMAGEJ_SUMMARY)  # The most that a table's summary takes.
# CellProfiler numbers the images of all its films in one run. These columns tell them apart.
FILM_COLUMN = re.compile(r"(image_)?metadata_(plate|well|site|series|position|field)", re.I)


def mot_header(lines: Sequence[Sequence[str]]) -> tuple[int, list[str]] | None:
    """Return where a MOTChallenge file's rows begin and the names it leaves out, if it is one."""
    numbers = [[_number(cell) for cell in line] for line in lines]
    first = next((place for place, row in enumerate(numbers)
                  if len(row) in _MOT_ENDINGS and np.isfinite(row[0])), None)
    if first is None or any(len(row) == len(numbers[first]) for row in numbers[:first]):
        return None
    width = len(numbers[first])
    rows = np.array([row for row in numbers if len(row) == width and np.isfinite(row[:2]).all()])
    if not len(rows) or (rows[:, :2] % 1).any() or (rows[:, 4:6] < 0).any():
        return None
    # Detections have no id, results no world position, and the truth a flag for a confidence.
    marked = (rows[:, 1] == -1).all() or (width > 7 and (
        (rows[:, 7:] == -1).all() or np.isin(rows[:, 6], (0, 1)).all()))
    return (first, _MOT + _MOT_ENDINGS[width]) if marked else None


def check_not_wide(name: str, row_names: Iterable[object]) -> None:
    """Refuse DeepLabCut's table, given the first cell of each of its header's rows."""
    if {"bodyparts", "coords"} <= set(map(str, row_names)):
        raise ValueError(
            f"{name} is DeepLabCut's wide table, with columns for each body part, but tracking "
            "needs a row for each animal and frame. Choose one part, here 'nose': "
            "wide = pandas.read_csv(path, header=[0, 1, 2], index_col=0); "
            "wide.rename_axis('frame').stack(wide.columns.names[:-1]).xs('nose', level='bodyparts')"
            ".to_csv('long.csv'). For several animals, the header is [0, 1, 2, 3].") from None


def summary_rows(rows: Sequence[Sequence[str]]) -> int:
    """Return how many of the last rows are statistics: ImageJ's four, or a spreadsheet's total."""
    if len(rows) > SUMMARY_ROWS and all(name in row[:2] for name, row
                                        in zip(_IMAGEJ_SUMMARY, rows[-SUMMARY_ROWS:])):
        return SUMMARY_ROWS
    totals = [row[0].strip(" :").casefold() in ("total", "sum", "average") for row in rows[-2:]]
    return int(totals == [False, True])


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return np.nan
