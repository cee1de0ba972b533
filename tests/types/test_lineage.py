import sys

import networkx
import pandas as pd
import pytest
from handmade import at, labelled, path, track
from stonesoup.types.groundtruth import GroundTruthPath
from stonesoup.types.track import Track

from stonesoup_glmb_spawn import Lineage, SpawnLabel


@pytest.fixture
def lineage():
    return Lineage({labelled("b1.1", [0, 0, 0]), labelled("b1.1/s10.1", parent_probability=0.75),
                    labelled("b1.1/s9.1"), labelled("b1.1/s9.1/s20.2"), labelled("b10.1"),
                    labelled("b2.1")})


def test_relatives_come_in_order_of_age(lineage):
    assert lineage.roots == ["b1.1", "b2.1", "b10.1"]
    assert lineage.children("b1.1") == ["b1.1/s9.1", "b1.1/s10.1"]
    assert lineage.descendants("b1.1") == ["b1.1/s9.1", "b1.1/s9.1/s20.2", "b1.1/s10.1"]
    assert lineage.ancestors("b1.1/s9.1/s20.2") == ["b1.1/s9.1", "b1.1"]
    assert lineage.parent("b2.1") is None


def test_an_object_is_found_by_id_label_or_track(lineage):
    found = lineage["b1.1/s9.1"]
    assert found.id == "b1.1/s9.1"
    assert lineage[SpawnLabel((1, 1, 9, 1))] is lineage[found] is found
    assert "b3.1" not in lineage
    with pytest.raises(KeyError, match=r"no track 'b3\.1'"):
        lineage.children("b3.1")


def test_the_printed_tree(lineage):
    assert str(lineage).splitlines() == [
        "b1.1 (3 states)",
        "|- b1.1/s9.1 (1 state)",
        "|  `- b1.1/s9.1/s20.2 (1 state)",
        "`- b1.1/s10.1 (1 state, parent probability 0.75)",
        "b2.1 (1 state)",
        "b10.1 (1 state)"]


def test_the_table_is_a_data_frame(lineage):
    assert lineage.table()[0] == {
        "id": "b1.1", "parent_id": None, "root_id": "b1.1", "generation": 0, "origin_time": at(1),
        "end_time": at(3), "states": 3, "parent_probability": None}
    assert pd.DataFrame(lineage.table())["generation"].tolist() == [0, 1, 2, 1, 0, 0]


def test_the_graph_is_a_forest(lineage):
    graph = lineage.to_networkx()
    assert networkx.is_branching(graph) and len(graph) == 6
    assert networkx.descendants(graph, "b1.1") == {"b1.1/s9.1", "b1.1/s9.1/s20.2", "b1.1/s10.1"}
    assert graph.nodes["b1.1/s10.1"]["parent_probability"] == 0.75


def test_the_graph_names_what_to_install(lineage, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(ImportError, match=r'networkx.*pip install "\.\[graph\]"'):
        lineage.to_networkx()


def test_ancestors_that_were_never_reported_come_from_the_label():
    lineage = Lineage([labelled("b1.1"), labelled("b1.1/s2.1/s3.1/s4.1")])
    assert lineage.descendants("b1.1") == ["b1.1/s2.1", "b1.1/s2.1/s3.1", "b1.1/s2.1/s3.1/s4.1"]
    absent = lineage["b1.1/s2.1/s3.1"]
    assert not absent.states
    assert absent.metadata == {"label": SpawnLabel((1, 1, 2, 1, 3, 1)), "parent_id": "b1.1/s2.1",
                               "root_id": "b1.1", "generation": 2, "origin_time": None}
    assert "`- b1.1/s2.1 (not reported)" in str(lineage)


def test_an_absent_parent_without_a_label_is_a_root():
    assert Lineage([track("calf", 1, [0], "cow")]).roots == ["cow"]


def test_true_paths_with_numbers_for_ids():
    lineage = Lineage([path(10, 2, [0], 1), path(9, 2, [0], 1), path(1, 1, [0], 0)])
    assert (lineage.roots, lineage.children(1)) == (["1"], ["9", "10"])


def test_paths_with_ids_of_their_own_are_joined_by_their_labels():
    parent = path("one", 1, [0], label=SpawnLabel((1, 1)))
    child = path("two", 2, [0], "b1.1", label=SpawnLabel((1, 1, 2, 1)))
    assert Lineage([child, parent]).ancestors(child) == ["one"]


def test_tracks_without_lineage_or_states_are_roots():
    assert Lineage([Track(id="a"), GroundTruthPath(id="b"),
                    track("c", 1, [0], label="car")]).roots == ["c", "a", "b"]
    assert str(Lineage([])) == "(no tracks)"


def test_a_cycle_is_refused_by_one_of_its_members():
    with pytest.raises(ValueError, match=r"'[bc]' is its own ancestor"):
        Lineage([track("a", 1, [0], "b"), track("b", 1, [0], "c"), track("c", 1, [0], "b")])


def test_a_shared_id_is_refused():
    with pytest.raises(ValueError, match=r"Two tracks have the id 'b1\.1'"):
        Lineage([labelled("b1.1"), labelled("b1.1")])


def test_one_track_is_not_a_set_of_tracks():
    with pytest.raises(TypeError, match="Each of tracks"):
        Lineage(labelled("b1.1"))


def test_ten_thousand_generations_need_no_recursion():
    lineage = Lineage(track(f"t{n}", n, [0], f"t{n - 1}" if n else None) for n in range(10_001))
    assert len(lineage.ancestors("t10000")) == len(lineage.descendants("t0")) == 10_000
    assert lineage.table()[-1]["generation"] == 10_000
    assert max(map(len, str(lineage).splitlines())) < 120


def test_a_deep_label_alone_gives_all_its_ancestors():
    text = "b1.1" + "".join(f"/s{scan}.1" for scan in range(2, 2001))
    lineage = Lineage([labelled(text)])
    assert (len(lineage), lineage.roots) == (2000, ["b1.1"])
