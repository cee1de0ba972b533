"""Which columns hold the time and the coordinates, and what to call the rest."""
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..types.states import LINEAGE_KEYS
from .messages import listing, option, quote, suggestion

AXES = ("x", "y", "z")
INPUT_ROW = "input_row"
SECONDS = {unit: seconds for seconds, units in {
    1e-9: "ns nanoseconds", 1e-6: "us microseconds", 1e-3: "ms msec millis milliseconds",
    1.0: "s sec secs second seconds", 60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours", 86400.0: "d day days"}.items() for unit in units.split()}
_UNITS = {*SECONDS, "px", "pixel", "pixels", "nm", "um", "micron", "microns", "mm", "cm", "m",
          "km", "utc"}

_FRAME = {"frame", "frames", "framenumber", "framenum", "frameno", "framenr", "frameid",
          "frameindex", "frameidx", "timepoint", "scan"}
_TIME = {"time", "t", "timestamp", "datetime", "date", "positiont", "seconds"}
# Each family spells x, y and z. An earlier one is preferred.
_FAMILIES = [[pattern.format(axis) for axis in AXES] for pattern in (
    "{}", "position{}", "pos{}", "{}position", "{}pos", "{}coordinate", "{}coord", "centroid{}",
    "{}centroid", "center{}", "centre{}", "locationcenter{}")]
# scikit-image numbers the axes of an array: (row, column) or (plane, row, column).
_ARRAY_STEMS = ("centroid", "centroidweighted", "weightedcentroid")
_RESERVED = {*AXES, *LINEAGE_KEYS, "track_id", "ctc_id", INPUT_ROW}


class Wanted(NamedTuple):
    """The columns that the user named."""

    frame: str | None = None
    time: str | None = None
    coordinates: Sequence[str] | None = None


class Columns(NamedTuple):
    """Places in the header."""

    time: int
    counts_frames: bool | None  # None for "t", which is either.
    coordinates: list[int]
    passed_over: list[int]  # Others that could have served.


class MissingColumn(ValueError):
    """A row lacks a column that a header must have, so it may be a title."""


def split_unit(name: str) -> tuple[str, str]:
    """Return a name without its case, spacing and punctuation, and the unit it ends in."""
    name = unicodedata.normalize("NFKC", name[:200]).casefold().replace("μ", "u")
    bracketed = re.search(r"[(\[]([^()\[\]]*)[)\]]\W*$", name)
    if bracketed:
        return "".join(_words(name[:bracketed.start()])), bracketed[1].strip()
    words = _words(name)
    unit = words.pop() if len(words) > 1 and words[-1] in _UNITS else ""
    return "".join(words), unit


def is_caption(cell: str) -> bool:
    """Whether a cell is what a second header row holds: a unit, or a name we know."""
    key, unit = split_unit(cell)
    return key in {*_UNITS, *_FRAME, *_TIME, *AXES} or (not key and unit[:1].isalpha())


def choose_columns(header: Sequence[str], wanted: Wanted) -> Columns:
    """Find the time and coordinates in a header, or say why not."""
    keys = [split_unit(name)[0] for name in header]
    frames = [place for place, key in enumerate(keys) if key in _FRAME]
    times = [place for place, key in enumerate(keys) if key in _TIME]
    named = wanted.frame or wanted.time
    if not (named or frames or times):
        raise MissingColumn(f"no column is called frame or time among {listing(header)}. Name it "
                            f"with {option('frame_column')} or {option('time_column')}.")
    others: list[int] = []
    if wanted.coordinates:
        coordinates = [_named(header, name) for name in wanted.coordinates]
    else:
        coordinates, others = _coordinates(header, keys)
    if named:
        time, counts_frames = _named(header, named), bool(wanted.frame)
    else:
        time = _only(header, frames or times, "frame_column" if frames else "time_column")
        counts_frames = bool(frames) or split_unit(header[time])[1] in ("frame", "frames")
        others += times if frames else []
    used = [time, *coordinates]
    if len(set(used)) < len(used):
        raise ValueError(f"one column is used twice in {listing(header[at] for at in used)}.")
    either = not named and split_unit(header[time]) == ("t", "")
    return Columns(time, None if either else counts_frames, coordinates, others)


def extra_names(names: Sequence[str], taken: Iterable[str]) -> list[str]:
    """Return distinct names, prefixing ``input_`` to any that the output has a use for."""
    reserved = {_plain(name) for name in (*_RESERVED, *taken)}
    chosen: dict[str, None] = {}
    repeats: dict[str, int] = {}
    for name in names:
        while _plain(name) in reserved:
            name = f"input_{name}"
        unique = name
        while unique in chosen:
            repeats[name] = repeats.get(name, 1) + 1
            unique = f"{name}_{repeats[name]}"
        chosen[unique] = None
    return list(chosen)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name)


def _plain(name: str) -> str:
    return "".join(_words(name.casefold()))


def _named(header: Sequence[str], name: str) -> int:
    found = [place for place, other in enumerate(header) if other == name] or [
        place for place, other in enumerate(header) if _plain(other) == _plain(name) != ""]
    if not found:
        raise MissingColumn(f"no column is called {quote(name)} among {listing(header)}."
                            + suggestion(name, header))
    if len(found) > 1:
        raise ValueError(f"columns {found[0] + 1} and {found[1] + 1} are both called "
                         f"{quote(name)}. Rename one.")
    return found[0]


def _only(header: Sequence[str], places: list[int], setting: str) -> int:
    if len(places) > 1:
        first, second = (f"{place + 1} ({quote(header[place])})" for place in places[:2])
        raise ValueError(f"columns {first} and {second} could mean the same. Rename one, or "
                         f"choose with {option(setting)}.")
    return places[0]


def _coordinates(header: Sequence[str], keys: list[str]) -> tuple[list[int], list[int]]:
    arrays = [[f"{stem}{axis}" for axis in ((2, 1, 0) if f"{stem}2" in keys else (1, 0))]
              for stem in _ARRAY_STEMS]
    found = [[[place for place, key in enumerate(keys) if key == name]
              for name in family if name in keys]
             for family in _FAMILIES + arrays
             if all(name in keys for name in (family if family in arrays else family[:2]))]
    if not found:
        raise MissingColumn(f"no columns are called x and y among {listing(header)}. Name them "
                            f"with {option('coordinate_columns')}.")
    chosen = [_only(header, places, "coordinate_columns") for places in found[0]]
    others = [place for family in found[1:] for places in family for place in places]
    if len(chosen) == 2:
        depths = {family[2] for family in _FAMILIES}
        others += [place for place, key in enumerate(keys) if key in depths and place not in others]
    return chosen, others
