"""AB-cycles: closed walks that take turns between edges that only tour A has and only B has.

A city at position p of A has the ports 2p, which faces backwards, and 2p + 1. A cycle lists ports:
its A-edges part the ports 2i and 2i + 1 of the list, and its B-edges join the others.
"""

from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, CityTable, Longs, inline, routine
from tsplab.modern.costs import ix, wide
from tsplab.modern.members import Members
from tsplab.problem.distances import Distances, distance
from tsplab.search.chance import below, draw
from tsplab.search.meter import Meter, toil

_NONE = -1
_VISIT = 4  # the column where a city's notes on the walk begin


class Cycles(NamedTuple):
    ports: Cities
    starts: Cities  # [cycle]: where it begins in `ports`, and where the one before ends
    gains: Longs  # [cycle]: its A-edges' length less that of its B-edges
    differing: Cities  # the cities at which the tours differ
    # [city]: two untraced neighbours in A and two in B, where _NONE comes last, and then the even
    # and the odd index at which the walk holds that city. These two are _NONE between calls.
    notes: CityTable
    walk: Cities


def new_cycles(n: int) -> Cycles:
    ports, walk = np.empty((2, 2 * n + 1), np.int32)
    starts, differing = np.zeros((2, n + 1), np.int32)
    notes = np.full((n, 6), _NONE, np.int32)
    return Cycles(ports, starts, np.empty(n, np.int64), differing, notes, walk)


@routine
def trace_cycles(
    meter: Meter, distances: Distances, members: Members, a: int, b: int, cycles: Cycles, most: int
) -> tuple[int, int]:
    """Find up to `most` cycles at random. Returns their number, and that of differing cities."""
    in_a, in_b, notes, walk = members.pairs[a], members.pairs[b], cycles.notes, cycles.walk
    differences = 0
    for city in range(len(in_a)):
        cycles.differing[ix(differences)] = city
        differences += in_a[city] != in_b[city]
    toil(meter, len(in_a))
    differing, count, drawn = cycles.differing[:differences], 0, 0
    for city in differing:
        _note_own_edges(notes[ix(city)], 0, in_a[ix(city)], in_b[ix(city)])
        _note_own_edges(notes[ix(city)], 2, in_b[ix(city)], in_a[ix(city)])
    while drawn < differences and count < most:
        top, city = 0, draw(meter, differing, drawn)
        drawn += 1
        walk[0], notes[city, _VISIT] = city, 0
        while count < most and (top > 0 or notes[city, 0] != _NONE):
            city = _follow(meter, notes, city, 2 * (top & 1))
            top += 1
            earlier = notes[ix(city), _VISIT + (top & 1)]
            if earlier == _NONE:
                walk[top], notes[ix(city), _VISIT + (top & 1)] = city, top
                continue
            for k in range(earlier + 1, top):
                notes[ix(walk[k]), _VISIT + (k & 1)] = _NONE
            walk[top] = city
            first = earlier + (earlier & 1)  # so that the cycle begins with an A-edge
            _store(
                distances, members.position[a], cycles, count, walk[first : first + top - earlier]
            )
            meter.de += top - earlier
            top, count = earlier, count + 1
        for k in range(top + 1):
            notes[ix(walk[k]), _VISIT + (k & 1)] = _NONE
    return count, differences


@inline
def _note_own_edges(notes: Cities, column: int, own: int, other: int) -> None:
    low, high = own >> 32, own & 0xFFFFFFFF
    has_low = (low != other >> 32) & (low != other & 0xFFFFFFFF)
    has_high = (high != other >> 32) & (high != other & 0xFFFFFFFF)
    notes[column] = low if has_low else high
    notes[column + 1] = high if has_low & has_high else _NONE


@inline
def _follow(meter: Meter, notes: CityTable, city: int, column: int) -> int:
    """Use up one of a city's edges in one tour, and return where it leads."""
    own = notes[ix(city)]
    other = own[column + (below(meter, 2) if own[column + 1] != _NONE else 0)]
    for row, gone in ((own, wide(other)), (notes[ix(other)], city)):
        if row[column] == gone:
            row[column] = row[column + 1]
        row[column + 1] = _NONE
    return wide(other)


@inline
def _store(
    distances: Distances, position: Cities, cycles: Cycles, cycle: int, walk: Cities
) -> None:
    start, gain = cycles.starts[cycle], 0
    for k in range(0, len(walk), 2):
        one, other = position[ix(walk[k])], position[ix(walk[k + 1])]
        forwards = other - one == 1 or one - other == len(position) - 1
        cycles.ports[start + k], cycles.ports[start + k + 1] = (
            2 * one + forwards,
            2 * other + 1 - forwards,
        )
        gain += distance(distances, wide(walk[k]), wide(walk[k + 1]))
        gain -= distance(distances, wide(walk[k - 1]), wide(walk[k]))
    cycles.starts[cycle + 1], cycles.gains[cycle] = start + len(walk), gain
