"""Offsets that objects share: a field of view that slips, or a tissue that is pushed."""
from collections.abc import Sequence

from ..base import Component, as_mapping, as_number, as_probability, prop

SHIFTING = 16
"""An object is shifted by so many of the nearest likely states."""


class CommonShift(Component):
    """Between two scans, every object may move by the same offset, as when a stage slips.

    The filter estimates the offset from each scan's detections and moves its objects by it, so
    tracks stay in the detections' coordinates and velocities are the objects' own. It needs a
    linear measurement model, and a handful of objects.
    """

    std: float = prop(doc="The standard deviation of an offset along each axis. Err on the large "
                      "side: offsets beyond four times this are not looked for.")
    probability: float = prop(default=0.5, doc="The probability that a scan has an offset.")
    position_mapping: Sequence[int] = prop(default=(0, 2), doc="State indices of position.")

    def _setup(self) -> None:
        self.std = as_number("std", self.std, positive=True)
        self.probability = as_probability("probability", self.probability)
        self.position_mapping = as_mapping("position_mapping", self.position_mapping)


class LocalShift(Component):
    r"""Neighbours stray from their predictions together, as cells in a packed tissue do.

    .. math:: o_i = \frac{\sum_j w_{ij} e_j}{1 + \sum_j w_{ij}}, \quad
              w_{ij} = s \, r_j \, t_j \exp(-d_{ij}^2 / 2 \rho^2)

    Before any detection is assigned, the filter estimates how far each likely object :math:`j` has
    strayed, :math:`e_j`, from the detections around it. It trusts that estimate by :math:`t_j`,
    which is near 1 for a calm step to a sure detection. Each object's prediction then moves by the
    offset :math:`o_i` that the *others* suggest, as if by its process noise. Only means change, so
    objects stay independent in the filter. It needs a linear measurement model.
    """

    radius: float = prop(
        doc=r"The distance :math:`\rho` over which objects stray together, as it is measured.")
    strength: float = prop(
        default=1.0, doc="The weight :math:`s` of a close neighbour, against 1 for no offset.")

    def _setup(self) -> None:
        self.radius = as_number("radius", self.radius, positive=True)
        self.strength = as_number("strength", self.strength)
