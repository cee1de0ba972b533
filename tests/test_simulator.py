from collections import Counter
from datetime import timedelta

import numpy as np
import pytest
from builders import MOTION, at, build
from scipy.stats import binom
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
    RandomWalk,
)
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.serialise import YAML
from stonesoup.simulator.simple import SimpleDetectionSimulator
from stonesoup.types.mixture import GaussianMixture
from stonesoup.types.state import GaussianState, State, WeightedGaussianState
from studies import MODELS, SITE

from stonesoup_glmb_spawn import (
    AdaptiveBirthModel,
    BearingSpawnKernel,
    DivisionModel,
    FieldOfView,
    HeavyTailedMotion,
    LinearSpawnKernel,
    LMBBirthModel,
    LMBSpawnModel,
    MinimumAge,
    SpawningGroundTruthSimulator,
)

MANY = 3000
STILL = CombinedLinearGaussianTransitionModel([ConstantVelocity(0)] * 2)


def second_scan(model=MOTION, start=(0, 3, 0, 4), **options):
    """Return the paths alive after many identical objects have taken one step."""
    *_, (_, paths) = SpawningGroundTruthSimulator(
        model, initial_states=[State(list(start))] * MANY, number_steps=2,
        **{"prob_survival": 1, **options})
    return list(paths)


def rows(paths):
    return np.array([path.states[-1].state_vector for path in paths], dtype=float)[:, :, 0]


def history(simulator):
    return [(time, [(path.id, path.state_vector.tolist()) for path in paths])
            for time, paths in simulator]


def test_survivors_have_the_models_rate_mean_and_covariance():
    step = timedelta(seconds=2)
    moved = rows(second_scan(prob_survival=0.8, timestep=step))
    assert len(moved) / MANY == pytest.approx(0.8, abs=0.03)
    assert moved.mean(axis=0) == pytest.approx([6, 3, 8, 4], abs=0.08)
    assert np.allclose(np.cov(moved.T), MOTION.covar(time_interval=step), atol=0.1)


def test_heavy_tails_take_large_steps_at_their_rate():
    steps = rows(second_scan(HeavyTailedMotion(RandomWalk(1), (1, 1e8), (0.8, 0.2)), [0]))
    assert (np.abs(steps) > 6).mean() == pytest.approx(0.2, abs=0.03)


def test_a_non_linear_model_is_followed_exactly():
    model, state = ConstantTurn(np.zeros(2), 0), State([0.0, 10, 0, 0, 0.3])
    for _, (path,) in SpawningGroundTruthSimulator(model, 1, initial_states=[state],
                                                   number_steps=8):
        assert np.allclose(path.state_vector, state.state_vector)
        state = State(model.function(state, time_interval=timedelta(seconds=1)))


def test_litters_are_binomial_whether_or_not_the_parent_survives():
    kernel = LinearSpawnKernel(np.zeros((4, 4)), [[9, 0, 0, 0], [-9, 0, 0, 0]], [0.25, 0.75])
    paths = second_scan(prob_survival=0, spawn_model=LMBSpawnModel(0.3, kernel, 3))
    litters = Counter(path.metadata["parent_id"] for path in paths)
    assert np.bincount(list(litters.values()))[1:] / MANY == pytest.approx(
        binom.pmf([1, 2, 3], 3, 0.3), abs=0.04)
    assert {path.id for path in paths} == {f"{parent}/s2.{index + 1}"
                                           for parent, size in litters.items()
                                           for index in range(size)}
    places = Counter(map(tuple, rows(paths)))
    assert set(places) == {(12, 3, 4, 4), (-6, 3, 4, 4)}
    assert places[12, 3, 4, 4] / len(paths) == pytest.approx(0.25, abs=0.04)


def test_the_bearing_kernel_puts_a_child_at_rest_to_the_right_or_around_a_still_parent():
    model = LMBSpawnModel(1, BearingSpawnKernel(70, [-np.pi / 2], np.zeros((4, 4))))
    assert np.allclose(rows(second_scan(prob_survival=0, spawn_model=model)), [59, 0, -38, 0])
    around = rows(second_scan(start=(0, 0, 0, 0), prob_survival=0, spawn_model=model))
    assert (around**2).sum(axis=1).mean() == pytest.approx(70**2, rel=0.08)


