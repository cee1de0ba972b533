"""Units of length, however they are spelled, under the names that OME-Zarr and GEFF give them."""
import unicodedata

PIXEL = "pixel"
_LENGTHS = {
    "picometer": (1e-12, "pm"), "angstrom": (1e-10, "å"), "nanometer": (1e-9, "nm"),
    "micrometer": (1e-6, "um micron"), "millimeter": (1e-3, "mm"), "centimeter": (1e-2, "cm"),
    "decimeter": (0.1, "dm"), "meter": (1.0, "m"), "kilometer": (1e3, "km"),
    "inch": (0.0254, "in inches"), "foot": (0.3048, "ft feet")}
METRES = {name: metres for name, (metres, _) in _LENGTHS.items()}
_NAMES = {spelling: name for name, (_, others) in {**_LENGTHS, PIXEL: (1, "px")}.items()
          for spelling in (name, *others.split())}


def length_unit(text: str) -> str:
    """Return the standard name of a unit of length, or nothing if the text is not one."""
    plain = unicodedata.normalize("NFKC", text).strip().casefold()
    plain = plain.replace("μ", "u").replace("metre", "meter")
    return _NAMES.get(plain) or (_NAMES.get(plain.removesuffix("s"), "") if len(plain) > 3 else "")
