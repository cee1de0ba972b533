"""A good run is quiet, and a bad one is told its likely cause."""
from datetime import timedelta

import clumps
import numpy as np
import pytest
from builders import at, build, scan_of
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, RandomWalk
from stonesoup.types.state import GaussianState

from stonesoup_glmb_spawn import (
    AdaptiveBirthModel,
    Box,
    DivisionModel,
    LMBBirthModel,
    PaperScenario,
    ReportRate,
)
from stonesoup_glmb_spawn.reporting.hindsight import Hindsight


def walkers(count=30, step=1.0, clutter=0, division=0.0, scans=12):
    """Objects about 15 apart in a square of side 90."""
    random = np.random.default_rng(0)
    places, film = random.uniform(0, 90, (count, 2)), []
    for _ in range(scans):
        splits = random.random(len(places)) < division
        angles = random.uniform(0, np.pi, splits.sum())
        half = 4 * np.column_stack([np.cos(angles), np.sin(angles)])
        places = np.vstack([places[~splits], places[splits] + half, places[splits] - half])
        places = 90 - abs(90 - abs(random.normal(places, step)))
        film.append(np.vstack([random.normal(places, 0.3), random.uniform(0, 90, (clutter, 2))]))
    return film


def with_stranger(film, velocity):
    """One more object is there from the fifth scan on."""
    return [np.vstack([points, [130, 20] + scan * np.array(velocity)]) if scan >= 4 else points
            for scan, points in enumerate(film)]


def staying(first, last, places, scans=30):
    """Objects that each stay near one place from one scan to another."""
    random = np.random.default_rng(0)
    last = np.broadcast_to(last, len(places))
    return [random.normal(places[(first <= scan) & (scan <= last)], 0.3) for scan in range(scans)]


GRID = 40.0 * np.indices((4, 3)).reshape(2, -1).T
# Six of the grid's objects gain a neighbour, one in every four scans.
BUDDED, BUDS = np.vstack([GRID, GRID[::2] + [0, 7]]), np.r_[[0] * 12, 4:28:4]
SPELLS = np.arange(-12, 60) * 11 // 12, np.arange(72) * 11 // 12 - 1  # Each lasts eleven scans.
HOPS = np.tile(GRID, (6, 1)) + 9 * np.arange(6).repeat(12)[:, None] % 18
SITE = LMBBirthModel([GaussianState([45, 45], 400 * np.eye(2))], [0.5])


def tracked(film, step=1.0, births=1e-4, **options):
    tracker = build(**{
        "transition_model": CombinedLinearGaussianTransitionModel([RandomWalk(step**2)] * 2),
        "measurement_model": LinearGaussian(2, (0, 1), 0.09 * np.eye(2)), "prob_detection": 0.95,
        "birth_model": AdaptiveBirthModel(GaussianState([0, 0], np.eye(2)), births, 100 * births),
        "clutter_spatial_density": 1e-4, "max_hypotheses": 50, **options})
    for scan, points in enumerate(film, 1):
        tracker.update_tracker(at(scan), scan_of(points, scan))
    return tracker


@pytest.mark.parametrize(("film", "options"), [
    ([], {}), ([[]] * 3, {}), (walkers(), {}), (walkers(1), {}), (walkers(scans=1), {}),
    (walkers(), {"history_limit": 3}),
    (walkers(clutter=30), {"clutter_spatial_density": 30 / 90**2}),
    (staying(0, 30, 15.0 * np.indices((6, 6)).reshape(2, -1).T, 12), {}),
    (staying(*SPELLS, np.random.default_rng(0).uniform(0, 200, (72, 2)), 55), {}),
    # Neighbours that are hidden for a while end beside others, as well as beginning there.
    (staying(np.r_[[0] * 18, BUDS[12:] + 9], np.r_[[40] * 12, BUDS[12:], [40] * 6],
             np.vstack([BUDDED, BUDDED[12:]]), 40), {}),
    (walkers(20, division=0.06), {"spawn_model": DivisionModel(
        probability=0.06, separation=8, separation_std=1, position_mapping=(0, 1))})])
