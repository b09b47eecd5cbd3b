"""A shortlist of the position pairs at which an MNS move can improve the tour.

Pair each edge that a move adds with one that it removes at the same city; in a rotation, pair one
added edge with what leaving out the moved city saves. If the move gains, so does one such exchange.
So a pair of positions matters only if the city at one of them is nearer to a city u than

- u's predecessor is, and the other position is that predecessor's; or
- u's successor is, and the other position is that successor's; or
- what leaving out u would save, and the other position is u's.
"""

from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, Longs, inline, routine
from tsplab.problem.distances import Distances
from tsplab.search.meter import Meter, stopped, toil
from tsplab.search.neighbours import Neighbours, measure_everyone, neighbours_of

END = -1
_CAPACITY = 2**22
_DENSE = 8  # with more pairs a city than n over this, testing all pairs is as quick
_SAMPLE = 32  # cities' worth of pairs to allow before judging that


class Shortlist(NamedTuple):
    """Pairs i < j in linked lists: one for each i while they are collected, then one for each j."""

    position: Cities  # position[tour[k]] == k
    by_i: Cities  # [i]: the first entry, or END
    by_j: Cities  # [j]: likewise; each i comes once, in descending order
    partner: Cities  # [entry]: the pair's other position
    following: Cities  # [entry]: the next one, or END


def new_shortlist(n: int) -> Shortlist:
    entries = min(_CAPACITY, n * (n + _SAMPLE) // _DENSE) + 3 * n  # a city adds under 3n
    return Shortlist(*np.empty((3, n), np.int32), *np.empty((2, entries), np.int32))


@routine
def draw_up(
    meter: Meter,
    distances: Distances,
    neighbours: Neighbours,
    tour: Cities,
    edges: Longs,
    savings: Longs,
    shortlist: Shortlist,
    window: tuple[int, int],
) -> bool:
    """List the pairs that meet the window. Returns false if they are too many, or time is up.

    edges[k] arrives at position k, and leaving out that position would save savings[k].
    """
    n, count = len(tour), 0
    for k in range(n):
        shortlist.position[np.uint32(tour[k])] = k
        shortlist.by_i[k] = shortlist.by_j[k] = END
    for k in range(n):
        city, before, after, saving = np.int64(tour[k]), edges[k], edges[k + 1], savings[k]
        reach = max(before, after, saving)
        others, lengths = neighbours_of(meter, distances, neighbours, city)  # type: ignore[arg-type]
        listed = reach <= lengths[-1]
        if not listed:
            measure_everyone(meter, distances, neighbours, city)  # type: ignore[arg-type]
            others, lengths = neighbours.everyone, neighbours.row
        for m in range(len(others)):
            if lengths[m] >= reach:
                if listed:
                    break
            elif others[m] != city:
                there = shortlist.position[np.uint32(others[m])]
                if lengths[m] < before:
                    count = _add(shortlist, count, window, there, k - 1 if k > 0 else n - 1)
                if lengths[m] < after:
                    count = _add(shortlist, count, window, there, k + 1 if k < n - 1 else 0)
                if lengths[m] < saving:
                    count = _add(shortlist, count, window, there, k)
        toil(meter, len(others))
        if count > min(len(shortlist.partner) - 3 * n, n * (k + _SAMPLE) // _DENSE):
            return False
        if stopped(meter):
            return False
    for i in range(n):
        toil(meter, _move_to_rows(shortlist, i))
        if stopped(meter):
            return False
    return True


@inline
def _add(shortlist: Shortlist, count: int, window: tuple[int, int], one: int, other: int) -> int:
    i, j = min(one, other), max(one, other)
    if i > window[1] + 1 or j < window[0] - 1:
        return count
    _push(shortlist, shortlist.by_i, i, count, j)
    return count + 1


@inline
def _move_to_rows(shortlist: Shortlist, i: int) -> int:
    """Move the pairs from the list for i to those for their j, and return how many there were."""
    entry, count = np.int64(shortlist.by_i[i]), 0
    while entry != END:
        j, following = np.int64(shortlist.partner[entry]), shortlist.following[entry]
        first = shortlist.by_j[j]
        if first == END or shortlist.partner[first] != i:
            _push(shortlist, shortlist.by_j, j, entry, i)  # type: ignore[arg-type]
        entry, count = following, count + 1
    return count


@inline
def _push(shortlist: Shortlist, firsts: Cities, k: int, entry: int, partner: int) -> None:
    shortlist.partner[np.uint32(entry)] = partner
    shortlist.following[np.uint32(entry)] = firsts[np.uint32(k)]
    firsts[np.uint32(k)] = entry
