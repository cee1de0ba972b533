"""The events that may lead into a stretch or out of it."""
from dataclasses import dataclass, field, replace
from enum import Enum, IntEnum, auto
from typing import Any

import numpy as np

from .mixture import Mixture

PRIOR_EVENTS = 3.0
"""What is assumed of an event's shape counts for this many events."""

# An event that the filter did not choose bears a burden of proof, in log odds for each stretch.
OVERRULING = 3.0
"""The filter weighed such events itself, and knew more: the neighbours, and each one's past."""
MENDING = 0.15
"""The filter's models do not allow for such events."""

# A kind of event that the recording shows nowhere else still has this share of one event.
_UNHEARD_OF = 0.05


class Holds(IntEnum):
    """What a stretch is."""

    OBJECT = 0
    TWO_OBJECTS = 1
    PIECE = 2
    NOTHING = 3


class Kind(Enum):
    """What happens."""

    STEP = auto()  # goes on in the next scan
    GAP = auto()  # goes on later
    JUMP = auto()  # goes on in the next scan, far from where its motion would take it
    DIVISION = auto()
    JOINING = auto()  # two objects come to share a detection
    PARTING = auto()  # and are seen apart again
    CUT = auto()  # one object comes to be seen in two pieces
    HEALING = auto()  # and is seen whole again
    MERGE = auto()  # two objects become one for good
    SHEDDING = auto()  # one becomes two, of which the larger goes on as the same object
    SPAWNING = auto()
    START = auto()
    END = auto()


@dataclass
class Events:
    """All the candidates of one kind. An event's score is its log likelihood.

    The score is the log of the kind's rate, plus what is fixed, plus the log density of each
    property that is learnt.
    """

    kind: Kind
    leaving: np.ndarray  # (events, 0 to 2) the stretches that end in it
    entering: np.ndarray  # (events, 0 to 2) those that begin with it
    before: Holds  # what each of the first holds
    after: Holds  # and each of the second
    fixed: np.ndarray
    properties: list[Mixture] = field(default_factory=list)
    # The rate is the number of events, over this exposure or over the steps of such stretches.
    # Without either, the score has no rate.
    exposure: float | Holds | None = None
    first_rate: float = 0.0  # to start learning from
    given: Any = False  # whether the filter chose each event
    burden: Any = MENDING  # on each that it did not

    def __post_init__(self) -> None:
        self.given, self.count = np.broadcast_to(self.given, len(self)), 0.0
        self._log_rate: np.ndarray | float = 0.0 if self.exposure is None else np.log(
            self.first_rate)

    def __len__(self) -> int:
        return len(self.fixed)

    def with_rate(self, exposure: float | Holds | None, first_rate: float = 0.0) -> "Events":
        """Return the events with a rate that is learnt, or with none."""
        return replace(self, exposure=exposure, first_rate=first_rate)

    def scores(self) -> np.ndarray:
        """Return each event's score."""
        return sum((each.log_density for each in self.properties), self.fixed + self._log_rate)

    def learn(self, probability: np.ndarray, steps: np.ndarray) -> None:
        """Learn from each event's probability, and the steps that each kind of stretch takes."""
        self.count = float(probability.sum())
        for each in self.properties:
            each.learn(probability)
        others = np.maximum(self.count - probability, 0)  # No event vouches for itself.
        if self.exposure is Holds.OBJECT:
            self._log_rate = np.log((others + _UNHEARD_OF) / (steps[self.exposure] + 1))
        elif isinstance(self.exposure, Holds):  # These end, however seldom they begin.
            self._log_rate = np.log((others + self.first_rate * PRIOR_EVENTS)
                                    / (steps[self.exposure] + PRIOR_EVENTS))
        elif self.exposure is not None:
            self._log_rate = np.log((others + _UNHEARD_OF) / self.exposure)


def among(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return whether each row of stretches is one of the other rows."""
    places = (1 + max(rows.max(initial=0), others.max(initial=0))) ** np.arange(rows.shape[1])
    keys, known = rows @ places, np.sort(np.append(others @ places, -1))
    return known[known.searchsorted(keys, side="right") - 1] == keys
