"""Neighbours that move together, as cells in a tissue do."""
from collections.abc import Sequence

import numpy as np

from ..base import Component, as_mapping, as_number, prop
from ..core.predict.neighbourhood import Neighbourhood

ALIGNED = 8
"""An object aligns with so many of the nearest likely states."""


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


def turns(model: VelocityAlignment, neighbourhood: Neighbourhood,
          velocity: np.ndarray) -> np.ndarray:
    """Return the change to each velocity."""
    return neighbourhood.average(velocity, velocity, model.strength, model.radius) - velocity


def velocity_changes(model: VelocityAlignment, means: np.ndarray, probability: np.ndarray,
                     identities: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Return the change to each state."""
    changes = np.zeros_like(means)
    changes[:, model.velocity_mapping] = turns(model, Neighbourhood(
        means[:, model.position_mapping], probability, identities, model.radius, ALIGNED),
        means[:, model.velocity_mapping])
    return changes
