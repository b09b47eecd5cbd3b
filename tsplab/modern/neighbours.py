"""Each city's near cities: from a k-d tree if there are coordinates, and else by scanning all.

A k-d tree (Bentley, 1990) halves the points again and again along their widest axis, so a query
can skip every box that lies too far away. A city gets its 6 nearest cities, and the 2 nearest in
each of the four quadrants around it. These quadrant neighbours connect a cluster to the next one.
SciPy's tree has no quadrant queries, and cannot be stopped while it is being built.

A table of neighbours has a row for each city, which ends at its first NONE.
"""

from typing import NamedTuple

import numpy as np

from tsplab.engine.arrays import insert_sorted
from tsplab.engine.jit import Cities, CityTable, Floats, FloatTable, Longs, inline, kernel, routine
from tsplab.engine.meter import Meter, poll_sooner, stopped
from tsplab.modern import NONE, u32
from tsplab.problem.distances import IN_DEGREES, OVERLAID, Distances, distances_from
from tsplab.search.run import Run

NEAREST, PER_QUADRANT = 6, 2

_MOST_NEIGHBOURS = NEAREST + 4 * PER_QUADRANT
_COLUMNS = _MOST_NEIGHBOURS + 2  # with room for the edges that keep a graph connected
_ROWS_AT_A_TIME = 2**16
_LEAF_SIZE = 10
_ANYWHERE = 4  # in place of a quadrant


class KdTree(NamedTuple):
    """Node 1 is the root, node k has the children 2k and 2k + 1, and each splits evenly."""

    points: FloatTable  # (m, 3), in the order of the leaves
    cities: Cities  # in the same order
    boxes: FloatTable  # [node]: the least x, y and z, then the greatest
    depth: int


def points_of(geometry: Distances) -> FloatTable | None:
    """A point in space for each city, such that near points are near cities; None for a matrix."""
    if geometry.points.size == 0:
        return None
    x, y, z = geometry.points
    if geometry.rule % OVERLAID in IN_DEGREES:
        # On a sphere, with the middle of the cities on top, so that x and y make good quadrants.
        tilt, east = np.median(x), y - np.median(y)
        north, out = np.sin(x), np.cos(x) * np.cos(east)
        x, y = np.cos(x) * np.sin(east), np.cos(tilt) * north - np.sin(tilt) * out
        z = np.sin(tilt) * north + np.cos(tilt) * out
    # Turned, so that a city in a row or column has it in two quadrants and looks out of the others.
    return np.column_stack([0.8 * x - 0.6 * y, 0.6 * x + 0.8 * y, z])


