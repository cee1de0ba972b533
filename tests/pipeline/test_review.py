"""Doubts, and the answers to them."""
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import CHILD, CONFIG, OTHER, PARENT, ROWS
from detectors import cell_tracker, cells, cut, spells

import stonesoup_glmb_spawn as glmb

FALSE_ALARM = len(ROWS) - 1


def answers(*lines):
    return pd.DataFrame([(*line, None)[:3] for line in lines],
                        columns=["action", "row", "earlier_row"])


def followed(table):
    """Return the row that each tracked row follows, or None, from the table alone."""
    seen, earlier = table.dropna(subset="input_row"), {}
    began, parents = (table.groupby("track_id")[name].first() for name in ("frame", "parent_id"))
    rows = {track: list(zip(own.frame, own.input_row)) for track, own in seen.groupby("track_id")}
    for track, own in rows.items():
        before = [row for frame, row in rows.get(parents[track], []) if frame < began[track]]
        earlier.update(zip([row for _, row in own], (before[-1:] or [None]) + [r for _, r in own]))
    return earlier


def test_doubts_include_clutter_and_starts_and_leave_out_what_is_answered(walkers):
    doubts = walkers.doubts()
    assert list(doubts) == ["row", "earlier_row", "probability", "other_row", "reason"]
    assert doubts.row[0] == ROWS.index(CHILD[0]) and doubts.row.is_unique
    assert doubts.set_index("row").reason[[FALSE_ALARM, ROWS.index(CHILD[0])]].tolist() == [
        "clutter", "parent"]
    assert FALSE_ALARM not in walkers.correct(answers(("false", FALSE_ALARM))).doubts().row.values


def test_answers_that_agree_change_only_their_probabilities(walkers):
    child = ROWS.index(CHILD[0])
    table = walkers.correct(answers(("link", child, ROWS.index(PARENT[4])), ("start", 0))).table
    probabilities = ["parent_probability", "link_probability"]
    assert table.drop(columns=probabilities).equals(walkers.table.drop(columns=probabilities))
    assert table.set_index("input_row").loc[child, probabilities].tolist() == [1, 1]


def test_a_link_that_the_filter_never_weighed_is_obeyed_and_earlier_answers_are_held(walkers):
    child, stranger = ROWS.index(CHILD[0]), ROWS.index(OTHER[5])
    first = walkers.correct(answers(("link", child, stranger)))
    second = first.correct(answers(("link", FALSE_ALARM, 0), ("false", ROWS.index(OTHER[-1]))))
    earlier, labels = followed(second.table), second.table.set_index("input_row").label
    assert (earlier[child], earlier[FALSE_ALARM]) == (stranger, 0)
    assert ROWS.index(OTHER[-1]) not in earlier
    assert labels[ROWS.index(CHILD[-1])].startswith(labels[stranger])
    assert followed(walkers.table)[child] == ROWS.index(PARENT[4])


def test_one_answer_mends_both_sides_of_a_swap():
    # Two objects seem to meet and turn back, but really pass each other.
    rows = [(frame, 50 + side * (0.3 + abs(frame - 10)), 50 + frame + side / 5)
            for side in (-1, 1) for frame in range(21)]
    result = glmb.track(pd.DataFrame(rows, columns=["frame", "x", "y"]), config=cell_tracker())
    truth = {row: row - 1 if row % 21 else None for row in range(42)} | {11: 31, 32: 10}
    wrong = [row for row, earlier in followed(result.table).items() if earlier != truth[row]]
    assert len(wrong) == 2
    assert followed(result.correct(answers(("link", wrong[0], truth[wrong[0]]))).table) == truth


