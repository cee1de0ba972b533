"""Objects that repeat their position exactly, in scenes that are simulated here."""
import numpy as np
import pytest
from builders import at
from colonies import link_f1
from stonesoup.types.detection import Detection

import stonesoup_glmb_spawn as glmb

STOP, GO, STEP = 0.4, 0.15, 3.0


def directions(random, count):
    return np.exp(2j * np.pi * random.random((count, 1))).view(float)


def stop_and_go(stop=STOP, division=0.0, clutter=0, specks=0, decimals=9, noise=0.0, scans=25):
    """Return the scans, and for each true detection the one before it in its lineage."""
    random, listed, links = np.random.default_rng(0), [], {}
    place, latest = random.uniform(0, 500, (25, 2)), np.full(25, None)
    resting = random.random(25) < stop / (stop + GO)
    for scan in range(scans):
        if scan % 3 == 0:  # Each speck lasts for three scans.
            dust = place[:specks] + 25 * directions(random, specks)
        detections = [Detection(point.round(decimals), at(scan))
                      for point in (*dust, *random.uniform(0, 500, (clutter, 2)))]
        for row in (random.random(len(place)) < 0.95).nonzero()[0]:
            detections.append(Detection(random.normal(place[row], noise).round(decimals), at(scan)))
            links[detections[-1]], latest[row] = latest[row], detections[-1]
        listed.append((at(scan), detections))
        resting = random.random(len(place)) < np.where(resting, 1 - GO, stop)
        place = place + ~resting[:, None] * random.normal(0, STEP, place.shape)
        splits = random.random(len(place)) < division
        half = 8 * directions(random, splits.sum())
        place = np.vstack([place[~splits], place[splits] + half, place[splits] - half])
        resting, latest = (np.concatenate([each[~splits], each[splits], each[splits]])
                           for each in (resting, latest))
    return listed, links


def step_of(motion):
    return np.sqrt(motion.covar(time_interval=at(1) - at(0))[0, 0])


@pytest.mark.parametrize("scene", [{"clutter": 4, "decimals": 0}, {"division": 0.02}], ids=str)
def test_repeats_are_rests_and_the_motion_is_that_of_the_moves(scene):
    scans, links = stop_and_go(**scene)
    tracker = glmb.fit(scans).tracker
    predictor = tracker.hypothesiser.predictor
    switches = predictor.transition_model.transition_matrix
    assert (switches[1, 0], switches[0, 1]) == pytest.approx((STOP, GO), rel=0.25)
    assert step_of(predictor.transition_model.models[1]) == pytest.approx(STEP, rel=0.3)
    assert isinstance(predictor.spawn_model,
                      glmb.DivisionModel if "division" in scene else type(None))
    assert link_f1(tracker, scans, links) > 0.98


def test_modes_that_last_are_learnt_together_with_division():
    scans, links = stop_and_go(division=0.02, noise=0.03)
    tracker = glmb.fit(scans).tracker
    predictor = tracker.hypothesiser.predictor
    assert isinstance(predictor.transition_model, glmb.SwitchingMotion)
    assert isinstance(predictor.spawn_model, glmb.DivisionModel)
    assert link_f1(tracker, scans, links) > 0.98


def test_specks_that_never_move_leave_the_motion_of_the_rest():
    tracker = glmb.fit(stop_and_go(stop=0, specks=12, scans=15)[0], lineage="none").tracker
    motion = tracker.hypothesiser.predictor.transition_model
    assert not isinstance(motion, glmb.SwitchingMotion)
    assert step_of(motion) == pytest.approx(STEP, rel=0.3)
