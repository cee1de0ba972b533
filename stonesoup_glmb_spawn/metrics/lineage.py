"""How much of the true lineage a set of tracks recovers."""
from collections.abc import Sequence
from math import nan
from statistics import fmean
from typing import Any

from stonesoup.measures import Euclidean, Measure
from stonesoup.metricgenerator.base import MetricGenerator
from stonesoup.types.metric import TimeRangeMetric

from ..base import Component, as_number, check_type, prop
from ..types.lineage import Lineage, origin_time
from .identity import identity_f1
from .pairing import Encounters, best_pairs, find_encounters


class LineageMetric(Component, MetricGenerator):
    r"""Precision and recall of parent links, their error in time, and whole ancestries.

    Tracks are paired one to one with true paths so as to maximise the sum, over pairs and times,
    of :math:`\max(0, 1 - d / c)`. A link is right if its child and parent are paired with the
    child and parent of a true link. Ids and labels need not agree. A mean of nothing is NaN.
    """

    c: float = prop(doc="The distance beyond which a track is not following a true path.")
    measure: Measure = prop(
        default=Euclidean(), doc="The distance between states. Default: Euclidean, on all of them.")
    generator_name: str = prop(default="lineage_generator", doc="Its name in a manager's results.")
    tracks_key: str = prop(default="tracks", doc="The key of the tracks in the manager.")
    truths_key: str = prop(default="groundtruth_paths", doc="The key of the true paths.")
    identity: bool = prop(default=False, doc="Whether to add a fifth metric, the identity F1.")

    def _setup(self) -> None:
        self.c = as_number("c", self.c, positive=True)
        check_type("measure", self.measure, Measure)
        check_type("identity", self.identity, bool)

    def compute_metric(self, manager: Any, **kwargs: Any) -> list[TimeRangeMetric]:
        """Return four metrics, a fifth if ``identity`` is set, and two more where objects merge.

        ``Lineage precision`` and ``Lineage recall`` are the shares of estimated and of true links
        that are right. ``Lineage event time error`` is the mean absolute error in the child's
        ``origin_time`` over those links, in seconds. ``Lineage ancestry`` is the share of true
        objects whose track has every link right, back to a root that is also a true root.

        ``Lineage identity F1`` is IDF1 over branches, the stretches between divisions. At each
        time, states are matched one to one within ``c``. Each true branch is then paired with one
        estimated branch, and only the matches between the two are right. The value is twice their
        number, over the number of true and estimated states.

        ``Lineage merge precision`` and ``Lineage merge recall`` come last, if a track or a true
        path has ``merged_into``. A merge is right if its two tracks are paired with the two objects
        of a true merge, whichever of them goes on.
        """
        tracks = Lineage(manager.states_sets[self.tracks_key])
        truths = Lineage(manager.states_sets[self.truths_key])
        found = find_encounters(list(tracks.values()), list(truths.values()), self.measure, self.c)
        track_of = _pair(tracks, truths, found)
        right, whole = [], set()
        for truth in filter(track_of.__contains__, truths):
            parent, claimed = truths.parent(truth), tracks.parent(track_of[truth])
            if parent is None and claimed is None:
                whole.add(truth)
            elif parent in track_of and track_of[str(parent)] == claimed:
                right.append(truth)
                if parent in whole:
                    whole.add(truth)
        times = [(origin_time(tracks[track_of[name]]), origin_time(truths[name])) for name in right]
        values = {
            "precision": _share(len(right), len(tracks) - len(tracks.roots)),
            "recall": _share(len(right), len(truths) - len(truths.roots)),
            "event time error": _mean([abs((ours - true).total_seconds())
                                       for ours, true in times if ours and true]),
            "ancestry": _mean([name in whole for name, path in truths.items() if path.states])}
        if self.identity:
            values["identity F1"] = identity_f1(tracks, truths, found)
        claimed_merges, true_merges = _merges(tracks), _merges(truths)
        if claimed_merges or true_merges:
            hits = sum(frozenset(map(track_of.get, pair)) in claimed_merges for pair in true_merges)
            values["merge precision"] = _share(hits, len(claimed_merges))
            values["merge recall"] = _share(hits, len(true_merges))
        return [TimeRangeMetric(title=f"Lineage {name}", value=value, generator=self,
                                time_range=found.time_range) for name, value in values.items()]


def _pair(tracks: Lineage, truths: Lineage, found: Encounters) -> dict[str, str]:
    """Return the id of the track paired with each true path that has one."""
    track, truth, meetings, total = found.by_pair()
    taken = best_pairs(track, truth, meetings - total)
    track_ids, truth_ids = list(tracks), list(truths)
    track_of = {truth_ids[path]: track_ids[own] for own, path in zip(track[taken], truth[taken])}
    # Ancestors that both sets lack have no states to compare, so they pair as their children do.
    used = set(track_of.values())
    for name in filter(track_of.__contains__, reversed(truth_ids)):
        parent, claimed = truths.parent(name), tracks.parent(track_of[name])
        if not (parent is None or claimed is None or parent in track_of or claimed in used
                or truths[parent].states or tracks[claimed].states):
            track_of[parent] = claimed
            used.add(claimed)
    return track_of


def _merges(lineage: Lineage) -> set[frozenset[str]]:
    return {frozenset((name, host)) for name in lineage if (host := lineage.merged_into(name))}


def _share(part: int, whole: int) -> float:
    return part / whole if whole else nan


def _mean(values: Sequence[float]) -> float:
    return fmean(values) if values else nan
