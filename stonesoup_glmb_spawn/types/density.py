"""The multi-object density, and its labels."""
from collections.abc import Sequence
from copy import copy
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState, State, StateMutableSequence
from stonesoup.types.track import Track

from ..base import check_type
from ..core.density.estimate import cardinality
from ..core.density.glmb import Density
from ..core.density.groups import Groups
from ..core.history.layer import Layer
from ..core.numerics.mixture import Mixtures, moments
from ..core.numerics.ragged import totals
from .debris import Breakup, Debris
from .label import SpawnLabel, link


class LabelTable(NamedTuple):
    """The labels that a density's tracks refer to by number.

    Most are of false alarms and never read, so a `SpawnLabel` is made only when it is.
    """

    made: np.ndarray  # each label, or None
    parents: np.ndarray  # of those not yet made
    indices: np.ndarray  # of those not yet made; 0 for the rest
    scans: np.ndarray  # in which each began
    origins: np.ndarray  # the times of those scans

    @classmethod
    def of(cls, labels: Sequence[SpawnLabel], origins: Sequence[datetime | None]) -> "LabelTable":
        """Build a table from its labels and the times at which they began."""
        count = len(labels)
        return cls(np.fromiter(labels, object, count), np.empty(count, object),
                   np.zeros(count, np.int64),
                   np.fromiter((label.scan for label in labels), np.int64, count),
                   np.fromiter(origins, object, count))

    @property
    def labels(self) -> np.ndarray:
        """Every label."""
        return self.at(np.arange(len(self.made)))

    def at(self, numbers: np.ndarray) -> np.ndarray:
        """Return the labels with these numbers."""
        indices = self.indices[numbers]  # Once: another thread may be making the same labels.
        if len(waiting := indices.nonzero()[0]):
            own = numbers[waiting]
            self.made[own] = np.fromiter(map(link, self.parents[own].tolist(),
                                             self.scans[own].tolist(), indices[waiting].tolist()),
                                         object, len(own))
            self.indices[own] = 0
        return self.made[numbers]

    def generations(self, numbers: np.ndarray) -> np.ndarray:
        """Return the number of ancestors of some labels, without making any."""
        waiting = self.indices > 0
        known = np.where(waiting, self.parents, self.made).tolist()
        return (np.array([-1 if label is None else label.generation for label in known], np.int64)
                + waiting)[numbers]


class Feed(NamedTuple):
    """Where a feed of reports has got to. Each track then has its own ``clock`` in its memory."""

    began: datetime
    mean_interval: timedelta
    heard: float  # the seconds that its scans have covered
    sensor: str  # tells the measurement space in which each track's reach is known

    def seconds(self, time: datetime) -> float:
        """Return a time on the tracks' clocks."""
        return (time - self.began).total_seconds()


