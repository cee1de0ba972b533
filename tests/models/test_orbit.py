"""OrbitalMotion against SciPy's integrator, closed forms and SGP4."""
from datetime import timedelta, timezone

import numpy as np
import pytest
from builders import at, build
from orbits import EARTH, GM, J2, circular, gravity, integrate
from scipy.integrate import solve_ivp
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.predictor.kalman import ExtendedKalmanPredictor
from stonesoup.serialise import YAML
from stonesoup.types.array import StateVectors
from stonesoup.types.state import GaussianState, State

from stonesoup_glmb_spawn import OrbitalMotion

LOW = circular(5e5, 0.9)
ECCENTRIC = LOW * [1, 1, 1, 1.3, 1, 1.3]
# A made-up satellite; `with_checksum` completes each line.
TLE = ("1 99999U 20001A   20001.50000000  .00000000  00000-0  00000-0 0  999",
       "2 99999  53.0000  40.0000 0010000  10.0000  20.0000 15.00000000    1")


def with_checksum(line):
    return line + str((sum(int(each) for each in line if each.isdigit()) + line.count("-")) % 10)


def moved(state, seconds, j2=True):
    return np.ravel(OrbitalMotion(0, j2).function(State(state),
                                                  time_interval=timedelta(seconds=seconds)))


@pytest.mark.parametrize("seconds", [1, 60, -5700, 3 * 86400])
def test_it_agrees_with_scipys_integrator(seconds):
    states = np.array([LOW, ECCENTRIC, circular(35_786e3, 0.01)])
    found = OrbitalMotion(0).function(State(StateVectors(states.T)),
                                      time_interval=timedelta(seconds=seconds))
    error = np.abs(found.T - integrate(states, seconds))
    assert error[:, ::2].max() < 1e-6 * abs(seconds) and error[:, 1::2].max() < 1e-3


def test_without_j2_an_orbit_closes_after_keplers_period():
    axis = 1 / (2 / np.linalg.norm(ECCENTRIC[::2]) - (ECCENTRIC[1::2] ** 2).sum() / GM)
    np.testing.assert_allclose(moved(ECCENTRIC, 2 * np.pi * np.sqrt(axis**3 / GM), j2=False),
                               ECCENTRIC, atol=0.02)


def test_the_node_drifts_at_the_known_rate():
    state, radius = moved(LOW, 10 * 86400), LOW[0]
    normal = np.cross(state[::2], state[1::2])
    rate = -1.5 * J2 * (EARTH / radius) ** 2 * np.sqrt(GM / radius**3) * np.cos(0.9)
    assert np.arctan2(normal[0], -normal[1]) == pytest.approx(rate * 10 * 86400, rel=0.005)


@pytest.mark.parametrize("seconds", [10, 9000])
def test_the_jacobian_and_noise_solve_their_differential_equations(seconds):
    def slope(_, flat):
        state, (matrix, covar) = flat[:6], flat[6:].reshape(2, 6, 6)
        rates = (gravity(state + np.eye(6)) - gravity(state - np.eye(6))).T / 2
        return np.concatenate([gravity(state[None])[0], (rates @ matrix).ravel(),
                               (rates @ covar + covar @ rates.T + np.diag([0, 1] * 3)).ravel()])

    start = np.concatenate([ECCENTRIC, np.eye(6).ravel(), np.zeros(36)])
    matrix, covar = solve_ivp(slope, (0, seconds), start, "DOP853", rtol=1e-8,
                              atol=1e-9).y[6:, -1].reshape(2, 6, 6)
    model, interval = OrbitalMotion(1e-6), timedelta(seconds=seconds)
    np.testing.assert_allclose(model.jacobian(State(ECCENTRIC), time_interval=interval), matrix,
                               rtol=1e-4, atol=1e-8)
    scale = np.sqrt(np.outer(covar.diagonal(), covar.diagonal()))
    np.testing.assert_allclose(model.covar(interval, State(ECCENTRIC)) / scale / 1e-6,
                               covar / scale, atol=1e-3)


def test_stone_soups_predictor_and_ours_agree_over_an_orbit():
    state, model = GaussianState(LOW, np.diag([900, 0.01] * 3), at(0)), OrbitalMotion(1e-6)
    tracker = build([state], transition_model=model, prob_detection=0,
                    measurement_model=LinearGaussian(6, (0, 2, 4), np.eye(3)))
    tracker.update_tracker(at(5700), set())
    ours = tracker.density.marginal("b0.1")
    theirs = ExtendedKalmanPredictor(model).predict(state, at(5700))
    np.testing.assert_allclose(ours.state_vector, theirs.state_vector, atol=1e-4)
    # Stone Soup's predictors do not tell the model which state the noise is for.
    along_the_orbit = model.covar(at(5700) - at(0), state) - model.covar(at(5700) - at(0))
    np.testing.assert_allclose(ours.covar.diagonal(), (theirs.covar + along_the_orbit).diagonal(),
                               rtol=1e-3)


