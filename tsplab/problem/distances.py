"""The metrics, and the whole, symmetric distances that kernels read.

Kernels read distances through `distance`, `distances_from` and `distances_to_all` alone. TSPLIB's
metrics give whole numbers already. For the unrounded ones, scaling.py makes them.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsplab.engine.jit import (
    Cities,
    CityTable,
    Floats,
    FloatTable,
    Longs,
    LongTable,
    inline,
    kernel,
    routine,
)

EXPLICIT, EUC_2D, CEIL_2D, ATT, GEO, EUC_3D, MAN, MAX, SPHERE, GEOM = range(10)
WIDE = 15  # a table with two columns a city: each distance's upper and lower 31 bits
OVERLAID = 16  # added to a rule
IN_DEGREES = (GEO, GEOM)  # under these, even coincident cities are 1 apart
ON_EARTH = (*IN_DEGREES, SPHERE)

# Each weight type's rule, and the number of coordinates that a city has under it.
METRICS = {
    "EXPLICIT": (EXPLICIT, 0),
    "EUC_2D": (EUC_2D, 2),
    "CEIL_2D": (CEIL_2D, 2),
    "ATT": (ATT, 2),
    "GEO": (GEO, 2),
    "GEOM": (GEOM, 2),
    "EUC_3D": (EUC_3D, 3),
    "MAN_2D": (MAN, 2),
    "MAN_3D": (MAN, 3),
    "MAX_2D": (MAX, 2),
    "MAX_3D": (MAX, 3),
}

# The metrics that round nothing, and the numbers of coordinates that a city may have under each.
GREAT_CIRCLE = "great-circle"
UNROUNDED = {"euclidean": (2, 3), "manhattan": (2, 3), GREAT_CIRCLE: (2,)}
EARTH_RADIUS = 6371.0088  # km, the IUGG's mean radius

LARGEST_IN_TABLE = 2**31 - 1
LONGEST_TOUR = 2**60  # Sums of a tour's edges, and the kernels' sentinels, must fit an int64.
ROWS_AT_A_TIME = 512  # of a matrix, so that no step needs memory on the matrix's own scale

# The columns of an overlay, which has a row a city. paths.py explains them.
TAG, PARTNER, OTHER_PARTNER, SOURCE, SIDE, PENALTY, REFUND = range(7)
NO_OVERLAY = np.empty((0, 7), np.int64)

# Filling a table of this many cities takes under 30 ms, which a time limit can absorb.
_TABLE_CITIES = 2048
_GEO_TABLE_CITIES = 1024

_TSPLIB_PI = 3.141592
_TSPLIB_RADIUS = 6378.388  # GEO's, in km; GEOM's is the same in metres


class Distances(NamedTuple):
    n: int
    rule: int  # EXPLICIT or WIDE whenever the table is filled
    table: CityTable  # (n, n), (n, 2n) if WIDE, or empty
    points: FloatTable  # (3, n), or empty; radians under GEO and GEOM
    overlay: LongTable = NO_OVERLAY


def axes_of(metric: str) -> tuple[int, ...]:
    """How many coordinates a city may have under `metric`."""
    return UNROUNDED.get(metric) or METRICS[metric][1:]


def from_matrix(matrix: CityTable) -> Distances:
    return Distances(len(matrix), EXPLICIT, matrix, np.empty((3, 0)))


def from_rows(n: int, blocks: Iterable[FloatTable], longest: int) -> Distances:
    """A table from blocks of rows of whole numbers, so that no second matrix is needed."""
    wide, first = longest > LARGEST_IN_TABLE, 0
    table = np.empty((n, 2 * n if wide else n), np.int32)
    for block in blocks:
        rows, first = table[first : first + len(block)], first + len(block)
        if wide:
            whole = block.astype(np.int64)
            rows[:, ::2], rows[:, 1::2] = whole >> 31, whole & LARGEST_IN_TABLE
        else:
            rows[:] = block
    return Distances(n, WIDE if wide else EXPLICIT, table, np.empty((3, 0)))


def from_coordinates(metric: str, coordinates: FloatTable) -> Distances:
    n, dimensions = coordinates.shape
    points = np.zeros((3, n))
    points[:dimensions] = coordinates.T
    if metric == "GEO":
        degrees = np.trunc(points)
        points = _TSPLIB_PI * (degrees + 5.0 * (points - degrees) / 3.0) / 180.0
    if metric == "GEOM":
        points = math.pi * points / 180.0
    return Distances(n, METRICS[metric][0], np.empty((0, 0), np.int32), points)


def tabulated(distances: Distances) -> Distances:
    """The same distances, looked up in a table if one is small enough to pay."""
    n, rule = distances.n, distances.rule
    costly = rule % OVERLAID in ON_EARTH
    if rule in (EXPLICIT, WIDE) or n > (_GEO_TABLE_CITIES if costly else _TABLE_CITIES):
        return distances
    largest = distances.overlay.max(axis=0, initial=0)
    if reach(distances) + 2 * largest[PENALTY] + largest[SIDE] > LARGEST_IN_TABLE:
        return distances
    table = np.empty((n, n), np.int32)
    fill_table(distances, np.arange(n, dtype=np.int32), np.empty(n, np.int64), table)
    return distances._replace(rule=EXPLICIT, table=table)


def reach(distances: Distances) -> int:
    """No distance is longer than this, but for what an overlay adds."""
    rule, table = distances.rule % OVERLAID, distances.table
    if table.size:
        return int(table[:, ::2].max()) + 1 << 31 if rule == WIDE else int(table.max())
    if rule in IN_DEGREES:
        return math.ceil(math.pi * _TSPLIB_RADIUS * (1 if rule == GEO else 1000)) + 1
    spans = np.ptp(distances.points, axis=1)
    straight = spans.sum() if rule == MAN else math.hypot(*spans)
    return math.ceil(straight * (math.pi / 2 if rule == SPHERE else 1)) + 1


def among(distances: Distances, cities: NDArray[np.integer]) -> Distances:
    """Some of the points, numbered anew in that order. Requires that there is no table."""
    overlay = distances.overlay[cities] if len(distances.overlay) else NO_OVERLAY
    return distances._replace(
        n=len(cities), points=distances.points.take(cities, axis=1), overlay=overlay
    )


# Kernels


@inline
def distance(distances: Distances, a: int, b: int) -> int:
    if distances.rule == EXPLICIT:
        return np.int64(distances.table[np.uint32(a), np.uint32(b)])  # type: ignore[return-value]
    if distances.rule < WIDE:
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


@inline
def looked_up(distances: Distances, a: Any, b: Any) -> Any:
    """A table's own entry. From Python, `a` and `b` may be arrays."""
    if distances.rule % OVERLAID == WIDE:
        return (np.int64(distances.table[a, 2 * b]) << 31) + distances.table[a, 2 * b + 1]
    return np.int64(distances.table[a, b])


