"""Multi-neighbourhood search: one scan queues the improving moves of four neighbourhoods."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, Kernel, Longs, LongTable, inline, kernel, routine
from tsplab.problem.distances import Distances, distance, distances_from
from tsplab.search.arrays import copy
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.meter import Meter, report, stopped, toil
from tsplab.search.mns_queue import (
    REVERSE,
    ROTATE_LEFT,
    ROTATE_RIGHT,
    SWAP,
    Queue,
    apply_move,
    new_queue,
    offer,
    sweep,
)
from tsplab.search.run import Descent, Run, Tour


class Ring(NamedTuple):
    """The tour with a city of overlap at both ends: position k has the index k + 1."""

    cities: Cities
    edges: Longs  # [k]: the edge that arrives at position k
    savings: Longs  # [k]: what leaving out position k would save
    rows: LongTable  # [index % 3]: the distances from that index's city to those before it


def new_ring(n: int) -> Ring:
    edges, savings = np.empty((2, n + 1), np.int64)
    return Ring(np.empty(n + 2, np.int32), edges, savings, np.empty((3, n + 2), np.int64))


@dataclass(frozen=True)
class MNS(LocalSearch):
    """Multi-neighbourhood search: reversals, rotations both ways, and swaps."""

    @property
    def name(self) -> str:
        return "MNS"

    def kernels(self) -> tuple[Kernel, ...]:
        return shuffle, mns_descent

    def prepare(self, run: Run) -> Descent:
        state = new_ring(run.n), new_queue(run.n)

        def descent(tour: Tour) -> None:
            length = mns_descent(run.meter, run.distances, tour.cities, tour.length, *state)
            run.settle(tour, length)

        return descent


@kernel
def mns_descent(
    meter: Meter, distances: Distances, tour: Cities, length: int, ring: Ring, queue: Queue
) -> int:
    n = len(tour)
    meter.de += n
    low, high = 0, n - 1
    while True:
        size = scan(meter, distances, tour, ring, queue, low, high)
        if size == 0 or stopped(meter):
            return length
        # The window of the next scan grows with each move, and is full after an aborted scan.
        low, high = (0, n - 1) if size > len(queue.gain) else (n, 0)
        size = min(size, len(queue.gain))
        best = first_best(queue, size)
        while size > 0:
            i, j = queue.i[best], queue.j[best]
            apply_move(tour, queue.kind[best], i, j)
            low, high = min(low, i), max(high, j)
            length -= queue.gain[best]
            toil(meter, size + j - i)
            if report(meter, length, 1):
                return length
            size, best = sweep(queue, size, best)


@inline
def first_best(queue: Queue, size: int) -> int:
    best = 0
    for k in range(size):
        if queue.gain[k] > queue.gain[best]:
            best = k
    return best


@routine
def scan(
    meter: Meter, distances: Distances, tour: Cities, ring: Ring, queue: Queue, low: int, high: int
) -> int:
    """Queue the improving moves that meet the positions low..high, and return their number.

    A number above the queue's capacity means that the scan was aborted.
    """
    n, cities, rows = len(tour), ring.cities, ring.rows
    _lay_out(distances, tour, ring)
    size = 0
    for j in range(n - 1, max(low - 2, 0), -1):
        top = min(j - 1, high + 1)
        for index in range(j, j + 3 if j == n - 1 else j + 1):
            distances_from(distances, cities[index], cities[: top + 3], rows[index % 3])
        size = _scan_row(meter, ring, queue, size, j, top)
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
def _scan_row(meter: Meter, ring: Ring, queue: Queue, size: int, j: int, top: int) -> int:
    """Test the pairs (top, j) to (0, j). Around i lie the cities a, b, c; around j, x, y, z."""
    n, edges, savings = len(ring.cities) - 2, ring.edges, ring.savings
    from_x, from_y, from_z = ring.rows[j % 3], ring.rows[(j + 1) % 3], ring.rows[(j + 2) % 3]
    xy, yz, y_saving = edges[j], edges[j + 1], savings[j]
    de = 0
    for i in range(top, -1, -1):
        if i == 0 and j == n - 1:  # these moves only turn or mirror the tour, or occur elsewhere
            de += 2
            break
        ab, bc = edges[i], edges[i + 1]
        ay, by, cy = from_y[i], from_y[i + 1], from_y[i + 2]
        bx, bz = from_x[i + 1], from_z[i + 1]
        size = offer(queue, size, REVERSE, i, j, ab + yz - ay - bz)
        de += 2
        if j > i + 1:
            size = offer(queue, size, ROTATE_LEFT, i, j, savings[i] + yz - by - bz)
            size = offer(queue, size, ROTATE_RIGHT, i, j, y_saving + ab - ay - by)
            de += 3
        if j > i + 2:
            size = offer(queue, size, SWAP, i, j, ab + bc + xy + yz - ay - cy - bx - bz)
            de += 2
        if size > len(queue.gain):
            break
    meter.de += de
    return size
