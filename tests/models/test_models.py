from datetime import timedelta

import numpy as np
import pytest
from builders import MOTION, at, build, known, run
from scipy.linalg import expm
from scipy.stats import norm
from stonesoup.types.state import State

import stonesoup_glmb_spawn as glmb

BIRTH, CHILD = glmb.SpawnLabel((1, 1)), glmb.SpawnLabel((1, 1, 4, 1))


def batch(xs=(0, 0), ages=(0, 0), labels=(BIRTH, CHILD)):
    return glmb.ObjectBatch(np.outer(xs, [1.0, 0, 0, 0]), np.tile(np.eye(4), (len(xs), 1, 1)),
                            np.array(ages), at(9), lambda: labels)


def unseen_child(spawn_model, parent, **options):
    """Return the first scan's child, when nothing can be detected."""
    tracker = build([parent], spawn_model=spawn_model, prob_detection=0, **options)
    run(tracker, [[]])
    return tracker.density.marginal("b0.1/s1.1")


def test_field_of_view_blends_by_the_share_inside():
    view = glmb.FieldOfView(0.8, [[0, 100]], mapping=[0], outside=0.1)
    np.testing.assert_allclose(view(batch([50, -50, 1])), [0.8, 0.1, 0.1 + 0.7 * norm.cdf(1)])


def test_probabilities_of_age_and_generation():
    assert glmb.MinimumAge(0.3, 5)(batch(ages=(4, 4))).tolist() == [0.3, 0]
    assert glmb.MinimumAge(0.3, 5, True)(batch(ages=(4, 5))).tolist() == [0, 0.3]
    assert glmb.MaximumGeneration(0.3)(batch()).tolist() == [0.3, 0]
    assert glmb.AgeProbability([2, 6], [0, 0.4], 0.9)(batch(ages=(3, 3))).tolist() == [0.9, 0.1]


def test_a_young_object_cannot_spawn():
    model = glmb.LMBSpawnModel(glmb.MinimumAge(0.5, 2), glmb.LinearSpawnKernel(np.eye(4)))
    tracker = build([known(0, 0, 0, 0)], spawn_model=model, prob_detection=0)
    run(tracker, [[]] * 3)
    assert {str(label) for label in tracker.density.existence if label.generation == 2} == {
        "b0.1/s1.1/s3.1"}


def test_bearing_kernel_puts_a_child_at_rest_beside_its_parent():
    kernel = glmb.BearingSpawnKernel(70, [-np.pi / 2], 25 * np.eye(4))
    child = unseen_child(glmb.LMBSpawnModel(0.1, kernel), known(0, 3, 0, 4))
    np.testing.assert_allclose(np.ravel(child.state_vector), [3 + 56, 0, 4 - 42, 0])
    np.testing.assert_allclose(np.diag(child.covar), [27.5, 25, 26.9, 25])


class Recoil(glmb.SpawnKernel):
    shape = 4

    def branches(self, parents, motion):
        return [glmb.Branch(motion.matrix * [[1], [-1], [1], [-1]], np.zeros(self.shape),
                            np.eye(4))]


def test_a_users_kernel():
    child = unseen_child(glmb.LMBSpawnModel(0.1, Recoil()), known(0, 3, 0, 4))
    np.testing.assert_allclose(np.ravel(child.state_vector), [3, -3, 4, -4])


def test_faults_in_a_users_components_are_named():
    class Short(Recoil):
        shape = 2

    class Percent(glmb.StateProbability):
        def __call__(self, objects):
            return np.full(len(objects), 90)

    with pytest.raises(ValueError, match=r"Short\.branches must give a finite offset"):
        unseen_child(glmb.LMBSpawnModel(0.1, Short()), known(0, 0, 0, 0))
    with pytest.raises(ValueError, match=r"prob_survival \(Percent\) must return values in"):
        unseen_child(None, known(0, 0, 0, 0), prob_survival=Percent())


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_daughters_separate_evenly_by_the_given_length(ndim):
    weights, offsets, covar = glmb.DivisionModel(0.1, 10, 2, range(ndim)).half_separation(ndim)
    np.testing.assert_allclose(np.linalg.norm(offsets, axis=1), 5)
    np.testing.assert_allclose((weights * offsets.T) @ offsets, 25 / ndim * np.eye(ndim), atol=0.4)
    np.testing.assert_allclose(covar, np.eye(ndim))


@pytest.mark.parametrize("damping", [0, 1e-5, 0.7])
def test_persistent_random_walk_matches_the_matrix_exponential(damping):
    model, interval = glmb.PersistentRandomWalk([2.0], damping, [0.5]), timedelta(seconds=3)
    drift = np.array([[0, 1], [0, -damping]])
    blocks = expm(3 * np.block([[-drift, np.diag([0.5, 2])], [np.zeros((2, 2)), drift.T]]))
    np.testing.assert_allclose(model.matrix(interval), blocks[2:, 2:].T, atol=1e-12)
    np.testing.assert_allclose(model.covar(interval), blocks[2:, 2:].T @ blocks[:2, 2:], rtol=1e-8)


def test_heavy_tailed_noise_has_the_mixtures_covariance_and_density():
    model, second = glmb.HeavyTailedMotion(MOTION, [1, 9], [0.75, 0.25]), timedelta(seconds=1)
    draws = model.rvs(40_000, random_state=np.random.RandomState(0), time_interval=second)
    np.testing.assert_allclose(np.cov(np.asarray(draws)), 3 * MOTION.covar(time_interval=second),
                               atol=0.03)
    origin = State(np.zeros(4))
    assert float(model.pdf(origin, origin, time_interval=second)) == pytest.approx(
        (0.75 + 0.25 / 81) * float(MOTION.pdf(origin, origin, time_interval=second)))


def test_alignment_averages_the_velocities_of_neighbours_only():
    tracker = build([known(0, 3, 0, 0), known(0, 0, 2, 0), known(99, 1, 0, 0)], prob_detection=0,
                    alignment=glmb.VelocityAlignment(radius=2))
    run(tracker, [[]])
    weight = np.exp(-0.5)
    assert [tracker.density.marginal(f"b0.{n}").state_vector[1] for n in (1, 2, 3)] == (
        pytest.approx([3 / (1 + weight), 3 * weight / (1 + weight), 1]))


@pytest.mark.parametrize(("make", "cause"), [
    (lambda: glmb.LinearSpawnKernel([[1, 2], [2, 1]]), "semi-definite"),
    (lambda: glmb.LinearSpawnKernel(np.eye(4), offsets=[[1, 2]]), "4 elements"),
    (lambda: glmb.BearingSpawnKernel(70, [-80, -90], np.eye(4)), "radians"),
    (lambda: glmb.LMBSpawnModel(0.1, np.eye(4)), "SpawnKernel"),
    (lambda: glmb.LMBBirthModel([known(0, 0, 0, 0)], [0.1, 0.1]), "1 sites but"),
    (lambda: glmb.DivisionModel(0.1, 5, 0), "separation_std"),
    (lambda: glmb.AgeProbability([3, 2], [0.1, 0.2]), "increase"),
    (lambda: glmb.FieldOfView(0.9, [[2, 1]]), "lower and then a higher"),
])
def test_a_bad_model_is_named(make, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        make()
