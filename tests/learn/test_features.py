"""Which columns `fit` takes as features, in a colony that is simulated here."""
from itertools import pairwise

import numpy as np
import pytest
from builders import at
from stonesoup.serialise import YAML
from stonesoup.types.detection import Detection

import stonesoup_glmb_spawn as glmb

GROWTH, STEP, TURN = 0.06, 0.03, 0.1


def colony(columns, seed=0):
    """Cells that grow, turn slowly, and divide in half along their axis when large."""
    random, noise = np.random.default_rng(seed), np.random.default_rng(seed + 1)
    place, size = random.uniform(0, 250, (30, 2)), random.uniform(np.log(50), np.log(100), 30)
    axis, name, scans = random.uniform(0, np.pi, 30), random.permutation(3000)[:30], []
    for scan in range(16):
        every = {"area": np.exp(size), "Orientation": axis % np.pi, "track_id": name,
                 "who": name, "counter": np.arange(len(size)), "left": place[:, 0] - 4,
                 "noise": noise.normal(size=len(size)), "remark": ["text"] * len(size),
                 "slip": ["big", *size[1:]]}
        scans.append((at(scan), {
            Detection(point, timestamp=at(scan), metadata={key: every[key][row] for key in columns})
            for row, point in enumerate(place)}))
        place = random.normal(place, 3)
        size, axis = random.normal(size + GROWTH, STEP), random.normal(axis, TURN)
        ripe = (size > np.log(100)).nonzero()[0]
        half = 5 * np.column_stack([np.cos(axis[ripe]), np.sin(axis[ripe])])
        place = np.vstack([place, place[ripe] + half])
        place[ripe] -= half
        size[ripe] -= np.log(2)
        size, axis = np.append(size, size[ripe]), np.append(axis, axis[ripe])
        name = np.append(name, random.integers(3000, 10**6, len(ripe)))
    return scans


def test_true_features_are_learnt_and_all_else_is_left():
    result = glmb.fit(colony(["area", "Orientation", "track_id", "who", "counter", "left", "noise",
                              "remark"]))
    features = {each.key: each for each in result.tracker.updater.features}
    assert set(features) == {"area", "Orientation"} and "features" in str(result)
    area, axis = features["area"], features["Orientation"]
    assert (area.kind, axis.kind, axis.period) == ("size", "angle", np.pi)
    # Student's scale is about 0.83 of a Gaussian's deviation.
    assert (area.drift, area.step, axis.step) == pytest.approx((GROWTH, 0.83 * STEP, 0.83 * TURN),
                                                               rel=0.15)
    assert area.offspring_drift == pytest.approx(GROWTH, abs=0.03) and area.fate_slopes[1] > 0
    assert axis.division_axis < 0.2


def stream(ndim, speed, frailty):
    """Cells drift through a field whose edge cuts them small, or stay. The small may die sooner."""
    random, side, scans = np.random.default_rng(0), 500 if ndim == 2 else 200, []
    place = random.uniform(-side / 2, 1.5 * side, (150 * 2**ndim, ndim))
    size = random.normal(5, 0.3, len(place))
    for scan in range(25):
        depth = np.minimum(place, side - place).min(axis=1) if speed else np.inf + size
        areas = np.exp(size) * np.minimum(depth / 8, 1)
        scans.append((at(scan), {Detection(point, timestamp=at(scan), metadata={"area": area})
                                 for point, area in zip(place[depth > 0], areas[depth > 0])}))
        lives = random.random(len(size)) > 0.01 * np.exp(-frailty * (size - 5) / 0.3)
        place, size = random.normal(place[lives] + speed, 1), random.normal(size[lives], 0.02)
    return scans


@pytest.mark.parametrize("ndim, speed, frailty", [(2, 2, 0), (3, 2, 0), (2, 0, 1)])
def test_size_is_blamed_only_for_deaths_that_the_border_does_not_explain(ndim, speed, frailty):
    (area,) = glmb.fit(stream(ndim, speed, frailty), lineage="none").tracker.updater.features
    assert area.fate_slopes[0] / area.weight == pytest.approx(-frailty * area.std / 0.3, abs=0.3)


def test_a_column_of_noise_changes_nothing_unless_it_is_named():
    plain, noisy = (YAML().dumps(glmb.fit(colony(own)).tracker) for own in ([], ["noise"]))
    assert plain == noisy == YAML().dumps(glmb.fit(colony(["area"]), features=[]).tracker)
    (feature,) = glmb.fit(colony(["noise", "area"]), features=["noise"]).tracker.updater.features
    assert feature.key == "noise" and feature.persistence < 0.2


@pytest.mark.parametrize(("names", "cause"), [
    (["aera"], "'aera'.*There are: 'area'"), (["slip"], "must be a number, got 'big'"),
    ("area", "a list")])
def test_a_name_that_is_no_feature_is_refused(names, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        glmb.fit(colony(["area", "slip"]), features=names)


def companions(names, key, error=0.0, parties=6, scans=25):
    """Parties whose members keep crossing. Only the class tells them apart."""
    random, kinds, listed = np.random.default_rng(0), len(names), []
    offset = random.normal(0, 4, (parties, kinds, 2))
    for scan in range(scans):
        offset = 0.8 * offset + random.normal(0, 3, offset.shape)
        wrong = random.integers(1, kinds, (parties, kinds))
        wrong *= random.random(wrong.shape) < error
        listed.append((at(scan), {
            Detection(offset[party, kind] + 100 * np.array(divmod(party, 3)), timestamp=at(scan),
                      metadata={key: names[(kind + wrong[party, kind]) % kinds],
                                "who": f"animal {party * kinds + kind}"})
            for party, kind in np.ndindex(parties, kinds)}))
    return listed


@pytest.mark.parametrize(("names", "key", "error", "parties"), [
    (["person", "dog"], "label", 0.03, 6), ([0, 16, 2], "class_id", 0.0, 1)])
def test_a_class_is_found_and_keeps_companions_apart(names, key, error, parties):
    scans = companions(names, key, error, parties)
    tracker = glmb.fit(scans, lineage="none").tracker
    (category,) = tracker.updater.features
    assert category.name == key and category.prob_error == pytest.approx(error, abs=0.02)
    for scan in scans:
        tracker.update_tracker(*scan)
    links = [one["who"] == other["who"] for track in tracker.trajectories()
             for one, other in pairwise(track.metadatas)]
    assert sum(links) > 0.94 * 24 * parties * len(names)


@pytest.mark.parametrize("scans", [2, 16])
def test_a_named_feature_that_cannot_be_learnt_is_reported(scans):
    result = glmb.fit(colony(["remark"])[:scans], features=["remark"])
    assert not result.tracker.updater.features and "'remark' is not used" in result.notes[-1]
