"""The metrics for people's own places. They round nothing."""

import numpy as np

from tsplab.jit import Floats, FloatTable

GREAT_CIRCLE = "great-circle"

# The numbers of coordinates that a city may have under each.
UNROUNDED = {"euclidean": (2, 3), "manhattan": (2, 3), GREAT_CIRCLE: (2,)}

EARTH_RADIUS = 6371.0088  # km, the IUGG's mean radius


def between(metric: str, starts: FloatTable, ends: FloatTable) -> Floats:
    """The distance from each row of `starts` to that of `ends`."""
    if metric == GREAT_CIRCLE:
        one, other = on_unit_sphere(starts), on_unit_sphere(ends)
        # Unlike an arccosine or a haversine, this is exact for near and opposite places alike.
        return 2 * EARTH_RADIUS * np.arctan2(_norms(one - other), _norms(one + other))
    return np.abs(starts - ends).sum(axis=1) if metric == "manhattan" else _norms(starts - ends)


def on_unit_sphere(degrees: FloatTable) -> FloatTable:
    """From latitude and longitude. One place gets one point, however its longitude is written."""
    latitude, longitude = degrees.T
    north, east = (
        np.radians(latitude),
        np.radians(longitude - 360 * np.floor(longitude / 360 + 0.5)),
    )
    out = np.where(np.abs(latitude) == 90, 0.0, np.cos(north))
    return np.column_stack([out * np.cos(east), out * np.sin(east), np.sin(north)])


def _norms(vectors: FloatTable) -> Floats:
    return np.hypot.reduce(vectors, axis=1)
