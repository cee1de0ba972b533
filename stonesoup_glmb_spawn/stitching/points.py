"""Every detection as a point in space and time, beside what the filter made of it."""
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.history.lattice import ROOT
from ..core.numerics.ragged import owners
from ..hypothesiser import GLMBHypothesiser
from ..models.features import numbers
from ..models.linearise import Branch, Motion
from ..models.switching import long_run
from ..state.forest import Forest
from ..state.scan_log import LoggedScan
from .neighbours import Neighbours

LENGTHS = ("radius", "diameter")
"""Sizes with these names add up as the areas or volumes that they stand for."""

_FEWEST_LINKS = 10  # Fewer cannot show how objects move from one detection to the next.
THINNEST = 1e-2  # Objects never lie flat, so each side of the field is this share of the longest.


class Updates(NamedTuple):
    """The history's updates, in order."""

    number: np.ndarray  # as in the lattice
    when: np.ndarray  # the `Update` itself
    seconds: np.ndarray  # since the first
    scan: np.ndarray
    drift: np.ndarray  # (updates, d) of the whole field since the first


@dataclass(frozen=True)
class Points:
    """The detections in the filter's tracks, track by track, and then those taken for clutter.

    Positions and states are less the drift of the whole field.
    """

    forest: Forest
    motion: Motion
    mapping: list[int]  # the m elements of the state that are position
    updates: Updates
    update: np.ndarray  # each point's place among those
    index: np.ndarray  # in its update
    detection: np.ndarray
    position: np.ndarray  # (points, m)
    noise: np.ndarray  # (points, m, m)
    log_size: np.ndarray  # or NaN
    step: np.ndarray  # (tracked points,) in the forest
    owner: np.ndarray  # the filter's object, or -1

    def __len__(self) -> int:
        return len(self.update)

    @property
    def ndim(self) -> int:
        """The number of coordinates."""
        return len(self.mapping)

    @cached_property
    def seconds(self) -> np.ndarray:
        """The time of each point."""
        return self.updates.seconds[self.update]

    @cached_property
    def follows(self) -> np.ndarray:
        """Whether each point continues the filter's track of the one before it."""
        return np.append(False, (self.owner[1:] == self.owner[:-1]) & (self.owner[1:] >= 0))

    @cached_property
    def has_one_noise(self) -> bool:
        """Whether all the points are measured alike."""
        return bool((self.noise[1:] == self.noise[:-1]).all())

    @cached_property
    def transitions(self) -> dict[float, Branch]:
        """The motion over each interval in seconds that has been met, if all objects share it."""
        return {}

    @cached_property
    def cut_priors(self) -> list[np.ndarray]:
        """What `Continuity` has learnt from these points, once it has."""
        return []

    @cached_property
    def link_probability(self) -> np.ndarray:
        """The filter's probability of the link that leads to each point, or NaN."""
        return np.append(self.forest.steps.probability[self.step],
                         np.full(len(self) - len(self.step), np.nan))

    @cached_property
    def is_feed(self) -> bool:
        """Whether objects report at their own pace, so that silence is no miss."""
        return any(update.reports for update in self.updates.when)

    @cached_property
    def is_film(self) -> bool:
        """Whether one sensor looks at all the objects in each scan."""
        return not self.is_feed and self.ticks_an_update.dtype.kind == "i" and bool(
            (np.diff(self.updates.scan) > 0).all())

    @cached_property
    def ticks_an_update(self) -> np.ndarray:
        """The time of each update, in the usual steps between detections of an object."""
        clock = self.updates.seconds if self.is_feed else self.updates.scan - self.updates.scan[0]
        if not self.is_feed and np.quantile(self._steps(clock), 1 / 4, method="lower") == 1:
            return clock
        return clock / np.median(self._steps(clock))

    @cached_property
    def tick(self) -> np.ndarray:
        """The time of each point, in usual steps."""
        return self.ticks_an_update[self.update]

    @cached_property
    def interval(self) -> float:
        """The seconds in a usual step."""
        return float(np.median(self._steps(self.updates.seconds)))

    @cached_property
    def box(self) -> np.ndarray:
        """The lowest and the highest corner of the field of view."""
        low, high = self._seen.min(axis=1), self._seen.max(axis=1)
        padding = np.maximum(THINNEST * ((high - low).max() or 1) - (high - low), 0) / 2
        return np.array([low - padding, high + padding])

    @cached_property
    def depth(self) -> np.ndarray:
        """How far inside the field of view each point lies."""
        low, high = self.box[:, :, None]
        return np.minimum(self._seen - low, high - self._seen).min(axis=0)

    def among(self, chosen: np.ndarray) -> Neighbours:
        """Return some of the points, to be searched tick by tick."""
        return Neighbours(self.position[chosen], self.tick[chosen])

    @cached_property
    def neighbours(self) -> Neighbours:
        """All the points, to be searched tick by tick."""
        return Neighbours(self.position, self.tick)

    @cached_property
    def to_nearest(self) -> np.ndarray:
        """The distance from each point to the nearest other of its tick, or infinity."""
        return self.neighbours.nearest(self.position, self.tick, 2)[0][:, 1].copy()

    @cached_property
    def spacing(self) -> float:
        """The usual distance between neighbours."""
        apart = self.to_nearest[(self.owner >= 0) & (self.to_nearest > 0)]
        return min(float(np.median(apart)) if len(apart) else np.inf,
                   float(np.ptp(self.box, axis=0).max()))

    @cached_property
    def usual_state(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of each element of the state, over all objects."""
        steps = self.forest.steps
        means, variances = (np.ascontiguousarray(each[self.step].T)
                            for each in (steps.mean, steps.covar.diagonal(0, 1, 2)))
        return means.mean(axis=1), means.var(axis=1) + np.median(variances, axis=1)

    @cached_property
    def state(self) -> np.ndarray:
        """A state near each point's, about which motion is linearised."""
        states = np.tile(self.usual_state[0], (len(self), 1))
        states[:len(self.step)] = self.forest.steps.mean[self.step]
        states[:, self.mapping] = self.position
        return states

    @cached_property
    def modes(self) -> np.ndarray:
        """Each point's probability of each mode of motion; no columns without modes."""
        if self.motion.switching is None:
            return np.empty((len(self), 0))
        modes = np.tile(long_run(self.motion.switching), (len(self), 1))
        modes[:len(self.step)] = self.forest.steps.modes[self.step]
        return modes

    @cached_property
    def _seen(self) -> np.ndarray:
        """The positions with the field's drift, as ``(m, points)``."""
        drift = self.updates.drift[:, self.mapping].take(self.update, 0)
        return np.ascontiguousarray((self.position + drift).T)

    def _steps(self, clock: np.ndarray) -> np.ndarray:
        steps = np.diff(clock[self.update], prepend=0)[self.follows]
        return steps[steps > 0]


def read_points(forest: Forest, scans: Sequence[LoggedScan], hypothesiser: GLMBHypothesiser,
                mapping: Sequence[int] | None, size_key: str | None) -> Points | None:
    """Return the points, or ``None`` if there are too few links to learn from.

    Where a detection does not tell a position, as a bearing does not, the filter's own estimate
    stands for it, and it is left out if the filter took it for clutter.
    """
    steps, ndim = forest.steps, forest.steps.mean.shape[1]
    step = (steps.detection_index >= 0).nonzero()[0]
    owner = owners(forest.start)[step]
    if len(step) <= _FEWEST_LINKS:
        return None
    axes = list(mapping or _measured(hypothesiser) or range(0, ndim, 2))
    updates = _updates(forest, scans)
    update, index = updates.number.searchsorted(steps.update[step]), steps.detection_index[step]
    if ((np.diff(owner) == 0) & (np.diff(updates.seconds[update]) > 0)).sum() < _FEWEST_LINKS:
        return None
    position, noise = steps.mean[:, axes][step], steps.covar[:, np.c_[axes], axes][step]

    logged = _logged(scans, updates, axes, ndim)
    width = max(logged.detection_index.max(initial=0), index.max()) + 1
    _, tracked, same = np.intersect1d(
        update * width + index, logged.update * width + logged.detection_index, return_indices=True)
    position[tracked], noise[tracked] = logged.position[same], logged.noise[same]
    clutter = np.delete(np.arange(len(logged.update)), same)
    update, index, detection, position, noise = (
        np.concatenate([ours, others[clutter]]) for ours, others
        in zip((update, index, steps.detection[step], position, noise), logged))
    size = np.full(len(update), np.nan) if size_key is None else numbers(detection.tolist(),
                                                                         size_key)
    if size_key is not None and size_key.casefold() in LENGTHS:
        size = np.maximum(size, 0)**len(axes)
    return Points(forest, Motion(hypothesiser.predictor), axes, updates, update, index, detection,
                  position - updates.drift[:, axes][update], noise,
                  np.log(np.where(size > 0, size, np.nan)), step,
                  np.append(owner, np.full(len(clutter), -1)))


class _Logged(NamedTuple):
    """The detections that tell a position."""

    update: np.ndarray
    detection_index: np.ndarray
    detection: np.ndarray
    position: np.ndarray
    noise: np.ndarray


def _logged(scans: Sequence[LoggedScan], updates: Updates, axes: list[int], ndim: int) -> _Logged:
    nothing = np.empty(0, np.int64)
    parts = [_Logged(nothing, nothing, np.empty(0, object), np.empty((0, len(axes))),
                     np.empty((0, len(axes), len(axes))))]
    for scan, update in zip(scans, updates.number.searchsorted([scan.number for scan in scans])):
        mean, covar = scan.located(ndim)
        if len(mean) and (covar[0].diagonal()[axes] > 0).all():
            parts.append(_Logged(np.full(len(mean), update), np.arange(len(mean)),
                                 np.fromiter(scan.detections, object, len(mean)), mean[:, axes],
                                 covar[:, np.c_[axes], axes]))
    return _Logged(*map(np.concatenate, zip(*parts)))


def _measured(hypothesiser: GLMBHypothesiser) -> Sequence[int]:
    updater = hypothesiser.updater
    models: list[Any] = [updater.measurement_model,
                         *(sensor.measurement_model for sensor in updater.sensors)]
    return next((tuple(model.mapping) for model in models if model is not None), ())


def _updates(forest: Forest, scans: Sequence[LoggedScan]) -> Updates:
    steps = forest.steps
    later = (steps.detection_index != ROOT).nonzero()[0]
    known, first = np.unique(steps.update[later], return_index=True)
    by_number = dict(zip(known.tolist(), steps.when[later[first]]))
    by_number.update((scan.number, scan.when) for scan in scans)
    ordered = sorted(by_number)
    when = [by_number[number] for number in ordered]
    seconds = [(each.timestamp - when[0].timestamp).total_seconds() for each in when]
    shifts = [np.zeros(steps.mean.shape[1]) if each.shift is None else each.shift for each in when]
    return Updates(np.array(ordered), np.fromiter(when, object, len(when)), np.array(seconds),
                   np.array([each.scan for each in when]), np.cumsum(shifts, axis=0))
