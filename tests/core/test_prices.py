from itertools import product

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csr_array

from stonesoup_glmb_spawn.core.history.best_history import improve
from stonesoup_glmb_spawn.core.history.prices import Contest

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
        contest = Contest(np.arange(10), gain, csr_array(matrix), limit - matrix @ chosen, chosen)
        settled = ~np.isin(np.arange(10), contest.improvable().steps)
        assert (valid[0, settled] == chosen[settled]).all()
        settled_steps += settled.sum()
    assert settled_steps > 40 * 10 / (2 + 2 * rank)


def paths(seed, scans=24, width=10):
    """Return links and divisions among rows of nodes. Only a node that is entered may be left."""
    random, nodes = np.random.default_rng(seed), scans * width
    columns = [[(node, -1), (nodes + node, 1)] for node in range(nodes)]
    gain = [0.0] * width + [-8.0] * (nodes - width)
    for node in range(nodes - width):
        near = (node // width + 1) * width + (node + np.arange(-1, 2)) % width
        for targets in (*near[:, None], near[::2]):
            columns.append([(node, 1), *((rule, sign) for target in targets
                                         for rule, sign in ((target, -1), (nodes + target, 1)))])
            gain.append(random.normal(3 if len(targets) == 1 else -1, 2))
    rule, step, sign = np.array([(rule, step, sign) for step, column in enumerate(columns)
                                 for rule, sign in column], np.int32).T
    return np.array(gain), csr_array((1.0 * sign, (rule, step))), np.repeat([0.0, 1.0], nodes)


@pytest.mark.parametrize("seed", range(3))
def test_a_large_choice_is_as_good_as_the_integer_solver_makes_it(seed):
    gain, matrix, limit = paths(seed)
    best = milp(-gain, integrality=1, bounds=(0, 1), constraints=LinearConstraint(matrix, ub=limit))
    chosen = np.zeros(len(gain), bool)
    assert improve(gain, matrix, limit, chosen, np.arange(len(gain)), np.zeros(len(gain)), np.inf)
    assert (matrix @ chosen <= limit).all()
    assert gain @ chosen == pytest.approx(-best.fun, abs=1)
