"""Population-based ant colony optimisation (PACO): an archive of tours lays the pheromone.

`tsplab/textbook/paco.py` builds the same tours in plain Python, and is the place to start reading.
"""

from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from tsplab.engine.chance import below, fraction
from tsplab.engine.errors import whole_number
from tsplab.engine.jit import Cities, CityTable, Floats, Kernel, inline, kernel, routine
from tsplab.engine.meter import NO_TOUR, Meter, Work, count_des_as, stopped
from tsplab.problem.distances import Distances, distance
from tsplab.search.constructions import (
    CONSTRUCTION_KERNELS,
    Unvisited,
    finish,
    first_population,
    new_unvisited,
    scan_unvisited,
    visit,
)
from tsplab.search.local_search import LocalSearch, check_local_search
from tsplab.search.neighbours import Neighbours, neighbours_of
from tsplab.search.run import Run, Tour
from tsplab.search.setup import Setup

_GREEDINESS = 0.9  # q0; the other parameters are alpha = 1, beta = 5 and tau_max = 1
_UNDECIDED = -1


@dataclass(frozen=True)
class PACO(Setup):
    """The ant colony PACO(k,l), whose ants follow the edges of a few archived tours.

    Args:
        archive: k, the number of tours in the archive. The best ant of each generation replaces
            the oldest of them.
        ants: l, the number of tours that are built in each generation.
        search: The local search, or the hybrid, that refines each tour.

    Example:
        pair = tsplab.Hybrid(tsplab.LK(10), tsplab.MNS())
        tsplab.solve(instance, tsplab.PACO(3, 10, pair), seconds=1)  # "PACO(3,10)-LK10-MNS"
    """

    archive: int
    ants: int
    search: LocalSearch
    priced = True

    def __post_init__(self) -> None:
        for name in ("archive", "ants"):
            object.__setattr__(self, name, whole_number(f"PACO's {name}", getattr(self, name), 1))
        check_local_search("PACO", self.search)

    @property
    def name(self) -> str:
        return f"PACO({self.archive},{self.ants})-{self.search.name}"

    def parts(self) -> tuple[Setup, ...]:
        return (self.search,)

    def kernels(self) -> tuple[Kernel, ...]:
        return *CONSTRUCTION_KERNELS, walk_ant, *self.search.kernels()

    def solve(self, run: Run) -> NoReturn:
        archive = first_population(run, self.archive, self.search)
        while True:
            pheromone = lay_pheromone(archive, run.switches.pheromone == "symmetric")
            ants = (ant(run, pheromone) for _ in range(self.ants))
            refined = (self.search.refine(run, tour) for tour in ants)
            archive[run.generations % self.archive] = min(refined, key=lambda tour: tour.length)
            run.generations += 1


class Pheromone(NamedTuple):
    arcs: CityTable  # a row a tour and direction, which holds the city that follows each city
    least: float
    per_use: float
    uses: Cities  # [b]: the archived arcs from the ant's city to b; all 0 between steps


def lay_pheromone(archive: list[Tour], symmetric: bool) -> Pheromone:
    tours = [tour.cities for tour in archive]
    if symmetric:
        tours += [cities[::-1] for cities in tours]
    n = len(tours[0])
    arcs = np.empty((len(tours), n), np.int32)
    for row, cities in zip(arcs, tours, strict=True):
        row[cities[:-1]], row[cities[-1]] = cities[1:], cities[0]
    least = 1.0 / (n - 1)
    return Pheromone(arcs, least, (1.0 - least) / len(archive), np.zeros(n, np.int32))


def ant(run: Run, pheromone: Pheromone) -> Tour:
    scratch = run.neighbours, new_unvisited(run.n), np.empty(run.n)
    return run.construct(walk_ant, pheromone, *scratch, by="ant")


@kernel
def walk_ant(
    meter: Meter,
    distances: Distances,
    tour: Cities,
    pheromone: Pheromone,
    neighbours: Neighbours,
    unvisited: Unvisited,
    weights: Floats,
) -> int:
    n = len(tour)
    count_des_as(meter, Work.CONSTRUCTION_DE)
    city = tour[0] = below(meter, n)
    for step in range(1, n):
        visit(unvisited, city)
        meter.de += n - step
        if stopped(meter):
            return NO_TOUR
        for successors in pheromone.arcs:
            pheromone.uses[successors[city]] += 1
        greedy, chosen = fraction(meter) < _GREEDINESS, _UNDECIDED
        if greedy:
            chosen = _heaviest_nearby(meter, distances, pheromone, neighbours, unvisited, city)
        if chosen == _UNDECIDED:
            cities, row = scan_unvisited(distances, unvisited, city)
            weights = weights[: len(cities)]
            for k in range(len(cities)):
                weights[k] = _weight(pheromone, pheromone.uses[np.uint32(cities[k])], row[k])
            chosen = cities[_heaviest(weights) if greedy else _drawn(meter, weights)]
        for successors in pheromone.arcs:
            pheromone.uses[successors[city]] = 0
        city = tour[step] = chosen
    return finish(meter, distances, tour, 1)


@inline
def _weight(pheromone: Pheromone, uses: int, length: int) -> float:
    """tau ** alpha * eta ** beta."""
    d = max(float(length), 0.5)
    return (pheromone.least + uses * pheromone.per_use) * (1.0 / (d * d * d * d * d))


@routine
def _heaviest_nearby(
    meter: Meter,
    distances: Distances,
    pheromone: Pheromone,
    neighbours: Neighbours,
    unvisited: Unvisited,
    city: int,
) -> int:
    """The heaviest unvisited city, if the archived arcs and the city's neighbours settle that."""
    heaviest, most = _UNDECIDED, 0.0
    for successors in pheromone.arcs:
        other = successors[city]
        if unvisited.waiting[other]:
            weight = _weight(pheromone, pheromone.uses[other], distance(distances, city, other))
            if weight > most or (weight == most and other < heaviest):
                heaviest, most = other, weight
    near, lengths = neighbours_of(meter, distances, neighbours, city)
    for k in range(len(near)):
        # Off the archived arcs, no city from here on weighs more than this.
        weight = _weight(pheromone, 0, lengths[k])
        if weight < most:
            return heaviest
        if unvisited.waiting[near[k]] and (weight > most or near[k] < heaviest):
            heaviest, most = near[k], weight
    return _UNDECIDED


@inline
def _heaviest(weights: Floats) -> int:
    heaviest, most = 0, 0.0
    for k in range(len(weights)):
        if weights[k] > most:
            heaviest, most = k, weights[k]
    return heaviest


@inline
def _drawn(meter: Meter, weights: Floats) -> int:
    total = 0.0
    for weight in weights:
        total += weight
    left = fraction(meter) * total
    for k in range(len(weights) - 1):
        left -= weights[k]
        if left < 0:
            return k
    return len(weights) - 1
