"""What the modern searches know of an instance: near cities, penalties and candidates.

They number the cities in the order of a k-d tree, so that near cities lie near in memory. They
see an overlay without its tolls, which would swamp the lengths that they take their measures from.
"""

from copy import copy
from typing import Self

import numpy as np

from tsplab.jit import kernel
from tsplab.modern import ascent, kd_tree, matching, neighbours, one_tree
from tsplab.modern.costs import penalised, unpenalised
from tsplab.problem.distances import EXPLICIT, GEO, SPHERE, among, measure
from tsplab.problem.overlay import partners, surcharge, toll_free
from tsplab.search.chance import choose
from tsplab.search.meter import Meter, report
from tsplab.search.run import Run, Tour

ITERATIONS = 100  # of the ascent
_PACE = ascent.Pace(0.2, 0.004, 0.6)
_CACHED_TABLE = 400  # with more cities, computing a distance beats looking it up


@kernel
def announce(meter: Meter, length: int, de: int) -> None:
    """`report`, for Python."""
    report(meter, length, de)


TERRAIN_KERNELS = (
    *(announce, choose, measure, kd_tree.build, kd_tree.find_neighbours),
    *(neighbours.scan_for_nearest, matching.match_ends, matching.write_paths, ascent.fill_sites),
    *(one_tree.list_edges, one_tree.sparse_one_tree, one_tree.prim),
)


class Terrain:
    """Its tours use its own numbers; `settle` hands them to the run.

    Making one yields two tours: the order of the tree, if there is one, and a greedy tour. A
    hybrid or a host does not want them reported, since it has tours of its own.
    """

    def __init__(self, run: Run, reporting: bool = True) -> None:
        self.original, self._reporting = run.all_cities(), reporting
        self._overlaid = len(run.geometry.overlay) > 0
        distances, self.tolls = toll_free(run.geometry) if self._overlaid else (run.distances, 0)
        self.surcharge = surcharge(run.geometry)
        self.costs = unpenalised(distances)
        self.places = neighbours.places_of(run.geometry)
        if self.places is None:
            self.table = neighbours.by_scanning(run, distances, self.original)
            # The tree's edges join clusters, as quadrants do.
            neighbours.with_edges(run, self.table, one_tree.dense_one_tree(run, self.costs)[1])
        else:
            self._survey(run, neighbours.grown_tree(run, self.places, self.original))
        self.first = self.greedy(run)
        successors = np.empty_like(self.original)
        successors[self.first.cities] = np.roll(self.first.cities, -1)
        neighbours.with_edges(run, self.table, successors)  # so that the graph holds a tour
        self.graph = one_tree.graph_of(run, self.costs.distances, self.table)
        self.sites = ascent.choose_sites(run, self.costs, self.graph)
        self._unpenalised = self.costs, self.sites

    def _survey(self, run: Run, tree: kd_tree.Tree) -> None:
        order = self._evaluated(run, Tour(tree.cities.copy(), 0)).cities
        costly = run.geometry.rule in (GEO, SPHERE)
        if self.costs.distances.rule == EXPLICIT and (run.n <= _CACHED_TABLE or costly):
            self.table = neighbours.in_tree(run, tree, quadrants=True)[np.argsort(order)]
            return
        geometry, numbers = run.geometry, run.all_cities()
        self.original, self.places = order, tree.points
        if self._overlaid:  # a path's gap stays city 0, whose degree no 1-tree can inflate
            geometry, swapped = self.costs.distances, [0, int(order.argmin())]
            numbers[swapped] = swapped[::-1]
            self.original, self.places = order[numbers], tree.points[numbers]
        self.costs = unpenalised(among(geometry, self.original))
        self.table = neighbours.in_tree(run, tree._replace(cities=numbers), quadrants=True)
        if self._overlaid:
            self.table = neighbours.widened(
                run, self.table[numbers], partners(self.costs.distances)
            )

    def ascend(self, run: Run, iterations: int) -> None:
        """Find penalties, and choose the candidates anew under them."""
        penalties, _ = ascent.ascend(run, self.graph, iterations, np.zeros(run.n), _PACE)
        self.costs = penalised(self.costs.distances, penalties, self.first.length)
        self.sites = ascent.choose_sites(run, self.costs, self.graph)

    def without_penalties(self) -> Self:
        """Its tours use the same numbers, and go wrong in other places."""
        plain = copy(self)
        plain.costs, plain.sites = self._unpenalised
        return plain

    def greedy(self, run: Run, noise: float = 0.0) -> Tour:
        cities = matching.greedy_tour(run, self.costs, self.places, self.table, noise)
        return self._evaluated(run, Tour(cities, 0))

    def _evaluated(self, run: Run, tour: Tour) -> Tour:
        tour.length = measure(self.costs.distances, tour.cities) + self.tolls
        if self._reporting:
            run.component = "construction"
            announce(run.meter, tour.length, run.n)
            self.settle(run, tour, tour.length)
        else:
            run.meter.de += run.n
        return tour

    def settle(self, run: Run, tour: Tour, length: int) -> None:
        """`Run.settle`, for a tour in this terrain's numbers."""
        tour.length = length
        if length < run.best.length:
            run.accept(Tour(self.original[tour.cities], length))
        run.end_if_stopped()