def test_a_crossing_is_asked_about_once_and_an_answer_settles_both_its_links():
    # In each of three pairs, two objects meet at frame 10, where either may be taken for the other.
    rows = [(frame, 50 + 100 * pair + side * (0.3 + abs(frame - 10)), 50 + frame + side / 5)
            for pair in range(3) for side in (-1, 1) for frame in range(21)]
    result = glmb.track(pd.DataFrame(rows, columns=["frame", "x", "y"]), config=cell_tracker())
    doubts = result.doubts()
    first = doubts.iloc[0]
    twins = doubts[doubts.earlier_row == first.other_row]
    assert sorted(doubts.row[:3] // 42) == [0, 1, 2]
    assert twins.probability.item() == pytest.approx(first.probability, abs=0.02)
    left = result.correct(answers(("link", first.row, first.earlier_row))).doubts()
    doubt_left = (1 - left.probability[left.row == twins.row.item()]).sum()
    assert doubt_left < (1 - twins.probability.item()) / 5


def test_the_doubts_of_a_crowd_add_up_to_about_its_wrong_links():
    random, frames, count = np.random.default_rng(0), 20, 80
    steps = random.normal(0, 1.5, (count, frames, 2))
    paths = random.uniform(0, 100, (count, 1, 2)) + steps.cumsum(axis=1)
    film = pd.DataFrame(paths.reshape(-1, 2), columns=["x", "y"])
    result = glmb.track(film.assign(frame=film.index % frames), config=cell_tracker(step=1.5))
    wrong = {row for row, earlier in followed(result.table).items()
             if earlier != (row - 1 if row % frames else None)}
    doubts = result.doubts()
    assert len(wrong) / 2 < (1 - doubts.probability).sum() < 2 * len(wrong)
    assert len(wrong & set(doubts.row[doubts.probability < 0.99])) > 0.9 * len(wrong) > 20


@pytest.mark.parametrize("stitcher", [None, glmb.LineageStitcher()])
def test_any_answers_are_obeyed_in_any_order(stitcher):
    random = np.random.default_rng(0)
    spots, _ = cells(random, divisions=4)
    spots = cut(spots, spells(random, spots, 10, 1, 3), random)
    film = pd.DataFrame([(spot.scan, *spot.position) for spot in spots],
                        columns=["frame", "x", "y"])
    result = glmb.track(film, config=cell_tracker(stitcher=stitcher))
    before, rows = followed(result.table), random.permutation(len(film)).tolist()
    lines = [(action, rows.pop()) for action in ("start", "end", "false") * 5]
    lines += [("unlink", row, before[row]) for row in rows[-5:] if before.get(row) is not None]
    mothers = [row for row in rows[30:-5] if film.frame[row] < 5][:8]
    lines += [("link", row, random.choice(mothers)) for row in rows[:30] if film.frame[row] >= 5]
    table = result.correct(answers(*lines)).table
    earlier = followed(table)
    for action, row, *other in lines:
        assert {"start": earlier.get(row, -1) is None, "false": row not in earlier,
                "end": row in earlier and row not in earlier.values(),
                "link": [earlier.get(row)] == other, "unlink": [earlier.get(row)] != other}[action]
    assert result.correct(answers(*lines[9:])).correct(answers(*lines[:9])).table.equals(table)


@pytest.mark.parametrize("lines, message", [
    ("link,5,4\nstart,5,", r"what row 5 follows: fix.csv, line 2 .* and fix.csv, line 3"),
    ("link,5,4\nunlink,5,4", "whether row 5 follows row 4"),
    ("end,4,\nlink,5,4", "whether anything follows row 4"),
    ("link,5,4\nfalse,4,", "whether row 4 is an object"),
    ("start,0,\nlink,4,5", "line 3 .*row 5 is not earlier in time"),
    ("false,1.503E+03,", "line 2 .*input_row 1503"),
    ("lnik,5,4", "line 2.*Did you mean 'link'"),
    ("link,5,", "line 2: link needs an earlier_row"),
    ("end,1.5,", "line 2.*not an input_row")])
def test_bad_answers_are_refused_by_their_lines(walkers, lines, message):
    Path("fix.csv").write_text(f"action,row,earlier_row\n{lines}\n")
    with pytest.raises(ValueError, match=message):
        walkers.correct("fix.csv")


def test_the_command_reads_a_spreadsheets_corrections_and_never_replaces_them(run):
    child = ROWS.index(CHILD[0])
    Path("fix.csv").write_text(f"My review\r\n\r\nRow;Action;Note\r\n{child},0;Start;dust\r\n",
                               "utf-16")
    assert run(f"track in.csv -o out.csv {CONFIG} --corrections fix.csv")[0] == 0
    assert followed(pd.read_csv("out.csv"))[child] is None
    assert run(f"track in.csv -o fix.csv {CONFIG} --corrections fix.csv")[0] != 0
    assert "My review" in Path("fix.csv").read_text("utf-16")


def test_a_merge_outlasts_an_answer_that_renames_its_host():
    rows = [(frame, 50 + side * (12 - frame), 50 + frame)
            for side in (-1, 1) for frame in range(10)]
    rows += [(frame, 50, 50 + frame) for frame in range(10, 20)]
    film = pd.DataFrame([(frame, x + 100 * pair, y) for pair in range(4) for frame, x, y in rows],
                        columns=["frame", "x", "y"])
    result = glmb.track(film, config=cell_tracker(), merging=True)
    table = result.correct(answers(("start", 3), ("start", 13))).table.set_index("input_row")
    assert sorted(table.merged_into[[9, 19]]) == [0, table.track_id[20]]
    assert not table.merged_into[[0, 10]].any()
