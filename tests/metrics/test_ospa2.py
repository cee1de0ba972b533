from itertools import permutations

import numpy as np
import pytest
from handmade import at, path, scattered, score, track
from stonesoup.measures import Euclidean, EuclideanWeighted
from stonesoup.metricgenerator.ospametric import OSPAMetric
from stonesoup.types.angle import Bearing

from stonesoup_glmb_spawn import OSPA2Metric


def test_a_late_start_costs_the_cut_off_for_each_scan_missed():
    assert score([track("a", 2, [1, 2, 30])], [path("x", 1, [0] * 4)]) == pytest.approx(
        (10 + 1 + 2 + 10) / 4)


@pytest.mark.parametrize(("p", "expected"), [(1, (5 + 10) / 2), (2, ((25 + 100) / 2) ** 0.5)])
def test_a_broken_track_is_half_right_and_one_too_many(p, expected):
    halves = [track("a", 1, [0, 0]), track("b", 3, [0, 0])]
    assert score(halves, [path("x", 1, [0] * 4)], p=p) == pytest.approx(expected)


def test_a_swap_costs_what_ospa_cannot_see():
    truths = [path("x", 1, [0] * 4), path("y", 1, [8] * 4)]
    tracks = [track("a", 1, [0, 0, 0, 8]), track("b", 1, [8, 8, 8, 0])]
    assert score(tracks, truths) == pytest.approx(8 / 4)
    assert [each.value for each in score(tracks, truths, OSPAMetric, p=1)] == [0] * 4


def test_equal_empty_and_disjoint_sets():
    assert score([track("a", 1, [3])], [path("x", 1, [3])]) == score([], []) == 0
    assert score([], [path("x", 1, [3])]) == score([track("a", 1, [3])], []) == 10
    assert score([track("a", 2, [3])], [path("x", 1, [3])]) == 10


def test_a_window_forgets_a_break():
    values = score([track("a", 1, [0, 0]), track("b", 3, [0, 0])], [path("x", 1, [0] * 4)],
                   window=2)
    assert [(each.timestamp, each.value) for each in values] == [
        (at(1), 0), (at(2), 0), (at(3), 7.5), (at(4), 0)]


@pytest.mark.parametrize("seed", range(5))
def test_a_window_of_one_scan_is_stone_soups_ospa(seed):
    random = np.random.default_rng(seed)
    tracks, truths = scattered(track, random), scattered(path, random)
    assert [each.value for each in score(tracks, truths, window=1, p=1)] == pytest.approx(
        [each.value for each in score(tracks, truths, OSPAMetric, p=1)])


@pytest.mark.parametrize("measure", [Euclidean(), EuclideanWeighted([1, 1])])
@pytest.mark.parametrize("seed", range(10))
def test_it_agrees_with_trying_every_assignment(seed, measure):
    def distance(one, other):
        ours, theirs = ({state.timestamp: state.state_vector for state in each}
                        for each in (one, other))
        return np.mean([min(10, np.linalg.norm(ours[time] - theirs[time]))
                        if time in ours and time in theirs else 10 for time in {*ours, *theirs}])

    random = np.random.default_rng(seed)
    tracks, truths = scattered(track, random), scattered(path, random)
    few, many = sorted((tracks, truths), key=len)
    best = min(sum(distance(*pair) ** 2 for pair in zip(few, order))
               for order in permutations(many))
    assert score(tracks, truths, p=2, measure=measure) == pytest.approx(
        np.sqrt((best + 100 * (len(many) - len(few))) / len(many)))


def test_the_measure_maps_each_side():
    tracks, truths = [track("a", 1, [(3, 99, 4, 99)])], [path("x", 1, [(0, 0)])]
    assert score(tracks, truths, measure=Euclidean((0, 2), (0, 1))) == pytest.approx(5)
    with pytest.raises(ValueError, match="4 dimensions and the truths 2"):
        score(tracks, truths)


def test_bearings_wrap():
    assert score([track("a", 1, [Bearing(3.1)])], [path("x", 1, [Bearing(-3.1)])]) == (
        pytest.approx(2 * np.pi - 6.2))


@pytest.mark.parametrize("options", [{"c": 0}, {"p": 0.5}, {"window": 0}, {"measure": (0, 2)}])
def test_a_bad_parameter_is_named(options):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(options))} must"):
        OSPA2Metric(**{"c": 1, **options})
