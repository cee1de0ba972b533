"""Fitting must tell objects that stay hidden from independent misses, and from new objects."""
import numpy as np
import pytest
from builders import at, scan_of

import stonesoup_glmb_spawn as glmb

OBJECTS, SCANS = 25, 70


def film(random, detected):
    grid = 50.0 * np.indices((5, 5)).reshape(2, -1).T
    paths = grid + random.normal(0, 0.7, (SCANS, OBJECTS, 2)).cumsum(axis=0)
    return [(at(scan), scan_of(points[lit], scan))
            for scan, (points, lit) in enumerate(zip(paths, detected))]


def test_blinking_objects_keep_their_online_tracks():
    random, lit = np.random.default_rng(0), [np.ones(OBJECTS, bool)]
    for _ in range(SCANS - 1):
        lit.append(random.random(OBJECTS) < np.where(lit[-1], 1 - 1 / 12, 1 / 5))
    scans = film(random, lit)
    tracker = glmb.fit(scans).tracker
    model = tracker.updater.prob_detection
    assert (model.mean_seen, model.mean_hidden) == pytest.approx((12, 5), rel=0.25)
    assert len({track for scan in scans for track in tracker.update_tracker(*scan)[1]}) == OBJECTS


def test_independent_misses_keep_a_plain_probability():
    random = np.random.default_rng(0)
    scans = film(random, random.random((SCANS, OBJECTS)) < 0.85)
    assert glmb.fit(scans).tracker.updater.prob_detection == pytest.approx(0.85, abs=0.03)


def test_objects_that_come_and_go_for_good_do_not_hide():
    random, scan = np.random.default_rng(0), np.arange(SCANS)[:, None]
    first = random.integers(-10, SCANS, 150)
    alive = (scan >= first) & (scan < first + random.integers(5, 20, 150))
    paths = random.uniform(0, 300, (150, 2)) + random.normal(0, 0.7, (SCANS, 150, 2)).cumsum(axis=0)
    scans = [(at(scan), scan_of(paths[scan, alive[scan]], scan)) for scan in range(SCANS)]
    assert glmb.fit(scans).tracker.updater.prob_detection > 0.99
