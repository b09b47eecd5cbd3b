"""Population-based ant colony optimisation (PACO): a few archived tours lay the pheromone."""

import math
from itertools import accumulate
from typing import NoReturn

from tsplab.textbook.constructions import first_population
from tsplab.textbook.local_search import LocalSearch, refine
from tsplab.textbook.run import Run, Tour, arcs

GREEDINESS = 0.9  # q0: how often an ant simply takes the most attractive city
BETA = 5  # how strongly it prefers near cities


def ant_colony(run: Run, size: int, ants: int, search: LocalSearch) -> NoReturn:
    """PACO(size, ants). Each generation's best ant replaces the oldest archived tour."""
    archive = first_population(run, size, search)
    while True:
        tau = pheromone(run, archive)
        tours = [refine(run, search, ant_tour(run, tau)) for _ in range(ants)]
        archive[run.generations % size] = min(tours, key=run.length)
        run.generations += 1


def pheromone(run: Run, archive: list[Tour]) -> list[list[float]]:
    """tau[a][b], which rises from 1 / (n - 1) to 1 with the tours that go from a to b."""
    uses = [[0] * run.n for _ in range(run.n)]
    for tour in archive:
        for a, b in arcs(tour):
            uses[a][b] += 1
            if run.switches.pheromone == "symmetric":
                uses[b][a] += 1
    least = 1 / (run.n - 1)
    per_use = (1 - least) / len(archive)
    return [[least + count * per_use for count in row] for row in uses]


def ant_tour(run: Run, tau: list[list[float]]) -> Tour:
    """Walk from a random city, drawn to near cities and along the pheromone."""

    def attraction(a: int, b: int) -> float:
        distance = float(run.distance(a, b)) or 0.5
        return tau[a][b] * (1 / math.prod([distance] * BETA))

    tour = [run.random.below(run.n)]
    while unvisited := sorted(set(range(run.n)) - set(tour)):
        weights = [attraction(tour[-1], city) for city in unvisited]
        if run.random.fraction() < GREEDINESS:
            chosen = weights.index(max(weights))
        else:  # Draw a city, with chances in proportion to the weights.
            totals = list(accumulate(weights))
            mark = run.random.fraction() * totals[-1]
            chosen = next(k for k, total in enumerate(totals) if total > mark)
        tour.append(unvisited[chosen])
    return run.report(tour, de=1)
