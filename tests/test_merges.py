"""A merge in the lineage, the metric, the picture, the exports, the simulator and the command."""
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import CONFIG
from commands import run as run
from handmade import at, path, track
from stonesoup.metricgenerator.manager import MultiManager
from stonesoup.models.transition.linear import ConstantVelocity
from stonesoup.types.state import State

import stonesoup_glmb_spawn as glmb

# b and c both end after scan 2, and are part of a from scan 3.
TRACKS = [track("a", 1, [(0, 0)] * 4, merged_into=None),
          track("b", 1, [(50, 0)] * 2, merged_into="a", merge_probability=0.9),
          track("c", 2, [(0, 50)], "a", merged_into="a", merge_probability=0.4)]


def test_a_merge_is_in_the_lineage_but_changes_no_family():
    lineage = glmb.Lineage(TRACKS)
    assert [lineage.merged_into(name) for name in "abc"] == [None, "a", "a"]
    assert lineage.roots == ["a", "b"] and "b (2 states, merged into a)" in str(lineage)
    pytest.importorskip("networkx")
    assert set(lineage.to_networkx().edges(data="merge")) == {
        ("a", "c", None), ("b", "a", True), ("c", "a", True)}


def test_a_track_cannot_merge_into_itself():
    with pytest.raises(ValueError, match="'a' merges into itself"):
        glmb.Lineage([track("a", 1, [0], merged_into="a")])


def test_the_metric_counts_merges_whichever_track_goes_on():
    truths = [path("p", 1, [(0, 0)] * 2, merged_into="q"), path("q", 1, [(50, 0)] * 4),
              path("r", 2, [(0, 50)])]
    manager = MultiManager([glmb.LineageMetric(c=10)])
    manager.add_data({"tracks": TRACKS, "groundtruth_paths": truths})
    metrics = manager.generate_metrics()["lineage_generator"]
    assert [metrics[f"Lineage merge {name}"].value for name in ("precision", "recall")] == [0.5, 1]


def test_the_family_tree_marks_each_merge_on_its_host():
    (ax,) = glmb.plot_family_tree(TRACKS).axes
    assert ax.collections[-2].get_offsets().tolist() == [[1, 0], [1, 0]]  # Second 1, in a's row.


def test_napari_gives_the_piece_after_a_merge_all_its_parents():
    data, graph = glmb.to_napari(TRACKS, mapping=(0, 1))
    assert data[:, :2].tolist() == [[1, 0], [2, 0], [2, 1], [3, 1], [4, 1], [5, 2], [5, 3]]
    assert graph == {3: [1], 4: [1], 5: [4, 2, 3]}


def test_the_challenges_text_is_valid_and_a_note_says_what_it_lacks(tmp_path, caplog):
    glmb.write_ctc(TRACKS, tmp_path / "out.txt")
    assert (tmp_path / "out.txt").read_text() == "1 0 0 0\n2 0 1 0\n3 1 1 1\n4 1 3 1\n"
    assert "cannot hold a merge" in caplog.text


@pytest.mark.filterwarnings("ignore")
def test_geff_has_an_edge_for_each_merge(tmp_path):
    geff = pytest.importorskip("geff")
    glmb.write_geff(TRACKS, tmp_path / "out.geff", mapping=(0, 1))
    graph = geff.read(tmp_path / "out.geff", data_validation=geff.validate.data.ValidationConfig(
        graph=True, lineage=True, tracklet=True))[0]
    assert sorted(graph.predecessors(2)) == [1, 5, 6]
    assert graph.edges[5, 2]["link_probability"] == 0.9 and graph.nodes[5]["merged_into"] == 1


def simulated(*states, **options):
    simulator = glmb.SpawningGroundTruthSimulator(
        ConstantVelocity(0), 1, initial_states=[State(each, at(1)) for each in states],
        number_steps=8, **options)
    return glmb.Lineage({each for _, paths in simulator for each in paths})


def test_simulated_objects_that_meet_go_on_as_one_at_their_mean():
    lineage = simulated([0, 2], [13, -1], [100, 0], merge_distance=2)
    assert [lineage.merged_into(name) for name in lineage] == [None, "b0.1", None]
    assert len(lineage["b0.2"]) == 4  # In the fifth scan, they would be at 8 and 9.
    assert np.allclose(lineage["b0.1"][4].state_vector.ravel(), [8.5, 0.5])


def test_simulated_objects_that_begin_together_do_not_merge():
    assert all(len(each) == 8 for each in simulated([0, 1], [1, 1], merge_distance=2).values())
    with pytest.raises(ValueError, match="merge_distance must be finite and above 0"):
        simulated([0, 1], merge_distance=0)


@pytest.mark.parametrize("options", [CONFIG, ""])
def test_the_command_adds_the_columns_even_where_nothing_merges(run, options):
    status, out, _ = run(f"track in.csv {options} -o out.csv --merging")
    assert status == 0 and ", 0 merged, using" in out
    assert set(pd.read_csv("out.csv").merged_into) == {0}


def test_merging_needs_hindsight(run):
    status, _, errors = run(f"track in.csv {CONFIG} -o out.csv --merging --online")
    assert status and "cannot be combined with --online" in errors and not Path("out.csv").exists()
