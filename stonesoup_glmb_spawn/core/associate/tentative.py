"""Give a new object the room to gather detections, however unlikely it is at first.

A first detection may leave a real object far below the usual threshold, if the density of its birth
or spawning is wide, or its rate is shared among many sites. So each track has a *peak*: the highest
probability that it has had, or that its first detection could have given it. A hypothesis that
holds the track is dropped only when it falls far below that too, as `budget.threshold` says. An
established track has a peak of 1, which changes nothing.
"""
from typing import NamedTuple

import numpy as np

from ..density.glmb import CHILD, DAUGHTER, SURVIVOR
from ..numerics.jit import Heap, full, inner, ref
from ..numerics.ragged import longest
from ..predict.measurement import Sensed
from ..predict.transition import Predicted
from .budget import FALL
from .gating import Gate, Index, factorise_terms, load_terms, new_gate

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

    peak: np.ndarray
    newborn: np.ndarray  # true if its label began in the last scan


class Peaks(NamedTuple):
    """For each source: the tracks, then the birth sites, and then a birth at each detection."""

    own: np.ndarray
    offspring: np.ndarray


@inner
def find_peaks(heap: Heap, known: Tentative, probability: np.ndarray, predicted: Predicted,
               sensed: Sensed, index: Index, clutter: np.ndarray, births: np.ndarray) -> Peaks:
    """Return the peaks of a scan's sources, given the ``known`` tracks and their probabilities."""
    tracks, count = len(predicted.start) - 1, len(clutter)
    peaks = Peaks(full(heap, tracks + count, 1.0), full(heap, tracks + count, 1.0))
    gate = ref(new_gate(heap, longest(predicted.start) * predicted.share.shape[1], sensed, index,
                        0, 1, 0))
    unexplained = 0.0  # The highest density of detections that no track explains.
    for detection in range(count):
        unexplained = max(unexplained, clutter[detection] + births[detection])
        if 0 < _NO_TAILS * births[detection] < clutter[detection]:
            peaks.own[tracks + detection] = _NO_TAILS * births[detection] / clutter[detection]
    # A model that makes offspring rare for some parents means that those should be dropped.
    spawn = divide = 0.0
    for part in range(len(predicted.weight)):
        spawn, divide = max(spawn, predicted.spawn[part]), max(divide, predicted.divide[part])
    for track in range(len(probability)):
        peaks.own[track] = known.peak[track]
        if known.newborn[track]:
            gain = _best_gain(predicted, sensed, track, SURVIVOR, False, unexplained, gate)
            peaks.own[track] *= min(gain / _TELLING, 1.0)
        if probability[track] > FALL:  # Otherwise no offspring could be kept.
            for role, chance in ((CHILD, spawn), (DAUGHTER, divide)):
                if chance > 0:
                    odds = chance * _best_gain(predicted, sensed, track, role, False, unexplained,
                                               gate)
                    if odds < _AMPLE:
                        peaks.offspring[track] = min(peaks.offspring[track], odds)
    for site in range(len(probability), tracks):
        chance = predicted.stay[predicted.start[site]]
        if chance > 0:
            gain = _best_gain(predicted, sensed, site, SURVIVOR, True, unexplained, gate)
            peaks.own[site] = min(chance * min(gain, _NO_TAILS), 1.0)
    return peaks


@inner
def _best_gain(predicted: Predicted, sensed: Sensed, track: int, role: int, site: bool,
               unexplained: float, gate: Gate) -> float:
    """Return the likelihood ratio of a detection in the middle of an object's lowest Gaussian.

    All the Gaussians of a ``site`` count. A track is taken to be at its heaviest one.
    """
    if unexplained == 0:
        return np.inf
    terms, gain = load_terms(predicted, sensed, track, role, gate)[0], np.inf
    factorise_terms(sensed, 0, terms, 1.0, gate)
    heaviest = predicted.start[track]
    for part in range(heaviest, predicted.start[track + 1]):
        heaviest = part if predicted.weight[part] > predicted.weight[heaviest] else heaviest
    for term in range(terms):
        part, branch = divmod(gate.branch[term], predicted.share.shape[1])
        if site or part == heaviest:
            share = predicted.share[part, branch] * (predicted.weight[part] if site else 1.0)
            gain = min(gain, share * gate.peak[term] / gate.weight[term] / unexplained)
    return gain
