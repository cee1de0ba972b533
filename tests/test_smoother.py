from datetime import timedelta

import numpy as np
import pytest
from stonesoup.models.transition.linear import ConstantVelocity

import stonesoup_glmb_spawn as glmb
from stonesoup_glmb_spawn.models.linearise import Branch, Motion, mixed
from stonesoup_glmb_spawn.smoother import smooth


def states(random, count):
    roots = random.normal(size=(count, 2, 2))
    return random.normal(size=(count, 2)), roots @ roots.swapaxes(1, 2) + 0.1 * np.eye(2)


@pytest.mark.parametrize("tracks", [3, 300])
def test_few_tracks_and_many_are_smoothed_by_the_textbook_step(tracks):
    model, second = ConstantVelocity(0.5), timedelta(seconds=1)
    mean, covar = states(np.random.default_rng(0), 2 * tracks)
    (found, unsure), _ = smooth(
        np.arange(tracks + 1) * 2, np.tile(np.array([0, 1], "timedelta64[s]"), tracks),
        (mean, covar), np.zeros(mean.shape), np.empty((len(mean), 0)),
        Motion(glmb.GLMBPredictor(model)))
    matrix, noise = model.matrix(time_interval=second), model.covar(time_interval=second)
    for at in range(0, 2 * tracks, 2):
        predicted = np.asarray(matrix @ covar[at] @ matrix.T + noise)
        gain = covar[at] @ matrix.T @ np.linalg.inv(predicted)
        assert found[at] == pytest.approx(mean[at] + gain @ (mean[at + 1] - matrix @ mean[at]))
        assert unsure[at] == pytest.approx(covar[at] + gain @ (covar[at + 1] - predicted) @ gain.T)


@pytest.mark.parametrize("shape", [(2, 2), (4, 2, 2)])
def test_a_mixture_of_motions_has_the_moments_of_its_parts(shape):
    random = np.random.default_rng(1)
    (mean, covar), share = states(random, 4), random.random(4)
    branches = [Branch(random.normal(size=shape), random.normal(size=2), np.eye(2), weight)
                for weight in (share, 1 - share)]
    step = mixed(branches, mean, covar)
    matrix, expected, predicted = step.matrix, step.apply(mean), step.spread(covar)
    for at in range(4):
        own, first, second = np.zeros((2, 2)), np.zeros(2), np.zeros((2, 2))
        for branch in branches:
            moving, weight = np.broadcast_to(branch.matrix, (4, 2, 2))[at], branch.weight[at]
            moved = moving @ mean[at] + branch.offset
            own, first = own + weight * moving, first + weight * moved
            second += weight * (moving @ covar[at] @ moving.T + np.eye(2) + np.outer(moved, moved))
        assert matrix[at] == pytest.approx(own)
        assert expected[at] == pytest.approx(first)
        assert predicted[at] == pytest.approx(second - np.outer(first, first))
