"""The interface of everything that is learnt, and the set of learners that makes a tracker."""
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar, cast

from .sample import Sample
from .survey import Survey

if TYPE_CHECKING:
    from .filter_run import FilterRun

L = TypeVar("L", bound="Learner")


@dataclass
class TrackerParts:
    """The arguments of a tracker's components, which the learners fill in one after another."""

    for_learning: bool  # whether the tracker only counts events, which needs a smaller search
    predictor: dict[str, Any] = field(default_factory=dict)
    birth_model: dict[str, Any] = field(default_factory=dict)
    updater: dict[str, Any] = field(default_factory=dict)
    hypothesiser: dict[str, Any] = field(default_factory=dict)
    tracker: dict[str, Any] = field(default_factory=dict)


class Estimate(NamedTuple):
    """Where learning ended."""

    run: "FilterRun"  # the last one
    parameters: "Parameters"  # learnt from it


class Task(NamedTuple):
    """What the user asked of `fit`, and the means to compare models."""

    lineage: str
    features: Sequence[str] | None
    merging: bool
    run_filter: Callable[["Parameters", Sample], "FilterRun"]


class Learner(ABC):
    """One part of the tracker, with its present values. A learner is never changed once made.

    A direct subclass is a *role*, such as motion. Its own subclasses are other ways to fill it.
    """

    role: ClassVar[type["Learner"]]

    def __init_subclass__(cls) -> None:
        if Learner in cls.__bases__:
            cls.role = cls

    @classmethod
    def guess(cls, survey: Survey, sample: Sample) -> "Learner":
        """Return the values to start from. By default, the model is absent until it is found."""
        return cls()

    def update(self, run: "FilterRun", learnt: "Parameters") -> "Parameters":
        """Return ``learnt`` with the values that make a run's events likeliest.

        In ``learnt``, the learners that are listed before this one have been updated already.
        """
        return learnt

    def n_parameters(self, sample: Sample) -> int:
        """Return what an optional model spends, which it must earn back in log likelihood."""
        return 0

    def select(self, estimate: Estimate, task: Task) -> Estimate:
        """Compare rival models by their evidence, once learning has ended, and return the best."""
        return estimate

    @abstractmethod
    def build(self, parts: TrackerParts, parameters: "Parameters", sample: Sample) -> None:
        """Add this part to a tracker for the sensors of a sample."""

    def expected_unexplained(self, parameters: "Parameters", sample: Sample) -> float:
        """Return the expected number of false alarms or births that this part adds.

        The filter's log likelihood leaves that term out, and the evidence needs it.
        """
        return 0.0

    def describe(self, parameters: "Parameters", sample: Sample) -> dict[str, str]:
        """Return lines for the user by their headings, in the detections' unit and in seconds."""
        return {}


class HasRate(ABC):
    """A learner with a rate of events, which `run_em` watches and may extrapolate."""

    @abstractmethod
    def log_rate(self) -> float:
        """Return the log of the rate, or its log odds if it is a probability."""

    @abstractmethod
    def with_log_rate(self, log_rate: float) -> Learner:
        """Return the learner with another rate."""

    @abstractmethod
    def count(self, run: "FilterRun") -> float:
        """Return the expected number of the events, which says how precise the rate is."""


class Parameters:
    """A learner for each role, in the order in which they update and build."""

    def __init__(self, learners: Iterable[Learner]) -> None:
        self._by_role = {learner.role: learner for learner in learners}

    def __iter__(self) -> Iterator[Learner]:
        return iter(self._by_role.values())

    def __contains__(self, role: type[Learner]) -> bool:
        return role in self._by_role

    def __getitem__(self, role: type[L]) -> L:
        return cast(L, self._by_role[role])

    def replace(self, *learners: Learner) -> "Parameters":
        """Return the parameters with these learners in their roles."""
        return Parameters([*self, *learners])
