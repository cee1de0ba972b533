"""Objects that join for good, and the look-alikes that must not pass for that."""
from io import StringIO

import numpy as np
import pytest
from detectors import AREA, Spot, as_scans, cell_tracker, cells, joined, seen_by, tracked, unit
from stonesoup.serialise import YAML
from stonesoup.types.track import Track

import stonesoup_glmb_spawn as glmb

SCANS, GUESTS = 30, 1000  # A guest's number is its host's plus this.


def meetings(random, ndim, side, share, apart=10, closing=1.0):
    """Return spots of which every other takes in a guest with this share of its area, and when."""
    spots, found, due = cells(random, ndim, side, SCANS, step=0.4)[0], [], {}
    for cell in range(0, side**ndim, 2):
        due[cell] = random.integers(12, SCANS - 6), unit(random, ndim)
    for spot in spots:
        (cell,), (scan, axis) = spot.cells, due.get(spot.cells[0], (None, None))
        if scan is None:
            found.append(spot)
        elif spot.scan >= scan:
            found.append(spot._replace(position=spot.position + axis * apart * share / (1 + share),
                                       area=AREA * (1 + share)))
        else:
            distance = apart + closing * min(scan - spot.scan, 6)
            found.append(spot)
            if spot.scan >= 2:
                found.append(Spot(spot.scan, (cell + GUESTS,), spot.position + axis * distance,
                                  AREA * share))
    return found, {cell + GUESTS: scan for cell, (scan, _) in due.items()}


def track(spots, random, with_area=True, **options):
    stitcher = glmb.LineageStitcher(size_key="area" if with_area else None, **options)
    tracker = cell_tracker(len(spots[0].position), stitcher)
    tracker.hypothesiser.predictor.spawn_model = None
    return tracked(tracker, as_scans(spots, random, with_area))


def relatives(tracks, key):
    """Return the true cell of each track that has such a relative, with the relative's."""
    cell = {each.id: {seen[0] for seen in seen_by(each)} for each in tracks}
    return sorted((*cell[each.id], *cell[each.metadata[key]]) for each in tracks
                  if each.metadata[key])


@pytest.mark.parametrize("ndim, side, share, with_area", [
    (2, 5, 0.7, True), (3, 3, 0.5, True), (2, 5, 0.03, True), (2, 5, 1.0, False)])
def test_the_larger_or_else_the_older_of_two_keeps_its_track(ndim, side, share, with_area):
    random = np.random.default_rng(0)
    spots, guests = meetings(random, ndim, side, share)
    tracks = track(spots, random, with_area, merging=True)
    assert relatives(tracks, "merged_into") == [(guest, guest - GUESTS) for guest in guests]
    assert sum(map(len, tracks)) == len(spots)
    assert all(1 / 2 < each.metadata["merge_probability"] <= 1 for each in tracks
               if each.metadata["merged_into"])


@pytest.mark.parametrize("share", [0.6, 0.03])
def test_merges_run_backwards_give_each_guest_its_parent(share):
    random = np.random.default_rng(1)
    spots, guests = meetings(random, 2, 5, share)
    tracks = track([spot._replace(scan=SCANS - 1 - spot.scan) for spot in spots], random,
                   shedding=True)
    assert relatives(tracks, "parent_id") == [(guest, guest - GUESTS) for guest in guests]


def test_two_that_soon_come_apart_only_shared_a_detection():
    random = np.random.default_rng(2)
    spots, guests = meetings(random, 2, 5, 0.7)
    pairs = [Spot(spot.scan, (spot.cells[0] + 2 * GUESTS,), spot.position + [9, 0], 0.8 * AREA)
             for spot in spots if spot.cells[0] in (1, 7, 13, 19)]
    spots = joined(spots + pairs, {(cell, scan): cell + 2 * GUESTS for cell in (1, 7, 13, 19)
                                   for scan in range(cell + 3, cell + 6)})
    tracks = track(spots, random, merging=True, shedding=True)
    assert relatives(tracks, "merged_into") == [(guest, guest - GUESTS) for guest in guests]
    assert not relatives(tracks, "parent_id") and len(tracks) == 25 + len(guests) + 4


def test_a_death_that_leaves_its_neighbour_as_it_was_is_no_merge():
    random = np.random.default_rng(3)
    spots = cells(random, 2, 5, SCANS)[0]
    spots += [Spot(spot.scan, (spot.cells[0] + GUESTS,), spot.position + [11, 0], 0.7 * AREA)
              for spot in spots if spot.cells[0] % 2 and spot.scan < 5 + spot.cells[0] * 0.8]
    assert not relatives(track(spots, random, merging=True), "merged_into")


def test_merges_are_not_looked_for_unless_asked():
    random = np.random.default_rng(0)
    tracks = track(meetings(random, 2, 3, 0.7)[0], random)
    assert tracks and not any("merged_into" in each.metadata for each in tracks)


def test_merges_survive_yaml():
    random = np.random.default_rng(0)
    tracks = track(meetings(random, 2, 2, 0.7)[0], random, merging=True)
    few = [Track(each.states[-1:], each.id, each.init_metadata) for each in tracks]
    stream = StringIO()
    YAML().dump(few, stream)
    hosts = {each.id: each.metadata["merged_into"] for each in tracks}
    lineage = glmb.Lineage(YAML().load(stream.getvalue()))
    assert any(hosts.values()) and {name: lineage.merged_into(name) for name in lineage} == hosts
