"""The paper's labelled multi-Bernoulli spawn model, and kernels that place the children."""
from abc import abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from ..base import (
    Component,
    as_array,
    as_count,
    as_covariance,
    as_mapping,
    as_number,
    as_weights,
    check_mapping,
    check_ndim,
    check_type,
    prop,
)
from ..core.predict.bearings import add_bearings
from ..types.batch import ObjectBatch
from .linearise import Branch
from .probability import StateProbability, as_state_probability


class SpawnKernel(Component):
    """Where a child appears, given its parent. Subclass it and write :meth:`branches`."""

    @abstractmethod
    def branches(self, parents: ObjectBatch, motion: Branch) -> Iterable[Branch]:
        """Return the child's state as a mixture of linear maps of the parent's previous state.

        ``motion`` is the parents' own motion over the interval, linearised.
        """


class LinearSpawnKernel(SpawnKernel):
    r"""A child is a linear map of its parent's previous state, plus one of several offsets.

    .. math:: f_T(x_+ | x) = \sum_i w_i \, \mathcal{N}(x_+; A x + d_i, Q_T)
    """

    covar: np.ndarray = prop(doc="The covariance :math:`Q_T`.")
    offsets: np.ndarray | None = prop(
        default=None, doc="The state vectors :math:`d_i`, one a row. Default: no offset.")
    weights: Sequence[float] | None = prop(
        default=None, doc="The weight of each offset. Default: equal.")
    matrix: np.ndarray | None = prop(
        default=None, doc="The matrix :math:`A`. Default: the parent's own motion.")

    def _setup(self) -> None:
        self.covar = as_covariance("covar", self.covar)
        ndim = len(self.covar)
        if self.offsets is not None:
            self.offsets = as_array("offsets", self.offsets, 2)
            if self.offsets.shape[1] != ndim:
                raise ValueError(f"Each of offsets must have {ndim} elements, like covar, "
                                 f"got {self.offsets.shape[1]}.")
        if self.weights is not None:
            count = 1 if self.offsets is None else len(self.offsets)
            self.weights = as_weights("weights", self.weights, count)
        if self.matrix is not None:
            self.matrix = as_array("matrix", self.matrix, 2)
            if self.matrix.shape != self.covar.shape:
                raise ValueError(f"matrix must have the shape of covar, {self.covar.shape}, "
                                 f"got {self.matrix.shape}.")

    def branches(self, parents: ObjectBatch, motion: Branch) -> list[Branch]:
        """Return one branch for each offset."""
        check_ndim("LinearSpawnKernel.covar", len(self.covar), parents.means.shape[1])
        offsets = np.zeros((1, len(self.covar))) if self.offsets is None else self.offsets
        matrix, shift = (motion.matrix, motion.offset) if self.matrix is None else (self.matrix, 0)
        weights = self.weights or [1 / len(offsets)] * len(offsets)
        return [Branch(matrix, offset + shift, self.covar, weight)
                for offset, weight in zip(offsets, weights)]


