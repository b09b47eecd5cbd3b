"""Minimum 1-trees, and the ascent that makes them resemble a tour (Held and Karp, 1970).

A 1-tree is a spanning tree of the cities from 1 on, together with two edges of city 0. Every tour
is a 1-tree, so the minimum 1-tree is a lower bound, and unlike the shortest tour it is easy to
find.

Each city may be given a penalty, which is added to all its edges. We call a length with its two
penalties a cost. Penalties add the same amount to every tour, but they change which 1-tree is the
minimum. Subgradient ascent raises the penalty of each city that has more than two edges in the
1-tree, and lowers that of each leaf, which brings the bound close to the optimum.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numba
import numpy as np

from tsplab.engine.jit import Cities, CityTable, Floats, Longs, inline, kernel
from tsplab.engine.meter import NEVER, Meter, poll_sooner, stopped
from tsplab.modern import NONE, i64, u32
from tsplab.problem.distances import Distances, distance, distances_from
from tsplab.search.run import Run

_EDGE = np.dtype([("a", "i4"), ("b", "i4"), ("length", "i8")], align=True)
Edges = Annotated[Any, numba.from_dtype(_EDGE)[::1]]

# An edge between the components a and b, with its cost rounded to a key.
_LINK = np.dtype([("a", "i4"), ("b", "i4"), ("key", "i4"), ("edge", "i4")], align=True)

_LARGEST_KEY = 2**30 - 1
_INDEX = 2**32 - 1
_NO_ALPHAS = np.empty(0, np.int32)


class Costs(NamedTuple):
    """Distances with whole penalties. A gain in cost is `scale` times a gain in length."""

    distances: Distances
    penalties: Longs
    scale: int


def unpenalised(distances: Distances) -> Costs:
    return Costs(distances, np.zeros(distances.n, np.int64), 1)


def penalised(distances: Distances, penalties: Any, tour_length: int) -> Costs:
    """Round the penalties, on the finest scale at which no sum of n costs can overflow."""
    longest = max(tour_length, int(distances.overlay.max(initial=1)))
    scale = min(1024, 2**57 // (longest * distances.n))
    if scale == 0:
        return unpenalised(distances)
    bounded = np.clip(penalties, -tour_length, tour_length)
    return Costs(distances, np.rint(scale * bounded).astype(np.int64), scale)


@inline
def cost(costs: Costs, a: int, b: int) -> int:
    penalty = costs.penalties[u32(a)] + costs.penalties[u32(b)]
    return costs.scale * distance(costs.distances, i64(a), i64(b)) + penalty


class Graph(NamedTuple):
    """A few edges of each city. A 1-tree on these is quick to find, but proves no bound."""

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


class StepSizes(NamedTuple):
    """The steps of an ascent, which shrink geometrically."""

    first: float  # as a share of a city's spacing
    last: float
    momentum: float
    spread: Callable[[Floats], Floats | float] = lambda _: 0.0  # what a step adds far around


def ascend(
    run: Run, graph: Graph, iterations: int, start: Floats, steps: StepSizes
) -> tuple[Floats, float]:
    """Penalties under which the minimum 1-tree is nearly a tour, and their bound on this graph.

    Each city's steps are in proportion to its spacing, so dense and sparse regions settle together.
    """
    forest, direction = new_forest(run.n, graph.edges), np.zeros(run.n)
    penalties = best = start
    highest = -np.inf
    # Rounded, since the last bit of a power may differ between machines.
    for step in np.geomspace(steps.first, steps.last, iterations).round(7):
        length = boruvka(run.meter, graph.edges, penalties, graph.unit, forest, _NO_ALPHAS)
        run.end_if_stopped()
        excess = forest.degrees - 2
        if (bound := length + (penalties * excess).sum()) > highest:
            best, highest = penalties, bound
        if not excess.any():
            break
        direction = steps.momentum * direction + excess
        penalties = penalties + step * (graph.spacing * direction + steps.spread(direction))
    return best, highest


def dense_one_tree(run: Run, costs: Costs) -> tuple[int, Cities]:
    """The exact cost of the minimum over all edges, and a neighbour in it for each city."""
    parents, outside = np.zeros(run.n, np.int32), run.all_cities()[1:]
    scratch = np.full(run.n, NEVER), np.zeros(run.n, np.int32), np.empty(run.n, np.int64)
    total = prim(run.meter, costs, parents, outside, costs.penalties[1:].copy(), *scratch)
    run.end_if_stopped()
    return total, parents


class Forest(NamedTuple):
    """The components that Borůvka's method has yet to join."""

    links: Annotated[Any, numba.from_dtype(_LINK)[::1]]
    cheapest: Longs  # [component]: its best link, as key << 32 | index
    parent: Cities
    label: Cities  # [component]: its number in the next round
    degrees: Cities


