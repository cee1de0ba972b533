"""Which of an array's axes are time, depth and the picture."""
from ..messages import option
from .block import Block

_FEWEST_FRAMES = 5  # So many "channels" are frames that were saved under the wrong name.
_SET = f"set {option('axes')}"


def choose_axes(block: Block, wanted: str | None, *, film: bool) -> tuple[str, str]:
    """Return T, Z, Y, X or, for one to drop, a dash for each axis; and what was assumed.

    ``film`` says that the block is the whole film, and not one frame of it.
    """
    letters = wanted or block.axes
    if wanted and not film and len(wanted) > len(block.shape):
        letters = wanted.replace("T", "")
    matched = len(letters) == len(block.shape)
    kept = [place for place, size in enumerate(block.shape) if size > 1
            or (letters if matched else block.axes)[place] in "YX"]
    sizes = [block.shape[place] for place in kept]
    if wanted and not film and len(letters) > len(kept) and not matched:
        letters = letters.replace("T", "")
    found, assumed = "".join(letters[place] for place in kept) if matched else letters, ""
    described = f"{block.name} has {' x '.join(map(str, sizes))} pixels"
    if not wanted:
        found, assumed = _guess(block, found, sizes, film, described)
    if len(found) != len(kept):
        raise ValueError(f"{described}, which does not fit the axes {wanted}.")
    if film and "T" not in found:
        raise ValueError(f"{described}: a single frame. For a film with a file for each frame, "
                         "give their folder. If its rows are detections, save it as CSV.")
    if not film and "T" in found:
        raise ValueError(f"{described}: a film of its own, among others. Track each film as a file "
                         f"of its own. If it is one frame in 3-D, {_SET} to ZYX.")
    named = dict(zip(kept, found))
    return "".join(named.get(place, "-") for place in range(len(block.shape))), assumed


def _guess(block: Block, axes: str, sizes: list[int], film: bool,
           described: str) -> tuple[str, str]:
    if len(axes) > 2 and axes[-1] in "SQX" and sizes[-1] <= 4 < sizes[-2]:
        raise ValueError(f"{described}, which look like colours. A label image has one whole "
                         "number for each object: segment a photograph first, and save labels "
                         "without a colour map.")
    outer = axes.replace("Y", "").replace("X", "")
    if outer in (("T", "TZ", "ZT", "") if film else ("", "Z", "T", "TZ", "ZT")):
        return axes, ""
    size = sizes[axes.index(outer[0])]
    # tifffile saves three or four frames as the planes of a colour picture.
    if len(outer) == 1 and (outer not in "CS" or size >= _FEWEST_FRAMES) and not (
            outer == "Z" and block.spaced):
        if not film:
            return axes.replace(outer, "Z"), "each file's first axis is taken as z."
        word = {"Z": "slices", "C": "channels", "S": "colours"}.get(outer)
        return axes.replace(outer, "T"), f"its {size} {word} are taken as frames." if word else ""
    if {"C", "S"} & {*outer}:
        raise ValueError(f"{described}, with channels (axes {axes}). Save the labels alone. If "
                         f"those are not channels, {_SET}, such as {'TZ'[:len(outer)]}YX.")
    if outer == "Z":
        raise ValueError(f"{described}, and says that they are one volume. If its slices are "
                         f"frames, {_SET} to TYX. For a file for each frame, give their folder.")
    raise ValueError(f"{described}, and does not say which axis is time and which is z. To say, "
                     f"{_SET}, such as TZYX.")