def kd_tree(run: Run, points: FloatTable, cities: Cities) -> KdTree:
    depth = ((len(cities) - 1) // _LEAF_SIZE).bit_length()
    tree = KdTree(points.take(cities, axis=0), cities.copy(), np.empty((2 << depth, 6)), depth)
    build_tree(run.meter, tree)
    run.end_if_stopped()
    return tree


def from_tree(run: Run, tree: KdTree, quadrants: bool) -> CityTable:
    """A table with a row for each of tree.cities."""
    table = np.full((len(tree.cities), _COLUMNS), NONE, np.int32)
    scratch = np.empty(NEAREST), np.empty(NEAREST, np.int32), np.empty(128, np.int32)
    query_tree(run.meter, tree, quadrants, table, *scratch)
    run.end_if_stopped()
    return table


def by_scanning(run: Run, distances: Distances, cities: Cities) -> CityTable:
    """A table with a row for each of `cities`, in O(n²)."""
    table = np.full((len(cities), _COLUMNS), NONE, np.int32)
    keys, row = np.empty(_MOST_NEIGHBOURS, np.int64), np.empty(len(cities), np.int64)
    scan_for_nearest(run.meter, distances, cities, table, keys, row)
    run.end_if_stopped()
    return table


def add_edges(run: Run, table: CityTable, others: Cities) -> None:
    """Put others[city] into each city's row. A new table has room for this twice."""
    for first in range(0, run.n, _ROWS_AT_A_TIME):
        rows, wanted = table[first:][:_ROWS_AT_A_TIME], others[first:][:_ROWS_AT_A_TIME]
        new = (wanted != first + np.arange(len(rows))) & (rows != wanted[:, None]).all(axis=1)
        rows[new, (rows[new] != NONE).sum(axis=1)] = wanted[new]
        run.checkpoint()


@kernel
def scan_for_nearest(
    meter: Meter, distances: Distances, cities: Cities, table: CityTable, keys: Longs, row: Longs
) -> None:
    m = len(cities)
    for own in range(m):
        distances_from(distances, cities[own], cities, row)
        count = 0
        for step in range(1, m):  # from its own place on, so that ties do not favour a few cities
            k = own + step if own + step < m else own + step - m
            if count < len(keys) or row[k] < keys[-1]:
                insert_sorted(keys, table[own], count, row[k], cities[k])
                count += 1
        meter.de += m
        if stopped(meter):
            return


@kernel
def build_tree(meter: Meter, tree: KdTree) -> None:
    points = tree.points
    for level in range(tree.depth + 1):
        for index in range(1 << level):
            first, stop = _node_start(tree, level, index), _node_start(tree, level, index + 1)
            box, widest = tree.boxes[(1 << level) + index], 0
            for axis in range(3):
                least = greatest = points[first, axis]
                for k in range(first, stop):
                    least, greatest = min(least, points[k, axis]), max(greatest, points[k, axis])
                box[axis], box[3 + axis] = least, greatest
                if greatest - least > box[3 + widest] - box[widest]:
                    widest = axis
            if level < tree.depth:
                _select(tree, widest, first, stop - 1, _node_start(tree, level + 1, 2 * index + 1))
            poll_sooner(meter, 4 * (stop - first))
            if stopped(meter):
                return


@inline
def _node_start(tree: KdTree, level: int, index: int) -> int:
    """Where the points of a level's node begin."""
    return (index * len(tree.cities)) >> level


@inline
def _select(tree: KdTree, axis: int, low: int, high: int, middle: int) -> None:
    """Hoare's selection: no point before `middle` ends up beyond one from there on."""
    points, cities = tree.points, tree.cities
    while low < high:
        pivot, i, j = points[middle, axis], low, high
        while i <= j:
            while points[i, axis] < pivot:
                i += 1
            while points[j, axis] > pivot:
                j -= 1
            if i <= j:
                cities[i], cities[j] = cities[j], cities[i]
                for each in range(3):
                    points[i, each], points[j, each] = points[j, each], points[i, each]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j


@kernel
def query_tree(
    meter: Meter,
    tree: KdTree,
    quadrants: bool,
    table: CityTable,
    keys: Floats,
    found: Cities,
    stack: Cities,
) -> None:
    """Row k gets the cities nearest to tree.cities[k], overall and in each quadrant.

    Requires a table full of NONE, NEAREST keys, and a stack of two entries a level.
    """
    for leaf in range(1 << tree.depth):
        for k in range(
            _node_start(tree, tree.depth, leaf), _node_start(tree, tree.depth, leaf + 1)
        ):
            row = table[k]
            count = _search(meter, tree, leaf, k, _ANYWHERE, keys, found, stack)
            present = 0  # four bits a quadrant
            for slot in range(count):
                row[slot] = tree.cities[found[slot]]
                present += 1 << 4 * _quadrant(tree.points, k, found[slot])
            for quadrant in range(4 if quadrants else 0):
                if (present >> 4 * quadrant) & 15 < PER_QUADRANT:
                    few = keys[:PER_QUADRANT]
                    for slot in range(_search(meter, tree, leaf, k, quadrant, few, found, stack)):
                        count = _include(row, count, tree.cities[found[slot]])
        if stopped(meter):
            return


@inline
def _include(row: Cities, count: int, city: int) -> int:
    """Add a city to the first `count`, unless it is among them. Returns their number."""
    for slot in range(count):
        if row[slot] == city:
            return count
    row[count] = city
    return count + 1


@inline
def _quadrant(points: FloatTable, centre: int, other: int) -> int:
    """A point on an axis, such as a copy of the centre, lies in none of the four."""
    dx, dy = points[other, 0] - points[centre, 0], points[other, 1] - points[centre, 1]
    return _ANYWHERE if dx == 0 or dy == 0 else (dx > 0) + 2 * (dy > 0)


@routine
def _search(
    meter: Meter,
    tree: KdTree,
    leaf: int,
    centre: int,
    quadrant: int,
    keys: Floats,
    found: Cities,
    stack: Cities,
) -> int:
    """Find up to len(keys) points. Going outwards from the leaf spreads ties among copies."""
    points, boxes, depth = tree.points, tree.boxes, tree.depth
    x, y, z = points[centre, 0], points[centre, 1], points[centre, 2]
    for level in range(depth):
        stack[level] = (((1 << depth) + leaf) >> (depth - 1 - level)) ^ 1
    stack[depth] = (1 << depth) + leaf
    size, count, radius = depth + 1, 0, np.inf
    while size > 0:
        size -= 1
        node = stack[size]
        box = boxes[u32(node)]
        if _squared_distance(box, x, y, z) >= radius:
            continue
        if quadrant != _ANYWHERE and not (
            (box[3] > x if quadrant & 1 else box[0] < x)
            and (box[4] > y if quadrant & 2 else box[1] < y)
        ):
            continue
        if node < 1 << depth:
            nearer = _squared_distance(boxes[2 * node + 1], x, y, z) < _squared_distance(
                boxes[2 * node], x, y, z
            )
            stack[size], stack[size + 1] = 2 * node + 1 - nearer, 2 * node + nearer
            size += 2
            continue
        index = node - (1 << depth)
        for k in range(_node_start(tree, depth, index), _node_start(tree, depth, index + 1)):
            key = (points[k, 0] - x) ** 2 + (points[k, 1] - y) ** 2 + (points[k, 2] - z) ** 2
            meter.de += 1
            if key >= radius or k == centre:
                continue
            if quadrant == _ANYWHERE or quadrant == _quadrant(points, centre, k):
                insert_sorted(keys, found, count, key, k)  # type: ignore[arg-type]
                count = min(count + 1, len(keys))
                radius = keys[count - 1] if count == len(keys) else np.inf
    return count


@inline
def _squared_distance(box: Floats, x: float, y: float, z: float) -> float:
    dx = max(box[0] - x, x - box[3], 0.0)
    dy = max(box[1] - y, y - box[4], 0.0)
    dz = max(box[2] - z, z - box[5], 0.0)
    return dx * dx + dy * dy + dz * dz
