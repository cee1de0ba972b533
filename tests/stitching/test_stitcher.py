"""The stitcher as a component: its settings, its files, its time limit and other models."""
from itertools import product

import numpy as np
import pytest
from builders import at, fingerprint
from detectors import (
    as_scans,
    cell_tracker,
    cells,
    cut,
    family_of,
    spells,
    tracked,
    true_family,
)
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.serialise import YAML
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState, State

import stonesoup_glmb_spawn as glmb
from stonesoup_glmb_spawn.stitching.beliefs import Beliefs
from stonesoup_glmb_spawn.stitching.events import Events, Holds, Kind
from stonesoup_glmb_spawn.stitching.graph import Values, build_graph

STITCHER = glmb.LineageStitcher(size_key="area")


@pytest.fixture(scope="module")
def scene():
    random = np.random.default_rng(0)
    spots, mothers = cells(random, divisions=4)
    lost = spells(random, spots, 5, 6, 9)
    spots = [spot for spot in spots if (spot.cells[0], spot.scan) not in lost]
    scans = as_scans(cut(spots, spells(random, spots, 10, 1, 3), random), random)
    return scans, true_family(spots, mothers)


def test_a_tracker_resumed_from_yaml_and_a_checkpoint_stitches_the_same_tracks(scene, tmp_path):
    scans, family = scene
    whole, first = cell_tracker(stitcher=STITCHER), cell_tracker(stitcher=STITCHER)
    tracked(first, scans[:25])
    first.save_checkpoint(tmp_path / "saved.npz")
    resumed = YAML().load(YAML().dumps(first))
    resumed.load_checkpoint(tmp_path / "saved.npz")
    assert fingerprint(tracked(resumed, scans[25:])) == fingerprint(tracked(whole, scans))
    assert family_of(whole.trajectories()) == family


def test_a_checkpoint_saved_without_a_stitcher_can_be_stitched(scene, tmp_path):
    scans, family = scene
    plain, resumed = cell_tracker(), cell_tracker(stitcher=STITCHER)
    tracked(plain, scans)
    plain.save_checkpoint(tmp_path / "saved.npz")
    resumed.load_checkpoint(tmp_path / "saved.npz")
    assert len(resumed.trajectories()) == family.total() < len(plain.trajectories())


def test_when_time_runs_out_no_detection_is_used_twice(scene, caplog):
    tracker = cell_tracker(stitcher=STITCHER)
    tracked(tracker, scene[0])
    tracks = tracker.trajectories(time_limit=1e-9)
    assert "Stitching the tracks reached its time limit" in caplog.text
    used = [id(state.hypothesis.measurement) for track in tracks for state in track
            if hasattr(state, "hypothesis")]
    assert len(set(used)) == len(used) > 0.9 * sum(len(seen) for _, seen in scene[0])


def test_a_gap_beyond_max_gap_is_not_closed(scene):
    scans, family = scene
    tracks = tracked(cell_tracker(stitcher=glmb.LineageStitcher(5, "area")), scans)
    assert len(tracks) == family.total() + 5


def test_a_history_limit_leaves_the_latest_scans_to_stitch(scene):
    scans, _ = scene
    tracks = tracked(cell_tracker(stitcher=STITCHER, history_limit=15), scans)
    assert min(state.timestamp for track in tracks for state in track) >= at(len(scans) - 16)
    assert sum(track.timestamp == scans[-1][0] for track in tracks) == len(scans[-1][1])


def test_mended_links_have_probabilities_and_labels_spell_the_parents(scene):
    tracks = tracked(cell_tracker(stitcher=STITCHER), scene[0])
    for track in tracks:
        label, links = track.metadata["label"], track.metadata["link_probabilities"]
        assert str(label) == track.id
        assert (label.parent and str(label.parent)) == track.metadata["parent_id"]
        assert {state.timestamp for state in track.states[1:]} <= set(links)
        assert all(0 < chance <= 1 for chance in links.values())


