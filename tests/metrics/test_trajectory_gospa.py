from itertools import permutations

import numpy as np
import pytest
from handmade import path, scattered, score, track
from stonesoup.measures import Euclidean
from stonesoup.metricgenerator.ospametric import GOSPAMetric

from stonesoup_glmb_spawn import TrajectoryGOSPAMetric

X, Y = path("x", 1, [0] * 4), path("y", 1, [50] * 4)


def gospa(tracks, truths, **options):
    return score(tracks, truths, TrajectoryGOSPAMetric,
                 **{"p": 2, "switching_penalty": 3, **options})


@pytest.mark.parametrize(("tracks", "truths", "parts"), [
    ([], [], {}),
    ([], [X], {"missed": 4 * 50}),
    ([track("a", 1, [0, 0])], [], {"false": 2 * 50}),
    ([track("a", 1, [3])], [path("x", 1, [0])], {"localisation": 9}),
    ([track("a", 2, [1, 2, 30, 0])], [X], {"localisation": 5, "missed": 100, "false": 100}),
    ([track("a", 1, [0, 0]), track("b", 3, [0, 0])], [X], {"switching": 9}),
    ([track("a", 1, [0]), track("b", 4, [0])], [X], {"missed": 100, "switching": 9}),
    ([track("a", 1, [0, 0, 50, 50]), track("b", 1, [50, 50, 0, 0])], [X, Y], {"switching": 18})],
    ids=["nothing", "no track", "no truth", "one scan", "late and astray", "broken", "gap", "swap"])
def test_the_parts_have_their_closed_forms(tracks, truths, parts):
    assert gospa(tracks, truths) == pytest.approx({
        "distance": sum(parts.values())**0.5, "localisation": 0, "missed": 0, "false": 0,
        "switching": 0, **parts})


def test_a_swap_that_costs_more_than_it_saves_is_counted_as_errors():
    tracks = [track("a", 1, [0, 0, 0, 50]), track("b", 1, [50, 50, 50, 0])]
    assert gospa(tracks, [X, Y], p=1, switching_penalty=11) == pytest.approx(
        {"distance": 20, "localisation": 0, "missed": 10, "false": 10, "switching": 0})


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_distance_is_in_the_unit_of_the_measured_states(unit):
    tracks = [track("a", 1, [(4 * unit, 99)] * 2), track("b", 3, [(0, 99)] * 2)]
    assert gospa(tracks, [X], c=10 * unit, switching_penalty=2 * unit,
                 measure=Euclidean((0,), (0,)))["distance"] == pytest.approx(6 * unit)


@pytest.mark.parametrize("seed", range(5))
def test_free_switches_give_stone_soups_gospa_summed_over_time(seed):
    random = np.random.default_rng(seed)
    tracks, truths = scattered(track, random), scattered(path, random)
    each = score(tracks, truths, GOSPAMetric, p=2)
    found = gospa(tracks, truths, switching_penalty=0)
    for part in ("localisation", "missed", "false"):
        assert found[part] == pytest.approx(sum(metric.value[part] for metric in each))


@pytest.mark.parametrize("seed", range(5))
def test_prohibitive_switches_give_the_best_pairing_of_whole_tracks(seed):
    ours, theirs = np.random.default_rng(seed).uniform(0, 25, (2, 4, 6))
    best = min(np.minimum(abs(ours - theirs[list(order)]), 10).sum()
               for order in permutations(range(4)))
    assert gospa([track(str(name), 1, row) for name, row in enumerate(ours)],
                 [path(str(name), 1, row) for name, row in enumerate(theirs)], p=1,
                 switching_penalty=1000)["distance"] == pytest.approx(best)


@pytest.mark.parametrize("options", [{"c": 0}, {"p": 0.5}, {"switching_penalty": -1},
                                     {"measure": (0, 2)}])
def test_a_bad_parameter_is_named(options):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(options))} must"):
        TrajectoryGOSPAMetric(**{"c": 1, "p": 1, "switching_penalty": 1, **options})
