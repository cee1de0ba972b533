import numpy as np
import pytest

from stonesoup_glmb_spawn.io.exports.numerals import numerals


@pytest.mark.parametrize("digits", [1, 6, 14])
def test_numbers_are_spelt_as_python_spells_them(digits):
    random = np.random.default_rng(digits)
    wide = random.normal(size=20_000) * 10.0**random.integers(-7, 17, 20_000)
    powers = 10.0**np.arange(-6, 17)
    ties = (random.integers(10**(digits - 1), 10**digits, 2000) + 0.5) / powers[6:18, None]
    values = np.concatenate([
        wide, wide.round(3), wide.round(), ties.ravel(), powers, np.nextafter(powers, 0),
        np.nextafter(powers, np.inf), powers * (1 - 0.5 * 10.0**-digits), powers - 1,
        [0, -0.0, np.inf, -np.inf, 5e-324, -0.00012345678901234]])
    assert numerals(digits, values) == [f"{value:.{digits}g}" for value in values.tolist()]


def test_what_is_unknown_is_left_empty():
    assert numerals(6, [None, 2, np.nan]) == ["", "2", ""]
    assert numerals(6, []) == []
    assert numerals(14, [-0.00012345678901234] * 3) == ["-0.00012345678901234"] * 3
