"""A Lin-Kernighan chain: the edges that it has removed from a tour, and those that it has added.

Level m, from 0, removes the edge (ends[2m], ends[2m+1]) and adds (ends[2m+1], ends[2m+2]).
The tour itself is not touched until the chain closes, so a failed chain costs no O(n) work.
"""

from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, CityTable, Longs, inline, routine
from tsplab.search.arrays import copy, sort

BEFORE, AFTER = 0, 1  # the two sides of a city in the tour
INTACT, OPEN = -2, -1


class Chain(NamedTuple):
    position: Cities  # position[tour[k]] == k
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
    added = np.full((n, 2), INTACT, np.int32)
    ends, sides, cuts = cities(2 * n + 2), cities(n + 1), np.empty(n, np.int64)
    return Chain(cities(n), added, ends, sides, cuts, cities(2 * n), cities(n))


@inline
def locate(chain: Chain, tour: Cities) -> None:
    for k in range(len(tour)):
        chain.position[tour[k]] = k


@inline
def _step(n: int, k: int, side: int) -> int:
    if side == AFTER:
        return k + 1 if k + 1 < n else 0
    return k - 1 if k > 0 else n - 1


@inline
def tour_neighbour(chain: Chain, tour: Cities, city: int, side: int) -> int:
    return tour[_step(len(tour), chain.position[city], side)]


@inline
def neighbour(chain: Chain, tour: Cities, city: int, side: int) -> int:
    """The neighbour on one side as the chain has left it, or OPEN."""
    added = chain.added[city, side]
    return tour_neighbour(chain, tour, city, side) if added == INTACT else added


@inline
def remove(chain: Chain, tour: Cities, level: int, side: int) -> int:
    """Remove an intact edge of the level's first city, and return that edge's other city."""
    u = chain.ends[2 * level]
    v = tour_neighbour(chain, tour, u, side)
    chain.ends[2 * level + 1], chain.sides[level] = v, side
    chain.added[u, side] = chain.ends[2 * level - 1] if level > 0 else OPEN
    chain.added[v, 1 - side] = OPEN
    return v


@inline
def add(chain: Chain, level: int, w: int) -> None:
    chain.added[chain.ends[2 * level + 1], 1 - chain.sides[level]] = w
    chain.ends[2 * level + 2] = w


@inline
def undo(chain: Chain, first: int, stop: int) -> None:
    """Take back the levels first..stop-1."""
    for level in range(first, stop):
        side = chain.sides[level]
        chain.added[chain.ends[2 * level], side] = INTACT
        chain.added[chain.ends[2 * level + 1], 1 - side] = INTACT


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
    """Make the closed chain the tour, and empty the chain.

    The tour is written from city 0, towards `heading` if that is a neighbour, and otherwise
    towards the lower neighbour. The direction matters to PACO, whose pheromone is directed.
    """
    add(chain, depth - 1, chain.ends[0])
    chain.added[chain.ends[0], chain.sides[0]] = chain.ends[2 * depth - 1]
    before, after = neighbour(chain, tour, 0, BEFORE), neighbour(chain, tour, 0, AFTER)
    side = AFTER if after == heading or (before != heading and after < before) else BEFORE
    k = np.int64(chain.position[0])
    for written in range(len(tour)):
        city = chain.rewritten[written] = tour[k]
        other = chain.added[city, side]
        if other == INTACT:
            k = _step(len(tour), k, side)  # type: ignore[arg-type, assignment]
        else:
            k = chain.position[other]
            side = AFTER if chain.added[other, BEFORE] == city else BEFORE
    undo(chain, 0, depth)
    copy(chain.rewritten, tour)
    locate(chain, tour)
