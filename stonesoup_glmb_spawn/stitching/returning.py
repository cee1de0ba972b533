"""Two objects that shared a detection come back as they were: in size, and on the same sides.

That is all that tells a shared detection from a death beside a later division.
"""
import numpy as np
from scipy.special import hyp0f1

from .continuity import Continuity
from .events import Events
from .mixture import log_normal
from .motion import moved

_UNLIKE = 0.05  # The share of pairs that come back in any way at all.
_ANY_RATIO = 0.8  # The standard deviation of the log ratio of two unrelated objects' sizes.
# A direction is never known better than this concentration, which is about 20 degrees.
_MOST_CONCENTRATION = 8.0


def return_evidence(continuity: Continuity, joinings: Events, whole: np.ndarray,
                    parts: np.ndarray) -> np.ndarray:
    """Return the log likelihood of each parting's ratio of sizes, and the odds of its direction."""
    points, axes = continuity.points, continuity.points.mapping
    ratio = np.diff(continuity.head_size[parts])[:, 0]
    unlike = np.nan_to_num(log_normal(ratio, _ANY_RATIO**2)) * continuity.sizes.known
    joining = _latest_joining(continuity, joinings)[whole]
    known = (joining >= 0).nonzero()[0]
    before, after = joinings.leaving[joining[known]], parts[known]

    # Many partings follow one joining at one time.
    seconds = continuity.heads.seconds[after[:, 0]]
    _, example, same = np.unique(joining[known] + 1j * seconds, return_index=True,
                                 return_inverse=True)
    one, other = (moved(points, continuity.tails.take(part), seconds[example])
                  for part in before[example].T)
    expected = (other.mean - one.mean)[:, axes][same]
    found = np.diff(continuity.heads.mean[:, axes][after], axis=1)[:, 0]
    variance = ((one.variance(axes) + other.variance(axes))[same]
                + continuity.heads.variance(axes)[after].sum(axis=1))
    lengths = np.linalg.norm(expected, axis=1) * np.linalg.norm(found, axis=1)
    variance = np.maximum(variance, lengths / _MOST_CONCENTRATION) + np.finfo(float).tiny
    # Von Mises and Fisher's density of a direction, over an even one.
    agreement = (expected * found).sum(axis=1) / variance
    normaliser = np.log(hyp0f1(points.ndim / 2, (lengths / variance)**2 / 4))

    earlier_ratio = np.diff(continuity.tail_size[before])[:, 0]
    gap = continuity.stretches.gap(before[:, 0], after[:, 0])
    ways = [sign * agreement + np.where(
        np.isnan(ratio[known] + earlier_ratio), unlike[known],
        continuity.ratio_change(ratio[known] - sign * earlier_ratio, gap)) for sign in (1, -1)]
    alike = np.logaddexp(*ways) - np.log(2) - normaliser
    evidence = unlike.copy()
    evidence[known] = np.logaddexp(alike + np.log1p(-_UNLIKE), unlike[known] + np.log(_UNLIKE))
    return evidence


def _latest_joining(continuity: Continuity, joinings: Events) -> np.ndarray:
    """Return the likeliest joining by which each stretch came to hold two objects, or -1.

    It leads into the stretch, or into an earlier one of the same track, and one of its two parts is
    a track that the filter lost there.
    """
    stretches = continuity.stretches
    links, every = stretches.given.links, np.arange(len(stretches))
    lost = ~np.isin(every, links[stretches.gap(*links.T) == 1, 0])
    rows = lost[joinings.leaving].any(axis=1).nonzero()[0]
    rows = rows[joinings.scores()[rows].argsort(kind="stable")]
    best = np.full(len(stretches), -1)
    best[joinings.entering[rows, 0]] = rows  # The last to be written is the likeliest.
    anew = (best >= 0) | ~np.isin(every, links[:, 1])
    return best[np.maximum.accumulate(np.where(anew, every, 0))]