class BearingSpawnKernel(SpawnKernel):
    """The paper's kernel: a child appears at rest, at an angle to its parent's heading.

    The heading is taken at the mean of each Gaussian. A parent at rest has none, and its child
    is spread around it with the same mean squared distance.
    """

    distance: float = prop(doc="How far from the parent a child appears.")
    angles: Sequence[float] = prop(doc="Directions from the heading, anticlockwise, in radians.")
    covar: np.ndarray = prop(doc="The covariance of the child's state about each direction.")
    position_mapping: Sequence[int] = prop(default=(0, 2), doc="State indices of x and y.")
    velocity_mapping: Sequence[int] = prop(default=(1, 3), doc="State indices of their rates.")
    weights: Sequence[float] | None = prop(
        default=None, doc="The weight of each direction. Default: equal.")

    def _setup(self) -> None:
        self.distance = as_number("distance", self.distance)
        self.angles = as_array("angles", self.angles, 1).tolist()
        if max(map(abs, self.angles)) > 2 * np.pi:
            raise ValueError(f"angles are in radians, got {self.angles}. Use numpy.radians.")
        self.covar = as_covariance("covar", self.covar)
        self.position_mapping = as_mapping("position_mapping", self.position_mapping)
        self.velocity_mapping = as_mapping("velocity_mapping", self.velocity_mapping)
        both = (*self.position_mapping, *self.velocity_mapping)
        if len(self.position_mapping) != 2 or len(both) != 4 or len(set(both)) != 4:
            raise ValueError("position_mapping and velocity_mapping must be two indices each, "
                             f"all different, got {both[:2]} and {both[2:]}.")
        check_mapping("position_mapping and velocity_mapping", both, len(self.covar))
        if self.weights is not None:
            self.weights = as_weights("weights", self.weights, len(self.angles))

    def branches(self, parents: ObjectBatch, motion: Branch) -> list[Branch]:
        """Return one branch for each angle."""
        (count, ndim), covar, angles = parents.means.shape, self.covar, np.array(self.angles)
        check_ndim("BearingSpawnKernel.covar", len(covar), ndim)
        (x, y), (vx, vy), distance = self.position_mapping, self.velocity_mapping, self.distance
        matrix, offsets = np.array(motion.matrix, float), np.empty((len(angles), count, ndim))
        matrix[..., vx, :] = matrix[..., vy, :] = 0.0
        offsets[:], at_rest = motion.offset, np.empty(count, np.int8)
        if add_bearings(np.ascontiguousarray(parents.means), np.ascontiguousarray(parents.covars),
                        (x, y, vx, vy), distance, angles, offsets, at_rest):
            both = np.array([covar, covar], float)
            for axis in (x, y):
                both[1, axis, axis] += distance**2 / 2
            covar = both.take(at_rest, 0)
        weights = self.weights or [1 / len(angles)] * len(angles)
        return [Branch(matrix, offsets[angle], covar, weight)
                for angle, weight in enumerate(weights)]


class LMBSpawnModel(Component):
    """In each scan an object has ``max_children`` independent chances to spawn a child.

    Whether it spawns is independent of whether it survives.
    """

    probability: float | StateProbability = prop(doc="The probability of each chance.")
    kernel: SpawnKernel = prop(doc="Where a child appears.")
    max_children: int = prop(default=1, doc="The most children of one parent in one scan.")

    def _setup(self) -> None:
        self.probability = as_state_probability("probability", self.probability)
        check_type("kernel", self.kernel, SpawnKernel)
        self.max_children = as_count("max_children", self.max_children)


def kernel_branches(kernel: SpawnKernel, parents: ObjectBatch, motion: Branch) -> list[Branch]:
    """Return a kernel's branches as float arrays, checked."""
    if type(kernel) in (LinearSpawnKernel, BearingSpawnKernel):  # Checked when they were built.
        return list(kernel.branches(parents, motion))
    count, ndim = parents.means.shape
    source = f"{type(kernel).__name__}.branches"
    branches = []
    for branch in kernel.branches(parents, motion):
        fields = [np.asarray(field, dtype=float) for field in check_type(source, branch, Branch)]
        for name, field, shape in zip(Branch._fields, fields,
                                      [(ndim, ndim), (ndim,), (ndim, ndim), ()]):
            if field.shape not in (shape, (count, *shape)) or not np.isfinite(field).all():
                raise ValueError(f"{source} must give a finite {name} of shape {shape} or "
                                 f"{(count, *shape)}, got shape {field.shape}.")
        branches.append(Branch(*fields))
    total = np.abs(sum(branch.weight for branch in branches) - 1)
    if np.max(total, initial=0) > 1e-9 or any(np.any(branch.weight < 0) for branch in branches):
        raise ValueError(f"{source} must give weights that are not negative and sum to 1.")
    return branches
