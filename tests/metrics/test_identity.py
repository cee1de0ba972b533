"""Identity F1 is twice the states on paired branches, over the states of both sets."""
from math import nan

import pytest
from handmade import path, track
from stonesoup.metricgenerator.manager import MultiManager

from stonesoup_glmb_spawn import LineageMetric

ONE = [path("a", 0, [0] * 10)]
TWO = [*ONE, path("b", 0, [100] * 10)]
# A mother of 4 states and two daughters of 6.
DIVISION = [path("m", 0, [0] * 4), path("a", 4, [0] * 6, "m"), path("b", 4, [100] * 6, "m")]


def metrics(tracks, truths, **options):
    generator = LineageMetric(c=10, **options)
    manager = MultiManager([generator])
    manager.add_data({"tracks": tracks, "groundtruth_paths": truths})
    return generator.compute_metric(manager)


CASES = {
    "whole": ([track("x", 0, [1] * 10)], ONE, 1),
    "broken": ([track("x", 0, [1] * 3), track("y", 3, [1] * 7)], ONE, 0.7),
    "an only child goes on": ([track("x", 0, [1] * 3), track("y", 5, [1] * 5, "x")], ONE, 16 / 18),
    "an absent parent": ([track("y", 0, [1] * 10, "x")], ONE, 1),
    "a false child cuts its parent": ([track("x", 0, [1] * 10), track("y", 6, [50], "x")], ONE,
                                      12 / 21),
    "a twin": ([track("x", 0, [1] * 10), track("y", 0, [2] * 10)], ONE, 20 / 30),
    "swapped": ([track("x", 0, [0] * 4 + [100] * 6), track("y", 0, [100] * 4 + [0] * 6)], TWO, 0.6),
    # Giving x its longest overlap, 6 with a, would leave y nothing.
    "paired as a whole": ([track("x", 0, [0] * 6 + [100] * 4), track("y", 6, [0] * 4)], TWO,
                          16 / 34),
    "most matches first": ([track("x", 0, [1]), track("y", 0, [-8])],
                           [path("a", 0, [0]), path("b", 0, [9])], 1),
    "spawning is division": ([track("x", 0, [0] * 10), track("y", 4, [100] * 6, "x")], DIVISION, 1),
    "a missed division": ([track("x", 0, [0] * 10), track("y", 4, [100] * 6)], DIVISION, 12 / 16),
    "too far": ([track("x", 0, [11] * 10)], ONE, 0),
    "no tracks": ([], ONE, 0),
    "nothing": ([], [], nan)}


@pytest.mark.parametrize(("tracks", "truths", "value"), CASES.values(), ids=CASES)
def test_identity_f1_has_its_closed_form(tracks, truths, value):
    *_, last = metrics(tracks, truths, identity=True)
    assert (last.title, last.value) == ("Lineage identity F1", pytest.approx(value, nan_ok=True))


def test_there_are_four_metrics_unless_identity_is_asked_for():
    assert len(metrics([], ONE)) == 4
