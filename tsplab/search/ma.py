"""The memetic algorithm (MA), with edge crossover.

`tsplab/textbook/ma.py` builds the same tours in plain Python, and is the place to start reading.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Any, NoReturn

import numpy as np

from tsplab.engine.arrays import index_of
from tsplab.engine.chance import below, choose
from tsplab.engine.errors import InputError, whole_number
from tsplab.engine.jit import Cities, CityTable, Kernel, inline, kernel
from tsplab.engine.meter import Meter, Work, count_des_as
from tsplab.problem.distances import Distances
from tsplab.search.constructions import CONSTRUCTION_KERNELS, finish, first_population
from tsplab.search.local_search import LocalSearch, check_local_search
from tsplab.search.run import Run, Tour
from tsplab.search.setup import Setup, check_operator, with_switches


@dataclass(frozen=True)
class MA(Setup):
    """The memetic algorithm MA(μ+λ): an evolutionary algorithm with a local search for each child.

    Args:
        parents: μ, the number of best tours that are kept as parents.
        children: λ, the number of tours that edge crossover makes in each generation.
        search: The local search, or the hybrid, that refines each tour.
        plus: Whether parents compete with their children. If not, it is MA(μ,λ), in which only
            children become the next parents.
        crossover: A function of your own under `@tsplab.crossover`, in place of edge crossover.

    Example:
        tsplab.solve(instance, tsplab.MA(2, 8, tsplab.MNS()), seconds=1)  # "MA(2+8)-MNS"
    """

    parents: int
    children: int
    search: LocalSearch
    _: KW_ONLY
    plus: bool = True
    crossover: Any = None
    priced = True

    def __post_init__(self) -> None:
        for name in ("parents", "children"):
            object.__setattr__(self, name, whole_number(f"MA's {name}", getattr(self, name), 1))
        check_local_search("MA", self.search)
        if self.crossover is not None:
            check_operator("crossover", self.crossover)
        if not self.plus and self.children < self.parents:
            raise InputError(
                f"MA({self.parents},{self.children}) picks its parents among the children, "
                f"so it needs at least {self.parents} of them."
            )

    @property
    def name(self) -> str:
        name = f"MA({self.parents}{'+' if self.plus else ','}{self.children})-{self.search.name}"
        return with_switches(name, f"crossover={self.crossover}") if self.crossover else name

    def parts(self) -> tuple[Setup, ...]:
        return (self.search, self.crossover) if self.crossover else (self.search,)

    def kernels(self) -> tuple[Kernel, ...]:
        own = (kernel for part in self.parts() for kernel in part.kernels())
        return *CONSTRUCTION_KERNELS, edge_crossover, *own

    def solve(self, run: Run) -> NoReturn:
        parents: list[Tour] = []
        crossed = self.crossover.apply if self.crossover else cross
        children = first_population(run, self.children, self.search)
        while True:
            rivals = children + parents if self.plus else children
            parents = sorted(rivals, key=lambda tour: tour.length)[: self.parents]
            children = []
            for slot in reversed(range(self.children)):
                mate = parents[choose(run.meter, len(parents))]
                child = crossed(run, parents[slot % len(parents)], mate)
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
    count_des_as(meter, Work.CONSTRUCTION_DE)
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
