"""Minimum 1-trees: a spanning tree of the cities from 1 on, and the two cheapest edges of city 0.

Every tour is a 1-tree, so the minimum is a lower bound, if it is taken over all edges.
"""

import math
from typing import Annotated, Any, NamedTuple

import numba
import numpy as np

from tsplab.jit import Cities, CityTable, Floats, Longs, inline, kernel
from tsplab.modern.costs import Costs, ix, wide
from tsplab.modern.kd_tree import NOBODY
from tsplab.problem.distances import Distances, distance, distances_from
from tsplab.search.meter import NEVER, Meter, stopped, toil
from tsplab.search.run import Run

_EDGE = np.dtype([("a", "i4"), ("b", "i4"), ("length", "i8")], align=True)
Edges = Annotated[Any, numba.from_dtype(_EDGE)[::1]]

# An edge between the components a and b, with its cost rounded to a key.
_BRIDGE = np.dtype([("a", "i4"), ("b", "i4"), ("key", "i4"), ("edge", "i4")], align=True)
Bridges = Annotated[Any, numba.from_dtype(_BRIDGE)[::1]]

_LARGEST_KEY = 2**30 - 1
_INDEX = 2**32 - 1


class Forest(NamedTuple):
    bridges: Bridges
    cheapest: Longs  # [component]: its best bridge, as key << 32 | index
    parent: Cities
    label: Cities
    degrees: Cities


def new_forest(n: int, edges: Edges) -> Forest:
    return Forest(np.empty(len(edges), _BRIDGE), np.empty(n, np.int64), *np.empty((3, n), np.int32))


class Graph(NamedTuple):
    edges: Edges  # each once, with a < b
    spacing: Floats  # [city]: a mean length of its edges, which the few long ones hardly sway
    unit: float  # turns a cost into a key


def graph_of(run: Run, distances: Distances, table: CityTable) -> Graph:
    """The edges of a table of neighbours."""
    edges = np.empty(table.size, _EDGE)  # the pages that stay unused cost nothing
    roots, degrees = np.zeros((2, run.n))
    count, longest = list_edges(run.meter, distances, table, edges, roots, degrees)
    run.end_if_stopped()
    spacing = np.square(np.square(roots / np.maximum(degrees, 1)))
    return Graph(edges[:count], spacing, _LARGEST_KEY / 4 / max(longest, 1))


def extended(run: Run, distances: Distances, graph: Graph, others: Cities) -> Graph:
    """With an edge from each city to others[city]."""
    more = graph_of(run, distances, others[:, np.newaxis].copy())
    return Graph(np.union1d(graph.edges, more.edges), graph.spacing, min(graph.unit, more.unit))


@kernel
def list_edges(
    meter: Meter,
    distances: Distances,
    table: CityTable,
    edges: Edges,
    roots: Floats,
    degrees: Floats,
) -> tuple[int, int]:
    """Also sums up the fourth roots of each city's lengths. Returns the count and the longest."""
    count = longest = 0
    for a in range(len(table)):
        for slot in range(table.shape[1]):
            b = wide(table[a, slot])
            if b == NOBODY:
                break
            listed = a == b
            if b < a:
                for c in table[b]:
                    listed |= c == a
            if not listed:
                edge, length = edges[count], distance(distances, a, b)
                edge.a, edge.b, edge.length = min(a, b), max(a, b), length
                for city in (a, b):
                    if length >= 0:  # not an overlay's tie
                        roots[city] += math.sqrt(math.sqrt(length + 1.0))
                        degrees[city] += 1
                count, longest = count + 1, max(longest, length)
                meter.de += 1
        toil(meter, 64)
        if stopped(meter):
            break
    return count, longest


