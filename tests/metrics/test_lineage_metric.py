from math import nan

import pytest
from handmade import at, path, track
from stonesoup.metricgenerator.manager import MultiManager

from stonesoup_glmb_spawn import LineageMetric

# A mother, her child and her grandchild, and a stranger. Each stands still.
TRUTHS = [path("mother", 1, [0] * 10), path("child", 4, [100] * 7, "mother"),
          path("grandchild", 7, [200] * 4, "child"), path("stranger", 1, [300] * 10)]


def score(tracks, truths=TRUTHS):
    manager = MultiManager([LineageMetric(c=10)])
    manager.add_data({"tracks": tracks, "groundtruth_paths": truths})
    metrics = manager.generate_metrics()["lineage_generator"]
    return pytest.approx([metrics[f"Lineage {name}"].value for name
                          in ("precision", "recall", "event time error", "ancestry")], nan_ok=True)


def estimate(child="m", grandchild="c", stranger=None):
    return [track("m", 1, [1] * 10), track("c", 4, [101] * 7, child),
            track("g", 7, [201] * 4, grandchild), track("s", 1, [301] * 10, stranger)]


def test_the_right_tree_under_other_names_is_perfect():
    assert score(estimate()) == [1, 1, 0, 1]


def test_a_wrong_parent_spoils_the_ancestry_of_its_descendants():
    assert score(estimate(child="s")) == [1 / 2, 1 / 2, 0, 2 / 4]


def test_a_child_taken_for_a_birth_costs_recall():
    assert score(estimate(grandchild=None)) == [1, 1 / 2, 0, 3 / 4]


def test_a_birth_taken_for_a_child_costs_precision():
    assert score(estimate(stranger="m")) == [2 / 3, 1, 0, 3 / 4]


def test_tracks_without_lineage_have_no_precision():
    assert score(estimate(None, None)) == [nan, 0, nan, 2 / 4]
    assert score([]) == [nan, 0, nan, 0]
    assert score([], []) == [nan] * 4


def test_event_time_is_the_origin_time_or_else_the_first_state():
    tracks = estimate()
    tracks[1:3] = (track("c", 7, [101] * 4, "m", origin_time=at(3)), track("g", 9, [201] * 2, "c"))
    assert score(tracks) == [1, 1, (1 + 2) / 2, 1]


def test_a_link_found_twice_counts_once():
    assert score([*estimate(), track("twin", 4, [105] * 7, "m")]) == [2 / 3, 1, 0, 1]


def test_a_track_beyond_the_cut_off_follows_nothing():
    assert score([track("m", 1, [10] * 10), *estimate()[1:]]) == [1 / 2, 1 / 2, 0, 1 / 4]


def test_a_parent_never_reported_is_right_only_if_the_truth_lacks_it_too():
    assert score(estimate()[1:]) == [1 / 2, 1 / 2, 0, 1 / 4]
    assert score(estimate()[1:], TRUTHS[1:]) == [1, 1, 0, 1]
