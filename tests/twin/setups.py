"""Kicks, hybrids and hosts: a whole run of any setup."""

from contextlib import suppress
from functools import cache
from itertools import accumulate

import tsplab
from twin import searches, seeds
from twin.run import Done, Run


def solve(instance, name, seed, max_fe):
    variant = tsplab.Variant(tsplab.parse_setup(name))
    run, setup = Run(instance, seed, max_fe, variant.switches), variant.setup
    host = {tsplab.MA: memetic, tsplab.PACO: colony}.get(type(setup), alone)
    with suppress(Done):
        host(run, setup, descent(run, getattr(setup, "search", setup)))
    return run


def descent(run, search):
    @cache
    def state(part):
        if isinstance(part, tsplab.LK):
            return searches.LK(run, part.candidates)
        return getattr(searches, type(part).__name__)(run)

    def pair(tour):
        a, b = search.searches
        after = state(a).descend(tour)
        after = state(b).descend(after)
        if run.length(after) == run.length(tour):
            return after
        while run.length(tour := state(a).descend(after)) < run.length(after):
            after = state(b).descend(tour)
        return tour

    return pair if isinstance(search, tsplab.Hybrid) else lambda tour: state(search).descend(tour)


def shuffled(run, tour, widths):
    width = widths[run.below(len(widths))]
    start = run.below(run.n - width + 1)
    stretch = tour[start : start + width]
    for drawn in range(width - 1):
        run.draw(stretch, drawn)
    return run.report(tour[:start] + stretch + tour[start + width :], run.n)


def kick(run, tour):
    if run.n < 6:
        return shuffled(run, tour, [run.n - 2])
    return shuffled(run, tour, range(4, run.n - 1) if run.switches.kick == "uniform" else [4])


def alone(run, _, descend):
    tour = shuffled(run, list(range(run.n)), [run.n])
    while True:
        tour = kick(run, min(descend(tour), run.best, key=run.length))


def refine(run, descend, given):
    tour, descents = descend(given), 1
    while run.length(tour) == run.length(given) and descents < run.switches.refine_tries:
        tour, descents = descend(kick(run, tour)), descents + 1
    return tour


def first_population(run, descend, size):
    population, starts = [None] * size, []
    for slot in range(size - 1, -1, -1):
        if slot >= 2:
            build = (seeds.savings, seeds.double_ended, seeds.nearest_neighbour)[run.below(3)]
            starts = starts or list(range(run.n))
            tour = build(run, starts.pop(run.below(len(starts))))
        else:
            tour = (seeds.double_mst, seeds.edge_greedy)[slot](run)
        population[slot] = refine(run, descend, tour)
    return population


def memetic(run, setup, descend):
    parents, children = [], first_population(run, descend, setup.children)
    while True:
        parents = sorted(children + (parents if setup.plus else []), key=run.length)
        parents = parents[: setup.parents]
        for i in range(setup.children - 1, -1, -1):
            child = crossover(run, parents[i % len(parents)], parents[run.below(len(parents))])
            children[i] = refine(run, descend, child)
        run.generations += 1


def crossover(run, *parents):
    # Lists stand for the sets, and change as the package's do: their order decides the draws.
    sets = {city: [] for city in range(run.n)}
    for parent in parents:
        for k in range(run.n):
            if parent[k - 1] not in sets[parent[k]]:
                sets[parent[k]].append(parent[k - 1])
                sets[parent[k - 1]].append(parent[k])
    child, city = list(range(run.n)), parents[run.below(2)][0]
    for k in range(run.n - 1):
        at = child.index(city)
        child[k], child[at] = child[at], child[k]
        for members in sets.values():
            if city in members:
                members[members.index(city)] = members[-1]
                members.pop()
        sizes = []
        for member in sets[child[k]]:
            sizes.append(len(sets[member]))
            if sizes[-1] == min(sizes) and run.below(sizes.count(sizes[-1])) == 0:
                city = member
        if not sizes:
            city = child[k + 1 + run.below(run.n - k - 1)]
    return run.report(child, run.n + 1)


def colony(run, setup, descend):
    archive = first_population(run, descend, setup.archive)
    while True:
        ants = [refine(run, descend, ant(run, archive)) for _ in range(setup.ants)]
        archive[run.generations % len(archive)] = min(ants, key=run.length)
        run.generations += 1


def ant(run, archive):
    arcs = [(tour[k - 1], tour[k]) for tour in archive for k in range(run.n)]
    if run.switches.pheromone == "symmetric":
        arcs += [(b, a) for a, b in arcs]

    def weight(a, b):
        least, d = 1 / (run.n - 1), float(run.d(a, b)) or 0.5
        return (least + arcs.count((a, b)) * ((1 - least) / len(archive))) * (
            1 / (d * d * d * d * d)
        )

    tour = [run.below(run.n)]
    while left := sorted(set(range(run.n)) - set(tour)):
        weights = [weight(tour[-1], b) for b in left]
        if run.fraction() < 0.9:
            tour.append(left[weights.index(max(weights))])
        else:
            sums = list(accumulate(weights))
            mark = run.fraction() * sums[-1]
            tour.append(next(b for b, total in zip(left, sums, strict=True) if total > mark))
    return run.report(tour, 1)
