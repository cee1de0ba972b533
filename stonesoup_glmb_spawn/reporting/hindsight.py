"""The best whole history, once every scan has been seen."""
import logging
from collections.abc import Sequence
from functools import cached_property
from time import monotonic
from typing import Any, NamedTuple

import numpy as np
from stonesoup.types.track import Track

from ..core.history.ancestry import Ancestry
from ..core.history.best_history import best_history
from ..core.history.flows import flow_back, thin
from ..core.numerics.gaussian import unfolded
from ..hypothesiser import GLMBHypothesiser
from ..models.linearise import Motion
from ..state.forest import Candidates, Forest, Member, Steps, without_undetected
from ..state.history import UNLIKELY, History
from ..state.notes import detections_at, labels_at
from ..state.scan_log import LoggedScan
from ..stitcher import LineageStitcher, stitch
from ..types.states import detection_of
from .family import Family, read_family
from .fragments import Fragments
from .parentage import online_parents, probabilities
from .trajectories import Trajectories, smoothed

# The default time limit, in seconds: far above the usual time, so that results repeat.
_LEAST_TIME, _TIME_AN_ARC = 30.0, 3e-4


class Settled(NamedTuple):
    """A finished history, with all that is needed to solve a part of it again."""

    forest: Forest
    scans: Sequence[LoggedScan]
    hypothesiser: GLMBHypothesiser
    stitcher: LineageStitcher | None
    seconds: float  # that a search may take

    def trajectories(self) -> Trajectories:
        """Return the history, smoothed."""
        return smoothed(self.forest, Motion(self.hypothesiser.predictor))


def stitched(history: Settled, scepticism: float) -> Settled:
    """Return a history as its stitcher mends it, if it has one."""
    if history.stitcher is None:
        return history
    forest, finished = stitch(history.stitcher, history.forest, history.scans, history.hypothesiser,
                              scepticism, monotonic() + history.seconds)
    if not finished:
        _warn_of_time("Stitching the tracks", history.seconds)
    return history._replace(forest=forest)


def _warn_of_time(task: str, seconds: float) -> None:
    logging.getLogger(__name__).warning(
        "%s reached its time limit of %.3g s. The tracks are consistent, but a longer "
        "time_limit may improve some doubtful links.", task, seconds)


class Hindsight:
    """What a history says once every scan in it has been seen."""

    def __init__(self, history: History, time_limit: float | None = None) -> None:
        self.lattice = thin(history.lattice(), UNLIKELY, final=True)
        self.flows, self.time_limit = flow_back(self.lattice), time_limit
        self.seconds = (_LEAST_TIME + _TIME_AN_ARC * len(self.flows.arc) if time_limit is None
                        else time_limit)
        self.scans, latest = history.scans(), history.latest
        self._stitched: Forest | None = None
        self._unstitched: dict[float, Forest] = {}  # By its scepticism.
        self.fragments = None if latest is None or latest.debris is None else Fragments(latest)

    @cached_property
    def deadline(self) -> float:
        """When all searching must end, counted from when it first begins."""
        return monotonic() + self.seconds

    @cached_property
    def family(self) -> Family:
        """The best consistent history."""
        choice = best_history(self.lattice, self.flows, self.deadline)
        if not choice.finished:
            _warn_of_time("Choosing the best history", self.seconds)
        return read_family(self.lattice, self.flows, choice)

    @cached_property
    def ancestry(self) -> Ancestry:
        """The ways back through the lattice."""
        return Ancestry(self.lattice, self.flows)

    def forest(self, scepticism: float = 0.0) -> Forest:
        """Return the best history's objects that were ever detected, with their probabilities."""
        family, nodes = self.family, self.lattice.nodes
        chances, linked = probabilities(self.lattice, self.ancestry, family, scepticism)
        metadata: dict[int, dict[str, Any]] = {}
        if self.fragments is not None:
            family, kept, chances, metadata = self.fragments.adopt(self.lattice, family, chances)
            linked = linked[kept]
        members = [Member(label, origin, chances.get(number, {}), metadata.get(number, {}))
                   for number, (label, origin) in enumerate(zip(family.labels, family.origins))]
        chosen = family.nodes
        steps = Steps(nodes.update[chosen], nodes.when[chosen], nodes.detection[chosen],
                      detections_at(nodes, chosen), np.full(len(chosen), None), nodes.mean[chosen],
                      unfolded(nodes.covar[chosen]), nodes.modes[chosen], linked)
        return without_undetected(Forest(family.start, family.parents, members, steps))

    def best(self, stitcher: LineageStitcher | None, hypothesiser: GLMBHypothesiser,
             scepticism: float) -> Forest:
        """Return the best history, as any stitcher mends it. It is built once."""
        if stitcher is None:
            if scepticism not in self._unstitched:
                self._unstitched = {scepticism: self.forest(scepticism)}
            return self._unstitched[scepticism]
        if self._stitched is None:
            self._stitched, finished = stitch(stitcher, self.forest(scepticism), self.scans,
                                              hypothesiser, scepticism, self.deadline)
            if not finished:
                _warn_of_time("Stitching the tracks", self.seconds)
        return self._stitched

    def candidate_parents(self, track: Track) -> Candidates:
        """Return the candidates for the parent of the object behind a track's last detection."""
        nodes = self.lattice.nodes
        detected = (nodes.detection >= 0).nonzero()[0]
        times = np.fromiter((update.timestamp for update in nodes.when[detected]), object)
        for state in reversed(track.states):
            if (detection := detection_of(state)) is None:
                continue
            then = detected[times == state.timestamp]
            then = then[(-self.flows.node[then]).argsort(kind="stable")]
            for node, sighted in zip(then, detections_at(nodes, then)):
                if np.array_equal(sighted.state_vector, detection.state_vector):
                    (label,) = labels_at(nodes, [node])
                    return ((self.fragments and self.fragments.candidates(label))
                            or online_parents(self.lattice, self.ancestry, node))
        raise ValueError(f"Track {track.id} has no detection that this tracker's history still "
                         "attributes to an object.")
