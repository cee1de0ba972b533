"""What may have happened in a sample, each thing with its probability: the expected counts."""
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.numerics.ragged import group_by, starts, totals
from .statistics import TINY

MANY_SPLITS = 12.5
"""With more splits than this, each more likely than not, objects surely do split."""


class States(NamedTuple):
    """Where objects may have been: each of the filter's tracks in each scan."""

    scan: np.ndarray  # from 0
    weight: np.ndarray  # the probability that an object was there, given all scans
    online: np.ndarray  # the same, given the scans until then
    label: np.ndarray  # numbered
    detection: np.ndarray  # numbered through the sample, or -1
    position: np.ndarray  # (states, ndim) of the detection, or NaN
    mean: np.ndarray  # (states, 2 ndim) as filtered
    covar: np.ndarray  # (states, 2 ndim, 2 ndim)
    age: np.ndarray  # in scans, or -1 without a parent

    @property
    def detected(self) -> np.ndarray:
        """Which states have a detection."""
        return self.detection >= 0

    @property
    def located(self) -> np.ndarray:
        """Which states have a detection that tells a position."""
        return np.isfinite(self.position[:, 0])


class Links(NamedTuple):
    """From states in one scan to states in the next."""

    source: np.ndarray
    target: np.ndarray
    weight: np.ndarray

    def take(self, which: np.ndarray) -> "Links":
        """Return some of the links."""
        return Links(self.source[which], self.target[which], self.weight[which])

    def likeliest_sources(self, count: int) -> np.ndarray:
        """Return the source of the likeliest link into each of so many targets, or -1."""
        source, order = np.full(count, -1), self.weight.argsort(kind="stable")
        source[self.target[order]] = self.source[order]
        return source


class DrawnPaths(NamedTuple):
    """Objects' detected states, in order of time."""

    start: np.ndarray  # (paths + 1,)
    state: np.ndarray


@dataclass(frozen=True)
class Events:
    """The states, and how objects came to them and left them."""

    states: States
    durations: np.ndarray  # (scans,) until the next, in usual intervals
    drift: np.ndarray  # (scans, ndim) of the whole field since the first scan
    divides: bool  # whether offspring come by division, rather than by spawning
    steps: Links  # of objects that went on
    children: Links  # from parent to each child or daughter
    pairs: Links  # from a parent to two detected states at once; `target` is (pairs, 2)
    born: np.ndarray  # (states,) probability of a birth there
    died: np.ndarray  # (states,) probability of a death straight after
    false: np.ndarray  # (detections,) probability that each is a false alarm

    def leaving(self, links: Links) -> np.ndarray:
        """Return the weight of the links that leave each state."""
        return totals(links.source, links.weight, len(self.born))

    @cached_property
    def splits(self) -> np.ndarray:
        """The probability that each state divides or spawns."""
        return self.leaving(self.children) / (2 if self.divides else 1)

    @cached_property
    def time_survived(self) -> np.ndarray:
        """The expected time that each state's object survived, in usual intervals."""
        scan, steps, clock = self.states.scan, self.steps, np.append(0, self.durations.cumsum())
        elapsed = clock[scan[steps.target]] - clock[scan[steps.source]]
        return (self.leaving(steps._replace(weight=steps.weight * elapsed))
                + self.divides * self.splits * self.durations[scan])

    @cached_property
    def time_at_risk(self) -> np.ndarray:
        """The expected time in which each state's object could have died."""
        return self.time_survived + self.died * self.durations[self.states.scan]

    @cached_property
    def last_detected(self) -> np.ndarray:
        """The last detected state on the likeliest way to each, or else that way's first state."""
        earlier, last = self.steps.likeliest_sources(len(self.born)), np.arange(len(self.born))
        while (going := ~self.states.detected[last] & (earlier[last] >= 0)).any():
            last[going] = earlier[last[going]]
        return last

    @property
    def looks(self) -> np.ndarray:
        """The probability that each state was a chance to detect an object that already existed.

        An object is born at a detection, which says nothing of the chance of one.
        """
        return self.states.weight - self.born

    def detected_steps(self) -> float:
        """Return the expected number of steps from one detection to the next."""
        detected, steps = self.states.detected, self.steps
        return float(steps.weight[detected[steps.source] & detected[steps.target]].sum())

    def has_many_splits(self) -> bool:
        """Return whether many pairs of detections have probably just split off."""
        detection = self.states.detection[self.children.target]
        newly_split = np.bincount(detection + 1, self.children.weight)[1:] > 0.5
        return int(newly_split.sum()) // 2 >= MANY_SPLITS

    def draw_paths(self, points: int) -> DrawnPaths:
        """Draw objects' paths by their probabilities, with about this many points at most.

        They are drawn backwards from their ends. The best paths alone would be too smooth.
        """
        states, steps, random = self.states, self.steps, np.random.default_rng(0)
        # A race of exponential clocks picks one way into each state, by its weight.
        clock = random.exponential(size=len(steps.weight)) / (steps.weight + TINY)
        begun = states.weight - totals(steps.target, steps.weight, len(self.born))
        best = random.exponential(size=len(begun)) / np.maximum(begun, np.sqrt(TINY))
        np.minimum.at(best, steps.target, clock)
        before, won = np.full(len(begun), -1), clock == best[steps.target]
        before[steps.target[won]] = steps.source[won]

        ends = np.maximum(states.weight - self.leaving(steps), 0)
        ends *= min(points / max(states.weight[states.detected].sum(), 1), 1)
        at = np.diff(np.floor(np.append(0, ends.cumsum()) + 0.5)).nonzero()[0]
        path, visits = np.arange(len(at)), []
        while len(at):
            visits.append(np.array([path, at]))
            path, at = path[before[at] >= 0], before[at][before[at] >= 0]
        path, state = np.hstack([np.empty((2, 0), np.int64), *visits[::-1]])
        path, state = path[states.located[state]], state[states.located[state]]
        start, order = group_by(path, 0) if len(path) else (starts(path), path)
        return DrawnPaths(start, state[order])
