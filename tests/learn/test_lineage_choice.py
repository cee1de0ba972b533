"""Whether objects really split: not where the detector fakes it, and even where it is rare."""
import numpy as np
import pytest
from detectors import as_scans, cells, cut, family_of, spells, tracked, true_family

import stonesoup_glmb_spawn as glmb


@pytest.mark.parametrize("divisions, with_area", [(0, True), (0, False), (8, True)])
def test_cuts_alone_are_no_lineage(divisions, with_area):
    random = np.random.default_rng(0)
    spots, mothers = cells(random, side=5, divisions=divisions)
    scans = as_scans(cut(spots, spells(random, spots, 30, 2, 4), random), random, with_area)
    tracker = glmb.fit(scans).tracker
    assert (tracker.hypothesiser.predictor.spawn_model is None) == (not divisions)
    assert family_of(tracked(tracker, scans)) == true_family(spots, mothers)


@pytest.mark.parametrize("step, scans", [(0.3, 330), (0.1, 20)])
def test_a_few_divisions_are_found_however_early_and_however_wide(step, scans):
    random = np.random.default_rng(0)
    early, mothers = cells(random, side=2, scans=40, divisions=4, step=step)
    last = [spot for spot in early if spot.scan == 39]
    walks = random.normal(0, step, (scans, len(last), 2)).cumsum(axis=0)
    spots = early + [spot._replace(scan=40 + later, position=spot.position + offset)
                     for later, offsets in enumerate(walks) for spot, offset in zip(last, offsets)]
    scans = as_scans(spots, random, with_area=False)
    assert family_of(tracked(glmb.fit(scans).tracker, scans)) == true_family(spots, mothers)
