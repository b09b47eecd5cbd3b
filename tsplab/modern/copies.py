"""Cities that share a point. A crowd of them fills its own candidates, and hides all others."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy

import numpy as np

from tsplab.jit import Cities
from tsplab.problem.distances import GEO, OVERLAID, Distances, among
from tsplab.problem.overlay import bound_cities
from tsplab.search.meter import NO_TOUR
from tsplab.search.run import Run, Tour

# More than one is kept, since rounded distances can make it pay to pass a point again.
_TOO_MANY, _KEPT = 9, 4


@contextmanager
def without_crowds(run: Run) -> Iterator[Run]:
    """A run on fewer cities, with the same meter. The others join its best tour at no length."""
    if (hosts := _hosts(run.geometry)) is None:
        yield run
        return
    kept = np.flatnonzero(hosts == run.all_cities())
    inner = copy(run)
    inner.geometry = among(run.geometry, kept)
    inner.n, inner.distances = len(kept), inner.geometry

    def best_of_all() -> Tour:
        if (best := inner.best).length == NO_TOUR:
            return run.best
        position = np.empty(run.n, np.int64)
        position[kept[best.cities]] = np.arange(inner.n)
        order = np.sort(position[hosts] << 32 | run.all_cities())
        return Tour(order.astype(np.int32), best.length)

    run.best_elsewhere = best_of_all
    try:
        yield inner
    finally:
        run.generations, run.best, run.best_elsewhere = inner.generations, best_of_all(), None


def _hosts(geometry: Distances) -> Cities | None:
    """For each city, itself or the copy that it will follow; None if no point has too many."""
    points = geometry.points
    if points.size == 0 or geometry.rule % OVERLAID == GEO:  # where even copies are 1 apart
        return None
    keys = points[0] + np.pi * points[1] + np.e * points[2]  # a hash, which is quick to sort
    keys[bound_cities(geometry)] = np.nan  # equal to none
    ranked = np.sort(keys)
    crowded = np.unique(ranked[_TOO_MANY - 1 :][ranked[_TOO_MANY - 1 :] == ranked[: 1 - _TOO_MANY]])
    if len(crowded) == 0:
        return None
    cities = np.flatnonzero(np.isin(keys, crowded))
    cities = cities[np.argsort(keys[cities], kind="stable")]
    new_point = np.r_[True, np.diff(points[:, cities]).any(axis=0)]
    first = np.maximum.accumulate(np.where(new_point, np.arange(len(cities)), 0))
    hosts = np.arange(len(keys), dtype=np.int32)
    spare = np.arange(len(cities)) - first >= _KEPT
    hosts[cities[spare]] = cities[first[spare]]
    return hosts
