"""Choose the best consistent history from the lattice, in bounded time."""
from time import monotonic
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, linprog, milp
from scipy.sparse import csc_array, csr_array

from ..numerics.ragged import totals
from .beliefs import believe
from .flows import Flows
from .lattice import Lattice
from .prices import Contest
from .program import build_program

# A step is in doubt unless its log odds pass this and the flows, to within a share, agree.
_SURE, _AGREED = 8.0, 0.002
# A part is searched again, in full, unless the first search is proved this near to its best, in log
# odds for each step.
_NEAR_ENOUGH = 0.003
_BATCH, _LARGEST_BATCH = 2000, 6000
_REPAIR_REACH, _LARGEST_REPAIR, _ATTEMPTS = 2, 1500, 4
# The solver cannot be interrupted, so Ctrl-C may wait this many seconds.
_LONGEST_CALL = 5.0


class Choice(NamedTuple):
    """A consistent history."""

    arcs: np.ndarray
    begun: np.ndarray  # the nodes that begin it without an arc
    finished: bool  # false if the time ran out first


def best_history(lattice: Lattice, flows: Flows, deadline: float) -> Choice:
    """Return the best history found by ``deadline``, on the clock of `time.monotonic`.

    Belief propagation gives a valid one at once. The steps that it leaves in doubt are then chosen
    again by linear programming, a batch at a time, with all others held, unless `prices` prove
    that they cannot be bettered.
    """
    program = build_program(lattice, flows)
    if not len(program.gain):
        return Choice(program.arc, program.arc, True)
    belief, chosen = believe(program, deadline)
    # Flows treat labels as independent, so a parent may seem sure both to go on alone and to spawn.
    leaving = program.source >= 0
    rivals = totals(program.source + 1, program.chance * leaving * ~chosen, 0)[program.source + 1]
    doubt = np.where(chosen, (belief < _SURE) | (program.chance < 1 - _AGREED) | (rivals > _AGREED),
                     (belief > -_SURE) | (program.chance > _AGREED))
    finished = improve(program.gain, *program.constraints(), chosen, doubt.nonzero()[0],
                       program.update, deadline)
    arcs = len(program.arc)
    begun = program.target[program.start[arcs:-1]][chosen[arcs:]]
    return Choice(program.arc[chosen[:arcs]], begun[begun < len(flows.node)], finished)


def improve(gain: np.ndarray, matrix: csr_array | csc_array, limit: np.ndarray, chosen: np.ndarray,
            free: np.ndarray, update: np.ndarray, deadline: float) -> bool:
    """Raise the gain of a valid choice in place, by its ``free`` steps; return if in time."""
    contest = Contest(free, gain[free], matrix[:, free].tocsr(), limit - matrix @ chosen, chosen)
    # The first pricing breaks large parts into small ones, most of which the second settles.
    return (_search(contest.promising().promising(), update, deadline)
            and _search(contest.improvable(_NEAR_ENOUGH), update, deadline))


def _search(contest: Contest, update: np.ndarray, deadline: float) -> bool:
    """Choose some steps again in place, a batch at a time; return if in time."""
    columns, slack, chosen = contest.matrix.tocsc(), contest.slack(), contest.chosen
    for batch in _batches(contest.part, update[contest.steps]):
        if monotonic() > deadline:
            return False
        steps, gain, own = contest.steps[batch], contest.gain[batch], columns[:, batch]
        rules, renamed = np.unique(own.indices, return_inverse=True)
        own = type(own)((own.data, renamed.astype(np.int32), own.indptr),
                        shape=(len(rules), len(batch))).tocsr()
        room = slack[rules] + own @ chosen[steps]
        better = _solve(gain, own, room, deadline)
        if gain @ (1.0 * better - chosen[steps]) > 1e-9 and (own @ better <= room).all():
            chosen[steps], slack[rules] = better, room - own @ better
    return monotonic() <= deadline


def _batches(part: np.ndarray, update: np.ndarray) -> list[np.ndarray]:
    """Put small independent parts together, and cut a huge one into overlapping spans of time."""
    sizes = np.bincount(part)
    huge = sizes > _LARGEST_BATCH
    batch = np.where(huge, -1 - np.arange(len(sizes)), (sizes * ~huge).cumsum() // _BATCH)[part]
    order = np.lexsort((update, batch))
    return [own[first:first + _LARGEST_BATCH + _BATCH]
            for own in np.split(order, np.diff(batch[order]).nonzero()[0] + 1) if len(own)
            for first in range(0, max(len(own) - _BATCH, 1), _LARGEST_BATCH)]


def _solve(gain: np.ndarray, matrix: csr_array, limit: np.ndarray, deadline: float) -> np.ndarray:
    """Solve the linear relaxation, which is whole nearly everywhere, then repair the rest.

    Where too much is fractional for that, the weaker fractions are forbidden and it is solved
    again. If the solver fails, the result may be poor or invalid, so the caller checks it.
    """
    def options() -> dict[str, float]:
        return {"time_limit": min(max(deadline - monotonic(), 0.01), _LONGEST_CALL)}

    allowed, links, relaxed = np.arange(len(gain)), abs(matrix), np.zeros(len(gain))
    for _ in range(_ATTEMPTS):
        found = linprog(-gain[allowed], matrix[:, allowed], limit, bounds=(0, 1),
                        method="highs-ds", options={"presolve": False, **options()})
        if not found.success:
            break
        relaxed[:], relaxed[allowed] = 0, found.x
        fractional = free = np.abs(relaxed - 0.5) < 0.499
        if not fractional.any():
            break
        for _ in range(_REPAIR_REACH):
            free = links.T @ (links @ free) > 0
        if free.sum() <= _LARGEST_REPAIR:
            rules, at = (links @ free).nonzero()[0], free.nonzero()[0]
            room = limit[rules] - matrix[rules] @ ((relaxed > 0.5) & ~free)
            repair = milp(-gain[at], integrality=1, bounds=(0, 1),
                          constraints=LinearConstraint(matrix[rules][:, at], ub=room),
                          options={"node_limit": 20, **options()}).x
            if repair is not None:
                relaxed[at] = repair
                break
        weakest = fractional.nonzero()[0][relaxed[fractional].argsort(kind="stable")]
        allowed = np.setdiff1d(allowed[(free | (relaxed > 0.5))[allowed]],
                               weakest[:len(weakest) // 4 + 1])
    return relaxed > 0.5
