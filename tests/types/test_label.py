import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stonesoup_glmb_spawn import SpawnLabel

SEEDED = settings(derandomize=True, deadline=None, max_examples=150, database=None)


@st.composite
def paths(draw):
    scans = sorted(draw(st.sets(st.integers(0, 12) | st.integers(0, 10**12), min_size=1,
                                max_size=5)))
    return tuple(number for scan in scans for number in (scan, draw(st.integers(1, 12))))


def text_of(path):
    return "/".join(f"{'s' if place else 'b'}{path[place]}.{path[place + 1]}"
                    for place in range(0, len(path), 2))


def test_the_papers_grandchild_spells_out_its_ancestry():
    label = SpawnLabel((1, 1, 10, 1, 56, 1))
    assert str(label) == "b1.1/s10.1/s56.1"
    assert (label.scan, label.index, label.generation) == (56, 1, 2)
    assert label.ancestors == (SpawnLabel((1, 1, 10, 1)), SpawnLabel((1, 1)))
    assert (label.parent, label.root) == label.ancestors
    assert label == SpawnLabel((1, 1)).child(10).child(56, 1)
    assert repr(label) == "SpawnLabel((1, 1, 10, 1, 56, 1))"


def test_a_birth_is_its_own_root():
    label = SpawnLabel(np.array([0, 2]))
    assert (label.parent, label.root, label.generation, label.ancestors) == (None, label, 0, ())
    assert [type(number) for number in label.path] == [int, int]


@pytest.mark.parametrize("name", ["path", "parent", "scan", "index", "generation", "other"])
def test_a_label_cannot_be_changed(name):
    with pytest.raises(AttributeError):
        setattr(SpawnLabel((1, 1)), name, 2)


@pytest.mark.parametrize("path", [(), (1,), (1, 1, 2), (-1, 1), (1, 0), (5, 1, 5, 1), (5, 1, 4, 1)])
def test_an_impossible_path_is_refused(path):
    with pytest.raises(ValueError, match="label"):
        SpawnLabel(path)


@pytest.mark.parametrize("path", [(1.0, 1), ("1", "1"), (1, 1, 2.5, 1)])
def test_a_path_holds_whole_numbers(path):
    with pytest.raises(TypeError, match="whole numbers"):
        SpawnLabel(path)


@pytest.mark.parametrize("text", ["", "b1", "s1.1", "b1.1/", "b01.1", "b1.0", "b1.1\n", " b1.1",
                                  "b\u0661.1", "b1.1/b2.1", "b" + "9" * 5000 + ".1", None, 1.1],
                         ids=lambda text: repr(text)[:12])
def test_other_text_is_not_a_label(text):
    with pytest.raises(ValueError, match="is not a label"):
        SpawnLabel.parse(text)


def test_a_label_is_neither_equal_to_nor_ordered_with_its_text():
    assert SpawnLabel((1, 1)) != "b1.1"
    with pytest.raises(TypeError):
        sorted([SpawnLabel((1, 1)), "b1.1"])


@SEEDED
@given(paths())
def test_text_and_path_describe_the_same_label(path):
    label = SpawnLabel.parse(text_of(path))
    assert (label.path, str(label), hash(label)) == (path, text_of(path), hash(SpawnLabel(path)))


@SEEDED
@given(paths(), paths())
def test_labels_compare_as_their_paths(first, second):
    one, other = SpawnLabel(first), SpawnLabel(second)
    assert (one < other, one == other, one >= other) == (first < second, first == second,
                                                         first >= second)


@SEEDED
@given(paths(), st.integers(0, 30), st.integers(0, 2),
       st.text("bs./0123456789-+_ \n\u0663", max_size=3) | st.text(max_size=3))
def test_damaged_text_is_refused_or_read_exactly(path, place, removed, inserted):
    text = text_of(path)
    text = text[:place] + inserted + text[place + removed:]
    try:
        label = SpawnLabel.parse(text)
    except ValueError as error:
        assert "label" in str(error)
    else:
        assert text_of(label.path) == text


def test_ten_thousand_generations_need_no_recursion():
    label = SpawnLabel((1, 1))
    for scan in range(2, 10_002):
        label = label.child(scan)
    assert label.generation == len(label.ancestors) == 10_000
    assert label.root.path == (1, 1) and label.parent < label
    for same in (SpawnLabel.parse(str(label)), pickle.loads(pickle.dumps(label)),
                 copy.deepcopy(label)):
        assert same in {label}
