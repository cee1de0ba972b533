"""The kernels that stand in for NumPy, against NumPy."""
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from stonesoup_glmb_spawn.core.density.groups import Groups, expand
from stonesoup_glmb_spawn.core.numerics.parallel import per_thread
from stonesoup_glmb_spawn.core.predict.maps import reversed_map


@pytest.mark.parametrize("ndim", [3, 4])
def test_a_reversed_map_is_the_smoothers_gain(ndim):
    random = np.random.default_rng(0)
    matrix, root = random.normal(size=(2, 5, ndim, ndim))
    offset, means = random.normal(size=(2, 5, ndim))
    covars, noise = root @ root.transpose(0, 2, 1), np.eye(ndim)
    gain = covars @ matrix.transpose(0, 2, 1) @ np.linalg.inv(
        matrix @ covars @ matrix.transpose(0, 2, 1) + noise)
    later = np.einsum("nij,nj->ni", matrix, means) + offset
    wanted = gain, means - np.einsum("nij,nj->ni", gain, later), covars - gain @ matrix @ covars
    for found, expected in zip(reversed_map((matrix, offset, noise, 1.0), means, covars), wanted):
        np.testing.assert_allclose(found, expected, atol=1e-8)


def test_long_lists_are_expanded_whole():
    groups = Groups(np.arange(2), np.zeros(1), np.array([0, 2]), np.array([1, 0]))
    expanded = expand(groups, np.array([0, 100, 300]), np.arange(300) - 1)
    assert expanded.items.tolist() == [*range(99, 299), *range(99)]


def test_threads_never_share_scratch_space():
    scratch = per_thread(np.empty)
    with ThreadPoolExecutor(1) as pool:
        assert scratch(3) is scratch(3) is not pool.submit(scratch, 3).result()
