import numpy as np
import pytest
from scipy.spatial.distance import cdist

from stonesoup_glmb_spawn.stitching.neighbours import Neighbours


@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize("places", [0, 5, 300])
def test_nearest_places_of_the_same_period_are_those_of_a_full_search(ndim, places):
    random = np.random.default_rng(ndim)
    position = random.normal(size=(places, ndim)) * [1, 9, 3][:ndim]
    time = random.uniform(0, 4, places)
    asked, when = random.normal(size=(200, ndim)) * 4, random.uniform(-1, 5, 200)
    reach = random.choice([0.5, 4, np.inf], 200)
    apart, found = Neighbours(position, time).nearest(asked, when, 3, reach)

    every = cdist(asked, position)
    every[(np.floor(when)[:, None] != np.floor(time)) | (every >= reach[:, None])] = np.inf
    every = np.hstack([every, np.full((200, 3), np.inf)])
    expected = np.sort(every)[:, :3]
    assert apart == pytest.approx(expected)
    assert (found == np.where(np.isfinite(expected), every.argsort()[:, :3], places)).all()
