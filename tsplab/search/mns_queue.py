"""MNS's moves, and the queue in which they wait. A move acts on the positions i < j.

The paper drops spoilt moves from the queue, and re-indexes the others, after each move. But gains
never change, so neither does the order of the moves: here each is checked when its turn comes.
"""

from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, Longs, LongTable, inline, routine
from tsplab.search.arrays import copy, reverse
from tsplab.search.meter import Meter, stopped, toil

# A kind's bits say which city moves: the one at i, the one at j, both or neither.
REVERSE, ROTATE_LEFT, ROTATE_RIGHT, SWAP = range(4)
_SPOILT = -1

_CAPACITY = 2**20


class Queue(NamedTuple):
    """Improving moves, in the order in which they were found, at the positions of that scan."""

    kind: Cities
    i: Cities
    j: Cities
    gain: Longs
    heap: Cities  # indices of moves
    touched: Cities  # [position at the scan + 1], from -1 to n
    plan: LongTable  # rows of kind, i, j and gain; each at the positions that those before leave


def new_queue(n: int) -> Queue:
    capacity = min(_CAPACITY, 2 * n * n)  # a scan finds at most four moves a pair
    kind, i, j, heap = np.empty((4, capacity), np.int32)
    touched, plan = np.empty(n + 2, np.int32), np.empty((n, 4), np.int64)
    return Queue(kind, i, j, np.empty(capacity, np.int64), heap, touched, plan)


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
def plan_moves(meter: Meter, queue: Queue, size: int) -> int:
    """Empty the queue into its plan, best move first, and return the plan's length; 0 if stopped.

    Among equals, the first move is the earliest found, and each later one the latest found.
    """
    for k in range(len(queue.touched)):
        queue.touched[k] = 0
    best = 0
    for k in range(size):
        if queue.gain[k] > queue.gain[best]:
            best = k
    planned, ceiling = _plan(queue, 0, best), queue.gain[best]
    # Most moves are spoilt before their turn, so only those near the top are put in order.
    while size > 0 and not stopped(meter):
        toil(meter, size)
        size, heap = _next_batch(queue, size, ceiling)
        ceiling //= 2
        for k in range(len(heap) // 2 - 1, -1, -1):
            _sift_down(queue.gain, heap, k)
        while len(heap) > 0 and not stopped(meter):
            best, heap[0], heap = heap[0], heap[-1], heap[:-1]
            _sift_down(queue.gain, heap, 0)
            if not _is_touched(queue, best):
                planned = _plan(queue, planned, np.int64(best))  # type: ignore[arg-type]
                toil(meter, planned)
            toil(meter, 16)
    return 0 if stopped(meter) else planned


@inline
def _next_batch(queue: Queue, size: int, ceiling: int) -> tuple[int, Cities]:
    """Drop the touched moves and those that gain over `ceiling`, which have had their turn.

    Returns the new size, and the indices of the moves that gain over half as much.
    """
    kept = batched = 0
    for k in range(size):
        gain, to = queue.gain[k], np.uint32(kept)
        keep = (gain <= ceiling) & (not _is_touched(queue, k))
        queue.kind[to], queue.i[to], queue.j[to] = queue.kind[k], queue.i[k], queue.j[k]
        queue.gain[to], queue.heap[np.uint32(batched)] = gain, kept
        kept += keep
        batched += keep & (gain > ceiling // 2)
    return kept, queue.heap[:batched]


@routine
def _sift_down(gains: Longs, heap: Cities, k: int) -> None:
    while 2 * k + 1 < len(heap):
        child = 2 * k + 1
        if child + 1 < len(heap):
            child += _comes_first(gains, heap[child + 1], heap[child])
        if _comes_first(gains, heap[k], heap[child]):
            break
        heap[k], heap[child] = heap[child], heap[k]
        k = child


@inline
def _comes_first(gains: Longs, one: int, other: int) -> bool:
    """A higher gain, or the same gain and found later."""
    return gains[np.uint32(one)] + (one > other) > gains[np.uint32(other)]


@routine
def _plan(queue: Queue, planned: int, k: int) -> int:
    """Add an untouched move to the plan, unless a reversal there spoils it. Returns its length."""
    plan, kind, i, j = queue.plan, queue.kind[k], queue.i[k], queue.j[k]
    for done in range(planned):
        kind, i, j = _reindexed(kind, i, j, plan[done, 0], plan[done, 1], plan[done, 2])
        if kind == _SPOILT:
            return planned
    plan[planned, 0], plan[planned, 1], plan[planned, 2] = kind, i, j
    plan[planned, 3] = queue.gain[k]
    _touch(queue.touched, queue.kind[k], queue.i[k], queue.j[k])
    return planned + 1


@inline
def _reindexed(kind: int, i: int, j: int, done: int, first: int, last: int) -> tuple[int, int, int]:
    """What a move becomes after one of the kind `done` on first..last that does not touch it."""
    i_inside, j_inside = (first <= i) & (i <= last), (first <= j) & (j <= last)
    if done == SWAP or not (i_inside or j_inside):
        return kind, i, j
    if done == ROTATE_LEFT:
        return kind, i - i_inside, j - j_inside
    if done == ROTATE_RIGHT:
        return kind, i + i_inside, j + j_inside
    if kind != SWAP and i_inside != j_inside:
        return _SPOILT, i, j
    i, j = first + last - i if i_inside else i, first + last - j if j_inside else j
    return kind >> 1 | (kind & 1) << 1, min(i, j), max(i, j)  # a rotation changes direction


@inline
def _touch(touched: Cities, kind: int, i: int, j: int) -> None:
    """A move touches the same cities wherever others have shifted it, so old positions serve."""
    n = len(touched) - 2
    for position in (i - 1, i + 0, i + (kind & 1), j - (kind >> 1), j + 0, j + 1):
        touched[position + 1] = 1
    touched[0] = touched[n] = touched[0] | touched[n]
    touched[1] = touched[n + 1] = touched[1] | touched[n + 1]


@inline
def _is_touched(queue: Queue, k: int) -> bool:
    kind, at_i, at_j = queue.kind[k], queue.touched[queue.i[k] :], queue.touched[queue.j[k] :]
    # Each starts a position early. Its marks are 0 or 1, so `&` selects one of the kind's bits.
    near_i = at_i[0] | at_i[1] | (at_i[2] & kind)
    near_j = (at_j[0] & (kind >> 1)) | at_j[1] | at_j[2]
    return (near_i | near_j) != 0
