"""Each city's nearest cities, with which a scan proves that it may skip the others.

These lists are no part of the paper's algorithms, so they cost no DEs. Each is made when it is
first needed. They rest on the distances alone, which need not obey the triangle inequality.
"""

from typing import NamedTuple

import numpy as np

from tsplab.engine.arrays import count_below, insert_sorted
from tsplab.engine.jit import Cities, CityTable, Longs, LongTable, inline, out_of_line
from tsplab.engine.meter import Meter, poll_sooner
from tsplab.problem.distances import Distances, distances_to_all

_LISTED = 16
_BLOCK = 64  # cities that one vectorised test can rule out


class Neighbours(NamedTuple):
    cities: CityTable  # [city]: nearest first; ties go to the lower number
    lengths: LongTable  # [city]: their distances. No unlisted city is nearer than the last.
    known: Cities  # [city]: whether its list has been made
    everyone: Cities
    row: Longs


def new_neighbours(n: int) -> Neighbours:
    shape = n, min(_LISTED, n - 1)
    lists = np.empty(shape, np.int32), np.empty(shape, np.int64)
    known, everyone = np.zeros(n, np.int32), np.arange(n, dtype=np.int32)
    return Neighbours(*lists, known, everyone, np.empty(n, np.int64))


@inline
def neighbours_of(
    meter: Meter, distances: Distances, neighbours: Neighbours, city: int
) -> tuple[Cities, Longs]:
    cities, lengths = neighbours.cities[city], neighbours.lengths[city]
    if not neighbours.known[city]:
        select_nearest(meter, distances, neighbours, np.int64(city), cities, lengths)  # type: ignore[arg-type]
        neighbours.known[city] = 1
    return cities, lengths


@out_of_line
def measure_everyone(meter: Meter, distances: Distances, neighbours: Neighbours, city: int) -> None:
    """Fill `neighbours.row` by city number, until the next list is made."""
    distances_to_all(distances, city, neighbours.row)
    poll_sooner(meter, distances.n)


@out_of_line
def select_nearest(
    meter: Meter,
    distances: Distances,
    neighbours: Neighbours,
    city: int,
    nearest: Cities,
    lengths: Longs,
) -> None:
    """Fill a list of any size below n."""
    measure_everyone(meter, distances, neighbours, city)
    row, size = neighbours.row, len(nearest)
    # Any `size` others bound the list. Files tend to give near cities near numbers.
    first, bound = max(0, min(city - size // 2, len(row) - size - 1)), 0
    for length in row[first : first + size + 1]:
        bound = max(bound, length + 1)
    count = 0
    for start in range(0, len(row), _BLOCK):
        block = row[start : start + _BLOCK]
        if count_below(block, bound) == 0:
            continue
        for k in range(len(block)):
            if block[k] < bound and start + k != city:
                insert_sorted(lengths, nearest, count, block[k], start + k)
                count += 1
                if count >= size:
                    bound = lengths[size - 1]
    poll_sooner(meter, count * size)
