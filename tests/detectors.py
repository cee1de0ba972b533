"""Cells with a known lineage, and the errors that a detector makes in finding them."""
from collections import Counter
from typing import NamedTuple

import numpy as np
from builders import at
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState

import stonesoup_glmb_spawn as glmb

AREA, SEPARATION, NOISE = 100.0, 10.0, 0.2


class Spot(NamedTuple):
    """What the detector finds: of one cell, of two, or of none."""

    scan: int
    cells: tuple
    position: np.ndarray
    area: float


def cells(random, ndim=2, side=4, scans=40, divisions=0, step=0.6):
    """Return a spot for each cell and scan, and each daughter's mother. They start 60 apart."""
    place = dict(enumerate(60.0 * np.indices([side] * ndim).reshape(ndim, -1).T))
    due = dict(zip(random.permutation(len(place))[:divisions].tolist(),
                   random.integers(8, scans - 8, divisions).tolist()))
    area, mothers, spots = dict.fromkeys(place, AREA), {}, []
    for scan in range(scans):
        for cell in [cell for cell in place if due.get(cell) == scan]:
            axis, middle = unit(random, ndim) * SEPARATION / 2, place.pop(cell)
            for daughter, offset in (100 + cell, axis), (200 + cell, -axis):
                place[daughter], area[daughter], mothers[daughter] = middle + offset, AREA / 2, cell
        for cell in place:
            place[cell] = random.normal(place[cell], step)
            spots.append(Spot(scan, (cell,), place[cell], area[cell]))
    return spots, mothers


def unit(random, ndim):
    direction = random.normal(size=ndim)
    return direction / np.linalg.norm(direction)


def spells(random, spots, count, shortest, longest):
    """Return a number for each cell and scan in some spells, well within a life and apart."""
    lived, found = {(spot.cells[0], spot.scan) for spot in spots}, {}
    for number, place in enumerate(random.permutation(len(spots)).tolist()):
        (cell,), first = spots[place].cells, spots[place].scan
        end = first + random.integers(shortest, longest + 1)
        if len(set(found.values())) < count and all(
                (cell, scan) in lived and (cell, scan) not in found
                for scan in range(first - 5, end + 5)):
            found.update({(cell, scan): number for scan in range(first, end)})
    return found


def cut(spots, when, random, given=()):
    """Cut each cell in two, 6 apart, in the scans of its spells. Some axes may be given."""
    axes = {number: unit(random, len(spots[0].position)) * 3 for number in when.values()}
    axes.update(given)
    found = []
    for spot in spots:
        axis = axes.get(when.get((spot.cells[0], spot.scan)))
        found += [spot] if axis is None else [
            spot._replace(position=spot.position + half, area=spot.area / 2)
            for half in (axis, -axis)]
    return found


def joined(spots, pairs):
    """Find two cells as one, for each ``(cell, scan)`` that has a partner."""
    by_key = {(spot.cells[0], spot.scan): spot for spot in spots}
    for (cell, scan), partner in pairs.items():
        one, other = by_key.pop((cell, scan)), by_key.pop((partner, scan))
        by_key[cell, scan] = Spot(scan, (cell, partner), (one.position + other.position) / 2,
                                  one.area + other.area)
    return list(by_key.values())


def as_scans(spots, random, with_area=True):
    """Return the scans. The truth is kept under a key that is no number."""
    scans = [(at(scan), []) for scan in range(1 + max(spot.scan for spot in spots))]
    for spot in spots:
        size = {"area": spot.area * random.lognormal(0, 0.04)} if with_area else {}
        scans[spot.scan][1].append(Detection(random.normal(spot.position, NOISE), at(spot.scan),
                                             metadata={"true_id": spot.cells, **size}))
    return scans


def cell_tracker(ndim=2, stitcher=None, step=0.6, **options):
    """Return a tracker that knows the cells' motion, but nothing of the detector's errors."""
    positions, density = tuple(range(0, 2 * ndim, 2)), 1 / 60**ndim
    birth = glmb.AdaptiveBirthModel(GaussianState(np.zeros(2 * ndim), 0.01 * np.eye(2 * ndim)),
                                    0.02 * density, density)
    predictor = glmb.GLMBPredictor(
        glmb.PersistentRandomWalk([0.01] * ndim, 0.5, [step**2] * ndim), 0.98, birth,
        glmb.DivisionModel(0.02, [6, SEPARATION], 1.5, positions))
    updater = glmb.GLMBUpdater(LinearGaussian(2 * ndim, positions, NOISE**2 * np.eye(ndim)), 0.98,
                               0.02 * density, max_components=1)
    return glmb.GLMBTracker(glmb.GLMBHypothesiser(predictor, updater, max_hypotheses=50), updater,
                            stitcher=stitcher, **options)


def tracked(tracker, scans):
    for scan in scans:
        tracker.update_tracker(*scan)
    return tracker.trajectories()


def seen_by(track):
    """Return the true cells of each of a track's detections."""
    return [state.hypothesis.measurement.metadata["true_id"] for state in track
            if hasattr(state, "hypothesis")]


def family_of(tracks):
    """Return each track's true cell with its parent's, or ``None`` for a track that mixes cells."""
    def cell(track):
        counts = Counter(each for cells in seen_by(track) for each in cells)
        return next((each for each, count in counts.most_common(1)
                     if count == len(seen_by(track))), None)

    named = {track.id: cell(track) for track in tracks}
    return Counter((named[track.id], named.get(track.metadata["parent_id"])) for track in tracks)


def true_family(spots, mothers):
    return Counter({(cell, mothers.get(cell)) for spot in spots for cell in spot.cells})
