"""Numbers as text, exactly as Python's ``%g`` spells them and several times as fast."""
from typing import Any

import numpy as np

from ...core.numerics.jit import kernel

_POWERS = np.array([float(10**power) for power in range(18)])  # All are exact.
_SMALLEST = 1e-4  # Below this, ``%g`` writes an exponent.
_ROUNDING = 3e-16  # The most by which a product is wrong, as a share of it.
_WIDEST = 22  # Characters, with the sign, the leading zeros and the space that follows.
_SPACE, _MINUS, _POINT, _ZERO = b" -.0"


def numerals(digits: int, values: Any) -> list[str]:
    """Return numbers to so many significant digits, at most 14, and ``None`` or NaN as nothing."""
    values = np.array(values, float)
    text, spelt = np.empty(_WIDEST * len(values), np.uint8), np.zeros(len(values), bool)
    texts = text[_spell(values, digits, _POWERS, text, spelt):].tobytes().decode().split(" ")[:-1]
    for place in (~spelt & ~np.isnan(values)).nonzero()[0].tolist():
        texts[place] = f"{values[place]:.{digits}g}"
    return texts


@kernel
def _spell(values: np.ndarray, digits: int, powers: np.ndarray, text: np.ndarray,
           spelt: np.ndarray) -> int:
    """Write the numbers backwards from the end of ``text``; return where they begin.

    One that needs an exponent, or lies too near to a tie to round safely, is left empty.
    """
    at = len(text)
    for place in range(len(values) - 1, -1, -1):
        size, at = abs(values[place]), at - 1
        text[at] = _SPACE
        if not _SMALLEST <= size < powers[digits] - 1:
            continue
        decimals = 0
        while size * powers[decimals] < powers[digits - 1]:
            decimals += 1
        scaled = size * powers[decimals]
        whole = int(scaled + 0.5)
        if 0.5 - abs(scaled - whole) <= _ROUNDING * scaled:
            continue
        while decimals and not whole % 10:
            whole, decimals = whole // 10, decimals - 1
        while whole or decimals >= 0:
            at -= 1
            text[at], whole, decimals = _ZERO + whole % 10, whole // 10, decimals - 1
            if not decimals:
                text[at - 1], at = _POINT, at - 1
        if values[place] < 0:
            text[at - 1], at = _MINUS, at - 1
        spelt[place] = True
    return at
