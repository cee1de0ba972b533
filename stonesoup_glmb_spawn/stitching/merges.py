"""Give the assembled objects their hosts, and keep only the merges that can be believed."""
import numpy as np

from .assembly import Life
from .events import Holds, Kind
from .hosts import Hosts
from .learning import Solution
from .stretches import Stretches

# This share of a detector's cuts and shared detections last so long that they pass for merges.
_LASTING_ERRORS = 0.05
_LEAST_PROBABILITY = 1 / 3  # The beliefs err towards doubt, so a merge above this is often right.


def settle_merges(lives: list[Life], hosts: dict[Kind, Hosts], solution: Solution,
                  stretches: Stretches) -> None:
    """Change the lives that end in a host or begin from one, and those whose merge is doubtful."""
    ends, starts = (hosts[kind].likely() if kind in hosts else {}
                    for kind in (Kind.END, Kind.START))
    holder = {part.stretch: life for life in lives for part in life.parts
              if part.holds is Holds.OBJECT} if hosts else {}
    given, points = stretches.given, stretches.points

    def is_host(point: int, life: Life, since: float) -> bool:
        """Whether the point is still another object's, which had begun by then."""
        host = holder.get(stretches.of_point[point], life)
        return host is not life and points.tick[stretches.first[host.parts[0].stretch]] <= since

    for life in lives:
        first, last = life.parts[0], life.parts[-1]
        if (last.stretch in ends and last.holds is Holds.OBJECT and not life.daughters
                and life.host_point < 0 and last.stretch not in given.settled_tails):
            point, chance = ends[last.stretch]
            if is_host(point, life, points.tick[stretches.last[last.stretch]]):
                life.host_point, life.merge_probability = point, chance
        if (first.stretch in starts and first.holds is Holds.OBJECT and life.mother is None
                and life.parent_point < 0 and first.stretch not in given.settled_heads):
            point, chance = starts[first.stretch]
            if is_host(point, life, np.inf):
                life.parent_point, life.shed = point, True
                life.parts[0] = first._replace(probability=chance, given=False)

    merged = [life for life in lives if life.host_point >= 0]
    errors = sum(event.kind in (Kind.JOINING, Kind.HEALING) for event in solution.events)
    for life in merged:
        life.merge_probability *= 1 - _LASTING_ERRORS * errors / len(merged)
        if life.merge_probability < _LEAST_PROBABILITY:
            life.host_point = -1
