"""A k-d tree (Bentley, 1990), for nearest and quadrant neighbours.

SciPy's has no quadrant queries, and cannot be stopped while it is being built.

The tree is balanced and implicit. Node 1 is the root, node k has the children 2k and 2k + 1, and
each level splits the points evenly.
"""

from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, CityTable, Floats, FloatTable, inline, kernel, routine
from tsplab.search.arrays import insert_sorted
from tsplab.search.meter import Meter, stopped, toil

NEAREST, PER_QUADRANT = 6, 2
MOST_NEIGHBOURS = NEAREST + 4 * PER_QUADRANT
NOBODY = -1

_LEAF = 10
_ANYWHERE = 4  # in place of a quadrant


class Tree(NamedTuple):
    points: FloatTable  # (m, 3), in the order of the leaves
    cities: Cities  # in the same order
    boxes: FloatTable  # [node]: the least x, y and z, then the greatest
    depth: int


def new_tree(places: FloatTable, cities: Cities) -> Tree:
    """A tree of these cities, which `build` has yet to put in order."""
    depth = ((len(cities) - 1) // _LEAF).bit_length()
    return Tree(places.take(cities, axis=0), cities.copy(), np.empty((2 << depth, 6)), depth)


@kernel
def build(meter: Meter, tree: Tree) -> None:
    points = tree.points
    for level in range(tree.depth + 1):
        for index in range(1 << level):
            first, stop = _share(tree, level, index), _share(tree, level, index + 1)
            box, widest = tree.boxes[(1 << level) + index], 0
            for axis in range(3):
                least = greatest = points[first, axis]
                for k in range(first, stop):
                    least, greatest = min(least, points[k, axis]), max(greatest, points[k, axis])
                box[axis], box[3 + axis] = least, greatest
                if greatest - least > box[3 + widest] - box[widest]:
                    widest = axis
            if level < tree.depth:
                _select(tree, widest, first, stop - 1, _share(tree, level + 1, 2 * index + 1))
            toil(meter, 4 * (stop - first))
            if stopped(meter):
                return


@inline
def _share(tree: Tree, level: int, index: int) -> int:
    """Where the points of a level's node begin."""
    return (index * len(tree.cities)) >> level


@inline
def _select(tree: Tree, axis: int, low: int, high: int, middle: int) -> None:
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
def find_neighbours(
    meter: Meter,
    tree: Tree,
    quadrants: bool,
    table: CityTable,
    keys: Floats,
    found: Cities,
    stack: Cities,
) -> None:
    """Row k gets the cities nearest to tree.cities[k], overall and in each quadrant.

    Requires a table full of NOBODY, NEAREST keys, and a stack of two entries a level.
    """
    for leaf in range(1 << tree.depth):
        for k in range(_share(tree, tree.depth, leaf), _share(tree, tree.depth, leaf + 1)):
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
                        count = include(row, count, tree.cities[found[slot]])
        if stopped(meter):
            return


@inline
def include(row: Cities, count: int, city: int) -> int:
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
    tree: Tree,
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
    size, count, reach = depth + 1, 0, np.inf
    while size > 0:
        size -= 1
        node = stack[size]
        box = boxes[np.uint32(node)]
        if _squared_gap(box, x, y, z) >= reach:
            continue
        if quadrant != _ANYWHERE and not (
            (box[3] > x if quadrant & 1 else box[0] < x)
            and (box[4] > y if quadrant & 2 else box[1] < y)
        ):
            continue
        if node < 1 << depth:
            nearer = _squared_gap(boxes[2 * node + 1], x, y, z) < _squared_gap(
                boxes[2 * node], x, y, z
            )
            stack[size], stack[size + 1] = 2 * node + 1 - nearer, 2 * node + nearer
            size += 2
            continue
        index = node - (1 << depth)
        for k in range(_share(tree, depth, index), _share(tree, depth, index + 1)):
            key = (points[k, 0] - x) ** 2 + (points[k, 1] - y) ** 2 + (points[k, 2] - z) ** 2
            meter.de += 1
            if key >= reach or k == centre:
                continue
            if quadrant == _ANYWHERE or quadrant == _quadrant(points, centre, k):
                insert_sorted(keys, found, count, key, k)  # type: ignore[arg-type]
                count = min(count + 1, len(keys))
                reach = keys[count - 1] if count == len(keys) else np.inf
    return count


@inline
def _squared_gap(box: Floats, x: float, y: float, z: float) -> float:
    dx = max(box[0] - x, x - box[3], 0.0)
    dy = max(box[1] - y, y - box[4], 0.0)
    dz = max(box[2] - z, z - box[5], 0.0)
    return dx * dx + dy * dy + dz * dz
