from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_array

from stonesoup_glmb_spawn.core.history.prices import improvable

CHOICES = np.array([*product([False, True], repeat=10)])


def program(seed):
    """Return gains, rules of the form "at most one" and "only if", and the valid choices."""
    random = np.random.default_rng(seed)
    matrix, limit = np.zeros((8, 10)), random.integers(0, 2, 8)
    for rule, most in zip(matrix, limit):
        rule[random.choice(10, 3, replace=False)] = 1, 1, 1 if most else -1
    valid = CHOICES[(limit >= CHOICES @ matrix.T).all(axis=1)]
    return random.normal(1, 2, 10), matrix, limit, valid


@pytest.mark.parametrize("rank", [0, 1, 3])
def test_steps_that_prices_settle_are_as_in_the_best_choice(rank):
    settled_steps = 0
    for seed in range(40):
        gain, matrix, limit, valid = program(seed)
        valid = valid[(-valid.astype(float) @ gain).argsort()]
        chosen = valid[rank]
        settled = ~improvable(gain, csr_array(matrix), limit - matrix @ chosen, chosen)
        assert (valid[0, settled] == chosen[settled]).all()
        settled_steps += settled.sum()
    assert settled_steps > 40 * 10 / (2 + 2 * rank)
