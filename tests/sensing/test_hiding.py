"""Objects that are seen and hidden in turn, against an enumeration of every history."""
from collections import defaultdict
from itertools import product

import numpy as np
import pytest
from builders import at, build, fingerprint, known, run, scan_of
from scipy.stats import multivariate_normal
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import RandomWalk
from stonesoup.serialise import YAML
from stonesoup.types.state import GaussianState

import stonesoup_glmb_spawn as glmb

DETECTION, SEEN, HIDDEN, SURVIVAL, CLUTTER = 0.9, 5, 3, 0.9, 0.02
HIDING = glmb.IntermittentDetection(DETECTION, SEEN, HIDDEN)
STARTS, SCANS = [0.0, 3.0], [[0.2, 2.6], [3.3], [], [2.0], [-0.5, 3.9]]
SENSOR = LinearGaussian(1, (0,), np.eye(1))


def chance_of(detected):
    """Sum over every sequence of seen (1) and hidden (0), from the chain's long run."""
    move = np.array([[1 - 1 / HIDDEN, 1 / HIDDEN], [1 / SEEN, 1 - 1 / SEEN]])
    first = np.linalg.matrix_power(move, 500)[0]
    return sum(first[path[0]] * move[path[:-1], path[1:]].prod()
               * np.prod([DETECTION * seen if hit else 1 - DETECTION * seen
                          for seen, hit in zip(path, detected)])
               for path in product((0, 1), repeat=len(detected)))


def lives(start):
    """Yield each life of a random walk, as its detection or None in each scan, and its weight."""
    yield (), 1 - SURVIVAL
    for length in range(1, len(SCANS) + 1):
        for life in product(*([None, *scan] for scan in SCANS[:length])):
            times = np.flatnonzero([each is not None for each in life])
            weight = (SURVIVAL**length * (1 - SURVIVAL * (length < len(SCANS)))
                      * chance_of([each is not None for each in life]))
            if len(times):
                covar = 1 + 0.5 * (1 + np.minimum.outer(times, times)) + np.eye(len(times))
                weight *= multivariate_normal.pdf([life[time] - start for time in times],
                                                  cov=covar) / CLUTTER ** len(times)
            yield life, weight


@pytest.fixture(scope="module")
def histories():
    return {(one, other): mine * theirs
            for (one, mine), (other, theirs) in product(*map(lives, STARTS))
            if not any(a is not None and a == b for a, b in zip(one, other))}


def exact_tracker(**options):
    return build([GaussianState([start], [[1]], at(0)) for start in STARTS],
                 transition_model=RandomWalk(0.5), measurement_model=SENSOR, prob_survival=SURVIVAL,
                 clutter_spatial_density=CLUTTER, max_hypotheses=10**6, prob_gate=1.0,
                 merge_threshold=0, **{"prob_detection": HIDING, **options})


@pytest.mark.parametrize("in_view", [DETECTION, glmb.FieldOfView(DETECTION, [[-1e3, 1e3]])])
def test_the_filter_and_hindsight_agree_with_enumeration(histories, in_view):
    tracker = exact_tracker(prob_detection=glmb.IntermittentDetection(in_view, SEEN, HIDDEN))
    run(tracker, [np.c_[scan] for scan in SCANS])
    total, existence = sum(histories.values()), defaultdict(float)
    for history, weight in histories.items():
        for name, life in zip(("b0.1", "b0.2"), history):
            existence[name] += weight / total * (len(life) == len(SCANS))
    assert {str(label): chance for label, chance in tracker.density.existence.items()} == (
        pytest.approx(existence, abs=1e-7))
    assert tracker.log_likelihood == pytest.approx(
        np.log(total) + sum(map(len, SCANS)) * np.log(CLUTTER), abs=1e-7)
    assert tuple(tuple(state.hypothesis.measurement.state_vector[0]
                       if hasattr(state, "hypothesis") else None for state in track)
                 for track in sorted(tracker.trajectories(), key=lambda track: track.id)) == max(
        histories, key=histories.get)


def test_each_sensor_has_a_chain_of_its_own():
    """Two cameras share one model, and a third sensor misses independently."""
    looks = {"left": [1, 0, 0, 0], "right": [0, 0, 1, 0], "plain": [0, 0, 0, 0]}
    tracker = build([GaussianState([0], [[1e-12]], at(0))], transition_model=RandomWalk(0),
                    prob_survival=1, measurement_model=SENSOR, sensors=[
        glmb.SensorProfile(0.3 if name == "plain" else HIDING, 1e-12, name=name) for name in looks])
    for scan, name in product(range(4), looks):
        tracker.update_tracker(at(scan + 1), np.zeros((looks[name][scan], 1)), name)
    assert tracker.log_likelihood == pytest.approx(np.log(
        chance_of(looks["left"]) * chance_of(looks["right"]) * 0.7**4 / (2 * np.pi)))


def test_an_object_from_a_birth_site_may_be_born_hidden():
    tracker = build(prob_detection=HIDING,
                    birth_model=glmb.LMBBirthModel([known(0, 0, 0, 0)], [0.4]))
    run(tracker, [[]])
    unseen = 0.4 * chance_of([False])
    assert tracker.density.cardinality[1] == pytest.approx(unseen / (unseen + 0.6))


def test_a_run_resumes_from_yaml_and_a_checkpoint_while_an_object_is_hidden(tmp_path):
    whole, first, scans = exact_tracker(), exact_tracker(), [np.c_[scan] for scan in SCANS]
    second = YAML().load(YAML().dumps(first))
    run(whole, scans)
    run(first, scans[:3])
    first.save_checkpoint(tmp_path / "state")
    second.load_checkpoint(tmp_path / "state")
    run(second, scans[3:], 4)
    assert second.density.existence == whole.density.existence
    assert fingerprint(second.trajectories()) == fingerprint(whole.trajectories())


@pytest.mark.parametrize(("values", "error", "words"), [
    ((90, 5, 3), ValueError, "pass 0.9"), ((0.9, 0.1, 3), ValueError, "mean_seen is a number of"),
    ((0.9, 5, np.inf), ValueError, "mean_hidden must be finite"),
    ((HIDING, 5, 3), TypeError, "prob_detection must be a number")])
def test_bad_values_are_refused(values, error, words):
    with pytest.raises(error, match=words):
        glmb.IntermittentDetection(*values)


def test_break_ups_are_refused():
    tracker = build([known(0, 0, 0, 0)], prob_detection=HIDING,
                    spawn_model=glmb.BreakupModel(0.01, 5, 1))
    with pytest.raises(TypeError, match="IntermittentDetection"):
        tracker.update_tracker(at(1), scan_of([], 1))
