"""Candidate lists by alpha-nearness (Helsgaun, 2000), and all else that a search prepares.

A search tries only a few new edges at each city, its candidates. The alpha-nearness of an edge is
how much more the minimum 1-tree would cost if it had to contain that edge. Under good penalties,
that singles out the edges of an optimal tour far better than length does.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Annotated, Any, Self

import numba
import numpy as np

from tsplab.engine.arrays import insert_sorted
from tsplab.engine.chance import choose
from tsplab.engine.jit import Cities, LongTable, inline, kernel
from tsplab.engine.meter import NEVER, NO_TOUR, Meter, poll_sooner, report, stopped
from tsplab.modern import NONE, greedy, i64, neighbours, one_tree
from tsplab.modern.one_tree import Costs, Edges, Graph
from tsplab.problem.distances import (
    EXPLICIT,
    IN_DEGREES,
    ON_EARTH,
    OVERLAID,
    Distances,
    among,
    measure,
)
from tsplab.problem.paths import constrained_cities, partners, surcharge, without_penalties
from tsplab.search.run import Run, Tour

LIST_SIZE, SHORT_LIST = 12, 6
ASCENT_ITERATIONS = 100

# A city's alpha-nearest cities. The first SHORT_LIST are then sorted by cost, and so are the
# others. A city with too few fills up with itself, at a cost that no gain can make up for.
_LIST = np.dtype([("near", "i4", LIST_SIZE), ("cost", "i8", LIST_SIZE)], align=True)
Candidates = Annotated[Any, numba.from_dtype(_LIST)[::1]]
_PROHIBITIVE = 2**61

_STEPS = one_tree.StepSizes(first=0.2, last=0.004, momentum=0.6)
_CACHED_TABLE = 400  # with more cities, computing a distance beats looking it up
# Of cities at one point. Several are kept, since rounding can make it pay to pass a point again.
_TOO_MANY, _KEPT = 9, 4


class Preprocessed:
    """An instance with its neighbours, a first tour, penalties and candidates.

    Its cities are numbered in the order of the k-d tree, so that near cities lie near in memory.
    `original` gives the run's number for each, and `settle` hands a tour back to the run.

    Making one yields two tours: the order of the tree, if there is one, and a greedy tour. A
    hybrid or a host turns `reporting` off, since it has tours of its own.
    """

    def __init__(self, run: Run, reporting: bool = True) -> None:
        self.original, self._reporting = run.all_cities(), reporting
        # What forces fixed edges into a tour would swamp the lengths that steps are scaled by.
        self._constrained = len(run.geometry.overlay) > 0
        distances, self.offset = (
            without_penalties(run.geometry) if self._constrained else (run.distances, 0)
        )
        self.surcharge = surcharge(run.geometry)
        self.costs = one_tree.unpenalised(distances)
        self._points = neighbours.points_of(run.geometry)
        if self._points is None:
            self._table = neighbours.by_scanning(run, distances, self.original)
            # The 1-tree's edges join clusters, as quadrant neighbours do.
            neighbours.add_edges(run, self._table, one_tree.dense_one_tree(run, self.costs)[1])
        else:
            self._renumber(run, neighbours.kd_tree(run, self._points, self.original))
        self.first_tour = self.greedy_tour(run)
        successors = np.empty_like(self.original)
        successors[self.first_tour.cities] = np.roll(self.first_tour.cities, -1)
        neighbours.add_edges(run, self._table, successors)  # so that the graph holds a tour
        self.graph = one_tree.graph_of(run, self.costs.distances, self._table)
        self.candidates = _alpha_nearest(run, self.costs, self.graph)
        self._unpenalised = self.costs, self.candidates

    def ascend(self, run: Run, iterations: int) -> None:
        """Find penalties, and choose the candidates anew under them."""
        penalties, _ = one_tree.ascend(run, self.graph, iterations, np.zeros(run.n), _STEPS)
        self.costs = one_tree.penalised(self.costs.distances, penalties, self.first_tour.length)
        self.candidates = _alpha_nearest(run, self.costs, self.graph)

    def without_penalties(self) -> Self:
        """A copy with the same numbering, whose tours go wrong in other places."""
        plain = copy(self)
        plain.costs, plain.candidates = self._unpenalised
        return plain

    def greedy_tour(self, run: Run, noise: float = 0.0) -> Tour:
        cities = greedy.greedy_tour(run, self.costs, self._points, self._table, noise)
        return self._evaluated(run, cities)

    def initial_tour(self, run: Run) -> Tour | None:
        if run.initial is None:
            return None
        return self._evaluated(run, np.argsort(self.original).astype(np.int32)[run.initial.cities])

    def settle(self, run: Run, tour: Tour, length: int) -> None:
        """`Run.settle`, for a tour in this numbering."""
        tour.length = length
        if length < run.best.length:
            run.accept(Tour(self.original[tour.cities], length))
        run.end_if_stopped()

    def _renumber(self, run: Run, tree: neighbours.KdTree) -> None:
        """Take the tree's order unless a table of distances is quicker, and list the neighbours."""
        order = self._evaluated(run, tree.cities.copy()).cities
        costly = run.geometry.rule in ON_EARTH
        if self.costs.distances.rule == EXPLICIT and (run.n <= _CACHED_TABLE or costly):
            self._table = neighbours.from_tree(run, tree, quadrants=True)[np.argsort(order)]
            return
        geometry, numbers = run.geometry, run.all_cities()
        self.original, self._points = order, tree.points
        if self._constrained:  # a path's dummy stays city 0, whose degree no 1-tree can inflate
            geometry, swapped = self.costs.distances, [0, int(order.argmin())]
            numbers[swapped] = swapped[::-1]
            self.original, self._points = order[numbers], tree.points[numbers]
        self.costs = one_tree.unpenalised(among(geometry, self.original))
        self._table = neighbours.from_tree(run, tree._replace(cities=numbers), quadrants=True)
        if self._constrained:
            lists = partners(self.costs.distances)
            columns = (0, 0), (0, len(lists))
            self._table = np.pad(self._table[numbers], columns, constant_values=NONE)
            for others in lists:
                neighbours.add_edges(run, self._table, others)

    def _evaluated(self, run: Run, cities: Cities) -> Tour:
        tour = Tour(cities, measure(self.costs.distances, cities) + self.offset)
        if self._reporting:
            run.component = "construction"
            report(run.meter, tour.length, run.n)
            self.settle(run, tour, tour.length)
        else:
            run.meter.de += run.n
        return tour


