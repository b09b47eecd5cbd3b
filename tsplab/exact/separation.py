"""Separation: finding cuts that a fractional solution violates.

Subtour cuts are found exactly. So are *blossoms*, the combs whose teeth are single edges. A blossom
of a graph in which some sets have been shrunk to one vertex each is a comb of the whole graph, so
we look for blossoms while the graph shrinks at random. Every comb is then *tightened*: it keeps
its terminals, and gets the sets with the least boundaries around them.
"""

import numpy as np

from tsplab.engine.jit import Cities, Floats, Longs, allocating_kernel, allocating_routine
from tsplab.exact.cuts import END_OF_CUT, END_OF_SET, Cut, Sets, boundaries, cuts_in, sets_of
from tsplab.exact.flows import ZERO, Support, cut_tree, degrees, minimum_cut, shrunk

VIOLATED = -1e-4  # the slack below which a cut is worth adding

_PROMISING = 0.1  # the slack up to which a blossom may be violated once it is tightened
_MOST_TIGHTENED = 100  # combs at a time, chosen by their slack plus up to so much noise:
_NOISE = 0.05
_LEVELS = 6  # of shrinking, in one try
# An edge is shrunk with a chance of x**4 times one of these. If its ends have a common neighbour,
# that gets a heavier edge, which may make a tooth.
_IN_TRIANGLE, _ELSEWHERE, _LIGHTEST = 0.7, 0.3, 0.7


def violated_subtours(support: Support) -> list[Cut]:
    """There are none only if the solution keeps all subtour cuts."""
    return cuts_in(subtours(support))


def violated_combs(
    support: Support, known: list[Cut], tries: int, chance: np.random.Generator
) -> list[Cut]:
    """New combs, and tightened forms of the `known` ones. Some may come more than once."""
    draws = chance.random(4096)
    combs = list(dict.fromkeys([*known, *cuts_in(blossoms(support, tries, draws))]))
    sets = sets_of(combs)
    order = np.argsort(sets.slacks(support) + _NOISE * chance.random(len(combs)))
    order = order[sets.right_hand_sides()[order] > 2]  # without subtour cuts
    sets = sets_of(combs[k] for k in order[:_MOST_TIGHTENED])
    return cuts_in(tightened(sets, boundaries(sets, support), support, draws))


@allocating_kernel
def subtours(support: Support) -> Cities:
    graph, group, stream = support, np.arange(len(support.first) - 1), _new_stream()
    while True:
        # Of a violated set with one end of such an edge, the other end can be a member too.
        degree, partner = degrees(graph), np.full(len(graph.first) - 1, -1)
        for arc in range(len(graph.head)):
            u, v = graph.head[arc], graph.head[graph.twin[arc]]
            safe = graph.x[arc] > 1 - ZERO and min(degree[u], degree[v]) > 2 + VIOLATED
            if safe and partner[u] < 0 and partner[v] < 0:
                partner[u], partner[v] = v, u
        graph = _shrunk_pairs(graph, partner, group)
        if len(graph.first) - 1 == len(partner):
            break
    order, size, boundary = cut_tree(graph)
    for place in range(len(order)):
        u = order[place]
        if boundary[u] < 2 + VIOLATED and size[u] < len(order):
            _write_smaller_side(stream, _marked(order[place : place + size[u]], len(order)), group)
            stream[-1] = END_OF_CUT
    return np.array(stream)


@allocating_kernel
def blossoms(support: Support, tries: int, draws: Floats) -> Cities:
    """The promising blossoms of the support graph, and of some graphs that it shrinks to."""
    stream, drawn = _new_stream(), 0
    first_group = np.arange(len(support.first) - 1)
    first_graph = _with_short_paths(support, first_group)
    _write_blossoms(stream, first_graph, first_group)
    for _ in range(tries):
        graph, group = first_graph, first_group.copy()
        for _ in range(_LEVELS):
            partner = np.full(len(graph.first) - 1, -1)
            for arc in range(len(graph.head)):
                u, v = graph.head[arc], graph.head[graph.twin[arc]]
                if u < v and graph.x[arc] > _LIGHTEST and partner[u] < 0 and partner[v] < 0:
                    drawn += 1
                    odds = _IN_TRIANGLE if _have_common_neighbour(graph, u, v) else _ELSEWHERE
                    if draws[drawn % len(draws)] < odds * graph.x[arc] ** 4:
                        partner[u], partner[v] = v, u
            graph = _with_short_paths(_shrunk_pairs(graph, partner, group), group)
            _write_blossoms(stream, graph, group)
    return np.array(stream)