def new_forest(n: int, edges: Edges) -> Forest:
    return Forest(np.empty(len(edges), _LINK), np.empty(n, np.int64), *np.empty((3, n), np.int32))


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
            b = i64(table[a, slot])
            if b == NONE:
                break
            listed = a == b
            if b < a:
                for c in table[b]:
                    listed |= c == a
            if not listed:
                edge, length = edges[count], distance(distances, a, b)
                edge.a, edge.b, edge.length = min(a, b), max(a, b), length
                for city in (a, b):
                    if length >= 0:  # a fixed edge is negative
                        roots[city] += math.sqrt(math.sqrt(length + 1.0))
                        degrees[city] += 1
                count, longest = count + 1, max(longest, length)
                meter.de += 1
        poll_sooner(meter, 64)
        if stopped(meter):
            break
    return count, longest


@kernel
def boruvka(
    meter: Meter, edges: Edges, penalties: Floats, unit: float, forest: Forest, alphas: Cities
) -> float:
    """The minimum 1-tree on these edges. Sets forest.degrees, and returns its plain length.

    In each round, every component takes its cheapest link, which at least halves their number.

    Costs are rounded to multiples of 1 / unit. Unless `alphas` is empty, it gets each edge's
    alpha-nearness (Helsgaun, 2000): by how much a 1-tree with that edge exceeds the minimum. The
    dearest edge on a tree path is the dearest that the components of its two ends choose before
    they meet (King, 1997). Requires that the edges hold a tour.
    """
    links, cheapest, parent, label, degrees = forest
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
        for link in links[: count if len(alphas) else 0]:
            dearest = max(cheapest[link.a], cheapest[link.b]) >> 32
            alphas[link.edge] = min(alphas[link.edge], link.key - dearest)
        roots = 0
        for own in range(components):
            parent[own] = own
            if cheapest[own] != NEVER:
                link = links[u32(cheapest[own])]
                other = link.a + link.b - own
                if cheapest[u32(other)] != cheapest[own] or other < own:
                    parent[own] = other
                    total += _take(edges[u32(link.edge)], degrees)
            label[own] = roots
            roots += parent[own] == own
        for own in range(components):
            root = parent[own]
            while parent[u32(root)] != root:
                parent[u32(root)] = parent[u32(parent[u32(root)])]
                root = parent[u32(root)]
            parent[own], label[own], cheapest[own] = root, label[u32(root)], NEVER
        poll_sooner(meter, 2 * count)
        components, before, count = roots, count, 0
        for link in links[:before]:
            a, b = label[u32(link.a)], label[u32(link.b)]
            kept = links[u32(count)]
            kept.a, kept.b, kept.key, kept.edge = a, b, link.key, link.edge
            count += a != b  # a branch here would be mispredicted half of the time
        for k in range(count):
            _offer(forest, k, links[k].a, links[k].b, links[k].key, links[k].edge)
    return total


@inline
def _key(edge: Any, penalties: Floats, unit: float) -> int:
    scaled = unit * (edge.length + penalties[u32(edge.a)] + penalties[u32(edge.b)])
    return int(max(-_LARGEST_KEY, min(scaled, _LARGEST_KEY)))


@inline
def _offer(forest: Forest, index: int, a: int, b: int, key: int, edge: int) -> int:
    link, cheapest, ranked = forest.links[u32(index)], forest.cheapest, key << 32 | index
    link.a, link.b, link.key, link.edge = a, b, key, edge
    cheapest[u32(a)], cheapest[u32(b)] = (
        min(cheapest[u32(a)], ranked),
        min(cheapest[u32(b)], ranked),
    )
    return index + 1


@inline
def _take(edge: Any, degrees: Cities) -> float:
    degrees[u32(edge.a)] += 1
    degrees[u32(edge.b)] += 1
    return float(edge.length)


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
    """The minimum 1-tree on all edges, grown one city at a time in O(n²). Returns its cost.

    `penalties`, `to_tree` and `nearest` run parallel to `outside`, the cities not yet in it.
    """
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
