"""The three ways of finding candidates, against sorting every one."""
from itertools import product

import numpy as np
import pytest

from stonesoup_glmb_spawn.core.associate.belief_propagation import MESSAGE, Messages, propagate
from stonesoup_glmb_spawn.core.associate.budget import Budget
from stonesoup_glmb_spawn.core.associate.costs import OPTION, Costs
from stonesoup_glmb_spawn.core.associate.enumeration import enumerate_candidates
from stonesoup_glmb_spawn.core.associate.gibbs import sample_candidates
from stonesoup_glmb_spawn.core.associate.murty import rank_candidates
from stonesoup_glmb_spawn.core.associate.pricing import price_options
from stonesoup_glmb_spawn.core.density.glmb import DAUGHTER, NONE, SURVIVOR
from stonesoup_glmb_spawn.core.density.groups import Groups
from stonesoup_glmb_spawn.core.numerics.ragged import starts

TRACKS, DETECTIONS = 4, 4


def problem(seed, pairs):
    """Return a random costs of one hypothesis, and its feasible choices, best first."""
    own = [(NONE, -1, -1), (SURVIVOR, -1, -1), *((SURVIVOR, j, -1) for j in range(DETECTIONS)),
           *[(DAUGHTER, 0, 1), (DAUGHTER, 1, 3)] * pairs]
    role, first, second = np.array(own * TRACKS).T.copy()
    weight = np.random.default_rng(seed).normal(2.0 * (first >= 0), 2)
    options = np.zeros(len(role), OPTION)
    options["log_weight"], options["role"] = weight, role
    options["first"], options["second"] = first, second
    costs = Costs(np.arange(TRACKS + 1), starts(np.full(TRACKS, len(own))), options, 0)
    prior = Groups(np.arange(2), np.zeros(1), np.array([0, TRACKS]), np.arange(TRACKS))
    silent = Messages(np.zeros(2, int), np.empty(0, MESSAGE), np.zeros(DETECTIONS))
    feasible = [choice for choice in product(*np.arange(len(role)).reshape(TRACKS, -1).tolist())
                if len(used := [j for o in choice for j in (first[o], second[o]) if j >= 0])
                == len(set(used))]
    return (costs, price_options(costs, prior, silent), prior,
            sorted(feasible, key=lambda choice: -weight[list(choice)].sum()))


def listed(choices):
    return [tuple(each) for each in choices.options.reshape(-1, TRACKS).tolist()]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("pairs", "count"), [(False, 2000), (True, 25)])
def test_murtys_order_matches_sorting(seed, pairs, count):
    *arguments, ordered = problem(seed, pairs)
    assert listed(rank_candidates(*arguments, np.array([count]))) == ordered[:count]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("pairs", [False, True])
def test_enumeration_finds_exactly_the_best(seed, pairs):
    costs, priced, prior, ordered = problem(seed, pairs)
    scores = np.array([costs.options["log_weight"][list(choice)].sum() for choice in ordered])
    for log_ratio, most in [(-5.0, 10_000), (-99.0, 30)]:
        budget = Budget(most, 10**6, float(np.exp(log_ratio)), 0.0, np.inf, True, 1, False)
        choices, finished, *_ = enumerate_candidates(costs, priced, prior, DETECTIONS,
                                                     np.ones(TRACKS), budget)
        assert finished.all()
        near_best = ordered[:(scores > scores[0] + log_ratio).sum()]
        assert set(listed(choices)) == set(near_best[:most])


def test_gibbs_visits_the_likely_candidates_and_only_feasible_ones():
    costs, priced, prior, ordered = problem(0, True)
    drawn = sample_candidates(costs, priced, prior, DETECTIONS, np.array([20_000]), 1)
    assert set(ordered[:30]) <= set(listed(drawn)) <= set(ordered)


def test_belief_propagation_is_exact_on_a_chain():
    weight = np.random.default_rng(0).normal(1, 1, (4, 2))  # Node i may take detection i or i + 1.
    taken = np.arange(4)[:, None] + np.arange(2)
    messages, _ = propagate(Groups(np.arange(0, 9, 2), weight.ravel(), np.arange(9),
                                   taken.ravel()), np.zeros(4), np.zeros(5), False)
    marginal, total = np.zeros((4, 3)), 0.0
    for choice in product(range(3), repeat=4):
        used = [node + pick for node, pick in enumerate(choice) if pick < 2]
        joint = np.exp(sum(weight[node, pick] for node, pick in enumerate(choice) if pick < 2))
        joint *= len(used) == len(set(used))
        marginal[range(4), choice] += joint
        total += joint
    found = messages.sent["strength"] / (1 + messages.total[messages.sent["detection"]])
    np.testing.assert_allclose(found, marginal[:, :2].ravel() / total, atol=5e-3)