def test_turning_objects_seen_by_a_radar_are_followed_through_long_gaps():
    random = np.random.default_rng(0)
    motion = ConstantTurn(np.array([1e-3, 1e-3]), 1e-7, seed=0)
    radar = CartesianToBearingRange(5, (0, 2), np.diag([1e-6, 1]), seed=0)
    states = [State([x, 0, 1000, 8, turn])
              for x, turn in zip(range(-900, 900, 300), random.normal(0, 0.02, 6))]
    scans = []
    for scan in range(50):
        states = [State(motion.function(state, noise=True, time_interval=at(1) - at(0)))
                  for state in states]
        scans.append((at(scan), [
            Detection(radar.function(state, noise=True), at(scan), radar, {"true_id": (number,)})
            for number, state in enumerate(states) if not 0 <= scan - 12 - 3 * number < 10]))

    def family(stitcher):
        birth = glmb.AdaptiveBirthModel(
            GaussianState(np.zeros(5), np.diag([1, 50, 1, 50, 1e-3])), 1e-4, 1e-2)
        updater = glmb.GLMBUpdater(radar, 0.99, 1e-4)
        hypothesiser = glmb.GLMBHypothesiser(glmb.GLMBPredictor(motion, 0.98, birth), updater)
        return family_of(tracked(glmb.GLMBTracker(hypothesiser, updater, stitcher=stitcher), scans))

    assert family(None) == {(number, None): 2 for number in range(6)}
    assert family(glmb.LineageStitcher()) == {(number, None): 1 for number in range(6)}


@pytest.mark.parametrize("scans", [[], [[]], [[(0, 0)]] * 3, [[(0, 0)]] * 30,
                                   [[(0, 0), (9, 0)]] * 30])
def test_the_smallest_and_stillest_recordings_are_left_alone(scans):
    scans = [(at(scan), [Detection(point, at(scan)) for point in points])
             for scan, points in enumerate(scans)]
    assert (sorted(map(len, tracked(cell_tracker(stitcher=STITCHER), scans)))
            == sorted(map(len, tracked(cell_tracker(), scans))))


@pytest.mark.parametrize("make, words", [
    (lambda: glmb.LineageStitcher(max_gap=0), "max_gap"),
    (lambda: glmb.LineageStitcher(size_key=3), "size_key"),
    (lambda: cell_tracker(stitcher=True), "stitcher"),
    (lambda: cell_tracker(stitcher=glmb.LineageStitcher(position_mapping=(0, 4))),
     "position_mapping")])
def test_bad_settings_are_named(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        make()


def test_beliefs_favour_what_enumeration_does_and_are_no_surer():
    """Two stretches end and two begin. Each link, start and end is chosen or not."""
    links, scores = np.array([[0, 2], [0, 3], [1, 2], [1, 3]]), np.array([3.0, 0.0, 1.0, 2.5])
    each, none = np.arange(4)[:, None], np.empty((4, 0), np.int64)
    held = Holds.OBJECT, Holds.OBJECT
    kinds = [Events(Kind.STEP, links[:, :1], links[:, 1:], *held, scores),
             Events(Kind.START, none, each, *held, np.zeros(4)),
             Events(Kind.END, each, none, *held, np.zeros(4))]
    valid = np.array([chosen for chosen in product([False, True], repeat=4)
                      if len(set(links[list(chosen)].ravel())) == 2 * sum(chosen)])
    weights = np.exp(valid @ scores)
    exact = weights @ valid / weights.sum()
    found = Beliefs(build_graph(kinds, 4)).probabilities(
        Values(np.append(scores, np.zeros(8)), np.zeros((len(Holds), 4))), 200).events[:4]
    assert ((found > 0.5) == (exact > 0.5)).all()
    assert (np.abs(found - 0.5) <= np.abs(exact - 0.5)).all()
    assert found == pytest.approx(exact, abs=0.2)
