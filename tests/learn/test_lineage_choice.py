"""Whether objects really split: not where the detector fakes it, and even where it is rare."""
from dataclasses import replace

import numpy as np
import pytest
from colonies import Colony
from detectors import (
    Spot,
    as_scans,
    cell_tracker,
    cells,
    cut,
    family_of,
    spells,
    tracked,
    true_family,
    unit,
)

import stonesoup_glmb_spawn as glmb
from stonesoup_glmb_spawn.learn.hedging import with_doubtful_divisions
from stonesoup_glmb_spawn.learn.learners.births import Births
from stonesoup_glmb_spawn.learn.learners.offspring.base import Offspring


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


def budding_pairs(random, ndim, scans=60):
    """Grown cells lie in twos, and a bud often grows between them, nearer to the wrong one."""
    spots, mothers = [], {}
    for pair, middle in enumerate(150.0 * np.indices([4, 3, 1][:ndim]).reshape(ndim, -1).T):
        walk = middle + random.normal(0, 0.2, (scans, 2, ndim)).cumsum(axis=0)
        walk[:, 1, 0] += 27
        for place, (radius, first) in enumerate([(14, random.integers(5, 20)),
                                                 (9, random.integers(25, 45))]):
            mother, bud, way = 2 * pair + place, 100 + 2 * pair + place, unit(random, ndim)
            if not place:
                way = np.append(0.8, 0.6 * unit(random, ndim - 1))
            elif way[0] < 0:
                way = -way
            mothers[bud] = mother
            for scan, position in enumerate(walk[:, place]):
                spots.append(Spot(scan, (mother,), position, radius**ndim))
                if scan >= first:
                    own = min(2 + (scan - first) / 5, 7)
                    spots.append(Spot(scan, (bud,), position + (radius + own) * way, own**ndim))
    return spots, mothers


@pytest.mark.parametrize("ndim, lineage", [(2, "auto"), (3, "spawning")])
def test_a_bud_has_the_mother_on_whose_rim_it_stays(ndim, lineage):
    random = np.random.default_rng(0)
    spots, mothers = budding_pairs(random, ndim)
    scans = as_scans(spots, random)
    tracks = tracked(glmb.fit(scans, lineage=lineage).tracker, scans)
    assert family_of(tracks) == true_family(spots, mothers)


def packed_colony(random, ndim, side, scans=40):
    """Cells that touch are there from the start, and a dozen buds grow in the gaps between."""
    places = 30.0 * np.indices([side] * ndim).reshape(ndim, -1).T
    cells = [(0, place + random.normal(0, 2, ndim), 14) for place in places]
    while len(cells) < len(places) + 12:
        place = cells[random.integers(len(places))][1] + random.uniform(15, 24) * unit(random, ndim)
        if min(np.linalg.norm(place - other) for _, other, _ in cells) > 13:
            cells.append((random.integers(5, scans - 8), place, random.uniform(4, 8)))
    return [Spot(scan, (cell,), place + random.normal(0, 0.2, ndim), radius**ndim)
            for cell, (first, place, radius) in enumerate(cells) for scan in range(first, scans)]


@pytest.mark.parametrize("ndim, side", [(2, 4), (3, 3)])
@pytest.mark.parametrize("seed", range(2))
def test_most_buds_within_a_colony_that_was_there_from_the_start_keep_parents(ndim, side, seed):
    random = np.random.default_rng(seed)
    scans = as_scans(packed_colony(random, ndim, side), random)
    tracker = cell_tracker(ndim, glmb.LineageStitcher(size_key="area"))
    tracker.hypothesiser.predictor.spawn_model = glmb.LMBSpawnModel(
        0.02, glmb.LinearSpawnKernel(covar=np.diag([18**2 / ndim, 1e-2] * ndim)))
    tracks = tracked(tracker, scans)
    assert len(tracks) == side**ndim + 12
    assert sum(track.metadata["parent_id"] is not None for track in tracks) >= 9


def test_where_divisions_are_in_doubt_births_count_as_divisions(monkeypatch):
    learnt = []
    monkeypatch.setattr("stonesoup_glmb_spawn.learn.fit.with_doubtful_divisions",
                        lambda *given: learnt.append(given) or given[0])
    glmb.fit(Colony(0.3, 0.1, 0.03, 2, objects=100, scans=15).simulate(0)[0], lineage="division")
    (parameters, run), = learnt
    exposure, splits = run.sample.volume * run.sample.duration, run.events.splits.sum()
    parameters = parameters.replace(replace(parameters[Births], density=splits / exposure))
    hedged = with_doubtful_divisions(parameters, run)
    # As many new objects are expected as before, and nearly all of them are daughters.
    divisions = splits * hedged[Offspring].rate / parameters[Offspring].rate
    assert divisions + hedged[Births].density * exposure == pytest.approx(2 * splits)
    assert divisions > 1.9 * splits
