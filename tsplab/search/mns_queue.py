"""MNS's moves, and the queue in which they wait. A move acts on the positions i < j."""

from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, Longs, inline, routine
from tsplab.search.arrays import copy, reverse

# A kind's bits say which city moves: the one at i, the one at j, both or neither.
REVERSE, ROTATE_LEFT, ROTATE_RIGHT, SWAP = range(4)

_CAPACITY = 2**20


class Queue(NamedTuple):
    """Improving moves, in the order in which they were found."""

    kind: Cities
    i: Cities
    j: Cities
    gain: Longs
    touched: Cities  # [position + 1], from -1 to n; all 0 between moves


def new_queue(n: int) -> Queue:
    capacity = min(_CAPACITY, 2 * n * n)  # a scan finds at most four moves a pair
    kind, i, j = np.empty((3, capacity), np.int32)
    return Queue(kind, i, j, np.empty(capacity, np.int64), np.zeros(n + 2, np.int32))


@inline
def offer(queue: Queue, size: int, kind: int, i: int, j: int, gain: int) -> int:
    """Queue a move if it improves. Returns the size, which passes the capacity if it is full."""
    if gain <= 0:
        return size
    if size < len(queue.gain):
        queue.kind[size], queue.i[size], queue.j[size], queue.gain[size] = kind, i, j, gain
    return size + 1


@routine
def apply_move(tour: Cities, kind: int, i: int, j: int) -> None:
    b, y = tour[i], tour[j]
    if kind == REVERSE:
        reverse(tour[i : j + 1])
    elif kind == ROTATE_LEFT:
        copy(tour[i + 1 : j + 1], tour[i:])
        tour[j] = b
    elif kind == ROTATE_RIGHT:
        for k in range(j, i, -1):
            tour[k] = tour[k - 1]
        tour[i] = y
    else:
        tour[i], tour[j] = y, b


@routine
def sweep(queue: Queue, size: int, applied: int) -> tuple[int, int]:
    """Drop the moves that the applied one spoils, and re-index the others, whose gains still hold.

    Returns the new size and the index of the best move; among equals, the latest found.
    """
    done, first, last = queue.kind[applied], queue.i[applied], queue.j[applied]
    _mark(queue.touched, done, first, last, 1)
    kept = best = best_gain = 0
    for k in range(size):
        kind, i, j, gain = queue.kind[k], queue.i[k], queue.j[k], queue.gain[k]
        if _meets_mark(queue.touched, kind, i, j):
            continue
        i_inside, j_inside = first <= i <= last, first <= j <= last
        if done == ROTATE_LEFT:
            i, j = i - i_inside, j - j_inside
        elif done == ROTATE_RIGHT:
            i, j = i + i_inside, j + j_inside
        elif done == REVERSE and (i_inside or j_inside):
            if kind != SWAP and i_inside != j_inside:
                continue
            i, j = first + last - i if i_inside else i, first + last - j if j_inside else j
            i, j = min(i, j), max(i, j)
            kind = kind >> 1 | (kind & 1) << 1  # a rotation changes direction
        if gain >= best_gain:
            best, best_gain = kept, gain
        kept = offer(queue, kept, kind, i, j, gain)
    _mark(queue.touched, done, first, last, 0)
    return kept, best


@inline
def _mark(touched: Cities, kind: int, i: int, j: int, flag: int) -> None:
    n = len(touched) - 2
    for position in (i - 1, i + 0, i + (kind & 1), j - (kind >> 1), j + 0, j + 1):
        touched[position % n + 1] = flag
    touched[0], touched[n + 1] = touched[n], touched[1]


@inline
def _meets_mark(touched: Cities, kind: int, i: int, j: int) -> bool:
    at_i = touched[i] | touched[i + 1] | touched[i + 1 + (kind & 1)]
    at_j = touched[j + 1 - (kind >> 1)] | touched[j + 1] | touched[j + 2]
    return (at_i | at_j) != 0
