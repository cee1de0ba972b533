"""A table of single reports, which is filtered in fewer scans than it has times."""
import numpy as np
import pandas as pd
import pytest
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.types.state import GaussianState

import stonesoup_glmb_spawn as glmb
from stonesoup_glmb_spawn.learn.gathering import gathering_starts
from stonesoup_glmb_spawn.pipeline import feeds
from stonesoup_glmb_spawn.pipeline.windows import plan
from stonesoup_glmb_spawn.types.rows import Row

SHIPS, REPORTS, NOISE = 40, 18, 2.0


@pytest.fixture(scope="module")
def feed():
    """Ships far apart, each on a straight course, that report about every ten seconds."""
    random = np.random.default_rng(0)
    ship = np.arange(SHIPS).repeat(REPORTS)
    time = random.uniform(6, 14, (SHIPS, REPORTS)).cumsum(axis=1).ravel().round(4)
    velocity = random.normal(0, 4, (SHIPS, 2))[ship]
    true = 3000 * np.column_stack(divmod(ship, 8)) + velocity * time[:, None]
    seen = pd.DataFrame(true + random.normal(0, NOISE, true.shape), columns=["x", "y"])
    return seen.assign(time=time), ship, true


def test_a_gathering_seldom_holds_two_reports_of_one_object(feed):
    table, ship, _ = feed
    order = table.time.argsort().to_numpy()
    firsts = gathering_starts(table[["x", "y"]].to_numpy()[order], np.arange(len(order) + 1),
                              table.time.to_numpy()[order], interval=100.0)
    gatherings = np.split(ship[order], firsts[1:-1])
    assert len(gatherings) < len(order) / 10
    assert np.mean([len(each) - len(set(each)) for each in gatherings]) < 0.5


@pytest.mark.parametrize("in_windows", [False, True])
def test_gathered_reports_keep_their_own_times_and_can_be_corrected(feed, monkeypatch, in_windows):
    table, ship, true = feed
    if in_windows:
        for name, value in {"MOST_DETECTIONS": 450, "_WINDOW": 450, "_HIDINGS": 1}.items():
            monkeypatch.setattr(plan, name, value)
        monkeypatch.setattr(feeds, "_FEWEST_SAVED", 100)
    birth = glmb.AdaptiveBirthModel(GaussianState(np.zeros(4), np.diag([4, 25] * 2)), 1e-10, 1e-7)
    predictor = glmb.GLMBPredictor(glmb.PersistentRandomWalk([1e-3] * 2, 0, [0] * 2), 0.999, birth)
    updater = glmb.GLMBUpdater(LinearGaussian(4, (0, 2), NOISE**2 * np.eye(2)), glmb.ReportRate(10),
                               1e-11)
    with monkeypatch.context() as patch:
        patch.delattr(Row, "detection")  # No row is to become one.
        result = glmb.track(table, config=glmb.GLMBTracker(
            glmb.GLMBHypothesiser(predictor, updater, max_hypotheses=50), updater))
    assert sum(map(len, result.tracks)) == len(table)
    assert len(getattr(result._review, "_parts", "1")) == 1 + in_windows
    found = result.table.set_index("input_row").sort_index()
    assert found.time.tolist() == table.time.tolist()
    assert found.track_id.nunique() == len(set(zip(found.track_id, ship))) == SHIPS
    # A lag of one second would put a ship 4 off.
    assert np.std(found[["x", "y"]].to_numpy() - true) < NOISE / 1.5
    cut = result.correct(pd.DataFrame({"action": ["start"], "row": [9]})).table
    assert cut.set_index("input_row").track_id[[8, 9]].is_unique
