"""Rank candidates with Murty's algorithm: compiled, or for pairs and broods on SciPy's solver."""
import heapq
from collections.abc import Callable, Iterator
from itertools import count, islice

import numpy as np
from scipy.optimize import LinearConstraint, milp

from ..density.glmb import DAUGHTER, MISSED, NONE
from ..density.groups import Groups
from ..numerics.ragged import gather, owners, starts
from .assignments import rank_assignments
from .costs import Costs
from .walk import Choices

_Solver = Callable[[np.ndarray], np.ndarray | None]


def rank_candidates(costs: Costs, priced: np.ndarray, prior: Groups, draws: np.ndarray) -> Choices:
    """Return the ``draws`` best candidates of each hypothesis, best first.

    With several children a parent, the order leaves out `costs.crowding`.
    """
    if costs.max_children < 2 and (priced["role"] != DAUGHTER).all():
        return rank_assignments(costs, priced, prior, draws)
    scores = np.empty(len(priced))
    scores[priced["option"]] = priced["score"]
    hypotheses, chosen = [], [np.empty(0, np.int64)]
    for hypothesis in draws.nonzero()[0]:
        tracks = prior.items[prior.item_start[hypothesis]:prior.item_start[hypothesis + 1]]
        track_start, variables = gather(costs.variable_start, tracks)
        option_start, options = gather(costs.option_start, variables)
        variable, score = owners(option_start), scores[options]
        solve = _integer_program(costs, options, variable, owners(track_start)[variable], score)
        for best in islice(_ranked(solve, variable, score), draws[hypothesis]):
            listed = costs.options["role"][options[best]] != NONE
            listed[track_start[:-1]] = True
            hypotheses.append(hypothesis)
            chosen.append(options[best[listed]])
    lengths = np.array([len(options) for options in chosen[1:]], np.int64)
    return Choices(np.array(hypotheses, np.int64), starts(lengths), np.concatenate(chosen))


def _ranked(solve: _Solver, variable: np.ndarray, score: np.ndarray) -> Iterator[np.ndarray]:
    """Yield one option for each variable, best first, by partitioning what each solution leaves."""
    if not len(variable):
        yield variable
        return
    queue: list[tuple[float, int, int, np.ndarray, np.ndarray]] = []
    arrival = count()

    def push(allowed: np.ndarray, fixed: int) -> None:
        best = solve(allowed)
        if best is not None:
            heapq.heappush(queue, (-score[best].sum(), next(arrival), fixed, best, allowed))

    push(np.ones(len(variable), bool), 0)
    while queue:
        _, _, fixed, best, allowed = heapq.heappop(queue)
        yield best
        for depth in range(fixed, len(best)):
            others = allowed.copy()
            others[best[depth]] = False
            if others[variable == depth].any():
                push(others, depth)
            allowed[variable == depth] = False
            allowed[best[depth]] = True


def _integer_program(costs: Costs, options: np.ndarray, variable: np.ndarray, track: np.ndarray,
                     score: np.ndarray) -> _Solver:
    """Solve where an option takes two detections, or variables share a limit on children."""
    first, second, children = (costs.options[name][options]
                               for name in ("first", "second", "children"))
    seen = np.setdiff1d(np.union1d(first, second), [MISSED])[:, None]
    rules = [LinearConstraint(variable == np.unique(variable)[:, None], 1, 1),
             LinearConstraint((track == np.unique(track)[:, None]) * children, 0,
                              costs.max_children)]
    if len(seen):
        rules.append(LinearConstraint((first == seen) | (second == seen), 0, 1))

    def solve(allowed: np.ndarray) -> np.ndarray | None:
        result = milp(-score, constraints=rules, integrality=1, bounds=(0, allowed * 1.0),
                      options={"mip_rel_gap": 0})
        return None if result.x is None else (result.x > 0.5).nonzero()[0]

    return solve
