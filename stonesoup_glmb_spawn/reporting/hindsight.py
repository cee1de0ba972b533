"""The best whole history, as tracks."""
import logging
from functools import cached_property
from time import monotonic
from typing import Any

import numpy as np
from stonesoup.types.track import Track

from ..core.density.glmb import MISSED
from ..core.history.ancestry import Ancestry
from ..core.history.best_history import best_history
from ..core.history.flows import flow_back, thin
from ..core.history.lattice import ROOT
from ..core.numerics.gaussian import unfolded
from ..core.numerics.ragged import owners, sizes, starts
from ..models.linearise import Motion
from ..smoother import smooth
from ..state.history import UNLIKELY, History
from ..state.notes import detections_at, labels_at
from ..types.label import lineage_metadata
from ..types.states import detection_of, make_states, make_track
from .family import Family, read_family
from .fragments import Fragments
from .parentage import Candidates, online_parents, probabilities

# The default time limit, in seconds: far above the usual time, so that results repeat.
_LEAST_TIME, _TIME_AN_ARC = 30.0, 3e-4


class Hindsight:
    """What a history says once every scan in it has been seen."""

    def __init__(self, history: History, time_limit: float | None = None) -> None:
        self.lattice = thin(history.lattice(), UNLIKELY, final=True)
        self.flows, self.time_limit = flow_back(self.lattice), time_limit
        latest = history.latest
        self.fragments = None if latest is None or latest.debris is None else Fragments(latest)

    @cached_property
    def family(self) -> Family:
        """The best consistent history."""
        seconds = self.time_limit
        if seconds is None:
            seconds = _LEAST_TIME + _TIME_AN_ARC * len(self.flows.arc)
        choice = best_history(self.lattice, self.flows, monotonic() + seconds)
        if not choice.finished:
            logging.getLogger(__name__).warning(
                "Choosing the best history reached its time limit of %.3g s. The tracks are "
                "consistent, but a longer time_limit may improve some doubtful links.", seconds)
        return read_family(self.lattice, self.flows, choice)

    @cached_property
    def ancestry(self) -> Ancestry:
        """The ways back through the lattice."""
        return Ancestry(self.lattice, self.flows)

    def tracks(self, motion: Motion, scepticism: float = 0.0) -> set[Track]:
        """Return the best history's tracks, smoothed."""
        family, tracks = self.family, set()
        chances, linked = probabilities(self.lattice, self.ancestry, family, scepticism)
        more: dict[int, dict[str, Any]] = {}
        if self.fragments is not None:
            family, kept, chances, more = self.fragments.adopt(self.lattice, family, chances)
            linked = linked[kept]
        for number, (states, links) in enumerate(zip(*self._states(family, motion, linked))):
            metadata = lineage_metadata(family.labels[number], family.origins[number])
            metadata |= more.get(number, {})
            parent = metadata["parent_id"]
            # A parent from before the history that is kept was settled then.
            own = chances.get(number) or {parent: 1.0}
            metadata["parent_probability"] = None if parent is None else own.get(parent, 0.0)
            metadata["parent_probabilities"], metadata["link_probabilities"] = own, links
            if motion.switching:
                last = family.nodes[family.start[number + 1] - 1]
                metadata["mode_probabilities"] = self.lattice.nodes.modes[last].tolist()
            if states:
                tracks.add(make_track(states, metadata))
        return tracks

    def _states(self, family: Family, motion: Motion,
                linked: np.ndarray) -> tuple[list[list[Any]], list[dict[Any, float]]]:
        """Return each object's smoothed states, one for each time, and their links' chances."""
        nodes = self.lattice.nodes
        silent = np.fromiter((update.reports for update in nodes.when[family.nodes]), bool)
        silent &= nodes.detection[family.nodes] == MISSED
        silent[family.start[:-1]] = False
        owner, linked, own = owners(family.start)[~silent], linked[~silent], family.nodes[~silent]
        updates = nodes.when[own]
        times = np.fromiter((update.timestamp for update in updates), object, len(owner))
        # Several sensors may update an object at one time. The last holds what all of them saw.
        last = np.append((owner[1:] != owner[:-1]) | (times[1:] != times[:-1]), True)[:len(owner)]
        state, detected = last.cumsum() - last, nodes.detection[own] >= 0
        seen, links = np.full(last.sum(), None), np.full(last.sum(), np.nan)
        shifts = np.zeros((len(seen), nodes.mean.shape[1]))
        seen[state[detected]] = detections_at(nodes, own[detected])
        np.fmin.at(links, state, linked)
        for place, update in enumerate(updates):
            if update.shift is not None:
                shifts[state[place]] = update.shift
        start, own = starts(np.bincount(owner[last], minlength=len(family.labels))), own[last]
        smoothed, predicted = smooth(start, times[last],
                                     (nodes.mean[own], unfolded(nodes.covar[own])), shifts,
                                     nodes.modes[own], motion)
        states = make_states(smoothed, predicted, times[last], seen)
        # What was known before the first scan is left out, unless it is all there is of a parent.
        lone_parent = (sizes(start) == 1) & np.isin(np.arange(len(start) - 1), family.parents)
        first = start[:-1] + ((nodes.detection[own[start[:-1]]] == ROOT) & ~lone_parent)
        spans, chances = list(map(slice, first.tolist(), start[1:].tolist())), links.tolist()
        return ([states[span] for span in spans],
                [{each.timestamp: chance for each, chance in zip(states[span], chances[span])
                  if chance == chance} for span in spans])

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
            for node, own in zip(then, detections_at(nodes, then)):
                if np.array_equal(own.state_vector, detection.state_vector):
                    (label,) = labels_at(nodes, [node])
                    return ((self.fragments and self.fragments.candidates(label))
                            or online_parents(self.lattice, self.ancestry, node))
        raise ValueError(f"Track {track.id} has no detection that this tracker's history still "
                         "attributes to an object.")
