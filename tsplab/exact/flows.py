"""The support graph of a fractional solution, which has the edges with x > 0; its minimum cuts."""

from typing import NamedTuple

import numpy as np

from tsplab.engine.jit import Floats, Longs, allocating_kernel, allocating_routine

ZERO = 1e-6  # Values up to this are the linear programme's noise.

_UNSEEN, _SOURCE = -1, -2


class Support(NamedTuple):
    """Each edge is two arcs, which are twins. Those from u are first[u] to first[u + 1] - 1."""

    first: Longs
    head: Longs
    twin: Longs
    x: Floats


@allocating_kernel
def support_graph(n: int, a: Longs, b: Longs, x: Floats) -> Support:
    return _merged(n, a, b, x)


@allocating_routine
def shrunk(graph: Support, group: Longs, count: int) -> Support:
    """The graph in which each vertex u has become group[u], one of `count` vertices."""
    tails, heads = np.empty_like(graph.head), np.empty_like(graph.head)
    for arc in range(len(heads)):
        heads[arc] = group[graph.head[arc]]
        # One arc of each edge becomes a loop, so that the edge counts once.
        tails[arc] = group[graph.head[max(arc, graph.twin[arc])]]
    return _merged(count, tails, heads, graph.x)


@allocating_routine
def _merged(n: int, a: Longs, b: Longs, x: Floats) -> Support:
    """Loops are dropped, and parallel edges become one."""
    last, before = np.full(n, -1), np.empty_like(a)  # a list of the edges at each lower end
    for edge in range(len(a)):
        if a[edge] != b[edge] and x[edge] > ZERO:
            u = min(a[edge], b[edge])
            before[edge], last[u] = last[u], edge
    lower, upper, total = np.empty_like(a), np.empty_like(a), np.zeros(len(a))
    first, place, count = np.zeros(n + 2, np.int64), np.full(n, -1), 0
    for u in range(n):
        edge, start = last[u], count
        while edge >= 0:
            v = max(a[edge], b[edge])
            if place[v] < start:
                place[v], lower[count], upper[count] = count, u, v
                first[u + 2] += 1
                first[v + 2] += 1
                count += 1
            total[place[v]] += x[edge]
            edge = before[edge]
    for u in range(n):
        first[u + 2] += first[u + 1]
    head, twin = np.empty(2 * count, np.int64), np.empty(2 * count, np.int64)
    values = np.zeros(2 * count)
    for edge in range(count):
        u, v = lower[edge], upper[edge]
        there, back = first[u + 1], first[v + 1]
        first[u + 1], first[v + 1] = there + 1, back + 1
        head[there], twin[there], values[there] = v, back, total[edge]
        head[back], twin[back], values[back] = u, there, total[edge]
    return Support(first[: n + 1], head, twin, values)


@allocating_routine
def degrees(graph: Support) -> Floats:
    totals = np.zeros(len(graph.first) - 1)
    for arc in range(len(graph.head)):
        totals[graph.head[arc]] += graph.x[arc]
    return totals


@allocating_routine
def minimum_cut(graph: Support, sources: Longs, is_sink: Longs) -> tuple[Longs, float]:
    """The least set with all sources and no sink that has the least boundary; and that boundary.

    It sends flow along shortest paths until no sink can be reached (Edmonds and Karp, 1972).
    """
    first, head, twin, x = graph
    spare, flow = x.copy(), 0.0
    reached, reached_by = np.empty_like(is_sink), np.full(len(is_sink), _UNSEEN)
    for k in range(len(sources)):
        reached[k], reached_by[sources[k]] = sources[k], _SOURCE
    # With many sources, it saves time to take several paths from one breadth-first search.
    last_arcs, enough = np.empty(3 * len(sources), np.int64), 3 * len(sources) - 2
    while True:
        count, done, paths = len(sources), 0, 0
        while done < count and paths < enough:
            u, done = reached[done], done + 1
            for arc in range(first[u], first[u + 1]):
                v = head[arc]
                if spare[arc] > ZERO and reached_by[v] == _UNSEEN:
                    if not is_sink[v]:
                        reached[count], reached_by[v] = v, arc
                        count += 1
                    elif paths < len(last_arcs):
                        last_arcs[paths] = arc
                        paths += 1
        if paths == 0:
            return reached[:count], flow
        for last in last_arcs[:paths]:
            amount, arc = np.inf, last
            while arc != _SOURCE:
                amount, arc = min(amount, spare[arc]), reached_by[head[twin[arc]]]
            flow, arc = flow + amount, last
            while arc != _SOURCE:
                spare[arc] -= amount
                spare[twin[arc]] += amount
                arc = reached_by[head[twin[arc]]]
        for v in reached[len(sources) : count]:
            reached_by[v] = _UNSEEN


@allocating_routine
def cut_tree(graph: Support) -> tuple[Longs, Longs, Floats]:
    """A Gomory-Hu tree of each component, which holds a minimum cut between any two vertices.

    Returns `order`, `size` and `boundary`. For each place k, the set of size[order[k]] vertices
    from order[k] on is a subtree, with the boundary[order[k]]. The method is Gusfield's (1990).
    """
    n = len(graph.first) - 1
    parent, boundary = np.full(n, _UNSEEN), np.zeros(n)
    is_sink, vertices = np.zeros(n, np.int64), np.arange(n)
    for s in range(n):
        t = parent[s]
        if t == _UNSEEN:
            for u in minimum_cut(graph, vertices[s : s + 1], is_sink)[0]:
                parent[u] = s
            parent[s] = n  # which is above all components
            continue
        is_sink[t] = 1
        side, boundary[s] = minimum_cut(graph, vertices[s : s + 1], is_sink)
        is_sink[t], above = 0, parent[t]
        for u in side[1:]:
            if parent[u] == t:
                parent[u] = s
            elif u == above:
                parent[s], parent[t] = above, s
                boundary[s], boundary[t] = boundary[t], boundary[s]

    child, sibling = np.full(n + 1, -1), np.full(n + 1, -1)
    for u in range(n):
        sibling[u], child[parent[u]] = child[parent[u]], u
    order, size, u = np.empty_like(parent), np.full(n + 1, 1), n
    for place in range(n):  # depth first
        while child[u] < 0:
            u = parent[u]
        below = child[u]
        child[u], order[place], u = sibling[below], below, below
    for u in order[::-1]:
        size[parent[u]] += size[u]
    return order, size, boundary
