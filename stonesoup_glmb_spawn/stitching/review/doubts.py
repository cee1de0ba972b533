"""Rank the detections by the errors that an answer about each is expected to remove."""
from typing import NamedTuple

import numpy as np

from .answers import FALSE, OPEN, START
from .choices import Choices
from .mending import Mended

# The share of a link's doubt that comes from the events here. The rest is the history's own,
# which knows more of each object's past but nothing of the answers.
_OWN_SHARE = 0.8


class Doubts(NamedTuple):
    """What is believed of each point."""

    origin: np.ndarray
    probability: np.ndarray  # of that origin
    rival: np.ndarray  # the likeliest other origin, or OPEN
    worth: np.ndarray  # the errors that an answer is expected to remove
    reason: np.ndarray


def doubts_of(choices: Choices, mended: Mended) -> Doubts:
    """Return the doubts that the answers leave."""
    stretches, points = choices.stretches, choices.stretches.points
    width = len(points) - OPEN
    keys, same = np.unique(stretches.first[choices.stretch] * width + choices.origin - OPEN,
                           return_inverse=True)
    point, origin = keys // width, keys % width + OPEN
    belief = np.bincount(same, mended.belief)
    belief = belief / (np.bincount(point, belief)[point] + np.finfo(float).tiny)
    others = ((origin != mended.origin[point]) & (belief > 0)).nonzero()[0]
    others = others[belief[others].argsort(kind="stable")]
    rival = np.full(len(points), OPEN)
    rival[point[others]] = origin[others]  # The last to be written is the likeliest.
    ours = np.bincount(point[others], belief[others], len(points))
    theirs = np.where(mended.origin == choices.before, 1 - points.link_probability, np.nan)
    doubt = np.clip(np.where(np.isnan(theirs), ours, theirs + _OWN_SHARE * (ours - theirs)), 0, 1)
    doubt[choices.answers.origin != OPEN] = 0
    return Doubts(mended.origin, 1 - doubt, rival, doubt, _reasons(choices, mended.origin, rival))


def _reasons(choices: Choices, origin: np.ndarray, rival: np.ndarray) -> np.ndarray:
    tick, source = choices.stretches.points.tick, np.maximum(origin, 0)
    successors = np.bincount(origin[origin >= 0], minlength=len(origin))
    after_an_end = (rival >= 0) & (successors[np.maximum(rival, 0)] == 0)
    return np.select([origin == FALSE, (origin == START) & after_an_end, origin == START,
                      successors[source] > 1, np.rint(tick - tick[source]) > 1],
                     ["clutter", "end", "start", "parent", "gap"], "link")
