"""The greedy tour, also called multiple fragment (Bentley, 1992), without sorting the edges.

Each city starts as a path of its own, and the cheapest edge that joins two paths is added until
one is left. Two ends that are each other's nearest can be joined at once, and such a pair is found
by going from any end to its nearest, again and again. Only listed neighbours are tried, so the
ends that remain get new lists after each round.
"""

from typing import NamedTuple

import numpy as np

from tsplab.engine.chance import choose
from tsplab.engine.jit import Cities, CityTable, FloatTable, inline, kernel, routine
from tsplab.engine.meter import Meter, poll_sooner, stopped
from tsplab.modern import NONE, i64, neighbours, u32
from tsplab.modern.one_tree import Costs
from tsplab.problem.distances import distance
from tsplab.search.constructions import link
from tsplab.search.run import Run

_LONGEST_CHAIN = 32  # keeps a line of ever closer cities from costing O(n²)
_FEW_ENDS = 64  # scanning these is quicker than building a tree


class Paths(NamedTuple):
    links: CityTable  # [city]: up to two neighbours, then NONE
    far_end: Cities  # [end of a path]: its other end
    row_of: Cities  # [end of a path]: its row in this round's table


def greedy_tour(
    run: Run, costs: Costs, points: FloatTable | None, table: CityTable, noise: float = 0.0
) -> Cities:
    """Each edge seems longer by a random share of its length, up to `noise`."""
    paths = Paths(np.full((run.n, 2), NONE, np.int32), run.all_cities(), run.all_cities())
    ends, salt = run.all_cities(), choose(run.meter, 2**31 - 1)
    while True:
        match_ends(run.meter, costs, ends, table, paths, float(noise), salt)
        run.end_if_stopped()
        before, ends = len(ends), ends[paths.links[ends, 1] == NONE]
        # In a matrix, the same few cities can be everyone's nearest, which stalls the rounds.
        if len(ends) == 2 or (len(ends) > 0.9 * before and before < run.n):
            break
        if points is None or len(ends) <= _FEW_ENDS:
            table = neighbours.by_scanning(run, costs.distances, ends)
        else:
            tree = neighbours.kd_tree(run, points, ends)
            ends, table = tree.cities, neighbours.from_tree(run, tree, quadrants=False)
        paths.row_of[ends] = np.arange(len(ends))
    tour = np.empty(run.n, np.int32)
    write_paths(paths, ends, tour)
    return tour


@kernel
def match_ends(
    meter: Meter,
    costs: Costs,
    ends: Cities,
    table: CityTable,
    paths: Paths,
    noise: float,
    salt: int,
) -> None:
    for start in ends:
        while paths.links[start, 1] == NONE:
            a, b, key = NONE, i64(start), np.inf
            for _ in range(_LONGEST_CHAIN):
                c, better = _nearest_end(meter, costs, table, paths, i64(b), noise, salt)
                if better >= key:
                    break
                a, b, key = b, c, better
            if a == NONE:
                break
            link(paths.links, paths.far_end, a, b)
        poll_sooner(meter, 64)
        if stopped(meter):
            return


@routine
def _nearest_end(
    meter: Meter, costs: Costs, table: CityTable, paths: Paths, a: int, noise: float, salt: int
) -> tuple[int, float]:
    best, least = NONE, np.inf
    for b in table[u32(paths.row_of[a])]:
        if b == NONE:
            break
        if paths.links[u32(b), 1] == NONE and b != paths.far_end[a]:
            stretch = costs.scale * (1.0 + noise * _edge_fraction(a, b, salt))
            penalty = costs.penalties[a] + costs.penalties[u32(b)]
            key = stretch * distance(costs.distances, i64(a), i64(b)) + penalty
            meter.de += 1
            if key < least:
                best, least = b, key
    return best, least


@inline
def _edge_fraction(a: int, b: int, salt: int) -> float:
    """A hash in [0, 1) that is the same from both ends."""
    mixed = ((min(a, b) * 0x9E3779B1 + salt) ^ (max(a, b) * 0x85EBCA6B)) & 0xFFFFFFFF
    return (((mixed ^ mixed >> 15) * 0x2C1B3C6D) & 0xFFFFFFFF) / 2.0**32


@kernel
def write_paths(paths: Paths, ends: Cities, tour: Cities) -> None:
    written = 0
    for end in ends:
        if end <= paths.far_end[end]:
            previous, city = NONE, end
            while city != NONE:
                tour[written] = city
                written += 1
                one, other = paths.links[city, 0], paths.links[city, 1]
                previous, city = city, other if one == previous else one