@allocating_routine
def _write_blossoms(stream: list, graph: Support, group: Longs) -> None:
    """By the method of Letchford, Reinelt and Theis (2008).

    An edge that leaves the handle adds x to a blossom's slack. As a tooth it adds its boundary
    less 3 too, which makes 1 - x if both its ends have a degree of 2. The best handle is among the
    cuts of a Gomory-Hu tree in which each edge weighs the lesser of the two.
    """
    first, head, twin, x = graph
    degree, as_tooth, least = degrees(graph), x.copy(), x.copy()
    for arc in range(len(x)):
        as_tooth[arc] = degree[head[arc]] + degree[head[twin[arc]]] - x[arc] - 3
        least[arc] = max(0.0, min(x[arc], as_tooth[arc]))
    order, size, boundary = cut_tree(Support(first, head, twin, least))
    for place in range(len(order)):
        members = order[place : place + size[order[place]]]
        if boundary[order[place]] >= 1 + _PROMISING or len(members) < 3:
            continue
        in_handle, is_tooth = _marked(members, len(order)), np.zeros(len(x), np.int64)
        count, closest, extra = 0, -1, np.inf
        for u in members:
            for arc in range(first[u], first[u + 1]):
                if not in_handle[head[arc]]:
                    is_tooth[arc] = as_tooth[arc] < x[arc]
                    count += is_tooth[arc]
                    if abs(as_tooth[arc] - x[arc]) < extra:
                        closest, extra = arc, abs(as_tooth[arc] - x[arc])
        if count % 2 == 0:
            if boundary[order[place]] + extra >= 1 + _PROMISING:
                continue
            is_tooth[closest] = 1 - is_tooth[closest]
        _write_blossom(stream, graph, group, in_handle, is_tooth)


@allocating_routine
def _write_blossom(
    stream: list, graph: Support, group: Longs, in_handle: Longs, is_tooth: Longs
) -> None:
    """Two teeth that meet are both dropped. Tightening then moves their vertex across."""
    head, twin = graph.head, graph.twin
    tooth_at, teeth = np.full(len(in_handle), -1), 0
    for arc in range(len(head)):
        if is_tooth[arc]:
            other = max(tooth_at[head[arc]], tooth_at[head[twin[arc]]])
            if other < 0:
                tooth_at[head[arc]] = tooth_at[head[twin[arc]]] = arc
                teeth += 1
            else:
                tooth_at[head[other]] = tooth_at[head[twin[other]]] = -1
                teeth -= 1
    if teeth < 3:
        return
    _write_smaller_side(stream, in_handle, group)
    for vertex in range(len(group)):  # in the order of their least vertices, as equal combs need
        arc = tooth_at[group[vertex]]
        if arc >= 0:
            u, v = head[arc], head[twin[arc]]
            tooth_at[u] = tooth_at[v] = -1
            for member in range(vertex, len(group)):
                if group[member] == u or group[member] == v:
                    stream.append(np.int32(member))
            stream.append(np.int32(END_OF_SET))
    stream[-1] = END_OF_CUT


@allocating_kernel
def tightened(sets: Sets, before: Floats, support: Support, draws: Floats) -> Cities:
    """Those of the combs that are violated once they are tightened around random terminals.

    `before` has the sets' boundaries. Every comb in the linear programme comes from here, and is
    valid because its sets keep their terminals.
    """
    n, stream, stop = len(support.first) - 1, _new_stream(), 0
    vertices = np.arange(n)
    while stop < len(sets.cut):
        handle = stop
        while stop < len(sets.cut) and sets.cut[stop] == sets.cut[handle]:
            stop += 1
        terminals, teeth = _terminals(sets, handle, stop, n, draws), stop - handle - 1
        if len(terminals) == 0:
            continue
        side, boundary = minimum_cut(support, terminals[::2].copy(), _marked(terminals[1::2], n))
        slack, written = boundary - teeth - 1, len(stream)  # if each tooth's boundary is 2
        if slack >= VIOLATED:
            continue
        _write_smaller_side(stream, _marked(side, n), vertices)
        for tooth in range(teeth):
            k = handle + 1 + tooth
            if before[k] < 2 + ZERO:  # No set has a lesser boundary.
                for vertex in sets.stream[sets.start[k] : sets.stop[k]]:
                    stream.append(vertex)
                stream.append(np.int32(END_OF_SET))
            elif slack < VIOLATED:
                own, is_sink = terminals[2 * tooth : 2 * tooth + 2], _marked(terminals, n)
                is_sink[own[0]] = is_sink[own[1]] = 0
                side, boundary = minimum_cut(support, own, is_sink)
                _write(stream, _marked(side, n), vertices, 1)
                slack += boundary - 2
        stream[-1] = END_OF_CUT
        while slack >= VIOLATED and len(stream) > written:
            stream.pop()
    return np.array(stream)


