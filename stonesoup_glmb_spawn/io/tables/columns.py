"""Which columns hold the time and the coordinates."""
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..messages import listing, option, quote, suggestion
from ..names import AXES, plain_name, words_of

SECONDS = {unit: seconds for seconds, units in {
    1e-9: "ns nanoseconds", 1e-6: "us microseconds", 1e-3: "ms msec millis milliseconds",
    1.0: "s sec secs second seconds", 60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours", 86400.0: "d day days"}.items() for unit in units.split()}
_UNITS = {*SECONDS, "px", "pixel", "pixels", "nm", "um", "micron", "microns", "mm", "cm", "m",
          "km", "utc", "deg", "degree", "degrees", "dd", "rad", "radians", "ft", "feet", "metres",
          "meters"}

_FRAME = {"frame", "frames", "framenumber", "framenum", "frameno", "framenr", "frameid",
          "frameindex", "frameidx", "timepoint", "scan"}
_TIME = {"time", "t", "timestamp", "datetime", "date", "positiont", "seconds"}
# Names that mean time only in a table with none of the above, and whether each counts frames.
# They are Imaris's, CellProfiler's, ImageJ's and those of position reports.
_LAST_RESORTS = {"timeindex": True, "imagenumber": True, "metadataframe": True, "slice": True,
                 "birth": False, "basedatetime": False, "unixtime": False, "epoch": False,
                 "utc": False}
_TIMES_BESIDE = {*_TIME, "elapsed", "elapsedtime", "acquisitiontime", "metadatatime",
                 *(name for name, counts in _LAST_RESORTS.items() if not counts)}
_IMARIS = {"positionx", "category", "collection"}  # Its Time counts frames.
# Each family spells x, y and z. An earlier one is preferred.
_FAMILIES = [[pattern.format(axis) for axis in AXES] for pattern in (
    "{}", "position{}", "pos{}", "{}position", "{}pos", "{}coordinate", "{}coord", "centroid{}",
    "{}centroid", "center{}", "centre{}", "locationcenter{}", "areashapecenter{}", "{}m")]
# CellProfiler may put the objects' name first.
_PREFIXED = re.compile(r".+(?=(?:location|areashape)center[xyz]$)")
# A box's left, top, width and height. Beside MOTChallenge's, x and y are placeholders.
_MOT_BOX = ("bbleft", "bbtop", "bbwidth", "bbheight")
_BOXES = (("left", "top", "width", "height"), ("bx", "by", "width", "height"))
_LATITUDES = ("latitude", "lat", "decimallatitude", "locationlat", "gpslatitude", "gpslat")
_LONGITUDES = ("longitude", "lon", "long", "lng", "decimallongitude", "locationlong",
               "gpslongitude", "gpslon")
_ALTITUDES = ("altitude", "alt", "geoaltitude", "altgeom", "gpsaltitude", "baroaltitude",
              "altbaro", "elevation", "ele")
# scikit-image numbers the axes of an array: (row, column) or (plane, row, column).
_ARRAY_STEMS = ("centroid", "centroidweighted", "weightedcentroid")


class Wanted(NamedTuple):
    """The columns that the user named."""

    frame: str | None = None
    time: str | None = None
    coordinates: Sequence[str] | None = None
    geographic: Sequence[str] | None = None


class Columns(NamedTuple):
    """Places in the header."""

    time: int
    counts_frames: bool | None  # None for "t", which is either.
    coordinates: list[int]
    passed_over: list[int]  # Others that could have served.
    sizes: Sequence[int] = ()  # A box's width and height, if the coordinates are its corner.
    geographic: bool = False  # The coordinates are latitude, longitude and perhaps altitude.
    times_beside: Sequence[int] = ()  # Times that may show the frames to be unevenly spaced.


class MissingColumn(ValueError):
    """A row lacks a column that a header must have, so it may be a title."""


def split_unit(name: str) -> tuple[str, str]:
    """Return a name without its case, spacing and punctuation, and the unit it ends in."""
    name = unicodedata.normalize("NFKC", name[:200]).casefold().replace("μ", "u")
    bracketed = re.search(r"[(\[]([^()\[\]]*)[)\]]\W*$", name)
    if bracketed:
        return "".join(words_of(name[:bracketed.start()])), bracketed[1].strip()
    words = words_of(name)
    unit = words.pop() if len(words) > 1 and words[-1] in _UNITS else ""
    return "".join(words), unit


def is_caption(cell: str) -> bool:
    """Whether a cell is what a second header row holds: a unit, or a name we know."""
    key, unit = split_unit(cell)
    return key in {*_UNITS, *_FRAME, *_TIME, *AXES} or (not key and unit[:1].isalpha())


def choose_columns(header: Sequence[str], wanted: Wanted) -> Columns:
    """Find the time and coordinates in a header, or say why not."""
    keys = [_PREFIXED.sub("", split_unit(name)[0]) for name in header]
    if not (wanted.frame or wanted.time or {*_FRAME, *_TIME, *_LAST_RESORTS} & {*keys}):
        raise MissingColumn(f"no column is called frame or time among {listing(header)}. Name it "
                            f"with {option('frame_column')} or {option('time_column')}.")
    if names := wanted.coordinates or wanted.geographic:
        space = Columns(0, None, [_named(header, name) for name in names], [],
                        geographic=bool(wanted.geographic))
    else:
        space = _space(header, keys)
    time, counts_frames, others = _time(header, keys, wanted)
    used = [time, *space.coordinates]
    if len(set(used)) < len(used):
        raise ValueError(f"one column is used twice in {listing(header[at] for at in used)}.")
    beside = [] if wanted.frame or counts_frames is False else [
        place for place, key in enumerate(keys) if key in _TIMES_BESIDE and place not in used]
    others = [place for place in others if place not in beside]
    return space._replace(time=time, counts_frames=counts_frames, times_beside=beside,
                          passed_over=space.passed_over + others)


def are_degrees(names: Iterable[str]) -> bool:
    """Whether some names include a latitude's and a longitude's."""
    keys = {split_unit(name)[0] for name in names}
    return not (keys.isdisjoint(_LATITUDES) or keys.isdisjoint(_LONGITUDES))


def _named(header: Sequence[str], name: str) -> int:
    found = [place for place, other in enumerate(header) if other == name] or [
        place for place, other in enumerate(header)
        if plain_name(other) == plain_name(name) != ""]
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


def _places(keys: list[str], names: Iterable[str]) -> list[int]:
    return [place for name in names for place, key in enumerate(keys) if key == name]


def _time(header: Sequence[str], keys: list[str],
          wanted: Wanted) -> tuple[int, bool | None, list[int]]:
    """Return the time's column, whether it counts frames, and others that could have served."""
    if named := wanted.frame or wanted.time:
        return _named(header, named), bool(wanted.frame), []
    frames, times = sorted(_places(keys, _FRAME)), sorted(_places(keys, _TIME))
    if frames:
        return _only(header, frames, "frame_column"), True, times + _places(keys, ["slice"])
    if not times:
        time, *others = _places(keys, _LAST_RESORTS)
        return time, _LAST_RESORTS[keys[time]], others
    time = _only(header, times, "time_column")
    key, unit = split_unit(header[time])
    if (key, unit) == ("t", ""):
        return time, None, []
    return time, unit in ("frame", "frames") or (not unit and {*keys} >= _IMARIS), []


def _space(header: Sequence[str], keys: list[str]) -> Columns:
    """Return the columns of the position: a point, a place on the Earth or a box."""
    def only(names: Iterable[str]) -> list[int]:
        return [_only(header, _places(keys, [name]), "coordinate_columns") for name in names]

    def box(names: Sequence[str]) -> Columns:
        return Columns(0, None, only(names[:2]), [], only(names[2:]))

    present = set(keys)
    if present >= {*_MOT_BOX}:
        return box(_MOT_BOX)
    arrays = [[f"{stem}{axis}" for axis in ((2, 1, 0) if f"{stem}2" in keys else (1, 0))]
              for stem in _ARRAY_STEMS]
    found = [[name for name in family if name in present] for family in _FAMILIES + arrays
             if present >= {*(family if family in arrays else family[:2])}]
    earth = [_places(keys, names) for names in (_LATITUDES, _LONGITUDES, _ALTITUDES)]
    if found:
        others = [name for family in found[1:] for name in family]
        others += [family[2] for family in _FAMILIES if len(found[0]) == 2]
        return Columns(0, None, only(found[0]), _places(keys, dict.fromkeys(others))
                       + (earth[0] + earth[1] if earth[0] and earth[1] else []))
    if earth[0] and earth[1]:
        chosen = [_only(header, places, "geographic_columns") for places in earth[:2]]
        return Columns(0, None, chosen + earth[2][:1],
                       earth[2][1:] + _places(keys, ["height", "depth", "z"]), geographic=True)
    for names in _BOXES:
        if present >= {*names}:
            return box(names)
    raise MissingColumn(f"no columns are called x and y among {listing(header)}. Name them with "
                        f"{option('coordinate_columns')}, or latitude and longitude with "
                        f"{option('geographic_columns')}.")