@routine
def _overlaid(distances: Distances, a: int, b: int) -> int:
    """A wide table is read here too, which keeps `distance` small."""
    if distances.rule == WIDE:
        return looked_up(distances, a, b)
    if a == b:
        return 0
    one, other = distances.overlay[a], distances.overlay[b]
    penalties = one[PENALTY] + other[PENALTY]
    if one[PARTNER] == other[TAG] or one[OTHER_PARTNER] == other[TAG]:
        return penalties - one[REFUND] - other[REFUND]
    if one[SOURCE] < 0 or other[SOURCE] < 0:
        return penalties
    if distances.table.size == 0:
        return penalties + _computed(distances.rule - OVERLAID, distances.points, a, b)
    if one[SIDE] == other[SIDE] != 0:
        return penalties + abs(one[SIDE])
    if one[SIDE] < 0:
        return penalties + looked_up(distances, other[SOURCE], one[SOURCE])
    return penalties + looked_up(distances, one[SOURCE], other[SOURCE])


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
        return 0  # any other city is at least 1 away
    if rule == GEOM:  # Concorde's: whole metres of the great circle, plus 1
        north_a, north_b = min(points[0, a], points[0, b]), max(points[0, a], points[0, b])
        across = math.cos(north_b) * math.sin(dy)
        along = math.cos(north_a) * math.sin(north_b)
        along -= math.sin(north_a) * math.cos(north_b) * math.cos(dy)
        inward = math.sin(north_a) * math.sin(north_b)
        inward += math.cos(north_a) * math.cos(north_b) * math.cos(dy)
        angle = math.atan2(math.sqrt(across * across + along * along), inward)
        return int(1000.0 * _TSPLIB_RADIUS * angle + 1.0)
    q1, q2, q3 = math.cos(dy), math.cos(dx), math.cos(points[0, a] + points[0, b])
    cosine = 0.5 * ((1.0 + q1) * q2 - (1.0 - q1) * q3)
    return int(_TSPLIB_RADIUS * math.acos(max(-1.0, min(1.0, cosine))) + 1.0)


# The unrounded metrics, in the user's own units


def unrounded_distances(metric: str, starts: FloatTable, ends: FloatTable) -> Floats:
    """The distance from each row of `starts` to that of `ends`."""
    if metric == GREAT_CIRCLE:
        one, other = on_unit_sphere(starts), on_unit_sphere(ends)
        # Unlike an arccosine or a haversine, this is exact for near and opposite places alike.
        return 2 * EARTH_RADIUS * np.arctan2(_norms(one - other), _norms(one + other))
    return np.abs(starts - ends).sum(axis=1) if metric == "manhattan" else _norms(starts - ends)


def on_unit_sphere(degrees: FloatTable) -> FloatTable:
    """From latitude and longitude. One place gets one point, however its longitude is written."""
    latitude, longitude = degrees.T
    north = np.radians(latitude)
    east = np.radians(longitude - 360 * np.floor(longitude / 360 + 0.5))
    out = np.where(np.abs(latitude) == 90, 0.0, np.cos(north))
    return np.column_stack([out * np.cos(east), out * np.sin(east), np.sin(north)])


def _norms(vectors: FloatTable) -> Floats:
    return np.hypot.reduce(vectors, axis=1)
