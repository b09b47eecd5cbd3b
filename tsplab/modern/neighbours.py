"""Tables of near cities, from a k-d tree if there are coordinates, and else by scanning."""

import numpy as np

from tsplab.jit import Cities, CityTable, FloatTable, Longs, kernel
from tsplab.modern import kd_tree
from tsplab.modern.kd_tree import MOST_NEIGHBOURS, NEAREST, NOBODY, Tree
from tsplab.problem.distances import GEO, OVERLAID, Distances, distances_from
from tsplab.search.arrays import insert_sorted
from tsplab.search.meter import Meter, stopped
from tsplab.search.run import Run

_ROWS_AT_A_TIME = 2**16
_SPARE = 2  # columns for the edges that keep a graph connected


def places_of(geometry: Distances) -> FloatTable | None:
    """A point in space for each city, such that near points are near cities; None for a matrix."""
    if geometry.points.size == 0:
        return None
    x, y, z = geometry.points
    if geometry.rule % OVERLAID == GEO:
        # On a sphere, with the middle of the cities on top, so that x and y make good quadrants.
        tilt, east = np.median(x), y - np.median(y)
        north, out = np.sin(x), np.cos(x) * np.cos(east)
        x, y = np.cos(x) * np.sin(east), np.cos(tilt) * north - np.sin(tilt) * out
        z = np.sin(tilt) * north + np.cos(tilt) * out
    # Turned, so that a city in a row or column has it in two quadrants and looks out of the others.
    return np.column_stack([0.8 * x - 0.6 * y, 0.6 * x + 0.8 * y, z])


def grown_tree(run: Run, places: FloatTable, cities: Cities) -> Tree:
    tree = kd_tree.new_tree(places, cities)
    kd_tree.build(run.meter, tree)
    run.end_if_stopped()
    return tree


def in_tree(run: Run, tree: Tree, quadrants: bool) -> CityTable:
    """A row for each of tree.cities. A row ends at its first NOBODY."""
    table = _empty_table(len(tree.cities))
    scratch = np.empty(NEAREST), np.empty(NEAREST, np.int32), np.empty(128, np.int32)
    kd_tree.find_neighbours(run.meter, tree, quadrants, table, *scratch)
    run.end_if_stopped()
    return table


def by_scanning(run: Run, distances: Distances, cities: Cities) -> CityTable:
    """A row for each of `cities`."""
    table = _empty_table(len(cities))
    keys, row = np.empty(MOST_NEIGHBOURS, np.int64), np.empty(len(cities), np.int64)
    scan_for_nearest(run.meter, distances, cities, table, keys, row)
    run.end_if_stopped()
    return table


def with_edges(run: Run, table: CityTable, others: Cities) -> None:
    """Put others[city] into each city's row. A table has room for this twice."""
    for first in range(0, run.n, _ROWS_AT_A_TIME):
        rows, wanted = table[first:][:_ROWS_AT_A_TIME], others[first:][:_ROWS_AT_A_TIME]
        new = (wanted != first + np.arange(len(rows))) & (rows != wanted[:, None]).all(axis=1)
        rows[new, (rows[new] != NOBODY).sum(axis=1)] = wanted[new]
        run.checkpoint()


def widened(run: Run, table: CityTable, lists: list[Cities]) -> CityTable:
    """A table with the edges of each list too, and as much room as before."""
    table = np.pad(table, ((0, 0), (0, len(lists))), constant_values=NOBODY)
    for others in lists:
        with_edges(run, table, others)
    return table


def _empty_table(rows: int) -> CityTable:
    return np.full((rows, MOST_NEIGHBOURS + _SPARE), NOBODY, np.int32)


@kernel
def scan_for_nearest(
    meter: Meter, distances: Distances, cities: Cities, table: CityTable, keys: Longs, row: Longs
) -> None:
    m = len(cities)
    for own in range(m):
        distances_from(distances, cities[own], cities, row)
        count = 0
        for step in range(1, m):  # from its own place on, so that ties do not favour a few cities
            k = own + step if own + step < m else own + step - m
            if count < len(keys) or row[k] < keys[-1]:
                insert_sorted(keys, table[own], count, row[k], cities[k])
                count += 1
        meter.de += m
        if stopped(meter):
            return
