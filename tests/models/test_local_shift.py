"""Neighbours that are pushed together: the offset in closed form, and whole tissues."""
import numpy as np
import pandas as pd
import pytest
from builders import at, build, known, rolled, scan_of
from scipy.spatial.distance import cdist
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange

import stonesoup_glmb_spawn as glmb


@pytest.mark.parametrize("readout", [0, 0.5])
def test_a_missed_object_moves_as_its_neighbour_did_and_a_distant_one_stays(readout):
    tracker = build([known(0, 0, 0, 0), known(0, 0, 40, 0), known(500, 0, 0, 0)],
                    measurement_model=LinearGaussian(4, (0, 2), np.eye(2)), prob_detection=0.5,
                    clutter_spatial_density=1e-9, local_shift=glmb.LocalShift(40, strength=2))
    # A far false alarm makes the field wide, so that the first detection is surely the object's.
    tracker.update_tracker(at(1), rolled([[1.5, 0], [1e4, 1e4]], 1, readout))
    weight = 2 * np.exp(-1 / 2)
    offset = 1.5 * weight / (1 + weight)
    missed, distant = (tracker.density.marginal(f"b0.{n}").state_vector[:, 0] for n in (2, 3))
    # White acceleration that moves a position by 1 in a second changes the velocity by 3/2.
    assert missed == pytest.approx([offset, 1.5 * offset, 40, 0], abs=1e-3)
    assert distant == pytest.approx([500, 0, 0, 0])


def tissue(ndim, side, pushed):
    """Cells 10 apart, each shaken a little, and pushed by a smooth field or alone."""
    random = np.random.default_rng(ndim)
    home = random.normal(10.0 * np.indices([side] * ndim).reshape(ndim, -1).T, 1)
    blur = np.exp(-cdist(home, home, "sqeuclidean") / 25**2) if pushed else np.eye(len(home)) / 4
    blur /= np.linalg.norm(blur, axis=1, keepdims=True) if pushed else 1
    frames = []
    for frame in range(8):
        frames.append(pd.DataFrame(home, columns=list("xyz"[:ndim])).assign(frame=frame))
        home = random.normal(home + blur @ random.normal(0, 2.5, home.shape), 0.5)
    return pd.concat(frames, ignore_index=True), len(home)


def wrong_links(result, cells):
    table = result.table.dropna(subset="input_row")
    return len(table) - cells - (table.groupby("track_id").input_row.diff() == cells).sum()


@pytest.mark.parametrize("ndim, side", [(2, 14), (3, 6)])
def test_fit_finds_that_a_tissue_is_pushed_and_then_makes_fewer_wrong_links(ndim, side):
    table, cells = tissue(ndim, side, pushed=True)
    result = glmb.track(table, lineage="none")
    predictor = result.tracker.hypothesiser.predictor
    errors, predictor.local_shift = wrong_links(result, cells), None
    assert errors < 0.7 * wrong_links(glmb.track(table, config=result.tracker), cells)


def test_cells_that_move_alone_get_no_local_shift():
    result = glmb.track(tissue(2, 14, pushed=False)[0], lineage="none")
    assert result.tracker.hypothesiser.predictor.local_shift is None


def test_a_sensor_that_is_not_linear_is_refused():
    tracker = build([known(50, 0, 0, 0)], local_shift=glmb.LocalShift(20),
                    measurement_model=CartesianToBearingRange(4, (0, 2), np.eye(2)))
    with pytest.raises(ValueError, match="LocalShift needs a linear measurement model"):
        tracker.update_tracker(at(1), scan_of([[0, 50]], 1))
