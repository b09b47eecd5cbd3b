"""Multi-neighbourhood search (MNS).

A scan tests four moves at each pair of positions i < j, and queues those that shorten the tour. The
queued moves are then made, best first, except for those that an earlier one has spoilt.

`tsplab/textbook/mns.py` makes the same moves in plain Python, and is the place to start reading.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsplab.engine.arrays import copy, index_of, reverse, widened
from tsplab.engine.jit import Cities, Kernel, Longs, LongTable, inline, kernel, routine
from tsplab.engine.meter import Meter, Work, count_des_as, count_work, poll_sooner, report, stopped
from tsplab.problem.distances import Distances, distance, distances_from
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.neighbours import Neighbours, measure_everyone, neighbours_of
from tsplab.search.run import Descent, Run, Tour

# A kind's bits say which city moves: the one at i, the one at j, both or neither.
REVERSE, ROTATE_LEFT, ROTATE_RIGHT, SWAP = range(4)
Gains = tuple[int, int, int, int]  # by kind of move
_SPOILT = -1
_MOST_MOVES = 2**20  # in the queue

END = UNLISTED = -1
_MOST_PAIRS = 2**22  # on the shortlist
_DENSE = 8  # with more pairs a city than n over this, testing all pairs is as quick
_SAMPLE = 32  # cities' worth of pairs to allow before judging that


@dataclass(frozen=True)
class MNS(LocalSearch):
    """Multi-neighbourhood search, which makes many small moves from one scan of the tour.

    It has no parameters. Its moves reverse a stretch, rotate it either way, or swap its two ends.

    Example:
        tsplab.solve(instance, tsplab.MNS(), seconds=1)  # the same as the name "MNS"
    """

    priced = True

    @property
    def name(self) -> str:
        return "MNS"

    def kernels(self) -> tuple[Kernel, ...]:
        return shuffle, mns_descent

    def prepare(self, run: Run) -> Descent:
        state = new_scanner(run), new_queue(run.n)

        def descent(tour: Tour) -> None:
            run.settle(tour, run.call(mns_descent, tour.cities, tour.length, *state))

        return descent


# --- The search -----------------------------------------------------------------------------------


class Scanner(NamedTuple):
    neighbours: Neighbours
    ring: Ring
    shortlist: Shortlist
    rows: LongTable  # [index % 3]: the distances from that index's city to those before it


def new_scanner(run: Run) -> Scanner:
    rows = np.empty((3, run.n + 2), np.int64)
    return Scanner(run.neighbours, new_ring(run.n), new_shortlist(run.n), rows)


@kernel
def mns_descent(
    meter: Meter,
    distances: Distances,
    tour: Cities,
    length: int,
    scanner: Scanner,
    queue: Queue,
) -> int:
    """Scan, make the queued moves, and scan what changed again, until a scan finds nothing."""
    n = len(tour)
    count_des_as(meter, Work.MNS_DE)
    meter.de += n
    low, high = 0, n - 1
    while True:
        size = scan(meter, distances, tour, scanner, queue, (low, high))
        if size == 0 or stopped(meter):
            return length
        # The window of the next scan grows with each move, and is full after an aborted scan.
        low, high = (0, n - 1) if size > capacity(queue) else (n, 0)
        planned = plan_moves(meter, queue, min(size, capacity(queue)))
        for k in range(planned):
            move = queue.plan[k]
            # An estimate: a move stays in the queue while neither of its two ends is touched.
            count_work(meter, Work.MNS_WAITING, size * (planned - k) ** 2 // planned**2)
            kind, i, j, gain = move[0], move[1], move[2], move[3]
            apply_move(tour, kind, i, j)
            low, high = min(low, i), max(high, j)
            length -= gain
            poll_sooner(meter, j - i)
            if report(meter, length, 1):
                return length
        if stopped(meter):
            return length


@routine
def scan(
    meter: Meter,
    distances: Distances,
    tour: Cities,
    scanner: Scanner,
    queue: Queue,
    window: tuple[int, int],
) -> int:
    """Queue the improving moves that meet a window of positions, and return their number.

    A number above the queue's capacity means that the scan was aborted.
    """
    (neighbours, ring, shortlist, rows), n, (low, high) = scanner, len(tour), window
    lay_out(distances, tour, ring)
    count = collect_pairs(meter, distances, neighbours, ring, shortlist, window)
    listed = count != UNLISTED and list_improving(meter, distances, ring, shortlist, count, window)
    # If the run stopped in there, it still ends at the first row, so that it can be replayed.
    cities, size = ring.cities, 0
    for j in range(n - 1, max(low - 2, 0), -1):
        top = min(j - 1, high + 1)
        if listed:
            size, last = _test_shortlisted(distances, ring, shortlist, queue, size, j)
        else:
            for index in range(j, j + 3 if j == n - 1 else j + 1):
                distances_from(distances, cities[index], cities[: top + 3], rows[index % 3])
            size, last = _test_row(ring, rows, queue, size, j, top)
        meter.de += _row_cost(n, j, top, last)
        if size > capacity(queue) or stopped(meter):
            break
    return size


@inline
def _row_cost(n: int, j: int, top: int, last: int) -> int:
    """The DEs of the pairs (top, j) down to (last, j), tested or not: 7 each, with exceptions."""
    adjacent, one_between = top == j - 1, last <= j - 2 <= top
    both_ends = last == 0 and j == n - 1
    return 7 * (top - last + 1) - 5 * adjacent - 2 * one_between - 5 * both_ends


@inline
def _test_row(
    ring: Ring, rows: LongTable, queue: Queue, size: int, j: int, top: int
) -> tuple[int, int]:
    """Test (top, j) to (0, j). Returns the queue's size, and the i at which it overflowed, or 0."""
    from_x, from_y, from_z = rows[j % 3], rows[(j + 1) % 3], rows[(j + 2) % 3]
    for i in range(top, -1, -1):
        a, b, c = np.uint64(i), np.uint64(i + 1), np.uint64(i + 2)
        found = gains(ring, i, j, from_y[a], from_y[b], from_y[c], from_x[b], from_z[b])
        size = _offer_all(queue, size, i, j, found)
        if size > capacity(queue):
            return size, i
    return size, 0


