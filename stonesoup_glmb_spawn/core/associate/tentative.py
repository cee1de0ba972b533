"""Give a new object the room to gather detections, however unlikely it is at first.

A first detection may leave a real object far below the usual threshold, if the density of its birth
or spawning is wide, or its rate is shared among many sites. So each track has a *peak*: the highest
probability that it has had, or that its first detection could have given it. A hypothesis that
holds the track is dropped only when it falls far below that too, as `budget.threshold` says. An
established track has a peak of 1, which changes nothing.
"""
from typing import NamedTuple

import numpy as np

from ..density.glmb import CHILD, MISSED, NONE, SURVIVOR, Density
from ..numerics.jit import inner, kernel, plain
from ..numerics.ragged import filled
from ..predict.scan import Scan, Survey
from .budget import FALL
from .terms import Terms

# An adaptive birth has no tails to cover, and nor has a birth that is missed. So they need to fall
# only to a tenth of their odds, and count as having a peak of this many times those.
_NO_TAILS = 0.1 / FALL
# Every object has offspring to keep, which takes time. From these odds on they are given no help,
# since the usual threshold keeps 99% of them in a plane, out to 3 deviations.
_AMPLE = 0.1
# If a newborn's speed is so unsure that its next detection cannot outweigh clutter by this much,
# its peak is lowered to match. Even an adaptive birth is then followed out to 3 deviations.
_TELLING = 10.0


class Tentative(NamedTuple):
    """What the density knows of how far each of its tracks has proved itself."""

    peak: np.ndarray  # (R,)
    began: np.ndarray  # (labels,) the number of its first scan
    scan: int  # the number of the last


class Peaks(NamedTuple):
    """For each source: the tracks, then the birth sites, and then a birth at each detection."""

    own: np.ndarray
    offspring: np.ndarray


def established(sources: int) -> Peaks:
    """Return peaks that lower no threshold."""
    return Peaks(filled(sources, 1.0), filled(sources, 1.0))


def lower_birth_peaks(scan: Scan, survey: Survey, peaks: Peaks) -> None:
    """Write the peaks of a scan's adaptive births."""
    if survey.births:
        _birth_peaks(scan.clutter, scan.births, peaks.own[len(scan.predicted.start) - 1:])


def lower_peaks(known: Tentative, density: Density, scan: Scan, survey: Survey, terms: Terms,
                peaks: Peaks) -> None:
    """Write the peaks of the tracks that have these terms, given what is ``known`` of them.

    Offspring count with the highest chances of any track: a model that makes them rare for some
    parents means that those should be dropped.
    """
    predicted = scan.predicted
    _lower_peaks(plain(known), *density[2:], predicted.start, predicted.weight, predicted.stay,
                 predicted.share, terms.prospects, terms.terms, survey.unexplained, survey.spawn,
                 survey.divide, plain(peaks))


@kernel
def _birth_peaks(clutter: np.ndarray, births: np.ndarray, peaks: np.ndarray) -> None:
    for detection in range(len(clutter)):
        if 0 < _NO_TAILS * births[detection] < clutter[detection]:
            peaks[detection] = _NO_TAILS * births[detection] / clutter[detection]


@kernel
def _lower_peaks(known: Tentative, label: np.ndarray, detection: np.ndarray,
                 probability: np.ndarray, start: np.ndarray, weight: np.ndarray, stay: np.ndarray,
                 share: np.ndarray, prospects: np.ndarray, terms: np.ndarray, unexplained: float,
                 spawn: float, divide: float, peaks: Peaks) -> None:
    (peak, began, scan), (own, offspring) = known, peaks
    for number in range(len(prospects)):
        prospect = prospects[number]
        track, site = prospect.track, prospect.track >= len(probability)
        if prospect.role == NONE:
            own[track] = 1.0 if site else peak[track]
            continue
        # A survivor must be newborn. With less probability than `FALL`, no offspring could be kept.
        if not (site or (began[label[track]] == scan and detection[track] != MISSED
                         if prospect.role == SURVIVOR else probability[track] > FALL)):
            continue
        gain = np.inf
        if unexplained:
            gain = _best_density(start, weight, share, prospect, terms, site) / unexplained
        if prospect.role != SURVIVOR:
            odds = gain * (spawn if prospect.role == CHILD else divide)
            if odds < _AMPLE and not site:
                offspring[track] = min(offspring[track], odds)
        elif not site:
            own[track] *= min(gain / _TELLING, 1.0)
        elif stay[start[track]] > 0:
            own[track] = min(stay[start[track]] * min(gain, _NO_TAILS), 1.0)


@inner
def _best_density(start: np.ndarray, weight: np.ndarray, share: np.ndarray, prospect: np.record,
                  terms: np.ndarray, site: bool) -> float:
    """Return the likelihood of a detection in the middle of an object's lowest Gaussian.

    All the Gaussians of a ``site`` count. A track is taken to be at its heaviest one.
    """
    heaviest, density = start[prospect.track], np.inf
    for part in range(heaviest + 1, start[prospect.track + 1]):
        heaviest = part if weight[part] > weight[heaviest] else heaviest
    for number in range(prospect.first, prospect.end):
        term = terms[number]
        if site or term.part == heaviest:
            density = min(density, share[term.part, term.branch] * term.peak / term.weight
                          * (weight[term.part] if site else 1.0))
    return density
