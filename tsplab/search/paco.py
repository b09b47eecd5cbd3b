"""Population-based ant colony optimisation: an archive of tours stands in for the pheromone."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from tsplab.errors import whole_number
from tsplab.jit import Cities, CityTable, Floats, Kernel, Longs, inline, kernel
from tsplab.problem.distances import Distances, distances_from
from tsplab.search.arrays import copy, drop
from tsplab.search.chance import below, fraction
from tsplab.search.constructions import finish
from tsplab.search.local_search import LocalSearch, check_local_search
from tsplab.search.meter import NO_TOUR, Meter, stopped
from tsplab.search.run import Run, Tour
from tsplab.search.seeding import SEEDING_KERNELS, first_population
from tsplab.search.setup import Setup

_GREEDINESS = 0.9  # q0; the other parameters are alpha = 1, beta = 5 and tau_max = 1


@dataclass(frozen=True)
class PACO(Setup):
    """PACO(k,l), with k tours in the `archive` and l `ants` an iteration."""

    archive: int
    ants: int
    search: LocalSearch

    def __post_init__(self) -> None:
        for name in ("archive", "ants"):
            object.__setattr__(self, name, whole_number(f"PACO's {name}", getattr(self, name), 1))
        check_local_search("PACO", self.search)

    @property
    def name(self) -> str:
        return f"PACO({self.archive},{self.ants})-{self.search.name}"

    def kernels(self) -> tuple[Kernel, ...]:
        return *SEEDING_KERNELS, walk_ant, *self.search.kernels()

    def solve(self, run: Run) -> NoReturn:
        archive = first_population(run, self.archive, self.search)
        while True:
            arcs = archived_arcs(archive, run.switches.pheromone == "symmetric")
            ants = (ant(run, arcs, self.archive) for _ in range(self.ants))
            refined = (self.search.refine(run, tour) for tour in ants)
            archive[run.generations % self.archive] = min(refined, key=lambda tour: tour.length)
            run.generations += 1


def archived_arcs(archive: list[Tour], symmetric: bool) -> CityTable:
    """A row a tour and direction, which holds the city that follows each city."""
    tours = [tour.cities for tour in archive]
    if symmetric:
        tours += [cities[::-1] for cities in tours]
    arcs = np.empty((len(tours), len(tours[0])), np.int32)
    for row, cities in zip(arcs, tours, strict=True):
        row[cities[:-1]], row[cities[-1]] = cities[1:], cities[0]
    return arcs


def ant(run: Run, arcs: CityTable, archive_size: int) -> Tour:
    scratch = *np.zeros((2, run.n), np.int32), np.empty(run.n, np.int64), np.empty(run.n)
    return run.construct(walk_ant, arcs, archive_size, *scratch)


@kernel
def walk_ant(
    meter: Meter,
    distances: Distances,
    tour: Cities,
    arcs: CityTable,
    archive_size: int,
    unvisited: Cities,
    uses: Cities,
    row: Longs,
    weights: Floats,
) -> int:
    """uses[b] counts the archived arcs from the ant's city to b; it is all 0 between steps."""
    n = len(tour)
    least = 1.0 / (n - 1)
    per_use = (1.0 - least) / archive_size
    copy(tour, unvisited)
    city = tour[0] = below(meter, n)
    unvisited = unvisited[: drop(unvisited, city)]
    for step in range(1, n):
        distances_from(distances, city, unvisited, row)
        meter.de += len(unvisited)
        if stopped(meter):
            return NO_TOUR
        for successors in arcs:
            uses[successors[city]] += 1
        for k in range(len(unvisited)):
            weights[k] = (least + uses[np.uint32(unvisited[k])] * per_use) * _closeness(row[k])
        for successors in arcs:
            uses[successors[city]] = 0
        k = _pick(meter, weights[: len(unvisited)])
        city = tour[step] = unvisited[k]
        unvisited = unvisited[: drop(unvisited, k)]
    return finish(meter, distances, tour, 1)


@inline
def _closeness(distance: int) -> float:
    """eta ** beta."""
    d = max(float(distance), 0.5)
    return 1.0 / (d * d * d * d * d)


@inline
def _pick(meter: Meter, weights: Floats) -> int:
    if fraction(meter) < _GREEDINESS:
        heaviest, most = 0, 0.0
        for k in range(len(weights)):
            if weights[k] > most:
                heaviest, most = k, weights[k]
        return heaviest
    total = 0.0
    for weight in weights:
        total += weight
    left = fraction(meter) * total
    for k in range(len(weights) - 1):
        left -= weights[k]
        if left < 0:
            return k
    return len(weights) - 1
