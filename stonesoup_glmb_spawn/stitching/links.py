"""One stretch goes on as another: in the next scan, or after a gap."""
from dataclasses import replace

import numpy as np

from .continuity import Continuity
from .events import MENDING, OVERRULING, PRIOR_EVENTS, Events, Holds, Kind, among
from .mixture import Mixture, even
from .pairs import likely_pairs
from .trios import SEPARATIONS, separations

_NEAREST = 3  # The starts that each end may jump to.
_WEIGHED_GAP = 3  # The filter itself follows an object over gaps up to this.
_FIRST_GAP_RATE = 0.03  # Before it is learnt, an object is taken to vanish this often.
_FIRST_LASTING = 0.1  # And a false detection to recur in the next scan.
# A jump is rare, and where objects come and go, some deaths lie beside a birth by chance.
_FIRST_JUMPING, _JUMP_BURDEN = 0.003, 0.5
_LONGEST_JUMP = 1.5 * SEPARATIONS[-1]  # In spacings: where the widest shape has died away.
_GAP_SHAPES_AN_OCTAVE, _GAP_WIDTH = 1.5, 0.4  # Log-normal bumps that overlap into any smooth curve.


def link_events(continuity: Continuity, max_gap: int) -> list[Events]:
    """Return the steps and the gaps."""
    stretches = continuity.stretches
    given = stretches.given.links
    pairs = likely_pairs(continuity, max_gap)
    gap = stretches.gap(*pairs.T)

    # The filter weighed a link if it is short, or if it gave one of its two sides to another.
    descents = stretches.given.descents
    weighed = np.maximum(gap <= _WEIGHED_GAP, np.mean(
        [np.isin(ours, theirs) for ours, theirs in zip(pairs.T, descents.T)], axis=0))
    # A gap that outlasts the track on one side of it rests on little, and bears the same burden.
    owner = stretches.points.owner + 1
    seen = np.where(owner, np.bincount(owner)[owner], 1)[stretches.first[pairs]].min(axis=1)
    weighed = np.maximum(weighed, np.clip(np.log(gap / seen), 0, 1))
    burden = (MENDING + weighed * (OVERRULING - MENDING)) * ~among(pairs, descents)

    def events(kind: Kind, chosen: np.ndarray) -> Events:
        fixed, properties = continuity.across(*pairs[chosen].T)
        return Events(kind, pairs[chosen, :1], pairs[chosen, 1:], Holds.OBJECT, Holds.OBJECT, fixed,
                      properties, given=among(pairs[chosen], given), burden=burden[chosen])

    steps, gaps = events(Kind.STEP, gap == 1), events(Kind.GAP, gap > 1)
    gaps = replace(gaps, properties=[*gaps.properties, _lengths(gap[gap > 1], max_gap)],
                   exposure=Holds.OBJECT, first_rate=_FIRST_GAP_RATE)
    if not stretches.points.is_film:
        return [steps, gaps]
    # Two objects in one detection, a piece of one and a speck all move as an object does.
    together, pieces, false = (
        Events(Kind.STEP, steps.leaving, steps.entering, holds, holds, steps.scores())
        for holds in (Holds.TWO_OBJECTS, Holds.PIECE, Holds.NOTHING))
    return [steps, gaps, together, pieces, false.with_rate(Holds.NOTHING, _FIRST_LASTING),
            _jumps(continuity)]


def _jumps(continuity: Continuity) -> Events:
    """Return the links from whatever the filter ended to the nearest things that it then began.

    Those include its false alarms, since an object that is carried off leaps several times running.
    """
    stretches, points = continuity.stretches, continuity.points
    ended, begun = (np.setdiff1d(np.arange(len(stretches)), linked)
                    for linked in stretches.given.descents.T)
    here, there = stretches.last[ended], stretches.first[begun]
    apart, near = points.among(there).nearest(points.position[here], points.tick[here] + 1,
                                              _NEAREST, _LONGEST_JUMP * points.spacing)
    found = near < len(begun)
    earlier, later = ended[found.nonzero()[0]], begun[near[found]]
    properties = [even(separations(apart[found], points.spacing, points.ndim), PRIOR_EVENTS)]
    if continuity.sizes.known:
        properties.append(continuity.size_change(earlier, later))
    return Events(Kind.JUMP, earlier[:, None], later[:, None], Holds.OBJECT, Holds.OBJECT,
                  np.zeros(len(later)), properties, Holds.OBJECT, _FIRST_JUMPING,
                  burden=_JUMP_BURDEN)


def _lengths(gap: np.ndarray, max_gap: int) -> Mixture:
    """Return the distribution of the number of scans missed. Short gaps are expected at first."""
    missed = np.arange(1, max(gap.max(initial=2), max_gap, 2))
    centres = np.arange(0, np.log(missed[-1]) + 1e-9, np.log(2) / _GAP_SHAPES_AN_OCTAVE)
    shapes = np.exp(-((np.log(missed)[:, None] - centres) / _GAP_WIDTH)**2 / 2) / missed[:, None]
    prior = np.exp(-centres / 2)
    return Mixture(np.log(shapes / shapes.sum(axis=0) + 1e-300)[gap - 2],
                   PRIOR_EVENTS * prior / prior.sum())
