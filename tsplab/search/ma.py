"""The memetic algorithm, with edge crossover."""

from dataclasses import KW_ONLY, dataclass
from typing import NoReturn

import numpy as np

from tsplab.errors import InputError, whole_number
from tsplab.jit import Cities, CityTable, Kernel, inline, kernel
from tsplab.problem.distances import Distances
from tsplab.search.arrays import index_of
from tsplab.search.chance import below, choose
from tsplab.search.constructions import finish
from tsplab.search.local_search import LocalSearch, check_local_search
from tsplab.search.meter import Meter
from tsplab.search.run import Run, Tour
from tsplab.search.seeding import SEEDING_KERNELS, first_population
from tsplab.search.setup import Setup


@dataclass(frozen=True)
class MA(Setup):
    """MA(μ+λ), with μ `parents` and λ `children`; or MA(μ,λ) if `plus` is false."""

    parents: int
    children: int
    search: LocalSearch
    _: KW_ONLY
    plus: bool = True

    def __post_init__(self) -> None:
        for name in ("parents", "children"):
            object.__setattr__(self, name, whole_number(f"MA's {name}", getattr(self, name), 1))
        check_local_search("MA", self.search)
        if not self.plus and self.children < self.parents:
            raise InputError(
                f"MA({self.parents},{self.children}) picks its parents among the children, "
                f"so it needs at least {self.parents} of them."
            )

    @property
    def name(self) -> str:
        return f"MA({self.parents}{'+' if self.plus else ','}{self.children})-{self.search.name}"

    def parts(self) -> tuple[Setup, ...]:
        return (self.search,)

    def kernels(self) -> tuple[Kernel, ...]:
        return *SEEDING_KERNELS, edge_crossover, *self.search.kernels()

    def solve(self, run: Run) -> NoReturn:
        parents: list[Tour] = []
        children = first_population(run, self.children, self.search)
        while True:
            rivals = children + parents if self.plus else children
            parents = sorted(rivals, key=lambda tour: tour.length)[: self.parents]
            children = []
            for slot in reversed(range(self.children)):
                mate = parents[choose(run.meter, len(parents))]
                child = cross(run, parents[slot % len(parents)], mate)
                children.insert(0, self.search.refine(run, child))
            run.generations += 1


def cross(run: Run, one: Tour, other: Tour) -> Tour:
    sets, sizes = np.empty((run.n, 4), np.int32), np.zeros(run.n, np.int32)
    scratch = sets, sizes, run.all_cities()
    return run.construct(edge_crossover, one.cities, other.cities, *scratch, by="crossover")


@kernel
def edge_crossover(
    meter: Meter,
    distances: Distances,
    child: Cities,
    one: Cities,
    other: Cities,
    sets: CityTable,
    sizes: Cities,
    position: Cities,
) -> int:
    """Follow the parents' edges, always to the neighbour that has the fewest of them left.

    sets[c, :sizes[c]] are c's unvisited neighbours. The unvisited cities wait behind the visited
    ones in `child`, and position[child[k]] == k for them.
    """
    n = len(child)
    for parent in (one, other):
        for k in range(n):
            _include(sets, sizes, parent[k], parent[k - 1])
            _include(sets, sizes, parent[k - 1], parent[k])
    city = one[0] if below(meter, 2) == 0 else other[0]
    for k in range(n - 1):
        child[position[city]], position[child[k]] = child[k], position[city]
        child[k] = city
        fewest, ties = 4, 0
        for neighbour in sets[child[k], : sizes[child[k]]]:
            size = sizes[neighbour] = sizes[neighbour] - 1
            sets[neighbour, index_of(sets[neighbour], child[k])] = sets[neighbour, size]
            if size < fewest:
                fewest, ties = size, 0
            if size == fewest:
                ties += 1
                if below(meter, ties) == 0:
                    city = neighbour
        if ties == 0:
            city = child[k + 1 + below(meter, n - k - 1)]
    return finish(meter, distances, child, n + 1)


@inline
def _include(sets: CityTable, sizes: Cities, city: int, neighbour: int) -> None:
    sets[city, sizes[city]] = neighbour
    if index_of(sets[city], neighbour) == sizes[city]:
        sizes[city] += 1
