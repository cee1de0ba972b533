"""The frames in a folder of images that are numbered or named by their times."""
import math
import re
from pathlib import Path
from typing import NamedTuple

from ..messages import listing, note
from .files import SUFFIXES
from .stamps import STAMP, named_times
from .tiff import linked_files

_LABELS = re.compile("mask|label|seg", re.IGNORECASE)


class Series(NamedTuple):
    """The files of one film."""

    files: dict[int, Path]  # By frame, counted from 0. One file alone holds or links every frame.
    times: list[float] | None = None  # In seconds, if their names say.


def series_in(folder: Path) -> Series:
    """Return the film of labels among a folder's files."""
    files = sorted(path for path in folder.iterdir()
                   if path.suffix.lower() in SUFFIXES and not path.name.startswith("."))
    patterns: dict[str, list[Path]] = {}
    for path in files:
        patterns.setdefault(re.sub(r"\d+", "#", STAMP.sub("#", path.name.lower())), []).append(path)
    found = [name for name, paths in patterns.items() if len(paths) > 1 and "#" in name]
    # Cellpose saves its masks beside the photographs, and beside its own _seg.npy files.
    found = [name for name in found if _LABELS.search(name)] or found
    found = [name for name in found if not name.endswith(".npy")] or found
    chosen = [path for name in found for path in patterns[name]] or files
    linked = linked_files(chosen[0]) if chosen else []
    if linked and {*chosen} <= {*linked}:
        _note_others(folder, files, linked)
        return Series({0: chosen[0]})
    if not found:
        raise ValueError(f"{folder} holds no series of numbered TIFF, PNG or NumPy files, such as "
                         "mask000.tif and mask001.tif.")
    if len(found) > 1 or linked:
        kinds = found if len(found) > 1 else [chosen[0].name, min({*chosen} - {*linked}).name]
        raise ValueError(f"{folder} holds several series of images: {listing(kinds)}. Put the "
                         "labels of one film in a folder of their own.")
    _note_others(folder, files, chosen)
    return _frames(folder, chosen)


def _note_others(folder: Path, files: list[Path], used: list[Path]) -> None:
    if others := sorted(path.name for path in {*files} - {*used}):
        note(str(folder), f"using the files like {used[0].name!r}, and not {listing(others, 3)}.")


def _frames(folder: Path, files: list[Path]) -> Series:
    names = [path.name.lower() for path in files]
    times, names = named_times(names) or ([], names)
    places = zip(*([int(digits) for digits in re.findall(r"\d+", name)] for name in names))
    counts = [numbers for numbers in places if len(set(numbers)) > 1]
    keys = [*counts, times] if times else counts
    orders = {tuple(sorted(range(len(files)), key=key.__getitem__)) for key in keys}
    if len(orders) != 1 or any(len(set(numbers)) < len(files) for numbers in counts):
        raise ValueError(f"{folder}: no one number or time in the names orders the frames, among "
                         f"{listing((path.name for path in files), 4)}. Keep one file for each "
                         "frame of one film, with all of its slices, and put the year first in "
                         "any date.")
    files = [files[place] for place in orders.pop()]
    numbers = sorted(counts[0]) if counts else list(range(len(files)))
    stride = math.gcd(*(number - numbers[0] for number in numbers))
    frames = [(number - numbers[0]) // stride for number in numbers]
    if frames[-1] >= 2 * len(files):  # Such numbers are times, not a count with gaps.
        frames = list(range(len(files)))
    if frames != numbers or not counts:
        note(str(folder), f"frames are counted from 0: {files[0].name!r} is frame 0, and "
                          f"{files[-1].name!r} is frame {frames[-1]}.")
    if absent := sorted({*range(frames[-1])} - {*frames}):
        note(str(folder), f"frames without a file are taken as empty: {len(absent):,}, from frame "
                          f"{absent[0]}.")
    return Series(dict(zip(frames, files)), sorted(times) or None)
