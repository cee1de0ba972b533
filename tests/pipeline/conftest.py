import pytest
from commands import run as run

import stonesoup_glmb_spawn as glmb


@pytest.fixture
def walkers(run):
    """The result of the scene of the command line's tests, in a folder with its files."""
    return glmb.track("in.csv", config="walkers.yaml")
