"""Where tracks begin: beside others that go on, or where others have just ended.

Such events may be rare, so they are looked for in the whole tracks and not in a sample of scans.
"""
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..models.linearise import measure
from ..types.scan import SensorScan
from .symptoms import LASTING, usual_noise
from .trajectories import Trajectories

BESIDE = 1 / 4
"""A track is beside another if no more than this share of all tracks are as near to theirs."""

_LATELY = 3  # An object that was lost is mostly found again within this many scans.
_MOST_STATES = 20_000  # That are read for the starts, and again for the ends.


class Beginnings(NamedTuple):
    """What lay around some of the lasting tracks that began while others were under way."""

    total: int
    beside: int  # those beside a track that goes on
    replacing: int  # those whose nearest track had just ended
    by_chance: float  # the same, were they placed at random among the tracks


class _Paths(NamedTuple):
    """The tracks' scans, counted forwards or backwards."""

    tracks: Trajectories
    clock: np.ndarray  # the moment of each scan
    first: np.ndarray
    last: np.ndarray

    def places(self, chosen: np.ndarray, number: int, scan: SensorScan) -> np.ndarray:
        """Return where some tracks last were by a scan, in units of a sensor's noise."""
        assert scan.model is not None
        states = np.maximum(self.tracks.state_at(chosen, self.clock[number] + 1) - 1,
                            self.tracks.start[chosen])
        return measure(scan.model, self.tracks.states.mean[states]) / usual_noise(scan)


def most_at_once(tracks: Trajectories) -> int:
    """Return the most tracks that are under way together."""
    moment, count = tracks.states.moment, len(tracks.times) + 1
    return int((np.bincount(moment[tracks.start[:-1]], minlength=count)
                - np.bincount(moment[tracks.start[1:] - 1] + 1, minlength=count)).cumsum().max())


def beginnings(tracks: Trajectories, scan: SensorScan) -> tuple[Beginnings, Beginnings]:
    """Return the starts, and the ends as the starts of the reversed film.

    Distances are as the sensor of ``scan`` would measure them. Sisters are left out.
    """
    clock, number = np.unique(tracks.states.moment, return_inverse=True)
    first, last = number[tracks.start[:-1]], number[tracks.start[1:] - 1]
    origins = [(member.label.parent, own) for member, own in zip(tracks.members, first.tolist())]
    family = Counter(origins)
    wanted = (last - first + 1 >= LASTING) & np.array(
        [origin[0] is None or family[origin] == 1 for origin in origins])
    end = len(clock) - 1
    return (_around(_Paths(tracks, clock, first, last), wanted, scan),
            _around(_Paths(tracks, clock[::-1], end - last, end - first), wanted, scan))


def _around(paths: _Paths, wanted: np.ndarray, scan: SensorScan) -> Beginnings:
    apart, usual = [np.empty(0)], [np.empty(0)]
    replacing, by_chance, states = 0, 0.0, 0
    # Objects that were there all along may have been missed in the first scans.
    numbers = np.unique(paths.first[wanted & (paths.first >= _LATELY)])
    for number in np.random.default_rng(0).permutation(numbers).tolist():
        old = ((paths.first < number) & (paths.last >= number - _LATELY)).nonzero()[0]
        if not len(old):
            continue
        new = paths.places((wanted & (paths.first == number)).nonzero()[0], number, scan)
        places, ended = paths.places(old, number, scan), paths.last[old] < number
        distance, nearest = KDTree(places).query(new)
        replacing, by_chance = replacing + ended[nearest].sum(), by_chance + ended.mean() * len(new)
        apart.append(np.where(ended[nearest], np.inf, distance))
        if (~ended).sum() > 1:
            usual.append(_spacings(places[~ended], paths.first[old[~ended]]))
        if (states := states + len(old)) > _MOST_STATES:
            break
    distances, spacings = np.concatenate(apart), np.concatenate(usual)
    close = np.quantile(spacings, BESIDE) if len(spacings) else 0
    return Beginnings(len(distances), int((distances < close).sum()), int(replacing), by_chance)


def _spacings(places: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Return the distances to the nearest neighbours. A younger one may be a child that stayed."""
    distance, nearest = KDTree(places).query(places, [2])
    return distance[first[nearest] <= first[:, None]]
