"""Cuts: inequalities that every tour keeps, but a fractional solution may violate.

A solution gives each edge a value x from 0 to 1. The *boundary* of a set of vertices is the sum of
x over the edges that leave the set. Each cut says that the boundaries of some sets add up to at
least a number, its right-hand side:

- A *subtour cut* has one set. A tour enters and leaves it, so its boundary is at least 2.
- A *comb* has a handle and t teeth, where t is odd and at least 3. Each tooth has two *terminals*,
  vertices that lie in no other tooth: one inside the handle and one outside. The boundaries add up
  to at least 3t + 1 (Grötschel and Padberg, 1979). This holds wherever the other vertices lie,
  since a tour crosses no boundary more often if it skips them.

A cut is held as the bytes of an int32 array, which lists each set's vertices and then a mark. So
cuts can be hashed, and many are joined at once into a *stream* for a kernel.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tsplab.engine.jit import Cities, Floats, Longs, allocating_kernel, allocating_routine
from tsplab.exact.flows import Support
from tsplab.exact.graph import Edges

Cut = bytes

END_OF_SET, END_OF_CUT = -1, -2
# Up to this size, fewer edges lie inside a set than leave it. The linear programme then uses
# those: each vertex has a degree of 2, so the boundary is 2 * size - 2 * x(inside).
SMALL = 10


class Sets(NamedTuple):
    """The sets of some cuts. Set k is stream[start[k] : stop[k]], and belongs to cut[k]."""

    stream: Cities
    start: Longs
    stop: Longs
    cut: Longs

    def right_hand_sides(self) -> Longs:
        counts = np.bincount(self.cut)
        return np.where(counts == 1, 2, 3 * (counts - 1) + 1)

    def slacks(self, support: Support) -> Floats:
        """By how much the solution exceeds each right-hand side. A violated cut's is negative."""
        totals = np.bincount(self.cut, boundaries(self, support)).astype(float)
        return totals - self.right_hand_sides()

    def rows(self, edges: Edges, n: int) -> sparse.csr_array:
        """The cuts' coefficients for these edges in the linear programme."""
        cuts, columns, values = coefficients(self, edges, n).reshape(-1, 3).T
        rows = sparse.csr_array((values, (cuts, columns)), (self.cut[-1] + 1, len(edges.a)), float)
        rows.eliminate_zeros()
        return rows

    def row_bounds(self) -> Longs:
        """The right-hand sides that go with `rows`."""
        sizes = self.stop - self.start
        moved = np.bincount(self.cut, 2 * sizes * (sizes <= SMALL)).astype(np.int64)
        return self.right_hand_sides() - moved


def sets_of(cuts: Iterable[Cut]) -> Sets:
    stream = np.frombuffer(bytearray().join(cuts), np.int32)
    stop = np.flatnonzero(stream < 0)
    is_last = stream[stop] == END_OF_CUT
    return Sets(stream, np.concatenate([[0], stop + 1])[:-1], stop, np.cumsum(is_last) - is_last)


def cuts_in(stream: Cities) -> list[Cut]:
    content, ends = stream.tobytes(), (4 * np.flatnonzero(stream == END_OF_CUT) + 4).tolist()
    return [content[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def vertex_sets(cut: Cut) -> list[list[int]]:
    """A subtour cut's one set, or a comb's handle and then its teeth."""
    stream, starts, stops, _ = sets_of([cut])
    return [stream[start:stop].tolist() for start, stop in zip(starts, stops, strict=True)]


@allocating_kernel
def boundaries(sets: Sets, support: Support) -> Floats:
    first, head, _, x = support
    latest, totals = np.full(len(first), -1), np.zeros(len(sets.cut))
    for k in range(len(totals)):
        for place in range(sets.start[k], sets.stop[k]):
            latest[sets.stream[place]] = k
        for place in range(sets.start[k], sets.stop[k]):
            u = sets.stream[place]
            for arc in range(first[u], first[u + 1]):
                totals[k] += x[arc] * (latest[head[arc]] != k)
    return totals


@allocating_kernel
def coefficients(sets: Sets, edges: Edges, n: int) -> Longs:
    """A cut, an edge and a value in turn. The values of one cut and edge have to be added up."""
    first, incident = _incident_edges(edges, n)
    latest, count = np.full(n, -1), 0
    for vertex in sets.stream:
        count += first[vertex + 1] - first[vertex] if vertex >= 0 else 0
    entries, count = np.empty(3 * count, np.int64), 0
    for k in range(len(sets.cut)):
        is_small = sets.stop[k] - sets.start[k] <= SMALL
        for place in range(sets.start[k], sets.stop[k]):
            latest[sets.stream[place]] = k
        for place in range(sets.start[k], sets.stop[k]):
            u = sets.stream[place]
            for edge in incident[first[u] : first[u + 1]]:
                v = edges.a[edge] + edges.b[edge] - u
                if (latest[v] == k and u < v) if is_small else latest[v] != k:
                    entries[count], entries[count + 1] = sets.cut[k], edge
                    entries[count + 2] = -2 if is_small else 1
                    count += 3
    return entries[:count]


@allocating_kernel
def weighted_coefficients(sets: Sets, weights: Longs, edges: Edges, n: int) -> Longs:
    """`weights @ sets.rows(edges)`, without making the rows.

    An edge leaves a set once for each end in it, less 2 if it has both ends there.
    """
    first, incident = _incident_edges(edges, n)
    latest, at_vertex = np.full(n, -1), np.zeros(n, np.int64)
    totals = np.zeros(len(edges.a), np.int64)
    for k in range(len(sets.cut)):
        weight = weights[sets.cut[k]]
        if weight == 0:
            continue
        for place in range(sets.start[k], sets.stop[k]):
            latest[sets.stream[place]] = k
        for place in range(sets.start[k], sets.stop[k]):
            u = sets.stream[place]
            at_vertex[u] += weight * (sets.stop[k] - sets.start[k] > SMALL)
            for edge in incident[first[u] : first[u + 1]]:
                totals[edge] -= weight * (latest[edges.a[edge] + edges.b[edge] - u] == k)
    for edge in range(len(totals)):
        totals[edge] += at_vertex[edges.a[edge]] + at_vertex[edges.b[edge]]
    return totals


@allocating_routine
def _incident_edges(edges: Edges, n: int) -> tuple[Longs, Longs]:
    """The edges at vertex u are incident[first[u] : first[u + 1]]."""
    first, incident = np.zeros(n + 2, np.int64), np.empty(2 * len(edges.a), np.int64)
    for edge in range(len(edges.a)):
        first[edges.a[edge] + 2] += 1
        first[edges.b[edge] + 2] += 1
    for u in range(n):
        first[u + 2] += first[u + 1]
    for edge in range(len(edges.a)):
        for u in (edges.a[edge], edges.b[edge]):
            incident[first[u + 1]] = edge
            first[u + 1] += 1
    return first, incident


CUT_KERNELS = (boundaries, coefficients, weighted_coefficients)
