"""Objects that stay hidden for a while."""
from typing import Any

import numpy as np

from ..base import Component, as_number, prop
from .probability import StateProbability, as_state_probability


class IntermittentDetection(Component):
    """A ``prob_detection`` for objects that blink, or that pass behind something.

    An object is either seen or hidden, and changes between the two as a Markov chain that takes
    one step in each of the sensor's scans. A hidden object is never detected. So a first miss
    counts against a track as usual, but each further miss in a row counts for less.

    Offspring start as likely to be hidden as their parent is. Each sensor has a chain of its own.
    """

    prob_detection: float | StateProbability = prop(
        doc="The probability of detecting an object that is not hidden.")
    mean_seen: float = prop(doc="The mean number of scans for which an object stays seen.")
    mean_hidden: float = prop(doc="The mean number of scans for which it stays hidden.")

    def _setup(self) -> None:
        self.prob_detection = as_state_probability("prob_detection", self.prob_detection)
        for name in ("mean_seen", "mean_hidden"):
            setattr(self, name, scans := as_number(name, getattr(self, name)))
            if scans < 1:
                raise ValueError(f"{name} is a number of scans and must be at least 1, got "
                                 f"{scans:g}. For a probability p of changing, pass 1 / p.")


def when_seen(prob_detection: Any) -> Any:
    """Return a sensor's ``prob_detection`` for an object that is not hidden."""
    if isinstance(prob_detection, IntermittentDetection):
        return prob_detection.prob_detection
    return prob_detection


def seen_next(seen: Any, mean_seen: Any, mean_hidden: Any) -> Any:
    """Return the probability of being seen in the next scan, given that in this one."""
    return seen * (1 - 1 / mean_seen) + (1 - seen) / mean_hidden


def seen_if_missed(seen: Any, detected: Any) -> Any:
    """Return the probability of being seen after a miss, given those before it."""
    return (seen - detected) / np.maximum(1 - detected, np.finfo(float).tiny)
