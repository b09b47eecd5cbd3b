"""The tours of a population, each kept in the four forms that edge assembly reads."""

from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, CityTable, Floats, Longs, LongTable, inline, kernel, routine
from tsplab.modern.costs import ix, wide

BYTES_A_CITY = 24  # in each member


class Members(NamedTuple):
    order: CityTable  # [member, position]
    position: CityTable  # [member, city]
    pairs: LongTable  # [member, city]: its lower neighbour << 32 | its higher one
    by_city: CityTable  # [city, 2 * member + side]: the same again, to count an edge's uses
    lengths: Longs
    entropy: Floats  # [uses]: what an edge with that many adds to the population's entropy


def new_members(size: int, n: int) -> Members:
    shares = np.arange(size + 2) / size
    return Members(
        np.empty((size, n), np.int32),
        np.empty((size, n), np.int32),
        np.empty((size, n), np.int64),
        np.full((n, 2 * size), -1, np.int32),
        np.empty(size, np.int64),
        (-shares * np.log(shares + (shares == 0))).round(10),  # the same on every machine
    )


@kernel
def enrol(members: Members, member: int, tour: Cities, length: int) -> None:
    rewrite(members, member, tour, length)
    for position in range(len(tour)):
        note_neighbours(members, member, position)


@routine
def rewrite(members: Members, member: int, tour: Cities, length: int) -> None:
    """The caller has yet to note the neighbours that changed."""
    order, position = members.order[member], members.position[member]
    for k in range(len(tour)):
        order[k], position[ix(tour[k])] = tour[k], k
    members.lengths[member] = length


@routine
def note_neighbours(members: Members, member: int, position: int) -> None:
    order = members.order[member]
    before, city, after = order[position - 1], order[position], order[position + 1 - len(order)]
    members.pairs[member, city] = wide(min(before, after)) << 32 | max(before, after)
    members.by_city[city, 2 * member], members.by_city[city, 2 * member + 1] = before, after


@inline
def entropy_change(members: Members, a: int, b: int, change: int) -> float:
    """If the edge (a, b) had one use more or less."""
    uses, row = 0, members.by_city[max(a, b)]
    for k in range(len(row)):
        uses += row[k] == np.int32(min(a, b))
    # Another thread may be changing the row, so the count is only nearly right.
    uses = max(-change, min(uses, len(members.lengths)))
    return members.entropy[uses + change] - members.entropy[uses]
