"""The cities that a growing path has not reached yet."""

from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, Longs, inline, routine
from tsplab.problem.distances import Distances, distances_from
from tsplab.search.arrays import first_least
from tsplab.search.meter import Meter
from tsplab.search.neighbours import Neighbours, neighbours_of


class Unvisited(NamedTuple):
    waiting: Cities  # [city]: 1 until it is visited
    cities: Cities  # [:listed[0]]: ascending, with some that have been visited since the last scan
    listed: Longs
    row: Longs


def new_unvisited(n: int) -> Unvisited:
    waiting, cities = np.ones(n, np.int32), np.arange(n, dtype=np.int32)
    return Unvisited(waiting, cities, np.array([n], np.int64), np.empty(n, np.int64))


@inline
def visit(unvisited: Unvisited, city: int) -> None:
    unvisited.waiting[city] = 0


@routine
def scan_unvisited(distances: Distances, unvisited: Unvisited, city: int) -> tuple[Cities, Longs]:
    """All unvisited cities in ascending order, and their distances from `city`."""
    cities, count = unvisited.cities, 0
    for other in cities[: unvisited.listed[0]]:
        cities[np.uint32(count)] = other
        count += unvisited.waiting[np.uint32(other)]
    unvisited.listed[0] = count
    distances_from(distances, city, cities[:count], unvisited.row)
    return cities[:count], unvisited.row[:count]


@routine
def nearest_unvisited(
    meter: Meter, distances: Distances, neighbours: Neighbours, unvisited: Unvisited, city: int
) -> int:
    """Ties go to the lower number."""
    for other in neighbours_of(meter, distances, neighbours, city)[0]:
        if unvisited.waiting[other]:
            return other
    cities, row = scan_unvisited(distances, unvisited, city)
    return cities[first_least(row)]
