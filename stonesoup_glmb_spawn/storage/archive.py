"""Named tuples of arrays as the plain arrays of a NumPy archive."""
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, get_type_hints

import numpy as np


class Numbering(dict[Any, int]):
    """Numbers things in the order in which they are first looked up."""

    def __missing__(self, key: Any) -> int:
        self[key] = len(self)
        return self[key]

    def of(self, keys: Iterable[Any]) -> np.ndarray:
        """Return the number of each key."""
        return np.array([self[key] for key in keys], np.int64)


def pack(name: str, values: Sequence[Any]) -> dict[str, Any]:
    """Store a list of like tuples as one array for each field, with the lengths of its parts."""
    if not values or values[0] is None:
        return {}
    if hasattr(values[0], "_fields"):
        return {key: array for field, column in zip(values[0]._fields, zip(*values))
                for key, array in pack(f"{name}.{field}", column).items()}
    if np.ndim(values[0]) == 0:
        return {name: np.array(values)}
    return {name: np.concatenate(values), f"{name}#": np.array([len(each) for each in values])}


def unpack(name: str, kind: Any, arrays: Mapping[str, np.ndarray]) -> list[Any]:
    """Return the list that `pack` stored. Trailing fields that it lacked take their defaults."""
    if isinstance(kind, type) and issubclass(kind, tuple):
        columns = [unpack(f"{name}.{field}", hint, arrays)
                   for field, hint in get_type_hints(kind).items()
                   if field not in getattr(kind, "_field_defaults", ())
                   or f"{name}.{field}" in arrays]
        return [kind(*fields) for fields in zip(*columns, strict=True)]
    if f"{name}#" in arrays:
        return np.split(arrays[name], arrays[f"{name}#"].cumsum()[:-1])
    return arrays[name].tolist()
