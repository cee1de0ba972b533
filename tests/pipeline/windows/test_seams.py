"""Handmade windows, which agree or disagree where they overlap."""
import numpy as np
import pytest
from builders import at

from stonesoup_glmb_spawn import SpawnLabel
from stonesoup_glmb_spawn.io.exports.paths import Marks, Paths
from stonesoup_glmb_spawn.pipeline.windows.plan import Window
from stonesoup_glmb_spawn.pipeline.windows.seams import join
from stonesoup_glmb_spawn.state.forest import Member

SCANS, LETTERS = 12, "abcdefgh"
TWO = [Window(0, 9), Window(3, 12)]  # The seam lies between scans 5 and 6.
TIMES = [at(scan) for scan in range(SCANS)]


def paths(window, *tracks):
    """A track has a letter for each scan's detection, or '.' if missed. "<0" names its parent."""
    members, moments, rows, start = [], [], [], [0]
    for number, track in enumerate(tracks):
        text, _, parent = track.partition("<")
        own = [(scan, letter) for scan, letter in enumerate(text) if letter != " "]
        moments += [scan - window.first for scan, _ in own]
        rows += [-1 if letter == "." else LETTERS.index(letter) * SCANS + scan
                 for scan, letter in own]
        path = members[int(parent)].label.path if parent else ()
        label = SpawnLabel((*path, moments[start[-1]] + 1, number + 1))
        members.append(Member(label, TIMES[own[0][0]], {str(label.parent): 0.75, None: 0.25}
                              if parent else {None: 1.0}, {}))
        start.append(len(rows))
    marks = Marks(np.array(moments, int), np.zeros((len(rows), 2)), np.array(rows, int),
                  np.full(len(rows), -1), np.full(len(rows), 0.5))
    return Paths(np.array(start), members, TIMES[slice(*window)], marks, False)


def joined(parts, windows=TWO, links=()):
    return join(parts, windows, TIMES, np.tile(np.arange(SCANS), len(LETTERS)), links).paths


def drawn(found):
    """Return each track, with its parent's."""
    texts = {}
    for member, first, end in zip(found.members, found.start, found.start[1:]):
        letters = [" "] * SCANS
        for moment, row in zip(found.marks.moment[first:end], found.marks.row[first:end]):
            letters[moment] = "." if row < 0 else LETTERS[row // SCANS]
        texts[member.label] = "".join(letters).rstrip()
    assert len(texts) == len(found.members)
    return {text: texts.get(label.parent) for label, text in texts.items()}


@pytest.mark.parametrize("early, late, wanted", [
    pytest.param(["aaaaa..aa"], ["   aa..aaaaa"], {"aaaaa..aaaaa": None}, id="misses at the seam"),
    pytest.param(["aaaabbbbb", "bbbbaaaaa"], ["   aaaaaaaaa", "   bbbbbbbbb"],
                 {"aaaabbbbbbbb": None, "bbbbaaaaaaaa": None}, id="a swap before the seam"),
    pytest.param(["aaaaaaaab", "bbbbbbbba"], ["   aaaaaaaaa", "   bbbbbbbbb"],
                 {"aaaaaaaaaaaa": None, "bbbbbbbbbbbb": None}, id="a swap after it"),
    pytest.param(["a......aa"], ["       aaaaa"], {"a......aaaaa": None}, id="an early gap"),
    pytest.param(["aaaaa"], ["   aa.....aa"], {"aaaaa.....aa": None}, id="a late gap"),
    pytest.param(["aa......."], [], {"aa": None}, id="hidden until the window ends"),
    pytest.param(["aaaaaaaaa", "    bbb"], ["   aaaaaaaaa", "      ccc"],
                 {"aaaaaaaaaaaa": None, "    bbb": None, "      ccc": None}, id="disputed tracks"),
    pytest.param(["aaaaaa", "      bbb<0", "      .cc<0"],
                 ["   aaa", "      bbbbbb<0", "      .ccccc<0"],
                 {"aaaaaa": None, "      bbbbbb": "aaaaaa", "      .ccccc": "aaaaaa"},
                 id="a division on the seam"),
    pytest.param(["aaaaaaaaa"], ["   aaaaa", "        aaaa<0", "        bbbb<0"],
                 {"aaaaaaaa": None, "        aaaa": "aaaaaaaa", "        bbbb": "aaaaaaaa"},
                 id="a division that only the later sees"),
    pytest.param(["aaaaaaaaa", "  bbbbbbb<0"], ["   aaaaaaaaa", "   bbbbbbbbb", "          cc<1"],
                 {"aaaaaaaaaaaa": None, "  bbbbbbbbbb": "aaaaaaaaaaaa",
                  "          cc": "  bbbbbbbbbb"}, id="a grandchild")])
def test_each_doubt_is_settled_by_the_window_that_sees_it_better(early, late, wanted):
    assert drawn(joined([paths(TWO[0], *early), paths(TWO[1], *late)])) == wanted


def test_candidates_and_merges_name_the_joined_tracks():
    early = paths(TWO[0], "bbbbbbbbb", "aaaaaaaaa", "ccccccccc")
    late = paths(TWO[1], "   aaaaaaaaa", "   bbbbbbbbb", "   cccc", "         ddd<0")
    late.members[2] = late.members[2]._replace(merged_into=late.members[1].label,
                                               merge_probability=0.9)
    b, a, c, d = joined([early, late]).members
    assert d.candidates == {str(a.label): 0.75, None: 0.25} and d.label == a.label.child(10, 4)
    assert (c.merged_into, c.merge_probability, a.merged_into) == (b.label, 0.9, None)


def test_a_link_that_no_window_holds_is_made():
    parts = [paths(TWO[0], "aa.", "cc"), paths(TWO[1], " " * 10 + "aa", " " * 10 + "cc",
                                               " " * 10 + "dd")]
    found = joined(parts, links=[(10, 1), (34, 25), (46, 25)])
    assert drawn(found) == {"aa        aa": None, "cc": None, " " * 10 + "cc": "cc",
                            " " * 10 + "dd": "cc"}


@pytest.mark.parametrize("seed", range(40))
def test_windows_that_have_nothing_in_common_still_give_a_consistent_history(seed):
    random, windows = np.random.default_rng(seed), [Window(0, 5), Window(2, 9), Window(6, 12)]

    def any_paths(window):
        tracks, free = [], {scan: [*random.permutation([*LETTERS[:6]])] for scan in range(*window)}
        for first in sorted(random.integers(*window, 6)):
            end = random.integers(first, window.end) + 1
            text = " " * first + "".join(
                "." if first < scan < end - 1 and random.random() < 0.3 else free[scan].pop()
                for scan in range(first, end))
            elders = [number for number, each in enumerate(tracks)
                      if each.partition("<")[0][first - 1:first].strip()]
            tracks.append(text + (f"<{random.choice(elders)}" if elders and seed % 2 else ""))
        return paths(window, *tracks)

    parts = list(map(any_paths, windows))
    found = joined(parts, windows)
    rows = found.marks.row[found.marks.row >= 0]
    assert len(set(rows)) == len(rows)
    for part, alone in zip(parts, ([0, 1], [5], [9, 10, 11])):
        assert {row for row in rows if row % SCANS in alone} == {
            row for row in part.marks.row if row >= 0 and row % SCANS in alone}
    begins = {member.label: found.marks.moment[first]
              for member, first in zip(found.members, found.start)}
    assert all(label.parent is None or begins[label.parent] < began
               for label, began in begins.items())
    assert all(" " not in text.strip() for text in drawn(found))
