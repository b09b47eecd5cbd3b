"""TSPLIB's distance rules.

Kernels read distances through `distance`, `distances_from` and `distances_to_all` alone.
"""

import math
from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, CityTable, FloatTable, Longs, inline, kernel, routine

EXPLICIT, EUC_2D, CEIL_2D, ATT, GEO, EUC_3D, MAN, MAX = range(8)

# Each weight type's rule, and the number of coordinates that a city has under it.
METRICS = {
    "EXPLICIT": (EXPLICIT, 0),
    "EUC_2D": (EUC_2D, 2),
    "CEIL_2D": (CEIL_2D, 2),
    "ATT": (ATT, 2),
    "GEO": (GEO, 2),
    "EUC_3D": (EUC_3D, 3),
    "MAN_2D": (MAN, 2),
    "MAN_3D": (MAN, 3),
    "MAX_2D": (MAX, 2),
    "MAX_3D": (MAX, 3),
}

LARGEST_IN_TABLE = 2**31 - 1

# Filling a table of this many cities takes under 30 ms, which a time limit can absorb.
_TABLE_CITIES = 2048
_GEO_TABLE_CITIES = 1024

_TSPLIB_PI = 3.141592
_EARTH_RADIUS = 6378.388


class Distances(NamedTuple):
    n: int
    rule: int  # EXPLICIT whenever the table is filled
    table: CityTable  # (n, n), or empty
    points: FloatTable  # (3, n), or empty; radians under GEO


def from_matrix(matrix: CityTable) -> Distances:
    return Distances(len(matrix), EXPLICIT, matrix, np.empty((3, 0)))


def from_coordinates(metric: str, coordinates: FloatTable) -> Distances:
    n, dimensions = coordinates.shape
    points = np.zeros((3, n))
    points[:dimensions] = coordinates.T
    if metric == "GEO":
        degrees = np.trunc(points)
        points = _TSPLIB_PI * (degrees + 5.0 * (points - degrees) / 3.0) / 180.0
    return Distances(n, METRICS[metric][0], np.empty((0, 0), np.int32), points)


def tabulated(distances: Distances) -> Distances:
    """The same distances, looked up in a table if one is small enough to pay."""
    n, rule, _, points = distances
    if rule == EXPLICIT or n > (_GEO_TABLE_CITIES if rule == GEO else _TABLE_CITIES):
        return distances
    if np.ptp(points, axis=1).sum() >= LARGEST_IN_TABLE:
        return distances
    table = np.empty((n, n), np.int32)
    fill_table(distances, np.arange(n, dtype=np.int32), np.empty(n, np.int64), table)
    return Distances(n, EXPLICIT, table, points)


@inline
def distance(distances: Distances, a: int, b: int) -> int:
    if distances.rule == EXPLICIT:
        return np.int64(distances.table[np.uint32(a), np.uint32(b)])  # type: ignore[return-value]
    return _computed(distances.rule, distances.points, a, b)


@routine
def distances_from(distances: Distances, a: int, cities: Cities, row: Longs) -> None:
    """Set row[k] to the distance from `a` to cities[k].

    The common rules get loops of their own, with unsigned indices, so that LLVM vectorises them.
    """
    rule, points = distances.rule, distances.points
    if rule == EXPLICIT:
        from_a = distances.table[a]
        for k in range(len(cities)):
            row[k] = from_a[np.uint32(cities[k])]
    elif rule == EUC_2D:
        for k in range(len(cities)):
            row[k] = int(math.sqrt(_squared(points, a, cities[k])) + 0.5)
    elif rule == CEIL_2D:
        for k in range(len(cities)):
            row[k] = math.ceil(math.sqrt(_squared(points, a, cities[k])))
    else:
        for k in range(len(cities)):
            row[k] = _computed(rule, points, a, np.int64(cities[k]))  # type: ignore[arg-type]


@routine
def distances_to_all(distances: Distances, a: int, row: Longs) -> None:
    """Set row[b] to the distance from `a` to b. With nothing to gather, it is the quicker one."""
    n, rule, table, points = distances
    if rule == EXPLICIT:
        for b in range(n):
            row[b] = table[a, b]
    elif rule in (EUC_2D, CEIL_2D):
        x, y = points[0, a], points[1, a]
        for b in range(n):
            dx, dy = x - points[0, b], y - points[1, b]
            length = math.sqrt(dx * dx + dy * dy)
            row[b] = int(length + 0.5 if rule == EUC_2D else np.ceil(length))
    else:
        for b in range(n):
            row[b] = _computed(rule, points, a, b)


@routine
def tour_length(distances: Distances, tour: Cities) -> int:
    if len(tour) < 2:
        return 0
    length = distance(distances, tour[-1], tour[0])
    for k in range(1, len(tour)):
        length += distance(distances, tour[k - 1], tour[k])
    return length


@kernel
def measure(distances: Distances, tour: Cities) -> int:
    """`tour_length`, for Python."""
    return tour_length(distances, tour)


@kernel
def fill_table(distances: Distances, cities: Cities, row: Longs, table: CityTable) -> None:
    for a in range(distances.n):
        distances_from(distances, a, cities, row)
        for b in range(distances.n):
            table[a, b] = row[b]


@inline
def _squared(points: FloatTable, a: int, b: int) -> float:
    dx = points[0, np.uint32(a)] - points[0, np.uint32(b)]
    dy = points[1, np.uint32(a)] - points[1, np.uint32(b)]
    return dx * dx + dy * dy


@routine
def _computed(rule: int, points: FloatTable, a: int, b: int) -> int:
    # These expressions are TSPLIB's own: rint, hypot or fastmath would change published optima.
    if rule == EUC_2D:
        return int(math.sqrt(_squared(points, a, b)) + 0.5)
    if rule == CEIL_2D:
        return math.ceil(math.sqrt(_squared(points, a, b)))
    if rule == ATT:
        return math.ceil(math.sqrt(_squared(points, a, b) / 10.0))
    dx = abs(points[0, a] - points[0, b])
    dy = abs(points[1, a] - points[1, b])
    dz = abs(points[2, a] - points[2, b])
    if rule == EUC_3D:
        return int(math.sqrt(dx * dx + dy * dy + dz * dz) + 0.5)
    if rule == MAN:
        return int(dx + dy + dz + 0.5)
    if rule == MAX:
        return int(max(dx, dy, dz) + 0.5)
    if a == b:
        return 0  # GEO puts even coincident cities 1 apart
    q1, q2, q3 = math.cos(dy), math.cos(dx), math.cos(points[0, a] + points[0, b])
    cosine = 0.5 * ((1.0 + q1) * q2 - (1.0 - q1) * q3)
    return int(_EARTH_RADIUS * math.acos(max(-1.0, min(1.0, cosine))) + 1.0)
