"""The first population of both hosts: refined tours from five construction heuristics."""

import numpy as np

from tsplab.search import constructions, greedy
from tsplab.search.chance import choose
from tsplab.search.local_search import LocalSearch
from tsplab.search.run import Run, Tour
from tsplab.search.unvisited import new_unvisited

SEEDING_KERNELS = (
    choose,
    constructions.nearest_neighbour,
    constructions.double_ended,
    constructions.published_double_ended,
    constructions.double_mst,
    greedy.join_fragments,
)


def first_population(run: Run, size: int, search: LocalSearch) -> list[Tour]:
    """The slots 0..size-1, which are filled from the last to the first."""
    population: list[Tour] = []
    starts: list[int] = []
    for slot in reversed(range(size)):
        if slot >= 2:
            heuristic = (savings, double_ended, nearest_neighbour)[choose(run.meter, 3)]
            starts = starts or list(range(run.n))
            tour = heuristic(run, starts.pop(choose(run.meter, len(starts))))
        else:
            tour = edge_greedy(run) if slot == 1 else double_mst(run)
        population.append(search.refine(run, tour))
    return population[::-1]


def nearest_neighbour(run: Run, start: int) -> Tour:
    return run.construct(
        constructions.nearest_neighbour, start, run.neighbours, new_unvisited(run.n)
    )


def double_ended(run: Run, start: int) -> Tour:
    if run.switches.denn == "published":
        return run.construct(constructions.published_double_ended, start)
    return run.construct(constructions.double_ended, start, run.neighbours, new_unvisited(run.n))


def savings(run: Run, hub: int) -> Tour:
    return run.construct(greedy.join_fragments, hub, *greedy.new_workspace(run.n))


def edge_greedy(run: Run) -> Tour:
    return savings(run, greedy.NO_HUB)


def double_mst(run: Run) -> Tour:
    scratch = *np.zeros((2, run.n), np.int64), *np.zeros((2, run.n), np.int32)
    return run.construct(constructions.double_mst, *scratch)
