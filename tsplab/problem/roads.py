"""Missing roads in a matrix, where they are infinite distances, and what they rule out."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsplab.engine.errors import InputError
from tsplab.problem.distances import ROWS_AT_A_TIME
from tsplab.problem.paths import Route

HUGE = 1e5  # times the usual distance
_ALIKE = 1.001  # huge numbers this close are one penalty, added to different distances
_MOST_WORK = 10**10  # stops times roads, for all shortest ways
_SAMPLE = 256  # rows, from which the usual distance is taken
_INTO, _OUT_OF = "no road leads from the other stops to {}", "no road leads from {} to the others"


def usual_distance(matrix: NDArray[Any]) -> float:
    """The median of the different distances, in which a mark counts once however often it is."""
    rows = matrix[:: math.ceil(len(matrix) / _SAMPLE)]
    values = np.unique(rows[(rows > 0) & (rows < np.inf)])
    return float(values[(len(values) - 1) // 2]) if len(values) else math.inf


def marks_in(matrix: NDArray[Any]) -> tuple[float, ...]:
    """The huge numbers that stand for "no road": each is that of several pairs of cities.

    The distances of a remote stop can tie too, but those are not round, and have others close by.
    """
    least, found, counts = HUGE * usual_distance(matrix), [], []
    for first in range(0, len(matrix), ROWS_AT_A_TIME):
        block = slice(first, first + ROWS_AT_A_TIME)
        rows = matrix[block]
        if (huge := (rows >= least / _ALIKE) & (rows < np.inf)).any():
            huge &= ~np.tril(rows == matrix[:, block].T, first)  # a two-way road counts once
            values, times = np.unique(rows[huge], return_counts=True)
            found.append(values)
            counts.append(times)
    if not found:
        return ()
    values, which = np.unique(np.concatenate(found), return_inverse=True)
    recurs = np.bincount(which, np.concatenate(counts)) > 1
    apart = np.r_[True, values[1:] > values[:-1] * _ALIKE, True]
    alone = apart[:-1] & apart[1:]
    chosen = np.flatnonzero(recurs & (values >= least))
    return tuple(values[k].item() for k in chosen if alone[k] or is_round(values[k]))


def is_round(number: float) -> bool:
    """Whether people would type it for "no road", as they do 1000000, 999999 and 2147483647."""
    return any(float(f"{x:.0e}") == x or math.frexp(x)[0] == 0.5 for x in (number, number + 1))


def obstacle(matrix: NDArray[Any], route: Route, name_of: Callable[[int], str]) -> str | None:
    """Why no route can exist, if a dead end, an island or a fixed edge shows it."""
    n, (start, end, closed) = route.n, route.ends
    roads = matrix < np.inf
    np.fill_diagonal(roads, False)
    for a, b in route.fixed_edges:
        if not roads[a, b]:
            return f"the fixed edge from {name_of(a)} to {name_of(b)} has no road"
    joined = roads | roads.T if route.directed else roads
    if route.directed:
        for verb, axis, exempt in (("leaves", 1, end), ("leads to", 0, start)):
            cities = np.flatnonzero(~roads.any(axis=axis)).tolist()
            if not closed:  # one of them can be that end of the path
                cities = cities[1:] if exempt is None else [c for c in cities if c != exempt]
            if cities:
                return f"no road {verb} {name_of(cities[0])}"
    if not (island := _reached(joined, 0)).all():
        smaller = island if 2 * island.sum() < n else ~island
        return f"no road joins {_listed(smaller, name_of)} to the other stops, so that is an island"
    dead_ends = [
        c for c in np.flatnonzero(joined.sum(axis=1) == 1) if closed or c not in (start, end)
    ]
    if n > 2 and len(dead_ends) > (0 if closed else [start, end].count(None)):
        city, other = int(dead_ends[0]), int(joined[dead_ends[0]].argmax())
        return f"{name_of(city)} is a dead end, joined only to {name_of(other)}"
    if route.directed:
        for ways, words, origin in ((roads, _INTO, start), (roads.T, _OUT_OF, end)):
            if (closed or origin is not None) and not (
                reached := _reached(ways, origin or 0)
            ).all():
                return words.format(_listed(~reached, name_of))
    return None


def are_connected(matrix: NDArray[Any], closed: bool) -> bool:
    """If not, no route exists even where it may pass a stop again."""
    roads = matrix < np.inf
    return all(
        _reached(ways, 0).all() for ways in ([roads, roads.T] if closed else [roads | roads.T])
    )


def shortest_ways(matrix: NDArray[Any], name: str) -> NDArray[np.float64]:
    from scipy.sparse import csgraph  # slow to import

    roads = _as_graph(matrix)
    if len(matrix) * roads.nnz > _MOST_WORK:
        raise InputError(
            f"{name} has {len(matrix):,} stops and {roads.nnz:,} roads. Revisiting is for networks "
            f"in which their product is at most {_MOST_WORK:,}; leave out the long roads."
        )
    return csgraph.dijkstra(roads)


def passed_on_the_way(
    matrix: NDArray[Any], stops: list[int], fixed_edges: Iterable[tuple[int, int]]
) -> list[list[int]]:
    """For each stop but the last, the others that lie on the shortest way to the next."""
    from scipy.sparse import csgraph

    roads, passed, fixed = _as_graph(matrix), [], set(map(frozenset, fixed_edges))
    for a, b in pairwise(stops):
        lengths, before = csgraph.dijkstra(roads, indices=a, return_predecessors=True)
        way = [b]
        is_direct = a == b or {a, b} in fixed or lengths[b] >= matrix[a, b]
        while not is_direct and before[way[-1]] != a:
            way.append(int(before[way[-1]]))
        passed.append(way[:0:-1])
    return passed


def _as_graph(matrix: NDArray[Any]) -> Any:
    from scipy import sparse

    a, b = np.nonzero(matrix < np.inf)  # A stored 0 is a road to SciPy too.
    return sparse.csr_array((matrix[a, b].astype(float), (a.astype(np.int32), b.astype(np.int32))))


def _reached(roads: NDArray[np.bool_], origin: int) -> NDArray[np.bool_]:
    reached = newest = np.arange(len(roads)) == origin
    while newest.any():
        newest = roads[newest].any(axis=0) & ~reached
        reached = reached | newest
    return reached


def _listed(chosen: NDArray[np.bool_], name_of: Callable[[int], str]) -> str:
    cities = np.flatnonzero(chosen)
    return ", ".join(map(name_of, cities[:3])) + (
        f" and {len(cities) - 3} more" * (len(cities) > 3)
    )
