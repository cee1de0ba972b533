"""The GOSPA distance between sets of trajectories."""
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components
from stonesoup.measures import Euclidean, Measure
from stonesoup.metricgenerator.base import MetricGenerator
from stonesoup.types.metric import TimeRangeMetric

from ..base import Component, as_number, check_type, prop
from .pairing import Encounters, as_order, find_encounters, in_order


class TrajectoryGOSPAMetric(Component, MetricGenerator):
    r"""The trajectory metric of García-Fernández, Rahmathullah and Svensson, as a linear program.

    At each time :math:`k`, true path :math:`i` is assigned to track :math:`j` with a weight
    :math:`W^k_{ij}`. The weights minimise

    .. math:: d^p = \sum_{k,i,j} W^k_{ij} \, d(x^k_i, y^k_j)^p
              + \frac{c^p}{2} (N_\text{missed} + N_\text{false})
              + \frac{\gamma^p}{2} \sum_{k,i,j} |W^{k+1}_{ij} - W^k_{ij}|,

    where a state is missed or false unless it is assigned to one within :math:`c`.
    """

    c: float = prop(doc="The cut-off distance.")
    p: float = prop(doc="The order, at least 1.")
    switching_penalty: float = prop(
        doc=r"The distance :math:`\gamma` that is charged when a true path changes its track. "
        "With 0, the metric is GOSPA summed over time.")
    measure: Measure = prop(
        default=Euclidean(), doc="The distance between states. Default: Euclidean, on all of them.")
    generator_name: str = prop(default="trajectory_gospa_generator",
                               doc="Its name in a manager's results.")
    tracks_key: str = prop(default="tracks", doc="The key of the tracks in the manager.")
    truths_key: str = prop(default="groundtruth_paths", doc="The key of the true paths.")

    def _setup(self) -> None:
        self.c, self.p = as_number("c", self.c, positive=True), as_order(self.p)
        self.switching_penalty = as_number("switching_penalty", self.switching_penalty)
        check_type("measure", self.measure, Measure)

    def compute_metric(self, manager: Any, **kwargs: Any) -> TimeRangeMetric:
        """Return ``Trajectory GOSPA``, whose value is a dictionary.

        It holds the ``distance`` and its four parts, ``localisation``, ``missed``, ``false`` and
        ``switching``, which add up to ``distance ** p``.
        """
        found = find_encounters(in_order(manager.states_sets[self.tracks_key]),
                                in_order(manager.states_sets[self.truths_key]),
                                self.measure, self.c)
        # Costs are in units of c ** p, so that the solver's tolerances suit any unit of length.
        errors, half_switch = found.distance**self.p, (self.switching_penalty / self.c)**self.p / 2
        weights, changes = np.zeros(len(errors)), 0.0
        for cluster in _clusters(found):
            weights[cluster], changed = _assign(found, cluster, 1 - errors[cluster], half_switch)
            changes += changed
        shares = {"localisation": weights @ errors,
                  "missed": (found.truth_scans.nnz - weights.sum()) / 2,
                  "false": (found.track_scans.nnz - weights.sum()) / 2,
                  "switching": half_switch * changes}
        parts = {name: self.c**self.p * max(float(share), 0.0) for name, share in shares.items()}
        return TimeRangeMetric(title="Trajectory GOSPA", generator=self,
                               value={"distance": sum(parts.values())**(1 / self.p), **parts},
                               time_range=found.time_range)


def _clusters(found: Encounters) -> list[np.ndarray]:
    """Return the encounters in sets that share no track and no true path."""
    if not len(found.scan):
        return []
    tracks, truths = found.track_scans.shape[0], found.truth_scans.shape[0]
    graph = sparse.coo_matrix((np.ones(len(found.scan)), (found.track, tracks + found.truth)),
                              shape=(tracks + truths,) * 2)
    cluster = connected_components(graph, directed=False)[1][found.track]
    order = cluster.argsort(kind="stable")
    return np.split(order, np.diff(cluster[order]).nonzero()[0] + 1)


def _assign(found: Encounters, cluster: np.ndarray, savings: np.ndarray,
            half_switch: float) -> tuple[np.ndarray, float]:
    """Return the best weight of each of some encounters, and the total change of all weights.

    Nothing is gained by assigning a pair that never meets, or by changing a weight at a time
    without an encounter, so both are left out.
    """
    pairs, pair = np.unique([found.track[cluster], found.truth[cluster]], axis=1,
                            return_inverse=True)
    scans, step = np.unique(found.scan[cluster], return_inverse=True)
    count, steps = pairs.shape[1], len(scans)
    # The unknowns are each pair's weight at each step, and then the rise and the fall of each.
    place = pair.ravel() * steps + step
    members = sparse.vstack([sparse.coo_matrix(
        (np.ones(count), (np.unique(side, return_inverse=True)[1], np.arange(count))))
        for side in pairs])
    totals = sparse.kron(members, sparse.eye(steps))
    change = sparse.kron(sparse.eye(count), sparse.eye(steps - 1, steps, 1)
                         - sparse.eye(steps - 1, steps))
    each = sparse.eye(change.shape[0])
    costs = np.append(np.zeros(count * steps), np.full(2 * change.shape[0], half_switch))
    costs[place] = -savings
    rows = sparse.bmat([[totals, None, None], [change, -each, each]], format="csr")
    limits = totals.shape[0]
    best = linprog(costs, A_ub=rows[:limits], b_ub=np.ones(limits), A_eq=rows[limits:],
                   b_eq=np.zeros(change.shape[0]))
    if not best.success:
        raise RuntimeError(f"The trajectory metric's linear program failed: {best.message}")
    return best.x[place], float(best.x[count * steps:].sum())
