"""The report, in a real browser."""
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import CHILD, CONFIG, PARENT, ROWS, SCENE
from detectors import cell_tracker

import stonesoup_glmb_spawn as glmb
from stonesoup_glmb_spawn.pipeline.report import contents


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed.")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH.")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Open a file. The page must raise no error and ask for nothing else."""
    page, trouble = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("request", lambda asked: asked.is_navigation_request() or trouble.append(asked.url))

    def visit(path):
        page.goto(Path(path).absolute().as_uri())
        return page
    yield visit
    page.close()
    assert not trouble


def go_to_row(page, row):
    for key in "p" * 9 + "n" * 9:
        if page.inner_text("#question").startswith(f"Row {row},"):
            return
        page.keyboard.press(key)
    pytest.fail(f"Row {row} is not among the first doubts.")


def test_answers_by_key_and_click_survive_a_reload_and_change_the_table(run, visit):
    child, false_alarm = ROWS.index(CHILD[0]), len(ROWS) - 1
    assert run(f"track in.csv -o out.csv {CONFIG} --report")[0] == 0
    before, page = pd.read_csv("out.csv").set_index("input_row"), visit("out.html")
    assert before.parent_id[child] and false_alarm not in before.index
    go_to_row(page, child)
    page.keyboard.press("s")
    go_to_row(page, false_alarm)
    page.click("#start")
    page.reload()
    assert "2 answered" in page.inner_text("#progress")
    with page.expect_download() as saved:
        page.click("#save")
    saved.value.save_as("fix.csv")

    assert run(f"track in.csv -o out.csv {CONFIG} --corrections fix.csv --report")[0] == 0
    after = pd.read_csv("out.csv").set_index("input_row")
    assert after.parent_id[[child, false_alarm]].tolist() == [0, 0]
    with visit("out.html").expect_download() as saved:  # The next round keeps these answers.
        page.click("#save")
    assert Path(saved.value.path()).read_text() == Path("fix.csv").read_text()


def test_any_detection_can_be_ended_or_given_another_origin_from_the_keyboard(walkers, visit):
    walkers.write("page.html")
    page, child = visit("page.html"), walkers.summary.query("parent_id > 0").track_id.item()
    page.press(f".life[data-track='{child}']", "Enter")
    for key in ["ArrowRight", "ArrowRight", "c", "f", "u", "e", "f"]:
        page.keyboard.press(key)
    row = ROWS.index(CHILD[2])
    assert page.inner_text("#status") == f"Not taken, since you said that row {row} ends a track."
    for key in "rb":
        page.keyboard.press(key)
    with page.expect_download() as saved:
        page.click("#save")
    assert Path(saved.value.path()).read_text().split()[1:] == [
        f"end,{row},", f"link,{row},{ROWS.index(PARENT[6])}"]


def test_a_merge_joins_two_trees_into_one_family(run, visit):
    rows = [(frame, 50 + side * (12 - frame), 50 + frame)
            for side in (-1, 1) for frame in range(10)]
    rows += [(frame, 50, 50 + frame) for frame in range(10, 20)]
    film = pd.DataFrame([(frame, x + 100 * pair, y) for pair in range(4) for frame, x, y in rows],
                        columns=["frame", "x", "y"])
    glmb.track(film, config=cell_tracker(), merging=True).report("page.html")
    page = visit("page.html")
    assert [page.locator(part).count() for part in ("option", ".life", ".merge")] == [4, 2, 1]


def test_the_tree_and_the_tracks_lead_to_each_other(walkers, visit):
    walkers.write("page.html")
    page, child = visit("page.html"), walkers.summary.query("parent_id > 0").track_id.item()
    page.press(f".life[data-track='{child}']", "Enter")
    assert page.inner_text("#now").split() == ["frame", "6", "objects:", "3"]
    page.keyboard.press("ArrowRight")
    assert page.input_value("#scan") == "7"
    x, y = page.evaluate("stage.pixel(200, 96.5)")
    page.click("#stage", position={"x": x, "y": y})
    assert page.locator(".life").count() == page.locator("[aria-pressed=true]").count() == 1


def test_names_stay_text_and_a_large_run_says_that_it_is_cut(run, visit, monkeypatch):
    monkeypatch.setattr(contents, "_MOST_MARKS", 10)
    name, warning = "a&amp;b $data.csv", "</script><b>bold</b><!--"
    Path(name).write_text(SCENE)
    result = glmb.track(name, config="walkers.yaml")
    result.warnings = [warning]
    result.report("page.html")
    page = visit("page.html")
    shown, cut = page.locator("#warnings li").all_inner_texts()
    assert (page.inner_text("h1"), shown) == (name, warning)
    assert "first 10 of 31 points, up to frame 4" in cut


def test_an_outline_surrounds_its_mask(run, visit):
    film = np.zeros((12, 30, 40), np.uint8)
    film[:, 10:14, 20:26] = 7
    glmb.track(film, config="walkers.yaml").report("page.html")
    corners = np.reshape(visit("page.html").evaluate("data.outlines[0]"), (-1, 2)).cumsum(0) / 2
    assert [*corners.min(axis=0), *corners.max(axis=0)] == [19.5, 9.5, 25.5, 13.5]
