"""Candidate lists: each city's nearest cities."""

import numpy as np

from tsplab.errors import InputError
from tsplab.jit import CityTable, Longs, kernel
from tsplab.problem.distances import Distances
from tsplab.search.arrays import copy
from tsplab.search.meter import Meter, stopped
from tsplab.search.neighbours import Neighbours, neighbours_of, select_nearest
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
    fill_lists(run.meter, run.distances, run.neighbours, np.empty(size, np.int64), lists)
    run.end_if_stopped()
    return lists


@kernel
def fill_lists(
    meter: Meter, distances: Distances, neighbours: Neighbours, keys: Longs, lists: CityTable
) -> None:
    n, size = lists.shape
    for a in range(n):
        if size <= neighbours.cities.shape[1]:
            copy(neighbours_of(meter, distances, neighbours, a)[0][:size], lists[a])
        else:
            select_nearest(meter, distances, neighbours, a, lists[a], keys)
        if size < n - 1:  # a list of all the others is free
            meter.de += n - 1
        if stopped(meter):
            return
