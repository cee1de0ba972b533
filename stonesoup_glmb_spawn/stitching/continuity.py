"""How alike an object is on the two sides of a gap, as tracks that are cut on purpose show."""
from collections.abc import Sequence

import numpy as np

from ..models.features import FeatureModel
from .appearance import SIZE_CHANGES, Looks, Sizes, end_sizes
from .events import PRIOR_EVENTS
from .mixture import Mixture, log_normal
from .motion import Ends, heads, mismatch, moved, tails
from .stretches import Stretches

LEVELS = 4.0 ** np.arange(-2, 5)
"""The factors on the variance of a predicted position that are allowed for."""

# Gaps are grouped by these lengths, at each of which tracks are cut in so many places.
_LENGTHS, _CUTS = np.array([1, 3, 8, 24]), 250
# A real gap is rougher than one cut on purpose, so those count for no more than this many.
_TRUSTED = np.array([200, 15, 15, 15])
_ROUNDS = 10  # Of expectation-maximisation on the cuts, which settles in fewer.
_FIRM = 0.9  # A link that is likelier than this is firm.


class Continuity:
    """The two ends of every stretch, and the evidence that one goes on as another."""

    def __init__(self, stretches: Stretches, features: Sequence[FeatureModel],
                 thorough: bool = False) -> None:
        points, first, last = stretches.points, stretches.first, stretches.last
        self.stretches, self.points, self.sizes = stretches, points, Sizes(points)
        ahead, behind = stretches.windows
        self.heads = heads(points, first, ahead)
        self.tails = tails(points, last, behind)
        self.head_size = end_sizes(points, first, ahead, 1)
        self.tail_size = end_sizes(points, last, behind, -1)
        self.looks = Looks(features, points, first, last)
        self._priors = points.cut_priors
        if not self._priors:
            self._priors[:] = self._learn_from_cuts()
        self.thorough = thorough  # Whether to list even the hopeless rivals of the filter's links.
        # Whether the filter surely linked each end. An event that needs a missed detection as well
        # as the breaking of such links on all its sides is all but never chosen.
        earlier, later = stretches.given.descents.T
        firm = (points.link_probability[first[later]] > _FIRM) & (not thorough)
        self.firm_tail, self.firm_head = np.zeros((2, len(stretches)), bool)
        self.firm_tail[earlier[firm]] = self.firm_head[later[firm]] = True

    def across(self, earlier: np.ndarray, later: np.ndarray) -> tuple[np.ndarray, list[Mixture]]:
        """Return the fixed evidence for some links, and their properties that are learnt."""
        gap = self.stretches.gap(earlier, later)
        shapes = self._shapes(self.tails.take(earlier), self.heads.take(later),
                              self.tail_size[earlier], self.head_size[later])
        return (self.looks.continuing(earlier, later, gap),
                [Mixture(each, prior, _group(gap)) for each, prior in zip(shapes, self._priors)])

    def size_change(self, earlier: np.ndarray, later: np.ndarray) -> Mixture:
        """Return the distribution of the change in size along some links."""
        return Mixture(self.sizes.change(self.tail_size[earlier], self.head_size[later]),
                       self._priors[-1], _group(self.stretches.gap(earlier, later)))

    def ratio_change(self, change: np.ndarray, gap: np.ndarray) -> np.ndarray:
        """Return the log density of changes in the log ratio of two objects' sizes, over gaps."""
        if not self.sizes.known:
            return np.zeros(len(gap))
        shapes = log_normal(np.nan_to_num(change)[:, None], 2 * SIZE_CHANGES**2)
        return Mixture(shapes, self._priors[-1], _group(gap)).log_density

    def _shapes(self, before: Ends, after: Ends, size_before: np.ndarray,
                size_after: np.ndarray) -> list[np.ndarray]:
        found = mismatch(self.points, moved(self.points, before, after.seconds), after)
        shapes = [found.position(LEVELS), found.velocity]
        return [*shapes, self.sizes.change(size_before, size_after)] if self.sizes.known else shapes

    def _learn_from_cuts(self) -> list[np.ndarray]:
        """Return the counts of each property's shapes, by the length of the gap."""
        points, tracked = self.points, np.arange(len(self.points.step))
        begins = np.append((~points.follows[tracked]).nonzero()[0], len(tracked))
        track = (~points.follows[tracked]).cumsum() - 1
        earlier, later = [], []
        for length in _LENGTHS:
            possible = tracked[tracked + length < begins[track + 1]]
            earlier.append(possible[::len(possible) // _CUTS + 1])
            later.append(earlier[-1] + length)
        last, first = np.concatenate(earlier), np.concatenate(later)
        before, after = last - begins[track[last]] + 1, begins[track[first] + 1] - first
        group = np.repeat(np.arange(len(_LENGTHS)), list(map(len, earlier)))
        priors = []
        for shapes in self._shapes(tails(points, last, before), heads(points, first, after),
                                   end_sizes(points, last, before, -1),
                                   end_sizes(points, first, after, 1)):
            vague = np.full((len(_LENGTHS), shapes.shape[1]), PRIOR_EVENTS / shapes.shape[1])
            mixture = Mixture(shapes, vague, group)
            for _ in range(_ROUNDS):
                counts = mixture.learn(np.ones(len(group)))
            cuts = counts.sum(axis=1, keepdims=True)
            priors.append(vague + counts * np.minimum(_TRUSTED[:, None] / np.maximum(cuts, 1), 1))
        return priors


def _group(gap: np.ndarray) -> np.ndarray:
    return np.sqrt(_LENGTHS[1:] * _LENGTHS[:-1]).searchsorted(gap)
