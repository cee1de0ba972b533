"""Neighbours that move together, as cells in a tissue do."""
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ..base import Component, as_mapping, as_number, prop
from ..core.predict.pulls import add_pulls

_NEIGHBOURS = 8
_REACH = 2.5


class VelocityAlignment(Component):
    r"""Before it moves, an object's velocity is averaged with its neighbours' estimates.

    .. math:: v_i \leftarrow \frac{v_i + \sum_j w_{ij} v_j}{1 + \sum_j w_{ij}}, \quad
              w_{ij} = s \, r_j \exp(-d_{ij}^2 / 2 \rho^2)

    Here :math:`r_j` is the probability that neighbour :math:`j` exists. Only means change, so
    objects stay independent in the filter.
    """

    radius: float = prop(doc=r"The distance :math:`\rho` over which objects move together.")
    strength: float = prop(
        default=1.0, doc="The weight :math:`s` of a close neighbour, against an object's own 1.")
    position_mapping: Sequence[int] = prop(default=(0, 2), doc="State indices of position.")
    velocity_mapping: Sequence[int] = prop(default=(1, 3), doc="State indices of velocity.")

    def _setup(self) -> None:
        self.radius = as_number("radius", self.radius, positive=True)
        self.strength = as_number("strength", self.strength)
        self.position_mapping = as_mapping("position_mapping", self.position_mapping)
        self.velocity_mapping = as_mapping("velocity_mapping", self.velocity_mapping)


class Neighbourhood:
    """The likely states nearest to each, within the reach of alignments up to some ``radius``.

    States that share any of the two ``identities`` are one object.
    """

    def __init__(self, position: np.ndarray, velocity: np.ndarray, probability: np.ndarray,
                 identities: tuple[np.ndarray, np.ndarray], radius: float) -> None:
        likely = (probability > 0.1).nonzero()[0]
        self.distance, self.near = np.empty((len(position), 0)), np.empty((0, 0), np.int64)
        if len(likely):
            self.distance, self.near = KDTree(position[likely], balanced_tree=False).query(
                position, _NEIGHBOURS, distance_upper_bound=_REACH * radius)
        self.states = (likely, np.ascontiguousarray(velocity), probability,
                       np.array(identities, np.int64))

    def turns(self, model: VelocityAlignment) -> np.ndarray:
        """Return the change to each velocity."""
        turns = np.zeros(self.states[1].shape)
        add_pulls(self.distance, self.near, *self.states, model.radius, _REACH * model.radius,
                  model.strength, turns)
        return turns


def velocity_changes(model: VelocityAlignment, means: np.ndarray, probability: np.ndarray,
                     identities: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Return the change to each state."""
    changes = np.zeros_like(means)
    changes[:, model.velocity_mapping] = Neighbourhood(
        means[:, model.position_mapping], means[:, model.velocity_mapping], probability, identities,
        model.radius).turns(model)
    return changes