@inline
def _test_shortlisted(
    distances: Distances, ring: Ring, shortlist: Shortlist, queue: Queue, size: int, j: int
) -> tuple[int, int]:
    """Does what `_test_row` does, since the pairs left out would queue nothing."""
    entry = shortlist.by_j[np.uint64(j)]
    while entry != END:
        i, entry = widened(shortlist.partner[entry]), shortlist.following[entry]
        size = _offer_all(queue, size, i, j, gains_at(distances, ring, j, i))
        if size > capacity(queue):
            return size, i
    return size, 0


@inline
def _offer_all(queue: Queue, size: int, i: int, j: int, found: Gains) -> int:
    for kind, gain in enumerate(found):
        size = offer(queue, size, kind, i, j, gain)
    return size


# --- What the four moves gain at the positions i < j ----------------------------------------------
# Around i lie the cities a, b, c; around j lie x, y, z. `ay` is the distance from a to y.


class Ring(NamedTuple):
    cities: Cities  # the tour with a city of overlap at both ends: position k has the index k + 1
    position: Cities  # position[tour[k]] == k
    edges: Longs  # [k]: the edge that arrives at position k
    savings: Longs  # [k]: what leaving out position k would save
    # [k]: 1 or 0. Of each pair of positions with an improving move, at least one is suspect.
    suspect: Cities


def new_ring(n: int) -> Ring:
    edges, savings = np.empty((2, n + 1), np.int64)
    position, suspect = np.empty((2, n), np.int32)
    return Ring(np.full(n + 2, -1, np.int32), position, edges, savings, suspect)


@routine
def lay_out(distances: Distances, tour: Cities, ring: Ring) -> None:
    """Make the ring hold this tour. Positions at or beside a changed city become suspect."""
    n, cities, edges = len(tour), ring.cities, ring.edges
    for k in range(n):
        city = tour[k]
        if cities[np.uint64(k + 1)] != city:
            cities[np.uint64(k + 1)], ring.position[np.uint32(city)] = city, k
            for beside in (k - 1, k, k + 1 - n):
                ring.suspect[beside] = 1
    cities[0], cities[n + 1] = tour[n - 1], tour[0]
    for k in range(n):
        if ring.suspect[k]:
            a, b, c = _around(ring, k)
            edges[k], edges[k + 1] = distance(distances, b, a), distance(distances, b, c)
            ring.savings[k] = edges[k] + edges[k + 1] - distance(distances, a, c)


