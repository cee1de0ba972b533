"""The spots in a TrackMate file, as a table."""
import io

from ...base import missing_extra
from .. import limits
from ..messages import note, quote
from .columns import Wanted, choose_columns
from .table import Table

# By its root, the element that is a detection in a saved session and in "Export tracks to XML".
_DETECTIONS = {"TrackMate": "Spot", "Tracks": "detection"}
_ZERO = ("0", "0.0")


def table_from_trackmate(name: str, text: str, wanted: Wanted) -> Table:
    """Read a row for each spot that passed TrackMate's filters. Its links are ignored."""
    found, unit = _spots(name, text)
    spots = [spot for spot in found if spot.get("VISIBILITY", "1").strip() not in _ZERO]
    if not spots:
        raise ValueError(f"{name} has no spots{' that passed its filters' * bool(found)}. Save it "
                         "from TrackMate after the detection step.")
    if len(spots) < len(found):
        note(name, f"set aside the spots that TrackMate's filters hide: {len(found) - len(spots):,}"
                   f" of {len(found):,}.")
    header = list(dict.fromkeys(key for spot in spots for key in spot))
    if not wanted.coordinates:  # The format demands a z, which is 0 in a 2-D image.
        header = [key for key in header if key not in ("POSITION_Z", "z")
                  or any(spot.get(key, "0").strip() not in _ZERO for spot in spots)]
    if len(header) > limits.COLUMNS or len(header) * len(spots) > limits.TABLE_CELLS:
        raise ValueError(f"{name} passes the limit of {limits.COLUMNS:,} features or "
                         f"{limits.TABLE_CELLS:,} values.")
    try:
        columns = choose_columns(header, wanted)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return Table(name, header, columns, [[spot.get(key, "") for spot in spots] for key in header],
                 range(len(spots)), None, [unit] * len(header))


def _spots(name: str, text: str) -> tuple[list[dict[str, str]], str]:
    """Return each spot's attributes, and the unit of length."""
    try:
        from defusedxml import DefusedXmlException
        from defusedxml.ElementTree import ParseError, iterparse
    except ImportError as error:
        raise missing_extra(f"{name} is XML, which needs defusedxml", "trackmate") from error
    spots, unit, root = [], "", ""
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            if event == "end":
                element.clear()
                continue
            tag = element.tag.rpartition("}")[2]
            if (root := root or tag) not in _DETECTIONS:
                raise ValueError(f"{name} is XML, but not TrackMate's: it holds {quote(root)}. "
                                 "Save the detections as CSV.")
            unit = element.get("spatialunits") or element.get("spaceUnits") or unit
            if tag == _DETECTIONS[root]:
                spots.append(dict(element.attrib))
    except DefusedXmlException:
        raise ValueError(f"{name} declares XML entities, which are never expanded. Save it again "
                         "from TrackMate.") from None
    except ParseError as error:
        raise ValueError(f"{name} is truncated or damaged ({error}). Save it again from "
                         "TrackMate.") from None
    return spots, unit
