"""OSPA(2): the OSPA distance between sets of whole tracks."""
from typing import Any

import numpy as np
from stonesoup.measures import Euclidean, Measure
from stonesoup.metricgenerator.base import MetricGenerator
from stonesoup.types.metric import SingleTimeMetric, TimeRangeMetric

from ..base import Component, as_count, as_number, check_type, prop
from .pairing import Encounters, as_order, best_pairs, find_encounters, in_order


class OSPA2Metric(Component, MetricGenerator):
    r"""OSPA over tracks (Beard, Vo and Vo), which also charges for broken and swapped tracks.

    The distance between two tracks is the mean, over the times at which either exists, of
    :math:`\min(c, d)`, or of :math:`c` when only one exists. OSPA of order :math:`p` with that
    distance then compares the two sets.
    """

    c: float = prop(doc="The cut-off distance.")
    p: float = prop(default=1.0, doc="The order, at least 1.")
    measure: Measure = prop(
        default=Euclidean(), doc="The distance between states. Default: Euclidean, on all of them.")
    window: int | None = prop(
        default=None, doc="If set, there is a value at each time, over this many scans up to it. "
        "Default: one value for the whole run.")
    generator_name: str = prop(default="ospa2_generator", doc="Its name in a manager's results.")
    tracks_key: str = prop(default="tracks", doc="The key of the tracks in the manager.")
    truths_key: str = prop(default="groundtruth_paths", doc="The key of the true paths.")

    def _setup(self) -> None:
        self.c, self.p = as_number("c", self.c, positive=True), as_order(self.p)
        check_type("measure", self.measure, Measure)
        if self.window is not None:
            self.window = as_count("window", self.window)

    def compute_metric(self, manager: Any, **kwargs: Any) -> TimeRangeMetric:
        """Return ``OSPA(2) distance``, or with a window ``OSPA(2) distances``, one a time."""
        found = find_encounters(in_order(manager.states_sets[self.tracks_key]),
                                in_order(manager.states_sets[self.truths_key]),
                                self.measure, self.c)
        if self.window is None:
            return TimeRangeMetric(title="OSPA(2) distance", value=self._distance(found),
                                   generator=self, time_range=found.time_range)
        values = [SingleTimeMetric(title="OSPA(2) distance", timestamp=time, generator=self,
                                   value=self._distance(found.during(max(stop - self.window, 0),
                                                                     stop)))
                  for stop, time in enumerate(found.times, 1)]
        return TimeRangeMetric(title="OSPA(2) distances", value=values, generator=self,
                               time_range=found.time_range)

    def _distance(self, found: Encounters) -> float:
        ours, theirs = found.track_scans.tocsr(), found.truth_scans.tocsr()
        lengths = np.diff(ours.indptr), np.diff(theirs.indptr)
        count = max(np.count_nonzero(each) for each in lengths)
        if not len(found.scan):
            return self.c if count else 0.0
        # A pair that never meets is at the cut-off, and costs the same as a track left over.
        track, truth, meetings, total = found.by_pair()
        both = np.asarray(ours[track].multiply(theirs[truth]).sum(axis=1)).ravel()
        either = lengths[0][track] + lengths[1][truth] - both
        costs = ((total + (either - meetings)) / either) ** self.p
        taken = costs[best_pairs(track, truth, 1 - costs)]
        return float(self.c * ((taken.sum() + (count - len(taken))) / count) ** (1 / self.p))
