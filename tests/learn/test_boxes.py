"""Fitting must find what a detector's boxes say, and nothing where they say nothing."""
import crowds
import numpy as np
import pandas as pd
import pytest

import stonesoup_glmb_spawn as glmb


def box_of(result):
    return next((each for each in result.tracker.updater.features if isinstance(each, glmb.Box)),
                None)


def tracked(boxes):
    """Return the result, and who is in each of its tracks' boxes."""
    result = glmb.track(boxes.drop(columns="who"))
    table = result.table.dropna(subset="input_row")
    return result, table.assign(who=boxes.who.to_numpy()[table.input_row.astype(int)])


def test_noise_grows_with_size_and_weak_boxes_seldom_start_a_track():
    boxes = crowds.concourse(np.random.default_rng(0), frames=36, count=10)
    result, table = tracked(boxes)
    model, noise = box_of(result), result.tracker.updater.measurement_model.covar()
    # The scene's error is 2.5% of the height, and a box is a third as wide as it is high.
    assert np.sqrt(noise.diagonal()) / model.usual_size == pytest.approx(0.025 * 3**0.5, rel=0.25)
    weak, strong = np.subtract(model.birth_odds, model.clutter_odds)[[0, -1], 0]
    assert weak < -1 and strong > 1
    assert (table.who == 0).sum() < 0.25 * (boxes.who == 0).sum()


def test_second_boxes_of_people_are_not_their_children():
    boxes = crowds.pavement(np.random.default_rng(0), frames=36, count=20)
    result, table = tracked(boxes)
    assert not result.summary.parent_id.any()
    assert (table.who == 0).sum() < 0.1 * (boxes.who == 0).sum()
    assert (table.who > 0).sum() > 0.97 * (boxes.who > 0).sum()


def test_sizes_that_say_nothing_of_the_noise_are_not_used_for_it():
    random, frame = np.random.default_rng(0), np.arange(25).repeat(9)
    centres = random.normal(np.tile(100.0 * np.indices((3, 3)).reshape(2, -1).T, (25, 1)), 1)
    side = np.tile(np.geomspace(10, 60, 9), 25)
    assert box_of(glmb.track(pd.DataFrame({"frame": frame, "x": centres[:, 0], "y": centres[:, 1],
                                           "width": side, "height": side}))) is None
