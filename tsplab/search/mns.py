"""Multi-neighbourhood search: one scan queues the improving moves of four neighbourhoods."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, Kernel, Longs, LongTable, inline, kernel, routine
from tsplab.problem.distances import Distances, distance, distances_from
from tsplab.search.arrays import copy
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.meter import Meter, report, stopped, toil
from tsplab.search.mns_pairs import END, Shortlist, draw_up, new_shortlist
from tsplab.search.mns_queue import (
    REVERSE,
    ROTATE_LEFT,
    ROTATE_RIGHT,
    SWAP,
    Queue,
    apply_move,
    new_queue,
    offer,
    plan_moves,
)
from tsplab.search.neighbours import Neighbours
from tsplab.search.run import Descent, Run, Tour


class Ring(NamedTuple):
    """The tour with a city of overlap at both ends: position k has the index k + 1."""

    cities: Cities
    edges: Longs  # [k]: the edge that arrives at position k
    savings: Longs  # [k]: what leaving out position k would save
    rows: LongTable  # [index % 3]: the distances from that index's city to those before it
    shortlist: Shortlist


def new_ring(n: int) -> Ring:
    edges, savings = np.empty((2, n + 1), np.int64)
    rows = np.empty((3, n + 2), np.int64)
    return Ring(np.empty(n + 2, np.int32), edges, savings, rows, new_shortlist(n))


@dataclass(frozen=True)
class MNS(LocalSearch):
    """Multi-neighbourhood search: reversals, rotations both ways, and swaps."""

    @property
    def name(self) -> str:
        return "MNS"

    def kernels(self) -> tuple[Kernel, ...]:
        return shuffle, mns_descent

    def prepare(self, run: Run) -> Descent:
        state = run.neighbours, new_ring(run.n), new_queue(run.n)

        def descent(tour: Tour) -> None:
            length = mns_descent(run.meter, run.distances, tour.cities, tour.length, *state)
            run.settle(tour, length)

        return descent


@kernel
def mns_descent(
    meter: Meter,
    distances: Distances,
    tour: Cities,
    length: int,
    neighbours: Neighbours,
    ring: Ring,
    queue: Queue,
) -> int:
    n = len(tour)
    meter.de += n
    low, high = 0, n - 1
    while True:
        size = scan(meter, distances, tour, neighbours, ring, queue, (low, high))
        if size == 0 or stopped(meter):
            return length
        # The window of the next scan grows with each move, and is full after an aborted scan.
        low, high = (0, n - 1) if size > len(queue.gain) else (n, 0)
        for move in queue.plan[: plan_moves(meter, queue, min(size, len(queue.gain)))]:
            kind, i, j, gain = move[0], move[1], move[2], move[3]
            apply_move(tour, kind, i, j)
            low, high = min(low, i), max(high, j)
            length -= gain
            toil(meter, j - i)
            if report(meter, length, 1):
                return length
        if stopped(meter):
            return length


@routine
def scan(
    meter: Meter,
    distances: Distances,
    tour: Cities,
    neighbours: Neighbours,
    ring: Ring,
    queue: Queue,
    window: tuple[int, int],
) -> int:
    """Queue the improving moves that meet a window of positions, and return their number.

    A number above the queue's capacity means that the scan was aborted.
    """
    n, cities, (low, high) = len(tour), ring.cities, window
    _lay_out(distances, tour, ring)
    shortlisted = draw_up(
        meter, distances, neighbours, tour, ring.edges, ring.savings, ring.shortlist, window
    )
    # If the run stopped in there, it still ends at the first row, so that it can be replayed.
    size = 0
    for j in range(n - 1, max(low - 2, 0), -1):
        top = min(j - 1, high + 1)
        if shortlisted:
            size, last = _test_shortlisted(distances, ring, queue, size, j)
        else:
            for index in range(j, j + 3 if j == n - 1 else j + 1):
                distances_from(distances, cities[index], cities[: top + 3], ring.rows[index % 3])
            size, last = _test_row(ring, queue, size, j, top)
        meter.de += _row_cost(n, j, top, last)
        if size > len(queue.gain) or stopped(meter):
            break
    return size


@inline
def _lay_out(distances: Distances, tour: Cities, ring: Ring) -> None:
    n, cities, edges = len(tour), ring.cities, ring.edges
    copy(tour, cities[1:])
    cities[0], cities[n + 1] = tour[n - 1], tour[0]
    for k in range(n + 1):
        edges[k] = distance(distances, cities[k], cities[k + 1])
    for k in range(n):
        ring.savings[k] = edges[k] + edges[k + 1] - distance(distances, cities[k], cities[k + 2])


@inline
def _row_cost(n: int, j: int, top: int, last: int) -> int:
    """The DEs of the pairs (top, j) down to (last, j), tested or not: 7 each, with exceptions."""
    adjacent, one_between = top == j - 1, last <= j - 2 <= top
    both_ends = last == 0 and j == n - 1
    return 7 * (top - last + 1) - 5 * adjacent - 2 * one_between - 5 * both_ends


@inline
def _test_row(ring: Ring, queue: Queue, size: int, j: int, top: int) -> tuple[int, int]:
    """Test (top, j) to (0, j). Returns the queue's size, and the i at which it overflowed, or 0."""
    from_x, from_y, from_z = ring.rows[j % 3], ring.rows[(j + 1) % 3], ring.rows[(j + 2) % 3]
    for i in range(top, -1, -1):
        across = from_y[i], from_y[i + 1], from_y[i + 2], from_x[i + 1], from_z[i + 1]
        size = _test_pair(ring, queue, size, i, j, across)
        if size > len(queue.gain):
            return size, i
    return size, 0


@inline
def _test_shortlisted(
    distances: Distances, ring: Ring, queue: Queue, size: int, j: int
) -> tuple[int, int]:
    """Does what `_test_row` does, since the pairs left out would queue nothing."""
    cities, entry = ring.cities, ring.shortlist.by_j[j]
    x, y, z = cities[j], cities[j + 1], cities[j + 2]
    while entry != END:
        i, entry = ring.shortlist.partner[entry], ring.shortlist.following[entry]
        a, b, c = cities[i], cities[i + 1], cities[i + 2]
        ay, by, cy = distance(distances, y, a), distance(distances, y, b), distance(distances, y, c)
        across = ay, by, cy, distance(distances, x, b), distance(distances, z, b)
        size = _test_pair(ring, queue, size, i, j, across)
        if size > len(queue.gain):
            return size, i
    return size, 0


@inline
def _test_pair(ring: Ring, queue: Queue, size: int, i: int, j: int, across: tuple[int, ...]) -> int:
    """Around i lie the cities a, b, c; around j, x, y, z."""
    edges, savings = ring.edges, ring.savings
    if j - i == len(ring.cities) - 3:
        return size  # at (0, n - 1), moves only turn or mirror the tour, or occur elsewhere
    ab, bc, xy, yz = edges[i], edges[i + 1], edges[j], edges[j + 1]
    ay, by, cy, bx, bz = across
    size = offer(queue, size, REVERSE, i, j, ab + yz - ay - bz)
    if j > i + 1:
        size = offer(queue, size, ROTATE_LEFT, i, j, savings[i] + yz - by - bz)
        size = offer(queue, size, ROTATE_RIGHT, i, j, savings[j] + ab - ay - by)
    if j > i + 2:
        size = offer(queue, size, SWAP, i, j, ab + bc + xy + yz - ay - cy - bx - bz)
    return size
