"""Candidate lists: each city's nearest cities."""

import numpy as np

from tsplab.errors import InputError
from tsplab.jit import Cities, CityTable, Longs, kernel
from tsplab.problem.distances import Distances, distances_from
from tsplab.search.arrays import insert_sorted
from tsplab.search.meter import Meter, stopped, toil
from tsplab.search.run import Run

_MOST_ENTRIES = 2**26  # 256 MiB


def nearest_cities(run: Run, size: int) -> CityTable:
    """One row a city, nearest first; ties go to the lower number."""
    size = min(size, run.n - 1)
    if run.n * size > _MOST_ENTRIES:
        raise InputError(
            f"{size} candidates for each of {run.n} cities take too much memory; "
            f"use {_MOST_ENTRIES // run.n} at most, or LKn."
        )
    lists = np.empty((run.n, size), np.int32)
    row, keys = np.empty(run.n, np.int64), np.empty(size, np.int64)
    fill_lists(run.meter, run.distances, run.all_cities(), row, keys, lists)
    run.end_if_stopped()
    return lists


@kernel
def fill_lists(
    meter: Meter, distances: Distances, cities: Cities, row: Longs, keys: Longs, lists: CityTable
) -> None:
    n, size = lists.shape
    for a in range(n):
        distances_from(distances, a, cities, row)
        count = 0
        for b in range(n):
            if (count < size or row[b] < keys[size - 1]) and b != a:
                insert_sorted(keys, lists[a], count, row[b], b)
                count += 1
        if size < n - 1:  # a list of all the others is free
            meter.de += n - 1
        toil(meter, count * size)
        if stopped(meter):
            return
