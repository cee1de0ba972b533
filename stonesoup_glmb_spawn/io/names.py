"""The names of the output's columns, and what to call an input's columns beside them."""
import re
from collections.abc import Iterable, Sequence

from ..types.states import LINEAGE_KEYS

AXES = ("x", "y", "z")
INPUT_ROW = "input_row"
SHARED_ROW = "shared_row"
MERGED_INTO = "merged_into"
IMAGE_LABEL = "image_label"
_RESERVED = {*AXES, *LINEAGE_KEYS, "track_id", "ctc_id", "link_probability", INPUT_ROW, SHARED_ROW}


def extra_names(names: Sequence[str], taken: Iterable[str]) -> list[str]:
    """Return distinct names, prefixing ``input_`` to any that the output has a use for."""
    reserved = {plain_name(name) for name in (*_RESERVED, *taken)}
    chosen: dict[str, None] = {}
    repeats: dict[str, int] = {}
    for name in names:
        while plain_name(name) in reserved:
            name = f"input_{name}"
        unique = name
        while unique in chosen:
            repeats[name] = repeats.get(name, 1) + 1
            unique = f"{name}_{repeats[name]}"
        chosen[unique] = None
    return list(chosen)


def words_of(name: str) -> list[str]:
    """Return the runs of letters and digits in a name."""
    return re.findall(r"[^\W_]+", name)


def plain_name(name: str) -> str:
    """Return a name without its case, spacing and punctuation."""
    return "".join(words_of(name.casefold()))
