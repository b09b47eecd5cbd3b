"""A Lin-Kernighan chain: the edges that it has removed from a tour, and those that it has added.

Level m, from 0, removes the edge (ends[2m], ends[2m+1]) and adds (ends[2m+1], ends[2m+2]).
The tour itself is not touched until the chain closes, so a failed chain costs no O(n) work.
"""

from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, CityTable, Longs, inline, routine
from tsplab.search.arrays import copy, copy_reversed, sort

BEFORE, AFTER = 0, 1  # the two sides of a city in the tour
INTACT, OPEN = -2, -1


class Chain(NamedTuple):
    position: Cities  # position[tour[k]] == k
    beside: CityTable  # [city, side]: its neighbour in the tour
    added: CityTable  # [city, side]: INTACT, OPEN, or the city that an added edge leads to
    ends: Cities
    sides: Cities  # [level]: the side of ends[2 * level] that lost its edge
    cuts: Longs  # the rest is scratch
    mates: Cities
    rewritten: Cities


def new_chain(n: int) -> Chain:
    def cities(count: int) -> Cities:
        return np.empty(count, np.int32)

    # Each level removes another edge of the tour, so level n finds none.
    beside, added = np.full((2, n, 2), INTACT, np.int32)
    ends, sides, cuts = cities(2 * n + 2), cities(n + 1), np.empty(n, np.int64)
    return Chain(cities(n), beside, added, ends, sides, cuts, cities(2 * n), cities(n))


@routine
def locate(chain: Chain, tour: Cities, first: int, stop: int) -> None:
    """Take note of the cities in tour[first:stop], and of the edges at them."""
    previous = np.uint32(tour[first - 1])
    for k, signed in enumerate(tour[first:stop]):
        city = np.uint32(signed)
        chain.position[city] = first + k
        chain.beside[previous, AFTER], chain.beside[city, BEFORE] = city, previous
        previous = city
    following = tour[stop % len(tour)]
    chain.beside[previous, AFTER], chain.beside[following, BEFORE] = following, previous


@inline
def tour_neighbour(chain: Chain, city: int, side: int) -> int:
    return chain.beside[np.uint32(city), np.uint32(side)]


@inline
def added_at(chain: Chain, city: int, side: int) -> int:
    return chain.added[np.uint32(city), np.uint32(side)]


@inline
def _set_added(chain: Chain, city: int, side: int, other: int) -> None:
    chain.added[np.uint32(city), np.uint32(side)] = other


@inline
def neighbour(chain: Chain, city: int, side: int) -> int:
    """The neighbour on one side as the chain has left it, or OPEN."""
    added, intact = added_at(chain, city, side), tour_neighbour(chain, city, side)
    return intact if added == INTACT else added


@inline
def removal(chain: Chain, level: int) -> tuple[int, int, int]:
    """The cities u and v of the edge that a level removed, and the side of u that it was on."""
    u, v = chain.ends[np.uint32(2 * level)], chain.ends[np.uint32(2 * level + 1)]
    return u, v, chain.sides[np.uint32(level)]


@inline
def remove(chain: Chain, level: int, side: int) -> tuple[int, int]:
    """Remove an intact edge of the level's first city, and return that edge."""
    u = chain.ends[np.uint32(2 * level)]
    v = tour_neighbour(chain, u, side)
    chain.ends[np.uint32(2 * level + 1)], chain.sides[np.uint32(level)] = v, side
    _set_added(chain, u, side, chain.ends[np.uint32(2 * level - 1)] if level > 0 else OPEN)
    _set_added(chain, v, 1 - side, OPEN)
    return u, v


@inline
def add(chain: Chain, level: int, w: int) -> None:
    _, v, side = removal(chain, level)
    _set_added(chain, v, 1 - side, w)
    chain.ends[np.uint32(2 * level + 2)] = w


@inline
def undo(chain: Chain, first: int, stop: int) -> None:
    """Take back the levels first..stop-1."""
    for level in range(first, stop):
        u, v, side = removal(chain, level)
        _set_added(chain, u, side, INTACT)
        _set_added(chain, v, 1 - side, INTACT)


@routine
def closes_to_a_tour(chain: Chain, depth: int) -> bool:
    """Whether an edge back to the start, after `depth` removals, leaves a single cycle."""
    # Sort the cuts along the tour. A cut's low bits hold the index in `ends` of the city before it.
    cuts, mates = chain.cuts[:depth], chain.mates
    for level in range(depth):
        end = 2 * level + 1 - chain.sides[level]
        cuts[level] = np.int64(chain.position[chain.ends[end]]) << 32 | end
    sort(cuts)
    # The piece of tour between two cuts makes mates of its two ends.
    previous = cuts[depth - 1] & 0xFFFFFFFF
    for cut in cuts:
        end = cut & 0xFFFFFFFF
        mates[end], mates[previous ^ 1] = previous ^ 1, end
        previous = end
    # Walk from the start, along pieces and added edges, up to the chain's last end.
    pieces, end = 1, mates[0]
    while end != 2 * depth - 1:
        end = mates[end + 1 if end % 2 else end - 1]
        pieces += 1
    return pieces == depth


@routine
def close(chain: Chain, tour: Cities, depth: int, heading: int) -> None:
    """Make the closed chain the tour, and empty the chain. It follows `closes_to_a_tour`.

    The tour is written from city 0, towards `heading` if that is a neighbour, and otherwise
    towards the lower neighbour. The direction matters to PACO, whose pheromone is directed.
    """
    add(chain, depth - 1, chain.ends[0])
    chain.added[chain.ends[0], chain.sides[0]] = chain.ends[2 * depth - 1]
    before, after = neighbour(chain, 0, BEFORE), neighbour(chain, 0, AFTER)
    side = AFTER if after == heading or (before != heading and after < before) else BEFORE
    n, city, written = len(tour), 0, 0
    first, stop = n, 0  # the stretch of the array that changes
    while written < n:
        low, high = _piece(chain, depth, chain.position[city], side, n - written)
        piece = chain.rewritten[written : written + high - low]
        if side == AFTER:
            copy(tour[low:high], piece)
        else:
            copy_reversed(tour[low:high], piece)
        if side == BEFORE or low != written:
            first, stop = min(first, written), written + len(piece)
        written += len(piece)
        city = neighbour(chain, piece[-1], side)
        if added_at(chain, piece[-1], side) != INTACT:
            side = AFTER if added_at(chain, city, BEFORE) == piece[-1] else BEFORE
    undo(chain, 0, depth)
    copy(chain.rewritten[first:stop], tour[first:])
    locate(chain, tour, first, stop)


@inline
def _piece(chain: Chain, depth: int, k: int, side: int, most: int) -> tuple[int, int]:
    """The slice of the tour from position k to the next cut on one side, or to the array's end."""
    low, high = (k, k + most) if side == AFTER else (k + 1 - most, k + 1)
    low, high = max(low, 0), min(high, len(chain.position))
    for cut in chain.cuts[:depth]:
        behind = (cut >> 32) + 1
        low, high = (max(low, behind), high) if behind <= k else (low, min(high, behind))
    return low, high