@kernel
def sparse_one_tree(
    meter: Meter, edges: Edges, penalties: Floats, unit: float, forest: Forest, alphas: Cities
) -> float:
    """Borůvka's method. Sets forest.degrees, and returns the tree's length without penalties.

    Costs are rounded to multiples of 1 / unit. Unless `alphas` is empty, it gets each edge's
    alpha-nearness (Helsgaun, 2000): by how much a 1-tree with that edge exceeds the minimum. The
    dearest edge on a tree path is the dearest that the components of its two ends choose before
    they meet (King, 1997). Requires that the edges hold a tour.
    """
    bridges, cheapest, parent, label, degrees = forest
    components = len(penalties)
    for city in range(components):
        cheapest[city], degrees[city] = NEVER, 0
    count, first, second = 0, NEVER, NEVER
    for k in range(len(edges)):
        edge = edges[k]
        key = _key(edge, penalties, unit)
        if edge.a == 0:
            first, second = min(first, key << 32 | k), min(second, max(first, key << 32 | k))
        else:
            count = _offer(forest, count, edge.a, edge.b, key, k)
    total = _take(edges[first & _INDEX], degrees) + _take(edges[second & _INDEX], degrees)
    for k in range(len(alphas)):
        at_city_0 = max(0, _key(edges[k], penalties, unit) - (second >> 32))
        alphas[k] = at_city_0 if edges[k].a == 0 else 2 * _LARGEST_KEY
    meter.de += len(edges)
    while count > 0 and not stopped(meter):
        for bridge in bridges[: count if len(alphas) else 0]:
            dearest = max(cheapest[bridge.a], cheapest[bridge.b]) >> 32
            alphas[bridge.edge] = min(alphas[bridge.edge], bridge.key - dearest)
        roots = 0
        for own in range(components):
            parent[own] = own
            if cheapest[own] != NEVER:
                bridge = bridges[ix(cheapest[own])]
                other = bridge.a + bridge.b - own
                if cheapest[ix(other)] != cheapest[own] or other < own:
                    parent[own] = other
                    total += _take(edges[ix(bridge.edge)], degrees)
            label[own] = roots
            roots += parent[own] == own
        for own in range(components):
            root = parent[own]
            while parent[ix(root)] != root:
                parent[ix(root)] = parent[ix(parent[ix(root)])]
                root = parent[ix(root)]
            parent[own], label[own], cheapest[own] = root, label[ix(root)], NEVER
        toil(meter, 2 * count)
        components, before, count = roots, count, 0
        for bridge in bridges[:before]:
            a, b = label[ix(bridge.a)], label[ix(bridge.b)]
            kept = bridges[ix(count)]
            kept.a, kept.b, kept.key, kept.edge = a, b, bridge.key, bridge.edge
            count += a != b  # a branch here would be mispredicted half of the time
        for k in range(count):
            _offer(forest, k, bridges[k].a, bridges[k].b, bridges[k].key, bridges[k].edge)
    return total


@inline
def _key(edge: Any, penalties: Floats, unit: float) -> int:
    scaled = unit * (edge.length + penalties[ix(edge.a)] + penalties[ix(edge.b)])
    return int(max(-_LARGEST_KEY, min(scaled, _LARGEST_KEY)))


@inline
def _offer(forest: Forest, index: int, a: int, b: int, key: int, edge: int) -> int:
    bridge, cheapest, ranked = forest.bridges[ix(index)], forest.cheapest, key << 32 | index
    bridge.a, bridge.b, bridge.key, bridge.edge = a, b, key, edge
    cheapest[ix(a)], cheapest[ix(b)] = min(cheapest[ix(a)], ranked), min(cheapest[ix(b)], ranked)
    return index + 1


@inline
def _take(edge: Any, degrees: Cities) -> float:
    degrees[ix(edge.a)] += 1
    degrees[ix(edge.b)] += 1
    return float(edge.length)


def dense_one_tree(run: Run, costs: Costs) -> tuple[int, Cities]:
    """The exact cost of the minimum over all edges, and a neighbour in it for each city."""
    parents, outside = np.zeros(run.n, np.int32), run.all_cities()[1:]
    scratch = np.full(run.n, NEVER), np.zeros(run.n, np.int32), np.empty(run.n, np.int64)
    total = prim(run.meter, costs, parents, outside, costs.penalties[1:].copy(), *scratch)
    run.end_if_stopped()
    return total, parents


@kernel
def prim(
    meter: Meter,
    costs: Costs,
    parents: Cities,
    outside: Cities,
    penalties: Longs,
    to_tree: Longs,
    nearest: Cities,
    row: Longs,
) -> int:
    """`penalties`, `to_tree` and `nearest` run parallel to `outside`."""
    count = len(outside)
    distances_from(costs.distances, 0, outside, row)
    first, second, chosen = NEVER, NEVER, 0
    for k in range(count):
        key = costs.scale * row[k] + costs.penalties[0] + penalties[k]
        if key < first:
            first, second, parents[0], chosen = key, first, outside[chosen], k
        elif key < second:
            second, parents[0] = key, outside[k]
    total = first + second
    while True:
        city, own, count = outside[chosen], penalties[chosen], count - 1
        parents[city] = nearest[chosen]
        outside[chosen], penalties[chosen] = outside[count], penalties[count]
        to_tree[chosen], nearest[chosen] = to_tree[count], nearest[count]
        meter.de += count + 1
        if count == 0 or stopped(meter):
            return total
        distances_from(costs.distances, city, outside[:count], row)
        least = NEVER
        for k in range(count):
            key = costs.scale * row[k] + own + penalties[k]
            nearest[k] = city if key < to_tree[k] else nearest[k]
            to_tree[k] = min(to_tree[k], key)
            least = min(least, to_tree[k])
        chosen = 0
        while to_tree[chosen] != least:
            chosen += 1
        total += least
