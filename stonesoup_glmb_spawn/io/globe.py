"""Latitude and longitude as metres on a map, and back."""
from typing import NamedTuple

import numpy as np
import pymap3d

_EARTH = pymap3d.Ellipsoid.from_name("wgs84")
_RADII = np.array([_EARTH.semimajor_axis, _EARTH.semimajor_axis, _EARTH.semiminor_axis])


class Globe(NamedTuple):
    """A stereographic map of the WGS 84 ellipsoid, in metres east and north of an origin.

    Each place is seen from the far side of the Earth, on the plane that touches the origin. Such a
    map keeps shapes, and has no seam at the date line or a pole. Altitude is a third axis.
    """

    origin: tuple[float, float]  # Latitude and longitude, in degrees.
    scales: np.ndarray  # (3,) degrees, degrees and metres in a unit of each column
    west: float  # The longitude at which the table's own begin: -180 or 0.

    def to_map(self, places: np.ndarray) -> np.ndarray:
        """Return east, north and any altitude for rows of a table's own numbers."""
        places = places * self.scales[:places.shape[1]]
        east, north, up = pymap3d.geodetic2enu(*places.T[:2], 0 * places[:, 0], *self.origin, 0)
        depth = self._depth()
        stretch = depth / np.maximum(depth + up, 1e-6)
        return np.column_stack([east * stretch, north * stretch, places[:, 2:]])

    def from_map(self, points: np.ndarray) -> np.ndarray:
        """Return latitude, longitude and any altitude, as the table would have them."""
        eye = self._on_sphere(0, 0, -self._depth())
        ray = self._on_sphere(*points.T[:2], 0 * points[:, 0]) - eye
        x, y, z = ((eye - 2 * ray * (ray @ eye / (ray ** 2).sum(axis=1))[:, None]) / _RADII).T
        # That is the normal to the surface, whose direction the two angles give.
        longitude = (np.degrees(np.arctan2(y, x)) - self.west) % 360 + self.west
        return np.column_stack([np.degrees(np.arctan2(z, np.hypot(x, y))), longitude,
                                points[:, 2:]]) / self.scales[:points.shape[1]]

    def stretch(self, places: np.ndarray) -> float:
        """Return how many times the map magnifies the farthest of some places."""
        reach = np.hypot(*self.to_map(places).T[:2]).max()
        return float(1 + (reach / (2 * _RADII[0])) ** 2)

    def _on_sphere(self, *local: np.ndarray | float) -> np.ndarray:
        """Return points in the axes that make the Earth a unit sphere."""
        return np.stack(pymap3d.enu2ecef(*local, *self.origin, 0), axis=-1) / _RADII

    def _depth(self) -> float:
        """Return how far below the origin the Earth's other side lies."""
        origin = self._on_sphere(0, 0, 0)
        up = (self._on_sphere(0, 0, _RADII[0]) - origin) / _RADII[0]
        return float(2 * origin @ up / (up @ up))
