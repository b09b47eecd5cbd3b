"""The five heuristics that build the first population of MA and PACO.

Ties go to the lower city number.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, pairwise

from tsplab.textbook.local_search import LocalSearch, refine
from tsplab.textbook.run import Run, Tour

POOLED = 20  # edges that edge-greedy and savings keep for each city

Cost = Callable[[int, int], int]


def first_population(run: Run, size: int, search: LocalSearch) -> list[Tour]:
    """`size` refined tours: by double MST, by edge-greedy, and the rest from random cities."""
    population: list[Tour] = []
    starts: list[int] = []
    for slot in reversed(range(size)):
        if slot >= 2:
            heuristic = run.random.choice([savings, double_ended, nearest_neighbour])
            starts = starts or list(range(run.n))
            tour = heuristic(run, starts.pop(run.random.below(len(starts))))
        else:
            tour = edge_greedy(run) if slot == 1 else double_mst(run)
        population.insert(0, refine(run, search, tour))
    return population


def nearest_neighbour(run: Run, start: int) -> Tour:
    """From the city `start`, always go on to the nearest unvisited city."""
    path = [start]
    while unvisited := set(range(run.n)) - set(path):
        path.append(cheapest(run.distance, path[-1], unvisited))
    return run.report(path[::-1], de=1)


def double_ended(run: Run, start: int) -> Tour:
    """Grow a path from `start`, at whichever of its ends has the nearer unvisited city."""
    if run.switches.denn == "published":
        return published_double_ended(run, start)
    front, back = [start], [start]
    for_front = for_back = start
    while unvisited := set(range(run.n)) - {*front, *back}:
        if for_front not in unvisited:
            for_front = cheapest(run.distance, front[-1], unvisited)
        if for_back not in unvisited:
            for_back = cheapest(run.distance, back[-1], unvisited)
        if run.table[front[-1]][for_front] <= run.table[back[-1]][for_back]:
            front.append(for_front)
        else:
            back.append(for_back)
    return run.report(front + back[1:][::-1], de=1)


def published_double_ended(run: Run, start: int) -> Tour:
    """The authors' code takes the cities by falling number, and joins each to the nearer end."""
    front, back = [start], [start]
    order = list(range(run.n))
    order[start] = run.n - 1
    for city in reversed(order[:-1]):
        nearer = run.distance(front[-1], city) <= run.distance(back[-1], city)
        (front if nearer else back).append(city)
    return run.report(front + back[1:][::-1])


def edge_greedy(run: Run) -> Tour:
    """Take the shortest edges first."""
    return run.report(greedy_path(range(run.n), run.distance), de=1)


def savings(run: Run, hub: int) -> Tour:
    """Take first the edges that save most over going by way of the hub (Clarke and Wright)."""
    to_hub = {city: run.distance(hub, city) for city in range(run.n) if city != hub}
    path = greedy_path(list(to_hub), lambda a, b: run.distance(a, b) - to_hub[a] - to_hub[b])
    return run.report([hub, *path])


def greedy_path(cities: Sequence[int], cost: Cost) -> list[int]:
    """Join the cities into one path, by the cheapest edges that link the ends of two paths."""
    paths = {city: [city] for city in cities}  # each path, from each of its ends

    def link(a: int, b: int) -> int:
        path = paths.pop(a)[::-1] + paths.pop(b)
        paths[path[0]], paths[path[-1]] = path, path[::-1]
        return path[0]

    for _, a, b in edge_pool(cities, cost):
        if a in paths and b in paths and paths[a][-1] != b:
            end = link(a, b)
    while other_ends := set(paths) - set(paths[end]):  # The pool has run out.
        end = link(end, cheapest(cost, end, other_ends))
    return paths[end]


def edge_pool(cities: Sequence[int], cost: Cost) -> list[tuple[int, int, int]]:
    """Cheap edges as (cost, a, b), cheapest first. Each is offered to a, and if refused to b."""
    kept: dict[int, list[tuple[int, int, int]]] = {city: [] for city in cities}
    for a, b in combinations(cities, 2):
        price = cost(a, b)
        for city in (a, b):
            if len(kept[city]) < POOLED or price < kept[city][-1][0]:
                kept[city] = sorted([*kept[city], (price, a, b)])[:POOLED]
                break
    return sorted(entry for entries in kept.values() for entry in entries)


def double_mst(run: Run) -> Tour:
    """Walk round a minimum spanning tree, and skip the cities that have been visited."""
    root = run.n - 1
    children: dict[int, list[int]] = {root: []}
    while outside := set(range(run.n)) - set(children):  # Prim's algorithm
        _, city, parent = min((run.table[a][b], a, b) for a in outside for b in children)
        children[parent].insert(0, city)
        children[city] = []

    def preorder(city: int) -> list[int]:
        return [city, *(below for child in children[city] for below in preorder(child))]

    tour = preorder(root)
    shortcuts = sum(b not in children[a] for a, b in pairwise(tour))
    return run.report(tour, de=run.n * (run.n - 1) // 2 + run.n + shortcuts)


def cheapest(cost: Cost, city: int, others: Iterable[int]) -> int:
    """The one of the others that costs least to reach from the city."""
    return min(sorted(others), key=lambda other: cost(city, other))