@inline
def gains(ring: Ring, i: int, j: int, ay: int, by: int, cy: int, bx: int, bz: int) -> Gains:
    """On close positions, a move that repeats one of another kind is given no gain."""
    at_i, at_j, one = np.uint64(i), np.uint64(j), np.uint64(1)
    ab, bc = ring.edges[at_i], ring.edges[at_i + one]
    xy, yz = ring.edges[at_j], ring.edges[at_j + one]
    reversal = ab + yz - ay - bz
    left, right = ring.savings[at_i] + yz - by - bz, ring.savings[at_j] + ab - ay - by
    swap = reversal + bc + xy - cy - bx
    if j - i == len(ring.position) - 1:
        return 0, 0, 0, 0  # at (0, n - 1), moves only turn or mirror the tour, or occur elsewhere
    return reversal, left if j > i + 1 else 0, right if j > i + 1 else 0, swap if j > i + 2 else 0


@inline
def gains_at(distances: Distances, ring: Ring, here: int, there: int) -> Gains:
    """For two positions in either order. It reads a table's rows for the cities around `here`."""
    a, b, c = _around(ring, here)
    x, y, z = _around(ring, there)
    ay, by, cy = distance(distances, a, y), distance(distances, b, y), distance(distances, c, y)
    bx, bz = distance(distances, b, x), distance(distances, b, z)
    if there < here:
        here, there, ay, cy, bx, bz = there, here, bx, bz, ay, cy
    return gains(ring, here, there, ay, by, cy, bx, bz)


@inline
def _around(ring: Ring, k: int) -> tuple[int, int, int]:
    cities = ring.cities
    return cities[np.uint64(k)], cities[np.uint64(k + 1)], cities[np.uint64(k + 2)]


# --- The queue of moves ---------------------------------------------------------------------------
# The paper drops spoilt moves from the queue, and re-indexes the others, after each move. But gains
# never change, so neither does the order of the moves: here each is checked when its turn comes.


class Queue(NamedTuple):
    """Improving moves, in the order in which they were found, at the positions of that scan.

    A move touches two or three positions around i, and around j. It is stored as these two spans.
    A span is the sum of its first and last position, plus 1.
    """

    spans_i: Cities
    spans_j: Cities
    gain: Longs
    heap: Cities  # indices of moves
    touched: Cities  # [span]: whether a planned move touches one of its positions
    plan: LongTable  # rows of kind, i, j and gain; each at the positions that those before leave


def new_queue(n: int) -> Queue:
    most = min(_MOST_MOVES, 2 * n * n)  # a scan finds at most four moves a pair
    spans_i, spans_j = np.empty((2, most + 4), np.int32)  # room for the pair that overflows
    gain, heap = np.empty(most + 4, np.int64), np.empty(most, np.int32)
    touched, plan = np.empty(2 * n + 1, np.int32), np.empty((n, 4), np.int64)
    return Queue(spans_i, spans_j, gain, heap, touched, plan)


@inline
def capacity(queue: Queue) -> int:
    return len(queue.heap)


@inline
def offer(queue: Queue, size: int, kind: int, i: int, j: int, gain: int) -> int:
    """Queue a move if it improves, and return the size. On a poor tour, a branch would be slow."""
    k = np.uint64(size)
    queue.spans_i[k], queue.spans_j[k] = 2 * i + (kind & 1), 2 * j + 2 - (kind >> 1)
    queue.gain[k] = gain
    return size + (gain > 0)


