"""A box's size, confidence and overlap, against likelihoods in closed form."""
from datetime import timedelta

import numpy as np
import pytest
from builders import MOTION, SENSOR, at, build, known
from scipy.stats import multivariate_normal
from stonesoup.types.detection import Detection

import stonesoup_glmb_spawn as glmb

CLUTTER, BIRTH, LATER = ([[1.0, 2.0], [-1.0, 0.5]], [[-2.0, -3.0], [0.3, -0.2]],
                         [[-0.5, -1.5], [0.1, -0.4]])
BOX = glmb.Box(["w", "h"], 10, "score", [0.5], CLUTTER, BIRTH, LATER, [[3, 5], [1, 2]])


def box(x, y, w, h, score, scan=1):
    return Detection([x, y], at(scan), metadata={"w": w, "h": h, "score": score})


@pytest.mark.parametrize(("sides", "score", "level", "noise"), [
    ((10, 40), 0.9, 1, 4), ((5, 5), 0.2, 0, 3 / 4), ((10, 10), 0.5, 1, 1), ((0, 30), 0.2, 0, 3),
    ((None, 30), "", 1, 1)])
def test_a_box_continues_a_track_with_its_own_noise_and_odds(sides, score, level, noise):
    prior, second = known(0, 1, 0, 0), {"time_interval": timedelta(seconds=1)}
    tracker = build([prior], features=[BOX], prob_survival=1.0, prob_detection=0.8,
                    clutter_spatial_density=0.01)
    tracker.update_tracker(at(1), {box(2, 1, *sides, score)})
    step, seen = MOTION.matrix(**second), SENSOR.matrix()
    spread = seen @ (step @ prior.covar @ step.T + MOTION.covar(**second)) @ seen.T
    density = multivariate_normal.pdf([2, 1], [1, 0], spread + noise * SENSOR.covar())
    assert tracker.log_likelihood == pytest.approx(np.log(
        0.8 * density * np.exp(LATER[level][0]) + 0.2 * 0.01 * np.exp(CLUTTER[level][0])))


# Two squares of side 10 that are 5 apart share 1/3 of their union, and at 6 apart 1/4.
@pytest.mark.parametrize(("apart", "covered"), [(5, 1), (6, 0)])
def test_only_the_weaker_of_two_overlapping_boxes_is_covered(apart, covered):
    tracker = build(features=[BOX], clutter_spatial_density=0.01, weight_threshold=1e-9,
                    birth_model=glmb.AdaptiveBirthModel(known(0, 0, 0, 0), 0.02, 0.02))
    tracker.update_tracker(at(1), {box(0, 0, 10, 10, 0.9), box(apart, 0, 10, 10, 0.2)})
    assert tracker.log_likelihood == pytest.approx(sum(
        np.log(0.01 * np.exp(CLUTTER[row][column]) + 0.02 * np.exp(BIRTH[row][column]))
        for row, column in ((1, 0), (0, covered))))


def test_boxes_of_different_scans_do_not_cover_each_other():
    boxes = [box(0, 0, 10, 10, 0.9), box(0, 0, 10, 10, 0.2, scan=2)]
    assert BOX.clutter(BOX.read(boxes, np.zeros((2, 2)))).tolist() == [CLUTTER[1][0], CLUTTER[0][0]]


@pytest.mark.parametrize(("options", "message"), [
    ({"size_keys": ["w"]}, "a width and a height"), ({"thresholds": [0.5]}, "confidence_key"),
    ({"confidence_key": "score", "thresholds": [0.5, 0.2]}, "must increase"),
    ({"birth_odds": BIRTH}, "a row for each level"), ({"noise_factors": [[1, 0]]}, "above 0")])
def test_a_wrong_setting_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        glmb.Box(**{"size_keys": ["w", "h"], **options})
