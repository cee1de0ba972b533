"""A class as evidence, against the forward algorithm of a hidden Markov model."""
import numpy as np
import pytest
from builders import at
from stonesoup.types.detection import Detection

import stonesoup_glmb_spawn as glmb

SHARES = np.array([0.7, 0.3])
NOISE = 0.04 / (1 - SHARES @ SHARES)
REPORTS = (1 - NOISE) * np.eye(2) + NOISE * SHARES  # From the true class to the reported one.
CATEGORY = glmb.Category("class", 0.04, {"car": 7, "bus": 3}, prob_change=0.02,
                         offspring_change=0.1)
NO, NONE_MISSED = np.zeros(1, bool), np.zeros(1)


def row(value, category=CATEGORY):
    return category.read([Detection([0], timestamp=at(0), metadata={"class": value})], None)


def changes(probability):
    return (1 - probability) * np.eye(2) + probability * SHARES


def test_reports_and_daughters_are_weighed_as_by_the_forward_algorithm():
    assert SHARES @ (1 - REPORTS.diagonal()) == pytest.approx(0.04)
    past, belief = np.full((1, 3), np.nan), SHARES
    for kind in [0, 0, 1, 0, None, 1, 1, 1]:
        now, belief = row({0: "car", 1: "bus", None: ""}[kind]), belief @ changes(0.02)
        if kind is not None:
            ratio = np.nan_to_num(CATEGORY.continuing(past, now, NONE_MISSED))
            assert np.exp(ratio) == pytest.approx(belief @ REPORTS[:, kind] / SHARES[kind])
            belief = belief * REPORTS[:, kind] / (belief @ REPORTS[:, kind])
        past = CATEGORY.remember(past, now, NO)
    inherited = belief @ changes(0.1)
    assert np.exp(CATEGORY.offspring(past, row("car"), NONE_MISSED)) == pytest.approx(
        inherited @ REPORTS[:, 0] / SHARES[0])
    assert np.exp(CATEGORY.dividing(past, row("car"), row("bus"), NONE_MISSED)) == pytest.approx(
        inherited @ REPORTS.prod(axis=1) / SHARES.prod())


def test_a_number_is_one_class_however_it_is_spelt():
    category = glmb.Category("class", 0.0, prob_change=0)
    for same in (1.0, "1", " 1.00", np.int8(1)):
        assert category.continuing(row(1, category), row(same, category),
                                   NONE_MISSED) == pytest.approx(np.log(2))
    assert category.continuing(row(1, category), row(1.5, category), NONE_MISSED) < -20
    assert np.isnan(row(np.nan)).all() and np.isnan(row(None)).all()


@pytest.mark.parametrize(("arguments", "cause"), [
    ((5,), "For 5%, pass 0.05"), ((0.6,), "below 0.5"), ((0.1, {"car": 1}), "two classes"),
    ((0.1, ["car", "bus"]), "shares must be"), ((0.1, {"car": 1, "bus": 0}), "above 0")])
def test_impossible_settings_are_refused(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        glmb.Category("class", *arguments)
