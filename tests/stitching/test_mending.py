"""Each kind of error that a detector makes, in several scenes. The whole family must be right."""
import numpy as np
import pytest
from detectors import (
    AREA,
    Spot,
    as_scans,
    cell_tracker,
    cells,
    cut,
    family_of,
    joined,
    seen_by,
    spells,
    tracked,
    true_family,
    unit,
)

import stonesoup_glmb_spawn as glmb

SCENES = pytest.mark.parametrize("ndim, side, with_area", [(2, 5, True), (2, 5, False),
                                                           (3, 3, True)])


def mended(spots, mothers, random, with_area, **options):
    """Return the stitched tracks, after checking that they are right and the filter's are not."""
    scans, ndim = as_scans(spots, random, with_area), len(spots[0].position)
    stitcher = glmb.LineageStitcher(size_key="area" if with_area else None)
    plain, tracks = (tracked(cell_tracker(ndim, each, **options), scans)
                     for each in (None, stitcher))
    assert family_of(plain) != true_family(spots, mothers)
    assert family_of(tracks) == true_family(spots, mothers)
    return tracks


def shared(tracks):
    return sum(len(track.metadata.get("shared_detections", ())) for track in tracks)


@SCENES
def test_a_cell_that_is_lost_for_many_scans_keeps_its_track(ndim, side, with_area):
    random = np.random.default_rng(0)
    spots, mothers = cells(random, ndim, side, divisions=6)
    lost = spells(random, spots, 12, 5, 12)
    tracks = mended([spot for spot in spots if (spot.cells[0], spot.scan) not in lost], mothers,
                    random, with_area)
    assert sum(map(len, tracks)) == len(spots)  # The gaps are filled.


@SCENES
def test_the_pieces_of_a_cut_cell_are_not_its_daughters(ndim, side, with_area):
    random = np.random.default_rng(1)
    spots, mothers = cells(random, ndim, side, divisions=6)
    when = spells(random, spots, 15, 1, 3)
    tracks = mended(cut(spots, when, random), mothers, random, with_area)
    assert shared(tracks) >= 0.9 * len(when)  # A brief piece may pass for a false alarm.


def test_a_mother_that_is_cut_just_before_she_divides_has_two_daughters():
    random = np.random.default_rng(2)
    spots, mothers = cells(random, side=5, divisions=8)
    last = {spot.cells[0]: spot.scan for spot in spots}
    first = {spot.cells[0]: spot.position for spot in spots[::-1]}
    # The cut lies across the line between the daughters, so no piece can pass for one of them.
    axes = {-mother: (first[100 + mother] - first[200 + mother])[::-1] * [0.3, -0.3]
            for mother in sorted(set(mothers.values()))[:2]}
    when = spells(random, spots, 15, 1, 3) | {
        (-number, last[-number] - back): number for number in axes for back in (0, 1)}
    tracks = mended(cut(spots, when, random, axes), mothers, random, True)
    assert sum(map(len, tracks)) == len(spots)  # So each division is at its true scan.


@SCENES
def test_neighbours_that_are_found_as_one_keep_their_tracks(ndim, side, with_area):
    random = np.random.default_rng(3)
    spots, _ = cells(random, ndim, side, step=0.3)
    offsets = {spot.cells: 8 * unit(random, ndim) for spot in spots}
    partners = [Spot(spot.scan, (500 + spot.cells[0],),
                     random.normal(spot.position + offsets[spot.cells], 0.1), AREA)
                for spot in spots]
    pairs = {key: 500 + key[0] for key in spells(random, spots, 12, 2, 6)}
    tracks = mended(joined(spots + partners, pairs), {}, random, with_area, step=0.3)
    assert shared(tracks) == len(pairs)
    truth = {(spot.cells, spot.scan): spot.position for spot in spots + partners}
    for track in tracks:  # Each is put beside the shared detection, where it really was.
        cell = track[0].hypothesis.measurement.metadata["true_id"]
        assert max(np.linalg.norm(state.state_vector[::2, 0] - truth[cell, scan])
                   for scan, state in enumerate(track)) < 2


@pytest.mark.parametrize("ndim, side, distance", [(2, 5, 7), (2, 5, 25), (3, 3, 7)])
def test_specks_that_last_a_few_scans_are_neither_daughters_nor_tracks(ndim, side, distance):
    random = np.random.default_rng(4)
    spots, mothers = cells(random, ndim, side, divisions=6)
    specks = []
    for place in random.choice(len(spots) - 12 * side**ndim, 60, replace=False):
        # At the edge of the field or of the film, a speck could be an object that only looks in.
        inwards = np.where(spots[place].position < 30 * side, 1, -1)
        position = spots[place].position + distance * np.abs(unit(random, ndim)) * inwards
        specks += [Spot(spots[place].scan + 1 + later, (), position, 3.0)
                   for later in range(random.integers(1, 4))]
    scans = as_scans(spots + specks, random)
    plain, tracks = (tracked(cell_tracker(ndim, each), scans)
                     for each in (None, glmb.LineageStitcher(size_key="area")))
    dirt = {track for track in tracks if set(seen_by(track)) == {()}}
    assert family_of(tracks - dirt) == true_family(spots, mothers)
    # Specks that happen to recur in one place are like dust, which is a track.
    assert (sum(len(seen_by(track)) for track in dirt) < 0.1 * len(specks)
            < sum(seen_by(track).count(()) for track in plain) / 5)


@pytest.mark.parametrize("ndim, side, with_area, leaps", [
    (2, 5, True, 1), (2, 5, False, 1), (3, 3, True, 1), (2, 5, True, 2), (3, 3, True, 2)])
def test_a_cell_that_is_knocked_aside_or_carried_off_keeps_its_track(ndim, side, with_area, leaps):
    random = np.random.default_rng(6)
    spots, mothers = cells(random, ndim, side, divisions=6)
    knocks = {key: 20 * unit(random, ndim) for key in spells(random, spots, 8, leaps, leaps)
              if key[0] not in mothers.values()}
    for place, spot in enumerate(spots):
        spots[place] = spot._replace(position=spot.position + sum(
            offset for (cell, scan), offset in knocks.items()
            if cell == spot.cells[0] and scan <= spot.scan))
    mended(spots, mothers, random, with_area)


def test_a_faultless_film_is_left_as_the_filter_found_it():
    random = np.random.default_rng(5)
    scans = as_scans(cells(random, divisions=6)[0], random)
    plain, stitched = (
        {track.id: np.hstack([state.state_vector for state in track]).tolist()
         for track in tracked(cell_tracker(stitcher=each), scans)}
        for each in (None, glmb.LineageStitcher(size_key="area")))
    assert stitched == plain
