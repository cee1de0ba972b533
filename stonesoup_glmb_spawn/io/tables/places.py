"""A table's latitudes and longitudes, checked, and the map on which they are tracked."""
import numpy as np
import pymap3d

from ..globe import Globe
from ..messages import note, quote
from .columns import split_unit
from .table import Table

_DEGREES = {"rad": 180 / np.pi, "radians": 180 / np.pi}
_METRES = {"": 1.0, "m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "ft": 0.3048, "feet": 0.3048}
_NOT_AVAILABLE = (91, 181)  # As AIS sends it.
_NOTABLE_STRETCH = 1.1


def without_placeholders(places: np.ndarray) -> np.ndarray:
    """Return a table's places, with NaN where a transponder had no position to send."""
    no_latitude, no_longitude = (places[:, :2] == _NOT_AVAILABLE).T
    # Where longitudes run on to 360, 181 is one of them.
    no_longitude &= not (places[~(no_latitude | no_longitude), 1] > 180).any()
    return np.where((no_latitude | no_longitude)[:, None], np.nan, places)


def make_globe(table: Table, places: np.ndarray, origin: tuple[float, float] | None) -> Globe:
    """Check a table's places, and return a map: by default, about their middle."""
    columns = table.columns.coordinates
    units = [split_unit(table.header[column])[1] for column in columns] + [""]
    if units[2] not in _METRES:
        note(table.name, f"{quote(table.header[columns[2]])} is taken as metres.")
    scales = np.array([*(_DEGREES.get(unit, 1.0) for unit in units[:2]), _METRES.get(units[2], 1)])
    degrees = places[:, :2] * scales[:2]
    for column, angles, name, limit in zip(columns, degrees.T, ("latitude", "longitude"),
                                           (90, 360)):
        if (bad := np.abs(angles) > limit).any():
            raise table.error(int(bad.argmax()), column, f"a {name} lies within {limit} degrees of "
                              f"0, but this is {angles[bad][0]:g}. Are the columns swapped, or "
                              "in another unit?")
    known = ~np.isnan(places).any(axis=1)
    if not known.any():
        return Globe(origin or (0, 0), scales, -180)
    latitude, longitude = degrees[known].T
    if origin is None:
        x, y, z = np.median(pymap3d.geodetic2ecef(latitude, longitude, 0 * latitude), axis=1)
        origin = (round(np.degrees(np.arctan2(z, np.hypot(x, y)))),
                  round(np.degrees(np.arctan2(y, x))))
    globe = Globe(origin, scales, 0 if longitude.max() > 180 else -180)
    stretch = globe.stretch(places[known])
    note(table.name, f"tracking in metres east and north of latitude {origin[0]:g}, longitude "
                     f"{origin[1]:g}." + (stretch > _NOTABLE_STRETCH) * (
                         f" The map stretches the farthest place {stretch:.2g} times. If that "
                         "breaks tracks, track each region on its own."))
    return globe