@allocating_routine
def _terminals(sets: Sets, handle: int, stop: int, n: int, draws: Floats) -> Longs:
    """For each tooth, a terminal inside the handle and one outside; none if this is no comb."""
    teeth = stop - handle - 1
    terminals = np.full(2 * teeth, -1)
    in_handle, uses = np.zeros(n, np.int64), np.zeros(n, np.int64)
    if teeth < 3 or teeth % 2 == 0:
        return terminals[:0]
    for k in range(handle, stop):
        for vertex in sets.stream[sets.start[k] : sets.stop[k]]:
            (in_handle if k == handle else uses)[vertex] += 1
    highest = np.zeros(2 * teeth)
    for k in range(handle + 1, stop):
        for place in range(sets.start[k], sets.stop[k]):
            vertex, draw = sets.stream[place], draws[place % len(draws)]
            slot = 2 * (k - handle - 1) + 1 - in_handle[vertex]
            if uses[vertex] == 1 and draw >= highest[slot]:
                terminals[slot], highest[slot] = vertex, draw
    for terminal in terminals:
        if terminal < 0:
            return terminals[:0]
    return terminals


# Shrinking. `group` gives each vertex of the support graph its vertex in the shrunk one.


@allocating_routine
def _shrunk_pairs(graph: Support, partner: Longs, group: Longs) -> Support:
    """Shrink each vertex with its partner, if it has one. This updates `group`."""
    new, count = np.empty_like(partner), 0
    for u in range(len(partner)):
        if 0 <= partner[u] < u:
            new[u] = new[partner[u]]
        else:
            new[u], count = count, count + 1
    for vertex in range(len(group)):
        group[vertex] = new[group[vertex]]
    return shrunk(graph, new, count)


@allocating_routine
def _with_short_paths(graph: Support, group: Longs) -> Support:
    """Shrink each path of edges with x = 1 to one such edge, which loses no violated comb."""
    while True:
        first, partner = graph.first, np.full(len(graph.first) - 1, -1)
        for u in range(len(partner)):
            arc = first[u]
            if first[u + 1] == arc + 2 and min(graph.x[arc], graph.x[arc + 1]) > 1 - ZERO:
                for v in graph.head[arc : arc + 2]:
                    if partner[u] < 0 and partner[v] < 0:
                        partner[u], partner[v] = v, u
        if partner.max() < 0:
            return graph
        graph = _shrunk_pairs(graph, partner, group)


@allocating_routine
def _have_common_neighbour(graph: Support, u: int, v: int) -> bool:
    for one in range(graph.first[u], graph.first[u + 1]):
        for other in range(graph.first[v], graph.first[v + 1]):
            if graph.head[one] == graph.head[other]:
                return True
    return False


# Writing sets into a stream of cuts


@allocating_routine
def _new_stream() -> list:
    return [np.int32(0) for _ in range(0)]


@allocating_routine
def _marked(members: Longs, n: int) -> Longs:
    marks = np.zeros(n, np.int64)
    for u in members:
        marks[u] = 1
    return marks


@allocating_routine
def _write_smaller_side(stream: list, marks: Longs, group: Longs) -> None:
    """A set and all the other vertices have the same boundary."""
    size = 0
    for u in group:
        size += marks[u]
    _write(stream, marks, group, int(2 * size + marks[group[0]] <= len(group)))


@allocating_routine
def _write(stream: list, marks: Longs, group: Longs, mark: int) -> None:
    for vertex in range(len(group)):
        if marks[group[vertex]] == mark:
            stream.append(np.int32(vertex))
    stream.append(np.int32(END_OF_SET))


SEPARATION_KERNELS = (subtours, blossoms, tightened)
