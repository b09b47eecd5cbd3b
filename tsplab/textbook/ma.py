"""The memetic algorithm (MA): an evolutionary algorithm whose children a local search refines."""

from typing import NoReturn

from tsplab.textbook.constructions import first_population
from tsplab.textbook.local_search import LocalSearch, refine
from tsplab.textbook.run import Run, Tour, arcs


def memetic_algorithm(
    run: Run, mu: int, lam: int, search: LocalSearch, plus: bool = True
) -> NoReturn:
    """MA(μ+λ), in which the μ best tours have λ children in each generation.

    With `plus=False` it is MA(μ,λ), in which only children can become the next parents.
    """
    parents: list[Tour] = []
    children = first_population(run, lam, search)
    while True:
        parents = sorted(children + parents if plus else children, key=run.length)[:mu]
        for k in reversed(range(lam)):
            one, other = parents[k % len(parents)], run.random.choice(parents)
            children[k] = refine(run, search, edge_crossover(run, one, other))
        run.generations += 1


def edge_crossover(run: Run, one: Tour, other: Tour) -> Tour:
    """Follow the parents' edges, always to the neighbour with the fewest left."""
    neighbours = neighbours_in(one, other)
    unvisited = list(range(run.n))
    child = [run.random.choice([one, other])[0]]
    while len(child) < run.n:
        city = child[-1]
        take_out(unvisited, city, filler=0)
        for neighbour in neighbours[city]:
            take_out(neighbours[neighbour], city, filler=-1)
        if neighbours[city]:
            child.append(run.random.least(neighbours[city], lambda c: len(neighbours[c])))
        else:  # A dead end, which takes an edge that neither parent has.
            child.append(run.random.choice(unvisited))
    return run.report(child, de=run.n + 1)


def neighbours_in(one: Tour, other: Tour) -> dict[int, list[int]]:
    """For each city, the two to four cities that are next to it in either tour."""
    neighbours: dict[int, list[int]] = {city: [] for city in one}
    for a, b in arcs(one) + arcs(other):
        if b not in neighbours[a]:
            neighbours[a].append(b)
            neighbours[b].append(a)
    return neighbours


def take_out(cities: list[int], city: int, filler: int) -> None:
    """Remove a city, and fill its place with `cities[filler]`.

    `cities.remove(city)` would serve as well, but the jitted version leaves this order, and
    the order decides which city a random number stands for.
    """
    cities[cities.index(city)] = cities[filler]
    del cities[filler]
