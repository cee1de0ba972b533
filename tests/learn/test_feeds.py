"""Fitting to Stone Soup's own sensors, and to feeds of reports."""
import runpy
from pathlib import Path

import numpy as np
import pytest
from builders import at, scan_of
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing, CartesianToBearingRange
from stonesoup.serialise import YAML
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.state import State

import stonesoup_glmb_spawn as glmb

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "feeds.py"))
follow, link_f1 = EXAMPLE["follow"], EXAMPLE["link_f1"]


def test_ships_report_at_their_own_pace_and_rest_at_their_berths():
    reports = EXAMPLE["harbour"](np.random.default_rng(0), minutes=3)
    scans = EXAMPLE["as_feed"](reports, None)
    tracker = YAML().load(YAML().dumps(glmb.fit(scans).tracker))
    pace = tracker.updater.prob_detection.mean_interval.total_seconds()
    assert pace == pytest.approx(16 * 180 / len(reports), rel=0.2)
    assert isinstance(tracker.hypothesiser.predictor.transition_model, glmb.SwitchingMotion)
    assert link_f1(follow(tracker, scans), scans) > 0.97
    assert len(tracker.trajectories()) == 16


def test_each_radar_gets_its_own_profile_and_field_of_view():
    random = np.random.default_rng(0)
    scans = EXAMPLE["through_radars"](EXAMPLE["airspace"](random, minutes=8), random)
    tracker = YAML().load(YAML().dumps(glmb.fit(scans).tracker))
    assert len(tracker.updater.sensors) == 2
    for profile in tracker.updater.sensors:
        view = profile.prob_detection
        assert view.probability == pytest.approx(0.9, abs=0.05)
        assert view.limits[2, 1] == pytest.approx(150e3, rel=0.02)
        assert profile.clutter_spatial_density * np.ptp(view.limits, axis=1).prod() == (
            pytest.approx(5, rel=0.2))
    assert link_f1(follow(tracker, scans), scans) > 0.96


def watched(sensors, random, names=None):
    """Return the scans of some sensors, each made for its scan, that watch six straight paths."""
    states, scans = random.normal(0, [500, 5, 500, 5], (6, 4)), []
    for scan in range(20):
        states[:, ::2] += states[:, 1::2]
        scans.append((at(scan), {
            Detection(random.normal(np.array(model.function(State(state)), float).ravel(),
                                    np.diag(model.covar()) ** 0.5), at(scan),
                      None if names else model, {"sensor": names[place]} if names else None): name
            for place, model in enumerate(sensors(scan)) for name, state in enumerate(states)
            if random.random() < 0.9}))
    return scans


def radar(x, y):
    return CartesianToBearingRange(4, (0, 2), np.diag([1e-6, 9]),
                                   translation_offset=StateVector([x, y]))


def bearings(x, y):
    return Cartesian2DToBearing(4, (0, 2), np.diag([1e-6]), translation_offset=StateVector([x, y]))


@pytest.mark.parametrize(("sensors", "names", "profiles"), [
    (lambda scan: [radar(3000, 40 * scan)], None, 0),
    (lambda scan: [radar(3000, 0), bearings(0, -3000)], None, 2),
    (lambda scan: [LinearGaussian(4, (0, 2), 4 * np.eye(2))] * 2, ["left", "right"], 2)],
    ids=["moving", "bearings", "named"])
def test_other_sensors(sensors, names, profiles):
    scans = watched(sensors, np.random.default_rng(0), names)
    tracker = glmb.fit(scans).tracker
    follow(tracker, scans)
    assert len(tracker.updater.sensors) == profiles
    assert len(tracker.trajectories()) == 6 and min(map(len, tracker.trajectories())) >= 18


@pytest.mark.parametrize(("model", "point", "cause"), [
    (LinearGaussian(4, (0, 1), np.eye(2)), [1, 2], r"mapping \(0, 1\)"),
    (LinearGaussian(9, (0, 3, 6), np.eye(3)), [1, 2, 3], "ndim_state 9"),
    (bearings(0, 0), [1], "a bearing alone")])
def test_sensors_that_cannot_be_learnt_from_are_refused(model, point, cause):
    with pytest.raises(ValueError, match=cause):
        glmb.fit([(at(0), scan_of([point], 0, measurement_model=model))])