def test_a_mother_ends_in_two_daughters_on_either_side_of_her():
    paths = second_scan(STILL, prob_survival=0.8, spawn_model=DivisionModel(0.5, 20, 1))
    daughters = [path for path in paths if path.metadata["generation"]]
    mothers = Counter(path.metadata["parent_id"] for path in daughters)
    assert set(mothers.values()) == {2} and not set(mothers) & {path.id for path in paths}
    assert len(mothers) / MANY == pytest.approx(0.4, abs=0.04)
    first, second = rows(daughters[::2]), rows(daughters[1::2])
    assert np.allclose((first + second) / 2, [3, 3, 4, 4])
    assert np.linalg.norm(first - second, axis=1).mean() == pytest.approx(20, abs=0.2)
    assert np.allclose(np.cov((first - second)[:, ::2].T), 201 * np.eye(2), atol=20)


def test_each_site_gives_births_at_its_rate_from_its_mixture():
    mixture = GaussianMixture([WeightedGaussianState([-50], [[4]], weight=0.2),
                               WeightedGaussianState([50], [[4]], weight=0.8)])
    births = LMBBirthModel([GaussianState([0], [[1]]), mixture], [0.1, 1])
    paths = [path for _, alive in SpawningGroundTruthSimulator(RandomWalk(1), 0, births,
                                                               number_steps=1000) for path in alive]
    second = rows([path for path in paths if path.id.endswith(".2")])
    assert len(second) == 1000 and len(paths) - 1000 == pytest.approx(100, abs=38)
    assert (second > 0).mean() == pytest.approx(0.8, abs=0.05)
    assert np.abs(second).std() == pytest.approx(2, abs=0.2)


def test_probabilities_may_depend_on_state_and_age():
    simulator = SpawningGroundTruthSimulator(
        STILL, FieldOfView(1, [[-1, 4.5]], (0,)), initial_states=[State([0, 1, 0, 0], at(7))],
        spawn_model=DivisionModel(MinimumAge(1, 3, include_births=True), 1, 0.1, (2,)),
        number_steps=8)
    scans = [(time, list(paths)) for time, paths in simulator]
    assert [len(paths) for _, paths in scans] == [1, 1, 2, 2, 2, 4, 0, 0]
    metadata = dict(scans[5][1][1].metadata)
    assert metadata.pop("label").path == (0, 1, 3, 1, 6, 2)
    assert metadata == {"parent_id": "b0.1/s3.1", "root_id": "b0.1", "generation": 2,
                        "origin_time": at(12)}


@pytest.mark.parametrize("typ", ["rt", "safe"])
def test_paths_depend_on_the_seed_alone_and_survive_yaml(typ):
    simulator, other = (SpawningGroundTruthSimulator(**MODELS, initial_states=[SITE], seed=seed,
                                                     start_time=at(5), number_steps=25)
                        for seed in (4, 5))
    loaded = YAML(typ=typ).load(YAML(typ=typ).dumps(simulator))
    assert history(simulator) == history(simulator) == history(loaded) != history(other)


def test_the_filter_finds_the_simulators_labels_through_stone_soups_detector():
    models = {"transition_model": MOTION, "prob_survival": 1.0, "spawn_model": LMBSpawnModel(
        0.15, LinearSpawnKernel(np.diag([400.0, 1, 400, 1])))}
    start = [GaussianState([0, 1, 0, 1], np.eye(4), at(1))]
    truth = SpawningGroundTruthSimulator(**models, initial_states=start, number_steps=12)
    sensor = LinearGaussian(4, (0, 2), 0.01 * np.eye(2), seed=0)
    tracker = build(start, **models, prob_detection=1.0, clutter_spatial_density=1e-12)
    tracker.detector = SimpleDetectionSimulator(truth, sensor, np.array([[-99, 99]] * 2), 1, 0)
    for _, tracks in tracker:
        assert (sorted(track.metadata["label"].scan for track in tracks)
                == sorted(path.metadata["label"].scan for path in truth.groundtruth_paths))
    assert len(tracks) > 1


@pytest.mark.parametrize("options, message", [
    ({"birth_model": AdaptiveBirthModel(SITE, 1)}, "must be a LMBBirthModel"),
    ({"prob_survival": 99}, "prob_survival"), ({"seed": None}, "seed"),
    ({"timestep": 1}, "timestep"), ({"timestep": timedelta(0)}, "timestep must be above 0"),
    ({"number_steps": 0}, "number_steps"), ({"start_time": 3}, "time must be a datetime"),
    ({"initial_states": [State([1, 2])]}, "initial_states has 2 dimensions"),
    ({"initial_states": [[0, 0, 0, 0]]}, "Each of initial_states"),
    ({"initial_states": [State([0, 0, 0, 0], at(1))], "start_time": at(2)}, "must agree")])
def test_bad_settings_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        SpawningGroundTruthSimulator(MOTION, **options)