def test_a_good_run_is_quiet(film, options):
    assert tracked(film, **options).diagnose() == []


def test_objects_of_a_feed_have_not_ended_just_because_another_reported_last():
    tracker = tracked([], 0.1, 1e-5, prob_detection=ReportRate(timedelta(seconds=20)),
                      clutter_spatial_density=1e-8)
    for time in range(60):
        tracker.update_tracker(at(time), scan_of([(30 * (time % 20), 0)], time))
    assert len(tracker.tracks) == 20 and tracker.diagnose() == []


def test_the_papers_scenario_is_quiet_though_most_detections_are_clutter():
    tracker = PaperScenario().tracker()
    for scan in PaperScenario().simulate(0)[1]:
        tracker.update_tracker(*scan)
    assert tracker.diagnose() == []


@pytest.mark.filterwarnings("ignore:clutter_spatial_density is")
@pytest.mark.parametrize(("film", "options", "cause"), [
    ([3 * points for points in walkers()], {}, "noise is too small"),
    ([10 * points for points in walkers()], {}, "units"),
    ([1000 * points for points in walkers()], {}, "units"),
    (walkers(20, division=0.06), {}, "DivisionModel"),
    (walkers(0, clutter=30), {}, "Tracks are short"),
    (walkers(0, clutter=30), {"clutter_spatial_density": 4e-3, "births": 1e-7}, "no tracks"),
    (walkers(15, step=20), {"step": 20}, "may be chance"),
    (walkers(clutter=5), {"clutter_spatial_density": 5}, "density, not a rate"),
    (walkers(), {"birth_model": None}, "birth_model"),
    (clumps.turntables(np.random.default_rng(0), 6), {"step": 8}, "pattern of its neighbours"),
    (clumps.slipping_layers(np.random.default_rng(0), 6), {"step": 8}, "pattern of its neighbours"),
    (with_stranger(walkers(4, scans=20), [0.5, 0]), {"birth_model": SITE}, "have no track"),
    (with_stranger(walkers(4, clutter=10, scans=20), [0, 6]),
     {"clutter_spatial_density": 10 / 90**2}, "have no track"),
    (staying(BUDS, 30, BUDDED), {}, "come from others"),
    (staying(*SPELLS, HOPS, 55), {}, "seem to break"),
    (walkers(5, clutter=30), {"births": 1e-6}, "raise clutter_spatial_density")])
def test_a_bad_run_names_its_cause(film, options, cause):
    assert cause in " ".join(tracked(film, **options).diagnose())


@pytest.mark.parametrize(("score", "faults"), [(0.9, 1), (0.1, 0)])
def test_a_chain_of_weak_boxes_is_no_overlooked_object(score, faults):
    box = Box(["w", "h"], None, "score", [0.5], birth_odds=[[-3, -3], [0, 0]])
    tracker = tracked([], birth_model=SITE, features=[box])
    for scan, points in enumerate(walkers(4, scans=16), 1):
        tracker.update_tracker(at(scan), scan_of(points, scan)
                               | scan_of([(130, 20)], scan, metadata={"score": score}))
    assert " ".join(tracker.diagnose()).count("have no track") == faults


def test_the_trackers_own_doubt_is_reported():
    """Objects go in fours, too close together to tell apart."""
    fours = GRID[:4].repeat(4, axis=0)
    assert "own probabilities" in " ".join(tracked(staying(0, 30, fours, 8), 0.3).diagnose())


def test_the_trajectories_are_built_once_for_both_and_never_handed_out_twice(monkeypatch):
    built, original = [], Hindsight.forest
    monkeypatch.setattr(Hindsight, "forest", lambda *given: built.append(1) or original(*given))
    tracker = tracked(walkers(3))
    tracker.diagnose()
    first = tracker.trajectories()
    tracker.diagnose()
    assert len(built) == 1 and len(first) == 3
    assert first.isdisjoint(tracker.trajectories())