def _alpha_nearest(run: Run, costs: Costs, graph: Graph) -> Candidates:
    edges = graph.edges
    alphas, forest = np.empty(len(edges), np.int32), one_tree.new_forest(run.n, edges)
    one_tree.boruvka(run.meter, edges, costs.penalties / costs.scale, graph.unit, forest, alphas)
    run.end_if_stopped()
    candidates, keys = np.empty(run.n, _LIST), np.empty((run.n, LIST_SIZE), np.int64)
    fill_candidates(run.meter, costs, edges, alphas, candidates, keys)
    run.end_if_stopped()
    return candidates


@kernel
def fill_candidates(
    meter: Meter,
    costs: Costs,
    edges: Edges,
    alphas: Cities,
    candidates: Candidates,
    keys: LongTable,
) -> None:
    """A list first collects its city's edges by alpha and length, then turns them into cities."""
    for city in range(len(candidates)):
        for slot in range(LIST_SIZE):
            keys[city, slot] = NEVER
        if _stopped_after_step(meter):
            return
    for k in range(len(edges)):
        key = i64(alphas[k]) << 32 | min(edges[k].length, 2**32 - 1)
        for city in (edges[k].a, edges[k].b):
            if key < keys[city, -1]:
                insert_sorted(keys[city], candidates[city].near, LIST_SIZE, key, k)
        if _stopped_after_step(meter):
            return
    for city in range(len(candidates)):
        own = candidates[city]
        for slot in range(LIST_SIZE):
            cost, other, first = _PROHIBITIVE, city, 0 if slot < SHORT_LIST else SHORT_LIST
            if keys[city, slot] != NEVER:
                edge = edges[own.near[slot]]
                cost = costs.scale * edge.length + costs.penalties[edge.a] + costs.penalties[edge.b]
                other = edge.a + edge.b - city
                meter.de += 1
            insert_sorted(own.cost[first:], own.near[first:], slot - first, cost, other)
        if _stopped_after_step(meter):
            return


@inline
def _stopped_after_step(meter: Meter) -> bool:
    poll_sooner(meter, 16)
    return stopped(meter)


PREPROCESSING_KERNELS = (
    *(choose, measure, neighbours.build_tree, neighbours.query_tree, neighbours.scan_for_nearest),
    *(greedy.match_ends, greedy.write_paths, fill_candidates),
    *(one_tree.list_edges, one_tree.boruvka, one_tree.prim),
)


@contextmanager
def without_duplicates(run: Run) -> Iterator[Run]:
    """A run on fewer cities, with the same meter, if many cities share a point.

    They would fill one another's candidate lists and hide all other cities. Those that are left
    out rejoin the best tour at no length.
    """
    if (representatives := _representatives(run.geometry)) is None:
        yield run
        return
    kept = np.flatnonzero(representatives == run.all_cities())
    inner = copy(run)
    inner.geometry = among(run.geometry, kept)
    inner.n, inner.distances = len(kept), inner.geometry
    if run.initial:
        cities = run.initial.cities[np.isin(run.initial.cities, kept)]
        inner.initial = Tour(np.searchsorted(kept, cities).astype(np.int32), NO_TOUR)

    def best_of_all() -> Tour:
        if (best := inner.best) is run.best:
            return run.best
        position = np.empty(run.n, np.int64)
        position[kept[best.cities]] = np.arange(inner.n)
        order = np.sort(position[representatives] << 32 | run.all_cities())
        return Tour(order.astype(np.int32), best.length)

    run.best_elsewhere = best_of_all
    try:
        yield inner
    finally:
        run.generations, run.best, run.best_elsewhere = inner.generations, best_of_all(), None


def _representatives(geometry: Distances) -> Cities | None:
    """For each city, itself or the duplicate that it will follow; None if all take part."""
    points = geometry.points
    if points.size == 0 or geometry.rule % OVERLAID in IN_DEGREES:
        return None
    keys = points[0] + np.pi * points[1] + np.e * points[2]  # a hash, which is quick to sort
    keys[constrained_cities(geometry)] = np.nan  # equal to none
    ranked = np.sort(keys)
    frequent = np.unique(
        ranked[_TOO_MANY - 1 :][ranked[_TOO_MANY - 1 :] == ranked[: 1 - _TOO_MANY]]
    )
    if len(frequent) == 0:
        return None
    cities = np.flatnonzero(np.isin(keys, frequent))
    cities = cities[np.argsort(keys[cities], kind="stable")]
    new_point = np.r_[True, np.diff(points[:, cities]).any(axis=0)]
    first = np.maximum.accumulate(np.where(new_point, np.arange(len(cities)), 0))
    representatives = np.arange(len(keys), dtype=np.int32)
    spare = np.arange(len(cities)) - first >= _KEPT
    representatives[cities[spare]] = cities[first[spare]]
    return representatives
