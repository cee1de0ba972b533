"""Probabilities of survival, detection and spawning that depend on state and label."""
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..base import Component, as_array, as_count, as_mapping, as_probability, check_mapping, prop
from ..core.numerics.ragged import filled
from ..types.batch import ObjectBatch


class StateProbability(Component):
    """A probability that differs between objects. Subclass it and write ``__call__``."""

    @abstractmethod
    def __call__(self, objects: ObjectBatch) -> np.ndarray:
        """Return one probability for each of ``objects``."""


def as_state_probability(name: str, value: Any) -> float | StateProbability:
    """Return a number in [0, 1] or a :class:`StateProbability`."""
    if isinstance(value, StateProbability):
        return value
    if callable(value):
        raise TypeError(f"{name} must be a number or a StateProbability, got {value!r}. "
                        "Put a function's body in the __call__ of a StateProbability subclass.")
    return as_probability(name, value)


def evaluate(name: str, probability: float | StateProbability, objects: ObjectBatch) -> np.ndarray:
    """Return a checked probability for each of ``objects``."""
    values = each_or_all(name, probability, objects)
    return filled(len(objects), values) if isinstance(values, float) else values


def each_or_all(name: str, probability: float | StateProbability,
                objects: ObjectBatch) -> np.ndarray | float:
    """Return what `evaluate` does, but a number that holds for all as it is."""
    if isinstance(probability, float) or not isinstance(probability, StateProbability):
        return as_probability(name, probability)
    if not len(objects):
        return np.empty(0)
    values = np.asarray(probability(objects), dtype=float)
    source = f"{name} ({type(probability).__name__})"
    if values.shape not in ((), (len(objects),)):
        raise ValueError(f"{source} must return one value for each of {len(objects)} objects, "
                         f"got shape {values.shape}.")
    if not (valid := (values >= 0) & (values <= 1)).all():
        raise ValueError(f"{source} must return values in [0, 1], got {values[~valid][0]}.")
    return np.full(len(objects), values)


def over_interval(probability: Any, scale: float | np.ndarray) -> np.ndarray:
    """Return the probability of an event over ``scale`` times its reference interval."""
    same = not isinstance(scale, np.ndarray) and scale == 1
    return probability if same else 1 - (1 - probability) ** scale


class FieldOfView(StateProbability):
    """One probability inside a box and another outside it.

    The two are blended by the share of each Gaussian that lies in the box, axis by axis, so
    an object on the edge is neither certain to be seen nor certain not to be.
    """

    probability: float | StateProbability = prop(doc="The probability inside the box.")
    limits: np.ndarray = prop(doc="Lower and upper limit of each axis, shape ``(n, 2)``.")
    mapping: Sequence[int] | None = prop(
        default=None, doc="The state indices that the limits apply to. Default ``None``: they "
        "apply to the measurement, so the box moves and turns with the sensor.")
    outside: float = prop(default=0.0, doc="The probability outside the box.")

    def _setup(self) -> None:
        self.probability = as_state_probability("probability", self.probability)
        self.outside = as_probability("outside", self.outside)
        self.limits = as_array("limits", self.limits, 2)
        if self.limits.shape[1] != 2 or (self.limits[:, 0] >= self.limits[:, 1]).any():
            raise ValueError("limits must hold a lower and then a higher value for each axis, "
                             f"got {self.limits.tolist()}.")
        if self.mapping is not None:
            self.mapping = as_mapping("mapping", self.mapping)

    def __call__(self, objects: ObjectBatch) -> np.ndarray:
        if self.mapping is not None:
            check_mapping("FieldOfView.mapping", self.mapping, objects.means.shape[1])
            axes = list(self.mapping)
            centres, variances = objects.means[:, axes], objects.covars[:, axes, axes]
            angles = np.zeros(len(axes), bool)
        elif objects.measurements is None or objects.measurement_covars is None:
            raise ValueError("A FieldOfView without a mapping needs a measurement model, so it "
                             "serves only as the probability of detection of a known sensor.")
        else:
            centres = objects.measurements
            variances = np.einsum("nii->ni", objects.measurement_covars)
            angles = np.asarray(objects.angles)
        if centres.shape[1] != len(self.limits):
            raise ValueError(f"FieldOfView has limits for {len(self.limits)} axes, but is applied "
                             f"to {centres.shape[1]}.")
        half = np.diff(self.limits)[:, 0] / 2
        offsets = centres - self.limits.mean(axis=1)
        offsets[:, angles] = (offsets[:, angles] + np.pi) % (2 * np.pi) - np.pi
        spread = np.maximum(np.sqrt(np.abs(variances)), 1e-12 * half)
        shares = ndtr((half - offsets) / spread) - ndtr((-half - offsets) / spread)
        shares[:, angles & (half >= np.pi)] = 1
        inside = shares.prod(axis=1)
        return (inside * evaluate("probability", self.probability, objects)
                + (1 - inside) * self.outside)


class MinimumAge(StateProbability):
    """Zero for a spawned object until it is old enough.

    The age of an object without a parent is not known, so the limit spares it by default.
    """

    probability: float | StateProbability = prop(doc="The probability from ``age`` on.")
    age: int = prop(doc="The age, in scans, from which ``probability`` holds.")
    include_births: bool = prop(
        default=False, doc="Whether objects without a parent must reach the age too.")

    def _setup(self) -> None:
        self.probability = as_state_probability("probability", self.probability)
        self.age = as_count("age", self.age, 0)

    def __call__(self, objects: ObjectBatch) -> np.ndarray:
        allowed = objects.ages >= self.age
        if not self.include_births:
            allowed |= objects.generations == 0
        return allowed * evaluate("probability", self.probability, objects)


class AgeProbability(StateProbability):
    """A probability interpolated in age, such as the rate at which cells divide."""

    ages: Sequence[float] = prop(doc="Increasing ages, in scans.")
    probabilities: Sequence[float] = prop(
        doc="The probability at each age. The first and last hold beyond the ends.")
    unknown_age: float | None = prop(
        default=None, doc="The probability for an object without a parent. Default ``None``: "
        "its age counts from its first scan.")

    def _setup(self) -> None:
        self.ages = as_array("ages", self.ages, 1).tolist()
        self.probabilities = [as_probability("probabilities", value) for value
                              in as_array("probabilities", self.probabilities, 1)]
        if len(self.ages) != len(self.probabilities) or (np.diff(self.ages) <= 0).any():
            raise ValueError(f"ages must increase and have one probability each, got {self.ages} "
                             f"and {self.probabilities}.")
        if self.unknown_age is not None:
            self.unknown_age = as_probability("unknown_age", self.unknown_age)

    def __call__(self, objects: ObjectBatch) -> np.ndarray:
        values = np.interp(objects.ages, self.ages, self.probabilities)
        if self.unknown_age is not None:
            values[objects.generations == 0] = self.unknown_age
        return values


class MaximumGeneration(StateProbability):
    """Zero beyond a generation: with 0, satellites break up but their fragments do not."""

    probability: float | StateProbability = prop(doc="The probability up to ``generation``.")
    generation: int = prop(default=0, doc="The last generation that ``probability`` holds for.")

    def _setup(self) -> None:
        self.probability = as_state_probability("probability", self.probability)
        self.generation = as_count("generation", self.generation, 0)

    def __call__(self, objects: ObjectBatch) -> np.ndarray:
        allowed = objects.generations <= self.generation
        return allowed * evaluate("probability", self.probability, objects)