class GLMBState:
    """The posterior: a product of GLMB densities over disjoint groups of labels.

    It never changes. Get the first from :meth:`GLMBPredictor.initial_density` or
    :attr:`GLMBTracker.density`, and each later one from :meth:`GLMBUpdater.update`.

    Attributes
    ----------
    timestamp : datetime.datetime or None
        The time of the last scan.
    scan : int
        The number of the last scan, counted from 1.
    discarded : float
        The largest share of any group's probability that was found in the last update but had
        to be dropped to stay within ``max_hypotheses``. Probability never found is not counted.
    log_likelihood : float
        Of all scans so far; see :attr:`GLMBTracker.log_likelihood`.
    """

    def __init__(self, arrays: Density, table: LabelTable, timestamp: datetime | None, *,
                 scan: int = 0, updates: int = 0, births: int = 0, discarded: float = 0.0,
                 layer: Layer | None = None, log_likelihood: float = 0.0,
                 shift: np.ndarray | None = None,
                 memory: dict[str, np.ndarray] | None = None, feed: Feed | None = None) -> None:
        self.timestamp, self.scan, self.discarded = timestamp, scan, discarded
        self.log_likelihood = log_likelihood
        # The rest is for the filter's own use, and may change between releases.
        self.arrays, self.label_table, self.layer, self.updates = arrays, table, layer, updates
        self.shift = shift  # Common to all objects, in the last update.
        # What the filter and its models keep for each track, by name.
        self.memory = dict(memory or {})
        if "peak" not in self.memory:
            self.memory["peak"] = np.ones(len(arrays.label))
        self.feed = feed
        self.crowded = 0.0  # What all groups discarded in the last update, for each object.
        self.updated: GLMBState | None = None  # The part that the last update made, if not all.
        self.births = births  # The birth indices used in this scan.
        self.debris: Debris | None = None  # With a BreakupModel.

    @property
    def breakups(self) -> list[Breakup]:
        """The break-ups that may have happened so far, likeliest first."""
        if self.debris is None or self.timestamp is None:
            return []
        return sorted(self.debris.breakups(self.timestamp), key=lambda each: -each.probability)

    @cached_property
    def cardinality(self) -> np.ndarray:
        """The probability of each number of objects, from 0."""
        return cardinality(self.arrays.groups)

    @cached_property
    def existence(self) -> dict[SpawnLabel, float]:
        """The probability that each label exists."""
        chances = totals(self.arrays.label, self.arrays.probability, 0)
        return dict(zip(self.label_table.labels.tolist(), np.minimum(chances, 1).tolist()))

    @cached_property
    def _numbers(self) -> dict[SpawnLabel, int]:
        return {label: number for number, label in enumerate(self.label_table.labels.tolist())}

    def _tracks(self, label: SpawnLabel | str) -> slice:
        number = self._numbers.get(SpawnLabel.parse(label) if isinstance(label, str) else label)
        if number is None:
            raise KeyError(f"The density has no label {label}; `existence` lists those it has.")
        return slice(*self.arrays.label.searchsorted([number, number + 1]))

    def marginal(self, label: SpawnLabel | str) -> GaussianState:
        """Return the mean and covariance of an object, given that it exists.

        With a :class:`ReportRate`, it is as of the last scan that came near the object.
        """
        tracks, arrays = self._tracks(label), self.arrays
        mean, covar = moments(Mixtures(np.array([0, tracks.stop - tracks.start]),
                                       arrays.probability[tracks],
                                       *moments(arrays.mixtures, np.r_[tracks])))
        time = self.timestamp if self.feed is None else self.feed.began + timedelta(
            seconds=self.memory["clock"][tracks.start])
        return GaussianState(mean[0], covar[0], timestamp=time)

    def __repr__(self) -> str:
        return (f"<GLMBState of scan {self.scan}: {self.arrays.probability.sum():.2f} objects "
                f"expected, {len(self.label_table.scans)} labels, "
                f"{self.arrays.groups.size} groups>")


def with_tracks(density: GLMBState, arrays: Density, table: LabelTable,
                memory: dict[str, np.ndarray]) -> GLMBState:
    """Return a density of the same scan, but with other tracks."""
    other = copy(density)
    for name in ("cardinality", "existence", "_numbers"):
        vars(other).pop(name, None)
    other.arrays, other.label_table, other.memory, other.updated = arrays, table, memory, None
    return other


def certain_density(mixtures: Mixtures, timestamp: datetime | None,
                    origins: Sequence[datetime | None]) -> GLMBState:
    """Return the density in which each of the mixtures certainly exists."""
    count = len(mixtures.start) - 1
    each = np.arange(count + 1)
    arrays = Density(Groups(each, np.zeros(count), each, each[:-1]), mixtures, each[:-1],
                     np.full(count, -1), np.ones(count))
    labels = [link(None, 0, index + 1) for index in range(count)]
    return GLMBState(arrays, LabelTable.of(labels, origins), timestamp)


def check_whole(component: Any, name: str, given: Any, kind: type, stand_in: str) -> None:
    """Refuse all but a ``kind``. For one object's, name what Stone Soup has for those."""
    if isinstance(given, kind):
        return
    if isinstance(given, (State, StateMutableSequence, SingleHypothesis)):
        raise TypeError(
            f"A {type(component).__name__} works on the density of all objects, but was given one "
            f"object's {'Track' if isinstance(given, Track) else type(given).__name__}. A sensor "
            "manager's reward function, a smoother or a data associator takes one track at a "
            f"time, so give it Stone Soup's {stand_in} instead.")
    check_type(name, given, kind)
