"""The frames in a folder of numbered images."""
import math
import re
from pathlib import Path

from ..messages import listing, note
from .files import SUFFIXES

_LABELS = re.compile("mask|label|seg", re.IGNORECASE)


def numbered_files(folder: Path) -> dict[int, Path]:
    """Return the file of each frame, counted from 0."""
    files = sorted(path for path in folder.iterdir()
                   if path.suffix.lower() in SUFFIXES and not path.name.startswith("."))
    series: dict[str, list[Path]] = {}
    for path in files:
        series.setdefault(re.sub(r"\d+", "#", path.name.lower()), []).append(path)
    found = [name for name, paths in series.items() if len(paths) > 1 and "#" in name]
    if len(found) > 1:  # Cellpose saves its masks beside the photographs.
        found = [name for name in found if _LABELS.search(name)] or found
    if not found:
        raise ValueError(f"{folder} holds no series of numbered TIFF or PNG files, such as "
                         "mask000.tif and mask001.tif.")
    if len(found) > 1:
        raise ValueError(f"{folder} holds several series of images: {listing(found)}. Put the "
                         "labels of one film in a folder of their own.")
    chosen = series.pop(found[0])
    if others := [path.name for paths in series.values() for path in paths]:
        note(str(folder), f"using the files like {chosen[0].name!r}, and not {listing(others, 3)}.")
    return _frames(folder, chosen)


def _frames(folder: Path, files: list[Path]) -> dict[int, Path]:
    places = zip(*([int(digits) for digits in re.findall(r"\d+", path.name)] for path in files))
    varying = [numbers for numbers in places if len(set(numbers)) > 1]
    orders = {tuple(sorted(range(len(files)), key=numbers.__getitem__)) for numbers in varying}
    if len(orders) != 1 or any(len(set(numbers)) < len(files) for numbers in varying):
        raise ValueError(f"{folder}: no one number in the names counts the frames, among "
                         f"{listing((path.name for path in files), 4)}. Keep one file for each "
                         "frame of one film, with all of its slices.")
    files = [files[place] for place in orders.pop()]
    numbers = sorted(varying[0])
    stride = math.gcd(*(number - numbers[0] for number in numbers))
    frames = [(number - numbers[0]) // stride for number in numbers]
    if frames[-1] >= 2 * len(files):  # Such numbers are times, not a count with gaps.
        frames = list(range(len(files)))
    if frames != numbers:
        note(str(folder), f"frames are counted from 0: {files[0].name!r} is frame 0, and "
                          f"{files[-1].name!r} is frame {frames[-1]}.")
    if absent := sorted({*range(frames[-1])} - {*frames}):
        note(str(folder), f"frames without a file are taken as empty: {len(absent):,}, from frame "
                          f"{absent[0]}.")
    return dict(zip(frames, files))