def test_a_prediction_covers_a_spread_that_has_curved_along_the_orbit():
    covar, model = np.diag([900, 0.09] * 3), OrbitalMotion(1e-10)
    tracker = build([GaussianState(LOW, covar, at(0))], transition_model=model, prob_detection=0,
                    measurement_model=LinearGaussian(6, (0, 2, 4), np.eye(3)))
    tracker.update_tracker(at(86400), set())
    state = tracker.density.marginal("b0.1")
    samples = np.random.default_rng(0).multivariate_normal(LOW, covar, 200)
    errors = integrate(samples, 86400) - np.ravel(state.state_vector)
    assert 4 < (errors * np.linalg.solve(state.covar, errors.T).T).sum(axis=1).mean() < 12


def test_a_state_that_falls_through_the_earth_stays_finite():
    assert np.linalg.norm(moved([7e6, 0, 0, 0, 0, 0], 86400)[::2]) < 7.1e6


def test_vague_tracks_survive_a_day_and_the_unscented_transform():
    random = np.random.default_rng(0)
    states = [GaussianState(LOW * random.uniform(0.9, 1.2, 6) * [1, 0, 1, 0.2, 1, 0.2],
                            np.diag([1e2, 2.5e7] * 3), at(0)) for _ in range(30)]
    tracker = build(states, transition_model=OrbitalMotion(1e-9), linearisation="unscented",
                    measurement_model=LinearGaussian(6, (0, 2, 4), np.eye(3)), prob_detection=0)
    for time in (86400, 86410, 2 * 86400):
        tracker.update_tracker(at(time), set())
    assert all(np.isfinite(track.covar).all() for track in tracker.tracks) and tracker.tracks


def test_kilometres_are_warned_of():
    with pytest.warns(UserWarning, match="takes metres"):
        OrbitalMotion(0).jacobian(State(LOW / 1e3), time_interval=timedelta(seconds=1))


def test_it_goes_through_yaml(tmp_path):
    YAML().dump(OrbitalMotion(1e-8, False), tmp_path / "motion.yaml")
    loaded = YAML().load(tmp_path / "motion.yaml")
    assert (loaded.noise_diff_coeff, loaded.j2, loaded.seed) == (1e-8, False, None)


def test_a_state_from_a_tle_follows_sgp4():
    pytest.importorskip("sgp4")
    lines = [with_checksum(line) for line in TLE]
    state = OrbitalMotion.state_from_tle(*lines)
    assert state.timestamp == at(43200)
    assert np.linalg.norm(state.state_vector[::2]) == pytest.approx(
        (GM / (15 * 2 * np.pi / 86400) ** 2) ** (1 / 3), rel=2e-3)
    local = at(43200 + 5700 + 3600).replace(tzinfo=timezone(timedelta(hours=1)))
    later = OrbitalMotion.state_from_tle(*lines, local)
    assert np.abs(moved(state.state_vector, 5700) - np.ravel(later.state_vector)).max() < 1e3


@pytest.mark.parametrize(("lines", "message"), [
    ((TLE[1], TLE[0]), "Line 1 of a TLE"), ((TLE[0][:40], TLE[1]), "69 characters"),
    ((TLE[0], TLE[1].replace("99999", "99998")), "two objects"),
    ((with_checksum(TLE[0]).replace("20001.5", "20002.5"), TLE[1]), "checksum"),
    ((TLE[0].replace("20001.5", "2O001.5"), TLE[1]), "a letter in place of a digit"),
    ((TLE[0], TLE[1].replace("15.00", "15.O0")), "a letter in place of a digit"),
    ((TLE[0], TLE[1].replace("15.00", " 0.00")), "damaged"),
    ((TLE[0].replace("-0 ", "\N{EN DASH}0 "), TLE[1]), "non-ASCII"),
    ((TLE[0].replace(" 0  999", " 4  999"), TLE[1]), "SGP4-XP")])
def test_a_damaged_tle_is_refused(lines, message):
    pytest.importorskip("sgp4")
    with pytest.raises(ValueError, match=message):
        OrbitalMotion.state_from_tle(*lines)


def test_a_tle_copied_from_a_web_page_gives_the_same_state():
    api = pytest.importorskip("sgp4.api")
    _, position, _ = api.Satrec.twoline2rv(*TLE).sgp4_tsince(0)
    copied = [with_checksum(line).replace(" ", "\N{NO-BREAK SPACE}").replace("-", "\N{MINUS SIGN}")
              for line in TLE]
    assert np.ravel(OrbitalMotion.state_from_tle(*copied).state_vector[::2]) == pytest.approx(
        1e3 * np.array(position))