@inline
def queued(queue: Queue, k: int) -> tuple[int, int, int]:
    """A move's kind, i and j."""
    span_i, span_j = queue.spans_i[k], queue.spans_j[k]
    return span_i & 1 | (span_j & 1) << 1, span_i >> 1, (span_j - 1) >> 1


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
    ceiling = 0
    for k in range(size):
        ceiling = max(ceiling, queue.gain[k])
    planned = _plan(queue, 0, index_of(queue.gain, ceiling))  # type: ignore[arg-type]
    # Most moves are spoilt before their turn, so only those near the top are put in order.
    while size > 0 and not stopped(meter):
        poll_sooner(meter, size)
        size, heap = _next_batch(queue, size, ceiling)
        ceiling //= 2
        for k in range(len(heap) // 2 - 1, -1, -1):
            _sift_down(queue.gain, heap, k)
        while len(heap) > 0 and not stopped(meter):
            best, heap[0], heap = heap[0], heap[-1], heap[:-1]
            _sift_down(queue.gain, heap, 0)
            if not _is_touched(queue, best):
                planned = _plan(queue, planned, np.int64(best))  # type: ignore[arg-type]
                poll_sooner(meter, planned)
            poll_sooner(meter, 16)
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
        queue.spans_i[to], queue.spans_j[to] = queue.spans_i[k], queue.spans_j[k]
        queue.gain[to], queue.heap[np.uint32(batched)] = gain, kept
        kept += keep
        batched += keep & (gain > ceiling // 2)
    return kept, queue.heap[:batched]


@routine
def _sift_down(gains: Longs, heap: Cities, k: int) -> None:
    while 2 * k + 1 < len(heap):
        child = 2 * k + 1
        if child + 1 < len(heap):
            child += _comes_first(gains, heap[np.uint64(child + 1)], heap[np.uint64(child)])
        upper, lower = np.uint64(k), np.uint64(child)
        if _comes_first(gains, heap[upper], heap[lower]):
            break
        heap[upper], heap[lower] = heap[lower], heap[upper]
        k = child


@inline
def _comes_first(gains: Longs, one: int, other: int) -> bool:
    """A higher gain, or the same gain and found later."""
    return gains[np.uint32(one)] + (one > other) > gains[np.uint32(other)]


@routine
def _plan(queue: Queue, planned: int, k: int) -> int:
    """Add an untouched move to the plan, unless a reversal there spoils it. Returns its length."""
    plan, (kind, i, j) = queue.plan, queued(queue, k)
    for done in range(planned):
        kind, i, j = _reindexed(kind, i, j, plan[done, 0], plan[done, 1], plan[done, 2])
        if kind == _SPOILT:
            return planned
    plan[planned, 0], plan[planned, 1], plan[planned, 2] = kind, i, j
    plan[planned, 3] = queue.gain[k]
    for span in (queue.spans_i[k], queue.spans_j[k]):
        _touch(queue.touched, span)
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
def _touch(touched: Cities, span: int) -> None:
    """A move touches the same cities wherever others have shifted it, so old positions serve."""
    around, reach = len(touched) - 1, 3 + (span & 1)  # an odd span has three positions
    for other in range(span - reach, span + reach + 1):
        touched[other + around * ((other < 0) - (other >= around))] = 1
    touched[around] = touched[0]


@inline
def _is_touched(queue: Queue, k: int) -> bool:
    span_i, span_j = np.uint32(queue.spans_i[k]), np.uint32(queue.spans_j[k])
    return (queue.touched[span_i] | queue.touched[span_j]) != 0


# --- The shortlist of pairs at which a move can improve the tour ----------------------------------
# Pair each edge that a move adds with one that it removes at the same city; in a rotation, pair one
# added edge with what leaving out the moved city saves. If the move gains, so does one of these
# exchanges. So two positions matter only if the city at one of them is nearer to a city u than
#
# - u's predecessor is, and the other position is that predecessor's; or
# - u's successor is, and the other position is that successor's; or
# - what leaving out u would save, and the other position is u's.
#
# Of those pairs, only the ones with a suspect position are tested.


class Surroundings(NamedTuple):
    """For a city with a long edge, all the cities within a radius, kept from scan to scan."""

    radius: Longs  # [city]
    first: Longs  # [city]: its entries are first..stop-1
    stop: Longs
    used: Longs  # [0]: how many entries
    cities: Cities
    lengths: Longs


class Shortlist(NamedTuple):
    """Pairs of positions. Those that improve go into linked lists: by i, and then by j."""

    surroundings: Surroundings
    by_i: Cities  # [i]: the first entry, or END
    by_j: Cities  # [j]: likewise; each i comes once, in descending order
    partner: Cities  # [entry]: one position; in a list, the one that the list is not for
    following: Cities  # [entry]: the other position; in a list, the next entry, or END


def new_shortlist(n: int) -> Shortlist:
    size = min(_MOST_PAIRS, 128 * n) + n
    radius, first, stop = np.zeros((3, n), np.int64)
    entries = np.empty(size, np.int32), np.empty(size, np.int64)
    surroundings = Surroundings(radius, first, stop, np.zeros(1, np.int64), *entries)
    size = min(_MOST_PAIRS, n * (n + _SAMPLE) // _DENSE) + 3 * n  # a city adds under 3n
    return Shortlist(surroundings, *np.empty((2, n), np.int32), *np.empty((2, size), np.int32))


@routine
def collect_pairs(
    meter: Meter,
    distances: Distances,
    neighbours: Neighbours,
    ring: Ring,
    shortlist: Shortlist,
    window: tuple[int, int],
) -> int:
    """Note the pairs to test. Returns their number; UNLISTED if they are many, or time is up."""
    n, suspect, kept, count = len(ring.position), ring.suspect, shortlist.surroundings, 0
    most = len(shortlist.partner) - 3 * n
    for k in range(n):
        city, before, after = widened(ring.cities[k + 1]), ring.edges[k], ring.edges[k + 1]
        saving = ring.savings[k]
        reach = max(before, after, saving)
        others, lengths = neighbours_of(meter, distances, neighbours, city)
        listed = reach <= lengths[np.uint64(len(lengths) - 1)]
        if not listed:
            others, lengths = _within(meter, distances, neighbours, kept, city, reach)
        previous, following = k - 1 if k else n - 1, k + 1 if k < n - 1 else 0
        nearby = suspect[np.uint64(previous)] | suspect[k] | suspect[np.uint64(following)]
        for m in range(len(others)):
            length = lengths[m]
            if length < reach:
                there = ring.position[np.uint32(others[m])]
                if nearby | suspect[np.uint32(there)]:
                    if length < before:
                        count = _note(shortlist, count, window, previous, there)
                    if length < after:
                        count = _note(shortlist, count, window, following, there)
                    if length < saving:
                        count = _note(shortlist, count, window, k, there)
            elif listed:
                break
        poll_sooner(meter, len(others))
        if count > min(most, n * (k + _SAMPLE) // _DENSE) or stopped(meter):
            return UNLISTED
    return count


@routine
def list_improving(
    meter: Meter,
    distances: Distances,
    ring: Ring,
    shortlist: Shortlist,
    count: int,
    window: tuple[int, int],
) -> bool:
    """Test the pairs noted, and list by j those that improve. Returns false if time is up."""
    n, suspect = len(ring.position), ring.suspect
    for k in range(n):
        shortlist.by_i[k] = shortlist.by_j[k] = END
    for k in range(max(window[0] - 1, 0), min(window[1] + 2, n)):
        suspect[np.uint64(k)] = 0  # all its pairs meet the window
    for entry in range(count):
        here, there = widened(shortlist.partner[entry]), widened(shortlist.following[entry])
        reverse, left, right, swap = gains_at(distances, ring, here, there)
        if max(reverse, left, right, swap) > 0:
            suspect[here] = 1
            _push(shortlist, shortlist.by_i, min(here, there), entry, max(here, there))
        poll_sooner(meter, 7)
        if stopped(meter):
            return False
    for i in range(n):
        if shortlist.by_i[i] != END:
            poll_sooner(meter, _move_to_rows(shortlist, i))
            if stopped(meter):
                return False
    return True


@inline
def _within(
    meter: Meter,
    distances: Distances,
    neighbours: Neighbours,
    kept: Surroundings,
    city: int,
    radius: int,
) -> tuple[Cities, Longs]:
    """All other cities nearer than `radius`, and maybe more; and their distances."""
    if kept.radius[city] < radius:
        if kept.used[0] + distances.n > len(kept.cities):
            kept.radius[:], kept.used[0] = 0, 0
        measure_everyone(meter, distances, neighbours, city)
        entry = kept.first[city] = kept.used[0]
        for other, length in enumerate(neighbours.row):
            if length < radius and other != city:
                kept.cities[entry], kept.lengths[entry] = other, length
                entry += 1
        kept.radius[city], kept.stop[city], kept.used[0] = radius, entry, entry
    first, stop = kept.first[city], kept.stop[city]
    return kept.cities[first:stop], kept.lengths[first:stop]


@inline
def _note(shortlist: Shortlist, count: int, window: tuple[int, int], here: int, there: int) -> int:
    if min(here, there) > window[1] + 1 or max(here, there) < window[0] - 1:
        return count
    shortlist.partner[np.uint64(count)], shortlist.following[np.uint64(count)] = here, there
    return count + 1


@inline
def _move_to_rows(shortlist: Shortlist, i: int) -> int:
    """Move the pairs from the list for i to those for their j, and return how many there were."""
    entry, count = widened(shortlist.by_i[i]), 0
    while entry != END:
        j, following = widened(shortlist.partner[entry]), shortlist.following[entry]
        first = shortlist.by_j[j]
        if first == END or shortlist.partner[first] != i:
            _push(shortlist, shortlist.by_j, j, entry, i)
        entry, count = following, count + 1
    return count


@inline
def _push(shortlist: Shortlist, firsts: Cities, k: int, entry: int, partner: int) -> None:
    shortlist.partner[np.uint32(entry)] = partner
    shortlist.following[np.uint32(entry)] = firsts[np.uint32(k)]
    firsts[np.uint32(k)] = entry
