"""The whole, symmetric distances that kernels read: TSPLIB's rules, a sphere, and overlays.

Kernels read distances through `distance`, `distances_from` and `distances_to_all` alone.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsplab.jit import Cities, CityTable, FloatTable, Longs, LongTable, inline, kernel, routine

EXPLICIT, EUC_2D, CEIL_2D, ATT, GEO, EUC_3D, MAN, MAX, SPHERE = range(9)
OVERLAID = 16  # added to a rule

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

# The columns of an overlay, which has a row a city. problem/overlay.py explains them.
TAG, TIE, OTHER_TIE, SOURCE, SIDE, TOLL, REBATE = range(7)
NO_OVERLAY = np.empty((0, 7), np.int64)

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
    overlay: LongTable = NO_OVERLAY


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
    n, rule = distances.n, distances.rule
    costly = rule % OVERLAID in (GEO, SPHERE)
    if rule == EXPLICIT or n > (_GEO_TABLE_CITIES if costly else _TABLE_CITIES):
        return distances
    extra = 2 * distances.overlay[:, TOLL].max(initial=0) + distances.overlay[:, SIDE].max(
        initial=0
    )
    if reach(distances) + extra > LARGEST_IN_TABLE:
        return distances
    table = np.empty((n, n), np.int32)
    fill_table(distances, np.arange(n, dtype=np.int32), np.empty(n, np.int64), table)
    return distances._replace(rule=EXPLICIT, table=table)


def reach(distances: Distances) -> int:
    """No distance is longer than this, but for what an overlay adds."""
    if distances.table.size:
        return int(distances.table.max())
    rule, spans = distances.rule % OVERLAID, np.ptp(distances.points, axis=1)
    if rule == GEO:
        return math.ceil(math.pi * _EARTH_RADIUS) + 1
    straight = spans.sum() if rule == MAN else math.hypot(*spans)
    return math.ceil(straight * (math.pi / 2 if rule == SPHERE else 1)) + 1


def among(distances: Distances, cities: NDArray[np.integer]) -> Distances:
    """Some of the points, numbered anew in that order. Requires that there is no table."""
    overlay = distances.overlay[cities] if len(distances.overlay) else NO_OVERLAY
    return distances._replace(
        n=len(cities), points=distances.points.take(cities, axis=1), overlay=overlay
    )


@inline
def distance(distances: Distances, a: int, b: int) -> int:
    if distances.rule == EXPLICIT:
        return np.int64(distances.table[np.uint32(a), np.uint32(b)])  # type: ignore[return-value]
    if distances.rule < OVERLAID:
        return _computed(distances.rule, distances.points, a, b)
    return _overlaid(distances, a, b)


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
            row[k] = distance(distances, a, np.int64(cities[k]))  # type: ignore[arg-type]


@routine
def distances_to_all(distances: Distances, a: int, row: Longs) -> None:
    """Set row[b] to the distance from `a` to b. With nothing to gather, it is the quicker one."""
    n, rule, table, points, _ = distances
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
            row[b] = distance(distances, a, b)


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
def measure_legs(distances: Distances, starts: Cities, ends: Cities, legs: Longs) -> None:
    for k in range(len(legs)):
        legs[k] = distance(distances, starts[k], ends[k])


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
def _overlaid(distances: Distances, a: int, b: int) -> int:
    if a == b:
        return 0
    one, other = distances.overlay[a], distances.overlay[b]
    tolls = one[TOLL] + other[TOLL]
    if one[TIE] == other[TAG] or one[OTHER_TIE] == other[TAG]:
        return tolls - one[REBATE] - other[REBATE]
    if one[SOURCE] < 0 or other[SOURCE] < 0:
        return tolls
    if distances.rule != OVERLAID + EXPLICIT:
        return tolls + _computed(distances.rule - OVERLAID, distances.points, a, b)
    if one[SIDE] == other[SIDE] != 0:
        return tolls + abs(one[SIDE])
    if one[SIDE] < 0:
        return tolls + distances.table[other[SOURCE], one[SOURCE]]
    return tolls + distances.table[one[SOURCE], other[SOURCE]]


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
    if rule == SPHERE:  # around the origin, so that the chord and the sum give its diameter
        chord, diameter = dx * dx + dy * dy + dz * dz, 0.0
        for axis in range(3):
            diameter += (points[axis, a] + points[axis, b]) ** 2
        diameter += chord
        return int(math.sqrt(diameter) * math.asin(math.sqrt(chord / diameter)) + 0.5)
    if a == b:
        return 0  # GEO puts even coincident cities 1 apart
    q1, q2, q3 = math.cos(dy), math.cos(dx), math.cos(points[0, a] + points[0, b])
    cosine = 0.5 * ((1.0 + q1) * q2 - (1.0 - q1) * q3)
    return int(_EARTH_RADIUS * math.acos(max(-1.0, min(1.0, cosine))) + 1.0)
